"""Recomputes what derives from masses, in the changed worlds only. mujoco-warp's `set_const` does all."""

import dataclasses
from typing import Any

import mujoco
import mujoco_warp
import numpy as np
import warp as wp

from jostle.adapters.mjwarp import inverse_weights
from jostle.adapters.mujoco.arrays import DERIVED, actuator_rows
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import ordered_with_torch, quiet_warp, refuse_capture

_LEAST_ROOM = 16


class Constants:
    """`dirty` has a float for each world, which is not 0 where the constants are out of date."""

    def __init__(self, mj: Any, model: Any, dirty: Any) -> None:
        self._mj, self._model, self._dirty = mj, model, dirty
        self._forces = _linear_forces(mj)
        self._launch: Any = None
        self._arrays: list[Any] = []
        self._scratch: dict[int, Any] = {}

    def refresh(self) -> None:
        with ordered_with_torch(self._dirty.device):
            if self._forces is None:
                self._refresh_on_a_copy()
                return
            # A framework may replace an array at any time, to give it a row per world.
            arrays = [getattr(self._model, name) for name in inverse_weights.MODEL_ARRAYS]
            if self._launch is None or any(a is not b for a, b in zip(arrays, self._arrays, strict=True)):
                with quiet_warp(), wp.ScopedDevice(self._dirty.device):
                    self._launch = inverse_weights.record(self._mj, self._model, self._forces, self._dirty)
                self._arrays = arrays
            self._launch.launch()

    def _refresh_on_a_copy(self) -> None:
        """`set_const` overwrites the poses in its data, so it gets data of its own."""
        refuse_capture(self._dirty.device, "a write of masses to a model with such tendons or actuators")
        worlds = np.flatnonzero(self._dirty.numpy())
        if not len(worlds):
            return
        # Sizes double, so that few scratch data serve all counts.
        size = min(len(self._dirty), max(_LEAST_ROOM, 1 << (len(worlds) - 1).bit_length()))
        padded, model = np.resize(worlds, size), self._model
        with quiet_warp(), wp.ScopedDevice(self._dirty.device):
            if size not in self._scratch:
                self._scratch[size] = mujoco_warp.make_data(self._mj, nworld=size, nconmax=1, njmax=1)
            twin = dataclasses.replace(model, **_copies(model, padded))
            if hasattr(model, "stat"):  # mujoco-warp 3
                twin.stat = dataclasses.replace(model.stat, **_copies(model.stat, padded))
            mujoco_warp.set_const(twin, self._scratch[size], restore=False)
            for name in DERIVED:
                if getattr(model, name).size:
                    wp.copy(_picked(getattr(model, name), wp.array(padded, dtype=int)), getattr(twin, name))
            self._dirty.zero_()


def _linear_forces(mj: Any) -> inverse_weights.Forces | None:
    """None for a model that the kernel does not cover, as one with a spatial tendon or a site's actuator."""
    types, targets, kinds = mj.actuator_trntype, mj.actuator_trnid[:, 0], mujoco.mjtTrn
    on_joint = np.isin(types, (int(kinds.mjTRN_JOINT), int(kinds.mjTRN_JOINTINPARENT)))
    is_covered = (
        (on_joint | (types == int(kinds.mjTRN_TENDON))).all()
        and (mj.jnt_type[targets[on_joint]] >= int(mujoco.mjtJoint.mjJNT_SLIDE)).all()
        and (mj.wrap_type == int(mujoco.mjtWrap.mjWRAP_JOINT)).all()
        and not any(np.any(getattr(mj, name, 0)) for name in ("tendon_armature", "actuator_armature"))
    )
    if not is_covered:
        return None
    tendons, actuators = np.zeros((mj.ntendon, mj.nv)), np.zeros((len(types), mj.nv))
    owners = np.repeat(np.arange(mj.ntendon), mj.tendon_num)
    np.add.at(tendons, (owners, mj.jnt_dofadr[mj.wrap_objid]), mj.wrap_prm)
    actuators[on_joint, mj.jnt_dofadr[targets[on_joint]]] = 1
    actuators[~on_joint] = tendons[targets[~on_joint]]
    return inverse_weights.Forces(tendons, actuators, actuator_rows(mj, "actuator_gear"))


def _copies(owner: Any, worlds: Array) -> dict[str, Any]:
    """Shared arrays are copied too, since `set_const` writes to some. Worlds take an array's rows in turn."""
    names = [own.name for own in dataclasses.fields(owner) if getattr(own.type, "shape", ())[:1] == ("*",)]
    arrays = {name: array for name in names if (array := getattr(owner, name)).size}
    rows = {count: wp.array(worlds % count, dtype=int) for count in set(map(len, arrays.values()))}
    return {
        name: _picked(array, rows[len(array)]).contiguous() if len(array) > 1 else wp.clone(array)
        for name, array in arrays.items()
    }


def _picked(array: Any, rows: Any) -> Any:
    return wp.indexedarray(array, [rows, *[None] * (array.ndim - 1)])
