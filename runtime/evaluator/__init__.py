"""What a graph means, in plain NumPy. It is the oracle of the tests, and never a fallback."""

from typing import Any

import numpy as np

from jostle.graph.graph import Graph
from jostle.graph.node import Node
from jostle.nodes.attributes import SIGNAL
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.runtime.arrays.indices import NONE, checked_indices
from jostle.runtime.bind.bound_write import BoundWrite, bind
from jostle.runtime.evaluator.derived_values import derive
from jostle.runtime.evaluator.gates import GateResult, Gates
from jostle.runtime.evaluator.signals import SignalHistory
from jostle.runtime.evaluator.values import Values
from jostle.runtime.lower.clamps import clamped_writes
from jostle.runtime.lower.derived_values import find_derivations
from jostle.runtime.lower.signals import DelayView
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
        self._baseline = _copy(self._default)

    def step(self, reset_inds: Any = None) -> None:
        reset = np.zeros(self._count, dtype=bool)
        reset[NONE if reset_inds is None else checked_indices("reset_inds", reset_inds, len(reset))] = True
        self._fired = self._gates.advance(reset)
        for phase in Phase:
            due = {
                write: envs
                for write in self._writes
                if write.spec.phase is phase
                and len(envs := np.flatnonzero(self._fired[write.spec.gate].due[write.part.rows]))
            }
            running = _copy(self._baseline if phase is Phase.INTERVAL else self._default)
            for write, envs in due.items():
                self._write(write, envs, running)
            for write in clamped_writes(list(due)):
                self._bound(write, due[write])
            for derivation in find_derivations(self._writes):
                if derivation.cause in due:
                    derive(derivation, due[derivation.cause])

    def apply(self, name: str, x: Array) -> Array:
        return self._signals[name].apply(x, self._gates, self.values, self._fired)

    def _write(self, write: BoundWrite, envs: Array, running: _Columns) -> None:
        spec, field, rows = write.spec, write.field, write.part.rows[envs]
        operate = self.values.operation(spec, self._fired[spec.gate], write.elements, write.width)
        origin = field.origins[envs] if spec.params["frame"] == "env" and field.origins is not None else 0
        base = np.zeros((self._count, field.width))
        base[rows] = np.stack([running[address][envs] for address in _addresses(write)], axis=1)
        if spec.params["relative_to"] == "current":
            base[rows] = field.read(envs)
        base[rows] -= origin
        result = operate(base)[rows] + origin
        stored = result = np.maximum(result, write.minimum)
        if encoding := field.encoding:
            items = encoding.correct(result.reshape(-1, field.attribute.item))
            initial = write.stored_default(field)[envs].reshape(-1, encoding.stored)
            stored, result = encoding.encode(items, initial), items.reshape(len(envs), -1)
        field.write_stored(stored.reshape(len(envs), -1), envs)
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


def _copy(columns: _Columns) -> _Columns:
    return {address: column.copy() for address, column in columns.items()}


def _addresses(write: BoundWrite) -> list[int]:
    return [int(address) for address in write.field.element_addresses]


def _assign(columns: _Columns, write: BoundWrite, envs: Array, values: Array) -> None:
    for address, column in zip(_addresses(write), values.T, strict=True):
        columns[address][envs] = column
