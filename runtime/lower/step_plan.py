"""Puts the passes of a step in order."""

from collections.abc import Mapping, Sequence

from jostle.nodes.control import Phase
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.lower import loads, restores
from jostle.runtime.lower.clamps import (
    clamped_writes,
    displaced_state,
    lower_clamp,
    lower_displacement,
    lower_return_displacement,
)
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.derived_values import find_changes, find_derivations
from jostle.runtime.lower.durations import StillActing
from jostle.runtime.lower.env_sets import AllEnvs, EnvSet
from jostle.runtime.lower.expression import DrawContext
from jostle.runtime.lower.frames import lower_lever
from jostle.runtime.lower.gate_state import Timeline
from jostle.runtime.lower.links import lower_pulls, lower_pushes
from jostle.runtime.lower.plan import Change, Plan
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.lower.prologue import lower_chain_start, lower_episode_start
from jostle.runtime.lower.strength import StrongSet
from jostle.runtime.views.field import Field

_Targets = Mapping[BoundWrite, Target]


def plan_frame(
    timeline: Timeline, context: DrawContext, targets: _Targets, marks: Sequence[ItemPass]
) -> Plan:
    """The plan of a step. `marks` are the passes that note what signals must do."""
    late = _late_writes(targets)
    env_set_of = {write: timeline.acting_set(write, is_late=write in late) for write in targets}
    own = {write: target for write, target in targets.items() if write not in late}
    step, views = _Step(own, env_set_of), dict.fromkeys(write.registered for write in targets)
    step.work += [lower_episode_start(p, timeline.resets) for view in views for p in view.parts if p.began]
    step.work += marks
    for write, target in targets.items():
        if hold := timeline.hold_of.get(write):
            step.end_load(write, target, hold.spent)
    if strength := timeline.strength:
        muting = restores.strength_restores(targets, of_startup=False)
        step.move_joints_inside(muting, targets, strength.muted)
        step.restore(muting, targets, strength.muted)
        step.restore(restores.strength_restores(targets, of_startup=True), targets, strength.renewed)
    step.write(Phase.STARTUP)
    if timeline.independent_episodes:
        step.restore_drive_targets(list(targets), timeline.resets)
        ending = restores.episode_restores(targets)
        step.move_joints_inside(ending, targets, timeline.resets)
        step.restore(ending, targets, timeline.resets)
    step.write(Phase.RESET)
    step.write(Phase.INTERVAL)
    step.deliver_loads()
    levels = timeline.lower_levels()
    return Plan(
        timeline.clock, context, timeline.in_order(), step.work, own, env_set_of, levels, step.changes
    )


def plan_late_loads(timeline: Timeline, context: DrawContext, targets: _Targets) -> Plan | None:
    """Loads that depend on a body's pose come in a second kernel, once the simulator has worked that out."""
    late = {write: targets[write] for write in _late_writes(targets)}
    if not late:
        return None
    all_envs = AllEnvs(timeline.clock, "all envs")
    acting = {
        hold: StillActing(all_envs, hold) for hold in dict.fromkeys(map(timeline.hold_of.__getitem__, late))
    }
    strong = {hold: StrongSet(own) for hold, own in acting.items() if timeline.strength}
    env_set_of = {write: strong.get(hold := timeline.hold_of[write], acting[hold]) for write in late}
    step = _Step(late, env_set_of)
    for phase in Phase:
        step.write(phase)
    step.deliver_loads()
    env_sets = [all_envs, *acting.values(), *strong.values()]
    return Plan(timeline.clock, context, env_sets, step.work, late, env_set_of, changes=step.changes)


def plan_hand_over(clock: Clock, context: DrawContext, writes: Sequence[BoundWrite]) -> Plan:
    """The plan that pushes the parameters of all envs through their links, once a checkpoint has set them."""
    everyone = AllEnvs(clock, "all envs")
    parameters = [(write, field) for write, field in find_changes(writes) if not field.attribute.is_state]
    work = [step for write, field in parameters for step in lower_pushes(write, field, everyone)]
    return Plan(clock, context, [everyone], work, {}, {})


class _Step:
    def __init__(self, targets: _Targets, env_set_of: Mapping[BoundWrite, EnvSet]) -> None:
        self._targets, self._env_set_of = targets, env_set_of
        self._derivations = find_derivations(list(targets))
        self.work: list[ItemPass | BoundWrite] = []
        self.changes: list[Change] = []

    def write(self, phase: Phase) -> None:
        targets, env_set_of = self._targets, self._env_set_of
        writes = [write for write in targets if write.spec.phase is phase]
        for write in writes:
            for field in _read_live(write):
                self.work += lower_pulls(write, field, env_set_of[write])
            if write.reads_base and write in targets[write].chained:
                self.work.append(lower_chain_start(write, targets[write], env_set_of[write]))
            if write.route and write.spec.operation == "direct":
                self.work.append(loads.lower_replacement(write, write.route, env_set_of[write]))
        self.work += orientations_first(writes)
        for write in clamped_writes(writes):
            self.work.append(lower_clamp(write, targets[write], env_set_of[write]))
        for write in filter(displaced_state, writes):
            self.work.append(lower_displacement(write, env_set_of[write]))
            for field in displaced_state(write):
                self._changed(write, field, env_set_of[write])
        self._follow({write: env_set_of[write] for write in writes})

    def restore(self, wanted: Sequence[restores.Restore], targets: _Targets, env_set: EnvSet) -> None:
        self.work += [restores.lower_restore(own, targets[own.write], env_set) for own in wanted]
        writes = [own.write for own in wanted if own.in_view]
        for write in clamped_writes([write for write in writes if write.field.attribute.is_state]):
            self.work.append(lower_clamp(write, targets[write], env_set))
        self._follow(dict.fromkeys(writes, env_set))

    def move_joints_inside(
        self, wanted: Sequence[restores.Restore], targets: _Targets, env_set: EnvSet
    ) -> None:
        for write, _, undoes_startup in (own for own in wanted if restores.moves_joints(own.write)):
            self.work.append(
                lower_return_displacement(write, None if undoes_startup else targets[write], env_set)
            )
            for field in displaced_state(write):
                self._changed(write, field, env_set)

    def restore_drive_targets(self, writes: Sequence[BoundWrite], resets: EnvSet) -> None:
        for write, field in restores.drive_targets(writes):
            self.work.append(restores.lower_drive_target(write, field, resets))
            self._changed(write, field, resets)

    def end_load(self, write: BoundWrite, target: Target, spent: EnvSet) -> None:
        if write.spec.params["duration"] and write.spec.phase is Phase.RESET and target.baseline is not None:
            self.work.append(restores.lower_restore(restores.Restore(write, in_view=False), target, spent))
        for route in write.routes:
            self.work.append(loads.lower_take_back(write, route, spent))
            self._changed(write, route.live, spent)

    def deliver_loads(self) -> None:
        sets = self._env_set_of
        self.work += [lower_lever(write, sets[write]) for write in self._targets if write.point]
        for write in self._targets:
            self.work += loads.lower_deliveries(write, sets[write])
            for route in write.routes:
                self._changed(write, route.live, sets[write])

    def _follow(self, written: Mapping[BoundWrite, EnvSet]) -> None:
        derivations = [own for own in self._derivations if own.cause in written]
        self.work += [own.lower(written[own.cause]) for own in derivations]
        fields = [(write, write.field) for write in written if not write.route]
        for write, field in [*fields, *((own.cause, field) for own in derivations for field in own.derived)]:
            self._changed(write, field, written[write])

    def _changed(self, write: BoundWrite, field: Field, env_set: EnvSet) -> None:
        self.work += lower_pushes(write, field, env_set)
        self.changes.append(Change(write, field, env_set))


def orientations_first(writes: Sequence[BoundWrite]) -> list[BoundWrite]:
    """So that a velocity in a body's axes goes by the orientation that the same phase draws."""
    if not any(write.axes == "body" for write in writes):
        return list(writes)
    return sorted(writes, key=lambda write: write.field.attribute.encoding != "euler")


def _late_writes(targets: _Targets) -> list[BoundWrite]:
    posed = {
        target for write, target in targets.items() if write.is_load and (write.point or write.axes == "body")
    }
    return [write for write, target in targets.items() if target in posed]


def _read_live(write: BoundWrite) -> list[Field]:
    """The fields on whose live values a write's result depends."""
    attribute = write.field.attribute
    bounds = [write.sibling(name) for name in (attribute.at_least, attribute.at_most)]
    return [*([write.field] if write.reads_current else []), *filter(None, bounds)]
