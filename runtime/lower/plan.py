"""What a kernel does, whichever form it takes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from jostle.graph.shapes import Shapes
from jostle.nodes.control import Phase
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.targets import Target
from jostle.runtime.lower.clamps import bounded_writes, lower_bounding
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.derived_values import find_followers
from jostle.runtime.lower.env_sets import Firing
from jostle.runtime.lower.expression import Context, Sampling
from jostle.runtime.lower.item_pass import ItemPass
from jostle.runtime.lower.passes import Pass
from jostle.runtime.lower.prologue import lower_beginning, lower_chain_start
from jostle.runtime.lower.timeline import Timeline


@dataclass
class Plan:
    """First the `firings`, each after its parent, then the passes that run `once`, then the `work`."""

    clock: Clock
    context: Context
    firings: Sequence[Firing]
    work: Sequence[ItemPass | BoundWrite]
    targets: Mapping[BoundWrite, Target]
    firing_of: Mapping[BoundWrite, Firing]
    once: Sequence[Pass] = field(default_factory=list)

    def sampling(self, write: BoundWrite, shapes: Shapes, lanes: int) -> Sampling:
        return Sampling(write, self.context, shapes, lanes)


def plan_frame(
    timeline: Timeline, context: Context, targets: Mapping[BoundWrite, Target], marks: Sequence[ItemPass]
) -> Plan:
    """The plan of a step. `marks` are the passes that note what signals must do."""
    firing_of = {write: timeline.firing_of[write.spec.gate] for write in targets}
    followers = find_followers(list(targets))

    def in_phase(phase: Phase) -> Iterator[ItemPass | BoundWrite]:
        writes = [write for write in targets if write.spec.phase is phase]
        for write in writes:
            if write.reads_base and write in targets[write].chained:
                yield lower_chain_start(write, targets[write], firing_of[write])
        yield from writes
        for write in bounded_writes(writes):
            yield lower_bounding(write, targets[write], firing_of[write])
        for follower in followers:
            if follower.cause.spec.phase is phase:
                yield follower.lower(firing_of[follower.cause])

    views = dict.fromkeys(write.registered for write in targets)
    work = [
        *(lower_beginning(part, timeline.resets) for view in views for part in view.parts if part.began),
        *marks,
        *(entry for phase in Phase for entry in in_phase(phase)),
    ]
    firings = [timeline.resets, *timeline.firings.values()]
    return Plan(timeline.clock, context, firings, work, targets, firing_of, timeline.lower_levels())
