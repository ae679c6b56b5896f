"""Runs MJCF's actuators. PhysX has drives only, so the others become efforts in each step."""

import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.sim.model import servos
from jostle.sim.model.actuators import Actuators, softening
from jostle.sim.model.kinematics import dof_coordinates
from jostle.sim.physx.storage import PhysxStorage


class ActuatorStep:
    def __init__(self, actuators: Actuators, storage: PhysxStorage, dt: float) -> None:
        model, self._actuators, self._storage = storage.model, actuators, storage
        self._servos = servos.Servos(model, actuators, dt)
        self._arrays = {
            name: wp.array(storage.arrays[name], dtype=float, device="cpu", copy=False)
            for name in servos.ARRAYS
        }
        self._fresh = wp.array(storage.fresh_worlds, dtype=wp.bool, device="cpu", copy=False)
        self._marks = storage.marks.add(("joint_target_q", "joint_target_qd"), np.arange(model.world_count))
        self._rows = rows = np.flatnonzero(actuators.is_linear & ~actuators.is_servo)
        self._softening = softening(model, actuators, dt)[rows]
        count = actuators.moments.shape[1]
        self._coordinates, self._references = (
            dof_coordinates(model)[:count],
            model.mujoco.dof_ref.numpy()[:count],
        )
        self.reads_state = bool(actuators.biases[rows, 1:].any())

    def efforts(self) -> Array | None:
        """Aim the drives, and return what the other actuators exert in the coming step, if anything."""
        storage, own, rows = self._storage, self._actuators, self._rows
        controlled = self._by_world(servos.CONTROLLED).any(axis=1)
        with quiet_warp():
            self._servos.aim(self._arrays, self._fresh, storage.control)
        storage.fresh_worlds[:] = False
        for marks in self._marks.values():
            marks |= controlled
        forces = self._by_world(servos.SIGNALS)[:, rows] * own.gains[rows] + own.biases[rows, 0]
        if self.reads_state:
            lengths = (self._by_world("joint_q")[:, self._coordinates] + self._references) @ own.moments[
                rows
            ].T
            speeds = self._by_world("joint_qd") @ own.moments[rows].T
            forces += own.biases[rows, 1] * lengths + own.biases[rows, 2] * speeds
        forces = np.clip(forces / self._softening, *own.force_ranges[rows].T)
        return np.asarray((forces @ own.moments[rows]).ravel()) if forces.any() else None

    def _by_world(self, name: str) -> Array:
        return self._storage.arrays[name].reshape(self._storage.layout.worlds, -1)
