"""Recomputes what derives from masses, in the changed worlds only. mujoco-warp's `set_const` does all."""

import operator
from collections.abc import Callable
from typing import Any

import mujoco
import numpy as np
import warp as wp

from jostle.adapters.mjwarp import inverse_weights, twin
from jostle.adapters.mujoco.arrays import actuator_rows
from jostle.runtime.arrays.device import ordered_with_torch, quiet_warp, refuse_capture


class Constants:
    """`dirty` has a float for each world, which is not 0 where the constants are out of date."""

    def __init__(self, mj: Any, model: Any, dirty: Any) -> None:
        self._mj, self._model, self._dirty = mj, model, dirty
        self._forces = _linear_forces(mj)
        self._launch: Callable[[], None] | None = None
        self._arrays: list[Any] = []

    def refresh(self) -> None:
        model, device = self._model, self._dirty.device
        # A framework may replace an array at any time, to give it a row per world.
        arrays = (
            twin.model_arrays(model)
            if self._forces is None
            else [getattr(model, name) for name in inverse_weights.MODEL_ARRAYS]
        )
        if self._launch is None or any(map(operator.is_not, arrays, self._arrays)):
            refuse_capture(device, "the first step of a graph that writes masses, or their like,")
            with ordered_with_torch(device), quiet_warp(), wp.ScopedDevice(device):
                self._launch, self._arrays = self._prepare(), arrays
        with ordered_with_torch(device):
            self._launch()

    def _prepare(self) -> Callable[[], None]:
        if self._forces is None:
            return twin.Twin(self._mj, self._model, self._dirty).refresh
        launch: Callable[[], None] = inverse_weights.record(
            self._mj, self._model, self._forces, self._dirty
        ).launch
        return launch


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
