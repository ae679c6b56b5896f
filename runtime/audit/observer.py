"""Steps a randomizer, and reads back what each write left."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jostle.graph.graph import WriteSpec
from jostle.graph.value_ranges import ValueRanges
from jostle.nodes.attributes import NOISE
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.runtime.audit.range_check import Observation, RangeCheck, Step
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.lower.restores import episode_restores
from jostle.runtime.randomizer import Randomizer

_PROBE_WIDTH = 8


class Observer:
    """For views on the host, in a run with no scores. A signal's noise is told from a constant."""

    def __init__(self, randomizer: Randomizer) -> None:
        self._randomizer, self._run, self._shapes = randomizer, randomizer._run, ValueRanges()
        self._check = RangeCheck(randomizer)
        self._has_levers = any(write.point for write in self._run.targets)

    def step(self, reset_inds: Any) -> Iterator[tuple[WriteSpec, Observation]]:
        """A write comes once for each kind of env in which it fired, or in which its draw still acts."""
        targets = list(dict.fromkeys(self._run.targets.values()))
        is_first = self._randomizer.steps == 0
        defaults = {target: target.default.copy() if is_first else target.default for target in targets}
        before = {t: _live(t) for t in targets if any(write.reads_current for write in t.writes)}
        with self._check.watching_limits(targets):
            self._randomizer.step(reset_inds)
        fired, envs = self._randomizer.fired(), self._run.kernel.due(self._run.timeline.resets)
        for own in episode_restores(self._run.targets) if self._run.graph.independent_episodes else ():
            if own.in_view and (target := self._run.targets[own.write]) in before:
                at = np.ix_(own.write.part.locate(envs)[1], target.columns[own.write.field])
                before[target][at] = target.default[at]
        found = [pair for t in targets for pair in self._of_target(t, defaults[t], before.get(t, t.default))]
        return iter([*found, *(pair for name in self._run.signals for pair in self._of_noise(name, fired))])

    def _of_target(
        self, target: Target, default: Array, before: Array
    ) -> Iterator[tuple[WriteSpec, Observation]]:
        steps = {}
        for write in target.writes:
            if len(rows := self._run.acting(write)):
                origins = 0 if write.origins is None else write.origins[rows]
                steps[write] = Step(write.spec, rows, target.columns[write.field], write.elements, origins)
        if not steps:
            return
        live, current = _live(target), before.copy()
        if any(write.is_load for write in target.writes):  # a force at a point adds a torque of its own
            live = target.state["written"] if self._has_levers else live
        # What a later phase has written over is still in the randomizer's own record. Where it keeps no
        # baseline, resets and intervals can only be judged together.
        stages = [([Phase.STARTUP], default, target.default)]
        if target.baseline is None:
            stages += [([Phase.RESET, Phase.INTERVAL], target.default, live)]
        else:
            stages += [
                ([Phase.RESET], target.default, target.baseline),
                ([Phase.INTERVAL], target.baseline, live),
            ]
        for phases, base, record in stages:
            own = {w: s for phase in phases for w, s in steps.items() if w.spec.phase is phase}
            values = live.copy()
            for step in (step for step in steps.values() if step.spec.phase > phases[-1]):
                values[step.at] = record[step.at]
            yield from self._check.of([*own.values()], base, current, values, [*own])
            for step in own.values():
                current[step.at] = values[step.at]

    def _of_noise(self, name: str, fired: Mapping[str, Array]) -> Iterator[tuple[WriteSpec, Observation]]:
        specs = sorted(
            (w for w in self._run.graph.writes if (w.view, w.attribute) == (name, NOISE)),
            key=lambda w: w.phase,
        )
        if not specs:
            return
        width = max(max(self._shapes.widths(spec.value), default=0) for spec in specs) or _PROBE_WIDTH
        columns, shape = np.arange(width), (self._run.clock.num_envs, width)
        probe = np.full(shape, specs[0].operation == "scaling", dtype=np.float32)
        noisy = self._randomizer.apply(name, probe)
        biased = self._randomizer.values(name, NOISE) if self._run.signals[name].has_bias else probe
        for lasts, base, values in ((True, probe, biased), (False, biased, noisy)):
            own = [spec for spec in specs if (spec.phase is not Phase.INTERVAL) == lasts]
            # A bias that did not fire now is still in the total.
            steps = [
                Step(spec, np.arange(len(probe)) if lasts else fired[spec.id], columns, columns)
                for spec in own
            ]
            for spec, seen in self._check.of(steps, base, base, values, ()):
                if len(envs := fired[spec.id]):
                    yield spec, seen.of_rows(envs) if lasts else seen


def _live(target: Target) -> Array:
    values = np.empty_like(target.default)
    for field, columns in target.columns.items():
        values[:, columns] = field.read()
    return values
