"""Recomputes what derives from masses, in the changed worlds only.

`set_const` has no world mask, and overwrites the poses in its data. So it runs on a copy of those worlds.
"""

import dataclasses
from typing import Any

import mujoco_warp
import numpy as np
import warp as wp

from jostle.adapters.mjwarp.arrays import batched_names, expanded
from jostle.nodes.value import Array

_DERIVED = ("body_subtreemass", "body_invweight0", "dof_invweight0", "tendon_invweight0", "actuator_acc0")
_LEAST_ROOM = 16


class Constants:
    def __init__(self, mj_model: Any, model: Any, worlds: int) -> None:
        self._mj_model, self._model, self._worlds = mj_model, model, worlds
        self._scratch: dict[int, Any] = {}
        for name in _DERIVED:
            expanded(model, name, worlds)

    def refresh(self, worlds: Array) -> None:
        # Sizes double, so that few scratch data serve all counts.
        size = min(self._worlds, max(_LEAST_ROOM, 1 << (len(worlds) - 1).bit_length()))
        padded = np.resize(worlds, size)
        model, rows = self._model, wp.array(padded, dtype=int)
        if size not in self._scratch:
            self._scratch[size] = mujoco_warp.make_data(self._mj_model, nworld=size, nconmax=1, njmax=1)
        twin = dataclasses.replace(model, **_copies(model, padded))
        mujoco_warp.set_const(twin, self._scratch[size], restore=False)
        for name in _DERIVED:
            if getattr(model, name).size:
                wp.copy(_picked(getattr(model, name), rows), getattr(twin, name))


def _copies(model: Any, worlds: Array) -> dict[str, Any]:
    """Shared arrays are copied too, since `set_const` writes to some. Worlds take an array's rows in turn."""
    arrays = {name: array for name in batched_names(model) if (array := getattr(model, name)).size}
    rows = {count: wp.array(worlds % count, dtype=int) for count in set(map(len, arrays.values()))}
    return {
        name: _picked(array, rows[len(array)]).contiguous() if len(array) > 1 else wp.clone(array)
        for name, array in arrays.items()
    }


def _picked(array: Any, rows: Any) -> Any:
    return wp.indexedarray(array, [rows, *[None] * (array.ndim - 1)])
