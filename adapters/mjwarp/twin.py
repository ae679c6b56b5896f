"""Runs mujoco-warp's `set_const` on a small copy of the model, for a few changed worlds at a time."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import mujoco_warp
import warp as wp

from jostle.adapters.mujoco.arrays import DERIVED
from jostle.runtime.arrays.captured_graph import CapturedGraph, can_branch
from jostle.runtime.arrays.device import is_host, quiet_warp, refuse_capture
from jostle.runtime.arrays.row_copies import RowCopies, Rows
from jostle.runtime.arrays.scratch_memory import Rehearsed
from jostle.runtime.arrays.world_list import WorldList

_LEAST_WORLDS = 16
_SHARE = {True: 64, False: 16}
"""The twin has one world for so many, by whether it is on the host. A GPU prefers few and large batches."""


class Twin:
    """`dirty` has a float for each world, which is not 0 where the constants are out of date."""

    def __init__(self, mj: Any, model: Any, dirty: Any) -> None:
        self._device = device = dirty.device
        size = min(len(dirty), max(_LEAST_WORLDS, len(dirty) // _SHARE[is_host(device)]))
        self._marked = WorldList(dirty, size)
        # `set_const` overwrites the poses in its data, so it gets data of its own.
        self._data = mujoco_warp.make_data(mj, nworld=size, nconmax=1, njmax=1)
        self._model = _resized(model, size)
        if hasattr(model, "stat"):  # mujoco-warp 3
            self._model.stat = _resized(model.stat, size)
        pairs = zip(model_arrays(model), model_arrays(self._model), strict=True)
        derived = [(getattr(model, name), getattr(self._model, name)) for name in DERIVED]
        self._all, self._derived = (
            RowCopies([_rows(*pair) for pair in own if pair[0].size], self._marked.worlds)
            for own in (pairs, derived)
        )
        self._batch: Callable[[], None] = self._set_const
        self._graph = None
        if not is_host(device) and can_branch(device) and hasattr(wp, "ScopedAllocator"):
            self._all.to_twin()
            self._batch = Rehearsed(device, self._set_const)
            self._graph = CapturedGraph(device, self._loop)

    def refresh(self) -> None:
        if self._graph:
            self._graph.run()
            return
        refuse_capture(self._device, "before CUDA 12.4, a write of masses to such a model")
        with quiet_warp(), wp.ScopedDevice(self._device):
            self._marked.take(leaves_the_rest=True)
            while self._marked.has_any.numpy()[0]:
                self._round()

    def _loop(self) -> None:
        self._marked.take(leaves_the_rest=True)
        wp.capture_while(self._marked.has_any, self._round)

    def _round(self) -> None:
        self._all.to_twin()
        self._batch()
        self._derived.from_twin()
        self._marked.take(leaves_the_rest=True)

    def _set_const(self) -> None:
        mujoco_warp.set_const(self._model, self._data, restore=False)


def model_arrays(model: Any) -> list[Any]:
    """Those that can have a row for each world. Shared ones count too, since `set_const` writes to some."""
    owners = [model, model.stat] if hasattr(model, "stat") else [model]
    return [getattr(owner, name) for owner in owners for name in _batched(owner.__class__)]


@functools.cache
def _batched(kind: Any) -> list[str]:
    return [own.name for own in dataclasses.fields(kind) if getattr(own.type, "shape", ())[:1] == ("*",)]


def _resized(owner: Any, size: int) -> Any:
    arrays = {name: array for name in _batched(owner.__class__) if (array := getattr(owner, name)).size}
    shapes = {name: (size if len(array) > 1 else 1, *array.shape[1:]) for name, array in arrays.items()}
    return dataclasses.replace(owner, **{name: wp.zeros(shapes[name], arrays[name].dtype) for name in arrays})


def _rows(array: Any, twin: Any) -> Rows:
    size = math.prod(array.shape[1:]) * wp.types.type_size_in_bytes(array.dtype)
    return Rows(array.ptr, array.strides[0], len(array), twin.ptr, len(twin), size)
