"""The passes that come before a frame's writes."""

from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.lower.addresses import locate, target_index
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.views.view import Part


def lower_episode_start(part: Part, resets: EnvSet) -> ItemPass:
    assert part.began is not None
    step = Pass("begin", "tell the engine which envs begin an episode")
    step.body = f"{locate(step, 'began', part.began, '0', written=True)} = 1;"
    return ItemPass(step, resets, part, part.began.first_addresses[:, None])


def lower_chain_start(write: BoundWrite, target: Target, env_set: EnvSet) -> ItemPass:
    """Writes that build on each other share a running value, which starts from their base in each frame."""
    assert target.running is not None
    step = Pass("start_chain", f"{write.spec.when}: start {write.spec.id} from its base")
    step.reads["bases"], step.writes["running"] = target.base(write), target.running
    at = target_index(step, write.field, target, "item")
    step.body = f"running[{at}] = bases[{at}];"
    return ItemPass(step, env_set, write.part, write.field.element_addresses[:, None])
