"""Reads the randomization block of an OmniIsaacGymEnvs or IsaacGymEnvs task file."""

from pathlib import Path

from jostle.errors import JostleError
from jostle.graph.graph import Graph
from jostle.graph.isaac.block import MIN_FREQUENCY, PARAMS, SWITCH, Block, find_block
from jostle.graph.isaac.draft import Draft
from jostle.graph.isaac.gym import read_gym
from jostle.graph.isaac.hydra import compose
from jostle.graph.isaac.omni import read_omni
from jostle.nodes.parameters import Flag

__all__: list[str] = []


def import_task(text: str, file: Path, source: str, num_envs: int, *, enable: bool, strict: bool) -> Graph:
    """`text` is what `file` holds. `source` names it in warnings."""
    documents, missing = compose(text, file)
    draft = Draft()
    try:
        is_on = _read(find_block(documents), draft, enable=enable)
    except JostleError as error:
        if not missing:
            raise
        raise JostleError(f"{missing[0]}. Without it: {error}") from error
    # Files are often passed on without their bases, and one may hold all that it needs.
    if missing and draft.shortfall:
        raise JostleError(f"{missing[0]}. Without it: {draft.shortfall}")
    draft.remarks += [f"{fault}. Any terms that it holds are left out" for fault in missing]
    return draft.finish(source, {"num_envs": num_envs, "enabled": is_on}, strict=strict)


def _read(block: Block, draft: Draft, *, enable: bool) -> bool:
    """Returns whether the graph is enabled."""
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
    return bool(is_on)
