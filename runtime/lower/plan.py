"""What a kernel does, whichever form it takes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from jostle.graph.shapes import Shapes
from jostle.nodes.control import Phase
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.targets import Target
from jostle.runtime.lower.clamps import clamped_writes, lower_clamp
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.derived_values import find_derivations
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.expression import DrawContext, WriteExpression
from jostle.runtime.lower.item_pass import ItemPass
from jostle.runtime.lower.passes import Pass
from jostle.runtime.lower.prologue import lower_chain_start, lower_episode_start
from jostle.runtime.lower.timeline import Timeline


@dataclass
class Plan:
    """First the `env_sets`, each after its parent, then the passes that run `once`, then the `work`."""

    clock: Clock
    context: DrawContext
    env_sets: Sequence[EnvSet]
    work: Sequence[ItemPass | BoundWrite]
    targets: Mapping[BoundWrite, Target]
    env_set_of: Mapping[BoundWrite, EnvSet]
    once: Sequence[Pass] = field(default_factory=list)

    def expression(self, write: BoundWrite, shapes: Shapes, lanes: int) -> WriteExpression:
        return WriteExpression(write, self.context, shapes, lanes)


def plan_frame(
    timeline: Timeline, context: DrawContext, targets: Mapping[BoundWrite, Target], marks: Sequence[ItemPass]
) -> Plan:
    """The plan of a step. `marks` are the passes that note what signals must do."""
    env_set_of = {write: timeline.env_set_of[write.spec.gate] for write in targets}
    derivations = find_derivations(list(targets))

    def in_phase(phase: Phase) -> Iterator[ItemPass | BoundWrite]:
        writes = [write for write in targets if write.spec.phase is phase]
        for write in writes:
            if write.reads_base and write in targets[write].chained:
                yield lower_chain_start(write, targets[write], env_set_of[write])
        yield from writes
        for write in clamped_writes(writes):
            yield lower_clamp(write, targets[write], env_set_of[write])
        for derivation in derivations:
            if derivation.cause.spec.phase is phase:
                yield derivation.lower(env_set_of[derivation.cause])

    views = dict.fromkeys(write.registered for write in targets)
    work = [
        *(lower_episode_start(part, timeline.resets) for view in views for part in view.parts if part.began),
        *marks,
        *(entry for phase in Phase for entry in in_phase(phase)),
    ]
    env_sets = [timeline.resets, *timeline.env_sets.values()]
    return Plan(timeline.clock, context, env_sets, work, targets, env_set_of, timeline.lower_levels())
