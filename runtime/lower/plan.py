"""What a kernel does, whichever form it takes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from jostle.graph.shapes import Shapes
from jostle.nodes.control import Phase
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.lower.clamps import clamped_writes, lower_clamp
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.derived_values import find_changes, find_derivations
from jostle.runtime.lower.env_sets import AllEnvs, EnvSet
from jostle.runtime.lower.expression import DrawContext, WriteExpression
from jostle.runtime.lower.gate_state import Timeline
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.links import lower_pulls, lower_pushes
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.lower.prologue import lower_chain_start, lower_episode_start
from jostle.runtime.views.field import Field


@dataclass
class Plan:
    """First the `env_sets`, each after its parent, then the passes that run `once`, then the `work`."""

    clock: Clock
    context: DrawContext
    env_sets: Sequence[EnvSet]
    work: Sequence[ItemPass | BoundWrite]
    targets: Mapping[BoundWrite, Target]
    env_set_of: Mapping[BoundWrite, EnvSet]
    once: Sequence[Pass] = ()

    def expression(self, write: BoundWrite, shapes: Shapes, lanes: int) -> WriteExpression:
        return WriteExpression(write, self.context, shapes, lanes)


def plan_frame(
    timeline: Timeline, context: DrawContext, targets: Mapping[BoundWrite, Target], marks: Sequence[ItemPass]
) -> Plan:
    """The plan of a step. `marks` are the passes that note what signals must do."""
    env_set_of = {write: timeline.env_set_of[write.spec.gate] for write in targets}
    derivations, changes = find_derivations(list(targets)), find_changes(list(targets))

    def in_phase(phase: Phase) -> Iterator[ItemPass | BoundWrite]:
        writes = [write for write in targets if write.spec.phase is phase]
        for write in writes:
            for field in _read_live(write):
                yield from lower_pulls(write, field, env_set_of[write])
            if write.reads_base and write in targets[write].chained:
                yield lower_chain_start(write, targets[write], env_set_of[write])
        yield from writes
        for write in clamped_writes(writes):
            yield lower_clamp(write, targets[write], env_set_of[write])
        for derivation in derivations:
            if derivation.cause.spec.phase is phase:
                yield derivation.lower(env_set_of[derivation.cause])
        for write, field in changes:
            if write.spec.phase is phase:
                yield from lower_pushes(write, field, env_set_of[write])

    views = dict.fromkeys(write.registered for write in targets)
    work = [
        *(lower_episode_start(part, timeline.resets) for view in views for part in view.parts if part.began),
        *marks,
        *(entry for phase in Phase for entry in in_phase(phase)),
    ]
    env_sets = [timeline.resets, *timeline.env_sets.values()]
    return Plan(timeline.clock, context, env_sets, work, targets, env_set_of, timeline.lower_levels())


def plan_hand_over(clock: Clock, context: DrawContext, writes: Sequence[BoundWrite]) -> Plan:
    """The plan that pushes the parameters of all envs through their links, once a checkpoint has set them."""
    everyone = AllEnvs(clock, "all envs")
    parameters = [(write, field) for write, field in find_changes(writes) if not field.attribute.is_state]
    work = [step for write, field in parameters for step in lower_pushes(write, field, everyone)]
    return Plan(clock, context, [everyone], work, {}, {})


def _read_live(write: BoundWrite) -> list[Field]:
    """The fields on whose live values a write's result depends."""
    attribute = write.field.attribute
    bounds = [write.sibling(name) for name in (attribute.at_least, attribute.at_most)]
    return [*([write.field] if write.reads_current else []), *filter(None, bounds)]
