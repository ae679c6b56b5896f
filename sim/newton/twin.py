"""A small copy of a solver, in which a few of its worlds are refreshed.

`notify_model_changed` has no world mask, and recomputing what derives from a mass costs a whole physics
step. So changed worlds are copied into the twin, refreshed there and copied back, which gives the same bits.
"""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import warp as wp

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.runtime.arrays.row_copies import RowCopies, Rows
from jostle.sim.newton.solver import PlainSolver

LEAST_WORLDS = 16


def can_have_twin(solver: Any) -> bool:
    """Not where envs have different meshes."""
    return bool(solver.shares_meshes)


class Twin:
    """`build` makes a like model of some number of worlds. `written` are the arrays that may change.

    `worlds` is an array on the device, with the solver's world for each of the twin's.
    """

    def __init__(
        self, solver: Any, build: Callable[[int], Any], written: Collection[Any], worlds: Any
    ) -> None:
        with quiet_warp(), wp.ScopedDevice(solver.device):
            self._twin = twin = PlainSolver(build(len(worlds)), solver.options)

        def pairs(owners: Callable[[Any], list[Any]]) -> Iterator[tuple[Any, Rows, Array, Array]]:
            for own, its in zip(owners(solver), owners(twin), strict=True):
                yield from _per_world(own, its, solver.model, len(worlds))

        addresses = {array.ptr for array in written}
        inputs = [
            rows
            for array, rows, values, twins in pairs(lambda solver: [solver.model, solver.model.mujoco])
            if array.ptr in addresses or (values != twins[0]).any() or (twins != twins[0]).any()
        ]
        derived = [pair[1] for pair in pairs(lambda s: [s, s.mjw_model, s.mjw_model.opt])]
        self._all, self._derived = RowCopies([*inputs, *derived], worlds), RowCopies(derived, worlds)

    def refresh(self, flags: int) -> None:
        self._all.to_twin()
        self._twin.notify_model_changed(flags)
        self._derived.from_twin()


def _per_world(own: Any, twins: Any, model: Any, size: int) -> Iterator[tuple[Any, Rows, Array, Array]]:
    """Each array of an object that grows with the worlds and holds values, and its rows in both."""
    for name, array in vars(own).items():
        other = vars(twins).get(name)
        if not (isinstance(array, wp.array) and isinstance(other, wp.array) and array.size > other.size > 0):
            continue
        count, rest = divmod(len(array) - len(other), model.world_count - size)
        if rest or array.shape[1:] != other.shape[1:] or not 0 < count * size <= len(other):
            continue
        start = int(model.shape_world_start.numpy()[0]) if len(array) == model.shape_count else 0
        start = min(start, len(other) - count * size)
        values, twin_values = (
            whole.numpy()[start : start + count * worlds].reshape(worlds, -1)
            for whole, worlds in ((array, model.world_count), (other, size))
        )
        # Integers that differ between like worlds are indices, and the twin keeps its own.
        if values.dtype.kind == "f" or (twin_values == twin_values[0]).all():
            row, offset = values[0].nbytes, start * array.strides[0]
            rows = Rows(array.ptr + offset, row, model.world_count, other.ptr + offset, size, row)
            yield array, rows, values, twin_values
