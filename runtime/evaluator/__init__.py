"""What a graph means, in plain NumPy. It is the oracle of the tests, and never a fallback."""

from typing import Any

import numpy as np

from jostle.graph.gates import runs_on_a_clock
from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.node import Node
from jostle.nodes.attributes import SIGNAL
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.runtime.arrays.indices import NONE, checked_indices
from jostle.runtime.bind.bound_write import BoundWrite, bind
from jostle.runtime.bind.overlapping_writes import find_targets
from jostle.runtime.evaluator import frames, loads
from jostle.runtime.evaluator.derived_values import derive
from jostle.runtime.evaluator.gates import GateResult, Gates
from jostle.runtime.evaluator.signals import SignalHistory
from jostle.runtime.evaluator.values import Values
from jostle.runtime.lower.clamps import clamped_writes, displaced_state
from jostle.runtime.lower.derived_values import find_derivations
from jostle.runtime.lower.restores import drive_targets, episode_restores, moves_joints
from jostle.runtime.lower.signals import DelayView
from jostle.runtime.lower.step_plan import orientations_first
from jostle.runtime.views.registered_view import RegisteredView, Views, register_all

_Columns = dict[int, Array]
"""One value per env for each element, by the element's address. So overlapping fields share entries."""


class Evaluator:
    """Steps like a Randomizer, in double precision and with none of its lowering."""

    def __init__(self, graph: Graph, views: Views, seed: int) -> None:
        self._count, self._gates = graph.num_envs, Gates(graph, seed)
        self.values, self._fired = Values(graph, self._gates, seed), dict[Node[Any], GateResult]()
        delays = {
            name: DelayView(name, self._count) for name, view in graph.views.items() if view.kind == SIGNAL
        }
        self._signals = {
            name: SignalHistory(view, [spec for spec in graph.writes if spec.view == name])
            for name, view in delays.items()
        }
        self._writes = bind(
            graph, register_all(views) | {name: RegisteredView(view) for name, view in delays.items()}
        )
        self._default: _Columns = {}
        for write in reversed(self._writes):
            self._default.update(zip(_addresses(write), write.default().T.astype(np.float64), strict=True))
        self._first, self._baseline = _copy(self._default), _copy(self._default)
        self._is_independent, self._is_changed = graph.independent_episodes, np.zeros(self._count, dtype=bool)
        self._countdowns = {w.spec: loads.Countdown(w.spec, self._count) for w in self._writes if w.is_load}
        self._exerted: list[tuple[BoundWrite, Array, Array]] = []

    def set_strength(self, strength: Array) -> None:
        self._is_changed |= strength != self.values.strength
        self.values.strength = strength

    def step(self, reset_inds: Any = None) -> None:
        reset = np.zeros(self._count, dtype=bool)
        reset[NONE if reset_inds is None else checked_indices("reset_inds", reset_inds, len(reset))] = True
        muted = self._is_changed & (self.values.strength == 0)
        renewed = self._is_changed & reset & ~muted
        self._is_changed &= ~(muted | renewed)
        self._fired = self._gates.advance(reset, starts_up=renewed)
        self._end_loads(reset)
        self._restore_for_strength(muted, renewed)
        self._run(Phase.STARTUP, is_late=False)
        if self._is_independent:
            self._restore_episodes(reset)
        self._run(Phase.RESET, is_late=False)
        self._run(Phase.INTERVAL, is_late=False)
        self._deliver_loads(is_late=False)
        for phase in Phase:
            self._run(phase, is_late=True)
        self._deliver_loads(is_late=True)

    def _moment(self, spec: WriteSpec) -> GateResult:
        return self._countdowns[spec].held if spec in self._countdowns else self._fired[spec.gate]

    def _due(self, *, is_late: bool) -> dict[BoundWrite, Array]:
        """Loads that depend on a pose, and those that build on them, come after all else."""
        posed = {
            at for w in self._writes if w.is_load and (w.point or w.axes == "body") for at in _addresses(w)
        }
        due = {}
        for write in (own for own in self._writes if posed.isdisjoint(_addresses(own)) != is_late):
            mask = self._moment(write.spec).due
            if write.registered.view._kind != SIGNAL and (write.is_load or runs_on_a_clock(write.spec.gate)):
                mask = mask & (self.values.strength > 0)
            if len(envs := np.flatnonzero(mask[write.part.rows])):
                due[write] = envs
        return due

    def _run(self, phase: Phase, *, is_late: bool) -> None:
        due = {write: envs for write, envs in self._due(is_late=is_late).items() if write.spec.phase is phase}
        running = _copy(self._baseline if phase is Phase.INTERVAL else self._default)
        for write in orientations_first([write for write in self._writes if write.spec.phase is phase]):
            if write in due:
                self._write(write, due[write], running)
        for write in clamped_writes(list(due)):
            self._bound(write, due[write])
        for write in filter(displaced_state, due):
            _displace(write, due[write], write.field.read(due[write]), write.default()[due[write]])
        self._derive(due)

    def _derive(self, due: dict[BoundWrite, Array]) -> None:
        for derivation in find_derivations(self._writes):
            if derivation.cause in due:
                derive(derivation, due[derivation.cause])

    def _end_loads(self, reset: Array) -> None:
        for spec, countdown in self._countdowns.items():
            countdown.advance(self._fired[spec.gate], reset, self._gates)
        for write in (write for write in self._writes if write.is_load):
            envs = np.flatnonzero(self._countdowns[write.spec].spent[write.part.rows])
            if write.spec.params["duration"] and write.spec.phase is Phase.RESET:
                _assign(self._baseline, write, envs, _gather(self._default, write, envs))
            for route in write.routes:
                loads.take_back(route, envs)

    def _deliver_loads(self, *, is_late: bool) -> None:
        for write, envs, forces in self._exerted:
            torque = write.lever_torque
            torque.write_stored(torque.read(envs) + frames.lever_torque(write, envs, forces), envs)
        self._exerted.clear()
        for write, envs in self._due(is_late=is_late).items():
            for route in write.routes:
                loads.deliver(route, envs)

    def _restore_for_strength(self, muted: Array, renewed: Array) -> None:
        starting = {at for w in self._writes if w.spec.phase is Phase.STARTUP for at in _addresses(w)}
        self._move_joints_inside(self._writes, muted, self._first)
        due = {}
        for write in (write for write in self._writes if write.registered.view._kind != SIGNAL):
            mask = muted | (renewed & (not starting.isdisjoint(_addresses(write))))
            due[write] = envs = np.flatnonzero(mask[write.part.rows])
            _assign(self._default, write, envs, _gather(self._first, write, envs))
        self._restore(due, with_state=False)

    def _restore_episodes(self, reset: Array) -> None:
        due = {write: np.flatnonzero(reset[write.part.rows]) for write in self._writes}
        for write, field in drive_targets(self._writes):
            field.write_stored(write.part.stored[field.attribute.name][due[write]], due[write])
        ending = [own.write for own in episode_restores(find_targets(self._writes))]
        self._move_joints_inside(ending, reset, self._default)
        self._restore(due, with_state=True)

    def _move_joints_inside(self, writes: list[BoundWrite], mask: Array, limits: _Columns) -> None:
        for write in filter(moves_joints, writes):
            if len(envs := np.flatnonzero(mask[write.part.rows])):
                _displace(
                    write, envs, _gather(limits, write, envs).astype(np.float32), write.field.read(envs)
                )

    def _restore(self, due: dict[BoundWrite, Array], *, with_state: bool) -> None:
        restored = {}
        for write, envs in ((write, envs) for write, envs in due.items() if len(envs)):
            _assign(self._baseline, write, envs, default := _gather(self._default, write, envs))
            sets_state = with_state and not write.registered.view._resets_state
            if not write.is_load and (sets_state or not write.field.attribute.is_state):
                _store(write, envs, default)
                restored[write] = envs
        for write in clamped_writes([write for write in restored if write.field.attribute.is_state]):
            self._bound(write, restored[write])
        self._derive(restored)

    def apply(self, name: str, x: Array) -> Array:
        return self._signals[name].apply(x, self._gates, self.values, self._fired)

    def _write(self, write: BoundWrite, envs: Array, running: _Columns) -> None:
        spec, field, rows = write.spec, write.field, write.part.rows[envs]
        for_all = self.values.operation(spec, self._moment(spec), write.elements, write.width)

        def operate(own: Array) -> Array:
            table = np.zeros((self._count, field.width))
            table[rows] = own
            return np.asarray(for_all(table)[rows])

        base = field.read(envs) if spec.params["relative_to"] == "current" else _gather(running, write, envs)
        origin = field.origins[envs] if spec.params["frame"] == "env" and field.origins is not None else 0
        result = (
            frames.in_frame(write, envs, base, operate) if write.axes else operate(base - origin) + origin
        )
        if write.route and spec.operation == "direct":
            write.route.live.write_stored(np.zeros(1), envs)
        if write.point:
            self._exerted.append((write, envs, result - base * (spec.operation != "direct")))
        result = _store(write, envs, np.maximum(result, write.minimum))
        _assign(running, write, envs, result)
        self._keep(write, envs, result)

    def _bound(self, write: BoundWrite, envs: Array) -> None:
        attribute, value = write.field.attribute, write.field.read(envs)
        if floor := write.sibling(attribute.at_least):
            value = np.maximum(value, floor.read(envs) + attribute.clearance)
        if ceiling := write.sibling(attribute.at_most):
            value = np.minimum(value, ceiling.read(envs) - attribute.clearance)
        write.field.write_stored(value, envs)
        self._keep(write, envs, value)

    def _keep(self, write: BoundWrite, envs: Array, values: Array) -> None:
        if write.spec.phase is Phase.STARTUP:
            _assign(self._default, write, envs, values)
        if write.spec.phase is not Phase.INTERVAL:
            _assign(self._baseline, write, envs, values)


def _store(write: BoundWrite, envs: Array, values: Array) -> Array:
    """Return the values as they were corrected."""
    field, stored = write.field, values
    if encoding := field.encoding:
        items = encoding.correct(values.reshape(-1, field.attribute.item))
        initial = write.stored_default(field)[envs].reshape(-1, encoding.stored)
        stored, values = encoding.encode(items, initial), items.reshape(len(envs), -1)
    field.write_stored(stored.reshape(len(envs), -1), envs)
    return values


def _displace(write: BoundWrite, envs: Array, limits: Array, former: Array) -> None:
    state = displaced_state(write)
    positions = state[0].read(envs)
    is_beyond = positions < limits if write.field.attribute.at_most else positions > limits
    moves = is_beyond & (limits != former)
    moved = moves.any(axis=1)
    for field, value in zip(state, (limits, 0 * limits), strict=False):
        field.write_stored(np.where(moves, value, field.read(envs))[moved], envs[moved])


def _gather(columns: _Columns, write: BoundWrite, envs: Array) -> Array:
    return np.stack([columns[address][envs] for address in _addresses(write)], axis=1)


def _copy(columns: _Columns) -> _Columns:
    return {address: column.copy() for address, column in columns.items()}


def _addresses(write: BoundWrite) -> list[int]:
    return [int(address) for address in write.field.element_addresses]


def _assign(columns: _Columns, write: BoundWrite, envs: Array, values: Array) -> None:
    for address, column in zip(_addresses(write), values.T, strict=True):
        columns[address][envs] = column
