"""The passes that come before a frame's writes."""

from jostle.graph.node import Node
from jostle.nodes.control import Gate
from jostle.runtime.addressing import locate, remembered
from jostle.runtime.binding import BoundWrite, Target
from jostle.runtime.passes import ItemPass, Pass
from jostle.runtime.view import Part


def lower_beginning(part: Part, every_reset: Node[Gate]) -> ItemPass:
    assert part.began is not None
    step = Pass("begin", "tell the engine which envs begin an episode")
    step.body = f"{locate(step, 'began', part.began, '0', written=True)} = 1;"
    return ItemPass(step, every_reset, part, part.began.first_addresses[:, None])


def lower_chain_start(write: BoundWrite, target: Target) -> ItemPass:
    """Writes that build on each other share a running value, which starts from their base in each frame."""
    assert target.running is not None
    step = Pass("start_chain", f"{write.spec.when}: start {write.spec.id} from its base")
    step.reads["bases"], step.writes["running"] = target.base(write), target.running
    at = remembered(step, write.field, target, "item")
    step.body = f"running[{at}] = bases[{at}];"
    return ItemPass(step, write.spec.gate, write.part, write.field.element_addresses[:, None])
