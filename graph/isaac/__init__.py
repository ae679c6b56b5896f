"""Reads the randomization block of an OmniIsaacGymEnvs or IsaacGymEnvs task file."""

from pathlib import Path

from jostle.graph.graph import Graph
from jostle.graph.isaac import tree
from jostle.graph.isaac.block import MIN_FREQUENCY, PARAMS, SWITCH, find_block
from jostle.graph.isaac.draft import Draft
from jostle.graph.isaac.gym import read_gym
from jostle.graph.isaac.omni import read_omni
from jostle.nodes.parameters import Flag

__all__: list[str] = []


def import_task(text: str, file: Path, source: str, num_envs: int, *, enable: bool, strict: bool) -> Graph:
    """`text` is what `file` holds. `source` names it in warnings."""
    block, draft = find_block(tree.parse(text)), Draft()
    is_on = enable or not block.switch or block.switch.parse(Flag())
    for stray in block.strays:
        draft.stray(stray, (SWITCH, MIN_FREQUENCY, PARAMS))
    for entry in block.slipped:
        draft.stray(entry, reason=f"it stands outside {PARAMS}. Check its indentation")
    draft.remarks += [
        f"{entry.where} is left out, in favour of {block.params.where}" for entry in block.unread
    ]
    if block.params.is_null() and is_on:
        raise block.params.fault("the block is empty. Is the file cut off?")
    (read_gym if block.is_gym() else read_omni)(block, draft)
    return draft.finish(source, {"num_envs": num_envs, "enabled": is_on}, strict=strict)
