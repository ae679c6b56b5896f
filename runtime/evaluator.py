"""What a graph means, in plain NumPy. It is the oracle of the tests, and never a fallback."""

from typing import Any

import numpy as np

from jostle.graph.graph import Graph
from jostle.graph.node import Distribution
from jostle.graph.shapes import Shapes
from jostle.graph.streams import assign_streams
from jostle.nodes.value import Array, Draw
from jostle.nodes.write import OPERATIONS, snap_to_buckets
from jostle.runtime.binding import BoundWrite, bind
from jostle.runtime.bits import env_keys, random_bits
from jostle.runtime.following import Resizing, Reweighing, find_followers
from jostle.runtime.indices import NONE, checked_indices
from jostle.runtime.randomizer import Views, register_all
from jostle.runtime.settling import bounded_writes

_Columns = dict[int, Array]
"""One value per env for each element, by the element's address. So overlapping fields share entries."""


class Evaluator:
    """Steps like a Randomizer, in double precision and with none of its lowering."""

    def __init__(self, graph: Graph, views: Views, seed: int) -> None:
        self._graph, self._seed = graph, seed
        self._writes = bind(graph, register_all(views))
        self._streams = assign_streams(graph.writes)
        self._counter = np.zeros(graph.num_envs, dtype=np.int64)
        self._episode = np.zeros(graph.num_envs, dtype=np.int64)
        self._default: _Columns = {}
        for write in reversed(self._writes):
            self._default.update(zip(_addresses(write), write.default().T.astype(np.float64), strict=True))
        self._rows = {address: write.part.rows for write in self._writes for address in _addresses(write)}
        self._baseline = {address: column.copy() for address, column in self._default.items()}

    def step(self, reset_inds: Any = None) -> None:
        reset = np.zeros(self._graph.num_envs, dtype=bool)
        reset[NONE if reset_inds is None else checked_indices("reset_inds", reset_inds, len(reset))] = True
        self._counter = np.where(reset, 0, self._counter + 1)
        self._episode += reset
        running = {
            at: np.where(reset[self._rows[at]], self._default[at], self._baseline[at]) for at in self._default
        }

        due = {}
        for write in self._writes:
            envs = np.flatnonzero(
                write.spec.gate.kind.due(write.spec.gate.params, self._counter[write.part.rows])
            )
            if len(envs):
                due[write] = envs
                self._write(write, envs, running)
        for write in bounded_writes(list(due)):
            self._bound(write, due[write])
        for follower in find_followers(self._writes):
            if follower.cause in due and isinstance(follower, Resizing):
                _resize(follower, due[follower.cause])
            elif follower.cause in due and isinstance(follower, Reweighing):
                _reweigh(follower, due[follower.cause])

    def _write(self, write: BoundWrite, envs: Array, running: _Columns) -> None:
        spec, field, shapes = write.spec, write.field, Shapes()
        sample = self._sample(spec.value, write.elements, write, write.part.rows[envs], shapes)
        if count := spec.params["num_buckets"]:
            sample = snap_to_buckets(sample, write.spread(shapes.span(spec.value, tails=False)), count)
        origin = field.origins[envs] if spec.params["frame"] == "env" and field.origins is not None else 0
        base = np.stack([running[address][envs] for address in _addresses(write)], axis=1)
        result = OPERATIONS[spec.operation].evaluate(base - origin, sample) + origin
        stored = result = np.maximum(result, write.minimum)
        if encoding := field.encoding:
            items = encoding.correct(result.reshape(-1, field.attribute.item))
            initial = write.stored_default(field)[envs].reshape(-1, encoding.stored)
            stored, result = encoding.encode(items, initial), items.reshape(len(envs), -1)
        field.write_stored(stored.reshape(len(envs), -1), envs)
        _assign(running, write, envs, result)
        if write.at_reset:
            _assign(self._baseline, write, envs, result)

    def _bound(self, write: BoundWrite, envs: Array) -> None:
        attribute, value = write.field.attribute, write.field.read(envs)
        if floor := write.sibling(attribute.at_least):
            value = np.maximum(value, floor.read(envs) + attribute.clearance)
        if ceiling := write.sibling(attribute.at_most):
            value = np.minimum(value, ceiling.read(envs) - attribute.clearance)
        write.field.write_stored(value, envs)
        if write.at_reset:
            _assign(self._baseline, write, envs, value)

    def _sample(
        self, node: Distribution, elements: Array, write: BoundWrite, envs: Array, shapes: Shapes
    ) -> Array:
        kind, gate, lanes = node.kind, write.spec.gate, shapes.lanes(node, elements)
        parts = zip(node.operands, kind.operand_elements(node.params, lanes), strict=True)
        operands = [self._sample(operand, part, write, envs, shapes) for operand, part in parts]
        episode, counter, bits = self._episode[envs], self._counter[envs], NONE
        if kind.random:
            keys = env_keys(self._seed, self._graph.env_offset + envs, episode, counter)
            bits = random_bits(
                keys, self._streams[write.spec.when, node], kind.draw_index(node.params, lanes)
            )
        draw = Draw(lanes, bits, gate.kind.turn(gate.params, episode, counter)[:, None], operands)
        return np.broadcast_to(kind.evaluate(node.params, draw), (len(envs), len(elements)))


def _ratio(after: Array, before: Array) -> Array:
    return np.asarray(np.divide(after, before, out=np.ones(before.shape), where=before > 0))


def _reweigh(follower: Reweighing, envs: Array) -> None:
    write, inertia = follower.cause, follower.inertia
    ratio = _ratio(write.field.read(envs), write.default()[envs])
    scaled = write.stored_default(inertia)[envs].reshape(*ratio.shape, 9) * ratio[..., None]
    matrices = inertia.cells.read(envs).reshape(scaled.shape)
    matrices[:, follower.bodies] = scaled[:, follower.bodies]
    inertia.write_stored(matrices.reshape(len(envs), -1), envs)


def _resize(follower: Resizing, envs: Array) -> None:
    def default(name: str) -> Array:
        return np.asarray(follower.body.part.stored[name][envs], dtype=np.float64)

    def ratio(name: str) -> Array:
        return _ratio(follower.field(name).read(envs), default(name))

    written, mass = follower.written, follower.field("mass")
    stretch = ratio("scale")
    if "mass" not in written:
        factor = stretch.prod(axis=1, keepdims=True) * (ratio("density") if "density" in written else 1)
        least = np.minimum(default("mass"), mass.attribute.minimum)
        mass.write_stored(np.maximum(default("mass") * factor, least), envs)
    if "scale" in written and "center_of_mass" not in written:
        follower.field("center_of_mass").write_stored(default("center_of_mass") * stretch, envs)
    if follower.moves_inertia:
        before = default("inertia").reshape(-1, 3, 3)
        moments = (_trace(before) / 2 - before) * stretch[:, :, None] * stretch[:, None, :]
        follower.field("inertia").write_stored(
            (_trace(moments) - moments).reshape(-1, 9) * ratio("mass"), envs
        )


def _trace(matrices: Array) -> Array:
    """Times the identity."""
    return np.asarray(np.trace(matrices, axis1=1, axis2=2)[:, None, None] * np.eye(3))


def _addresses(write: BoundWrite) -> list[int]:
    return [int(address) for address in write.field.element_addresses]


def _assign(columns: _Columns, write: BoundWrite, envs: Array, values: Array) -> None:
    for address, column in zip(_addresses(write), values.T, strict=True):
        columns[address][envs] = column
