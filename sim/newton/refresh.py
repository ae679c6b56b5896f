"""Has the solver take up changed values, in the changed worlds only.

`notify_model_changed` has no world mask, and recomputing what derives from a mass costs a whole physics
step. So changed worlds are copied into a small copy of the model, refreshed there and copied back, which
gives the same bits.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import warp as wp
from newton import ModelFlags

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.sim.newton.captured_graph import CapturedGraph
from jostle.sim.newton.solver import plain_solver

wp.set_module_options({"enable_backward": False})

TWIN_WORLDS = 16
_INERTIAL = ModelFlags.BODY_INERTIAL_PROPERTIES | ModelFlags.JOINT_DOF_INERTIAL_PROPERTIES
_BREAK_EVEN = {True: 1 / 2, False: 1 / 16}
"""The share of worlds above which copying costs more than it saves, by whether the refresh is inertial."""


class Refresher:
    """`build` makes a like model of some number of worlds. `written` are the arrays that may change."""

    def __init__(self, solver: Any, build: Callable[[int], Any], written: Collection[Any]) -> None:
        self._solver, self._build, self._written = solver, build, {array.ptr for array in written}
        self._graphs: dict[int, CapturedGraph] = {}

    def refresh(self, changes: Mapping[int, Array]) -> None:
        """`changes` holds a mask of worlds for each flag."""
        # Flags with the same worlds go together, and so do the inertial ones, which share their work.
        groups: dict[bytes, tuple[int, Array]] = {}
        inertial = [mask for flag, mask in changes.items() if flag & _INERTIAL]
        for flag, mask in changes.items():
            mask = np.logical_or.reduce(inertial) if flag & _INERTIAL else mask
            groups[mask.tobytes()] = (flag | groups.get(mask.tobytes(), (0, mask))[0], mask)
        for flags, mask in groups.values():
            worlds = np.flatnonzero(mask)
            few = max(len(worlds), TWIN_WORLDS) < len(mask) * _BREAK_EVEN[bool(flags & _INERTIAL)]
            if few and self._twin:
                self._twin.refresh(flags, worlds)
            else:
                self.refresh_all(flags)

    def refresh_all(self, flags: int) -> None:
        if flags not in self._graphs:
            self._graphs[flags] = CapturedGraph(
                self._solver.device, lambda: self._solver.notify_model_changed(flags)
            )
        self._graphs[flags].run()

    @cached_property
    def _twin(self) -> "_ScratchModel | None":
        """None where envs have different meshes. A GPU needs none, since all its worlds count as changed."""
        if len(self._solver.mjw_model.geom_dataid) > 1:
            return None
        with quiet_warp(), wp.ScopedDevice("cpu"):
            return _ScratchModel(self._solver, plain_solver(self._build(TWIN_WORLDS)), self._written)


class _ScratchModel:
    def __init__(self, solver: Any, twin: Any, written: Collection[int]) -> None:
        self._twin, self._graphs = twin, dict[int, CapturedGraph]()
        self._worlds = wp.zeros(TWIN_WORLDS, dtype=int)
        self._chunk = self._worlds.numpy()

        def pairs(owners: Callable[[Any], list[Any]]) -> list[tuple[Any, Array, Array]]:
            return [
                pair
                for own, its in zip(owners(solver), owners(twin), strict=True)
                for pair in _per_world(own, its, solver.model)
            ]

        inputs = [
            (rows, twin_rows)
            for array, rows, twin_rows in pairs(lambda solver: [solver.model, solver.model.mujoco])
            if array.ptr in written or (rows != twin_rows[0]).any() or (twin_rows != twin_rows[0]).any()
        ]
        derived = [pair[1:] for pair in pairs(lambda s: [s, s.mjw_model, s.mjw_model.opt])]
        self._arrays = [*inputs, *derived]
        table = [(rows.ctypes.data, twin.ctypes.data, rows[0].nbytes) for rows, twin in self._arrays]
        self._table, self._first_derived = wp.array(np.array(table, dtype=np.uint64)), len(inputs)

    def refresh(self, flags: int, worlds: Array) -> None:
        if flags not in self._graphs:
            self._graphs[flags] = CapturedGraph("cpu", lambda: self._round_trip(flags))
        for first in range(0, len(worlds), TWIN_WORLDS):
            self._chunk[:] = np.resize(worlds[first : first + TWIN_WORLDS], TWIN_WORLDS)
            self._graphs[flags].run()

    def _round_trip(self, flags: int) -> None:
        count, first = len(self._arrays), self._first_derived
        wp.launch(_copy_rows, (count, TWIN_WORLDS), [self._table, 0, self._worlds, False])
        self._twin.notify_model_changed(flags)
        wp.launch(_copy_rows, (count - first, TWIN_WORLDS), [self._table, first, self._worlds, True])


def _per_world(own: Any, twins: Any, model: Any) -> Iterator[tuple[Any, Array, Array]]:
    """Each array of an object that grows with the worlds and holds values, with a row per world in both."""
    for name, array in vars(own).items():
        other = vars(twins).get(name)
        if not (isinstance(array, wp.array) and isinstance(other, wp.array) and array.size > other.size > 0):
            continue
        count, rest = divmod(len(array) - len(other), model.world_count - TWIN_WORLDS)
        if rest or array.shape[1:] != other.shape[1:] or not 0 < count * TWIN_WORLDS <= len(other):
            continue
        start = int(model.shape_world_start.numpy()[0]) if len(array) == model.shape_count else 0
        start = min(start, len(other) - count * TWIN_WORLDS)
        rows, twin_rows = (
            values.numpy()[start : start + count * worlds].reshape(worlds, -1)
            for values, worlds in ((array, model.world_count), (other, TWIN_WORLDS))
        )
        # Integers that differ between like worlds are indices, and the twin keeps its own.
        if rows.dtype.kind == "f" or (twin_rows == twin_rows[0]).all():
            yield array, rows, twin_rows


@wp.func_native("__builtin_memcpy((void*)target, (const void*)source, size);")
def _copy_bytes(target: wp.uint64, source: wp.uint64, size: wp.uint64) -> None: ...


@wp.kernel
def _copy_rows(table: wp.array2d[wp.uint64], first: int, worlds: wp.array[int], back: bool) -> None:
    """An entry of the table is an array's address, its twin's, and the bytes in a row."""
    entry, slot = wp.tid()
    size = table[first + entry, 2]
    row = table[first + entry, 0] + size * wp.uint64(worlds[slot])
    twin_row = table[first + entry, 1] + size * wp.uint64(slot)
    _copy_bytes(wp.where(back, row, twin_row), wp.where(back, twin_row, row), size)
