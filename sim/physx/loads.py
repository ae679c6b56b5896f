"""The forces on bodies that PhysX must be given in each step: pushes, and each env's own gravity."""

import numpy as np

from jostle.nodes.value import Array
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.objects import Objects

_NO_TORQUE = np.zeros(3, dtype=np.float32)


class Loads:
    def __init__(self, batch: PhysxBatch, objects: Objects) -> None:
        self._storage, self._objects = batch.storage, objects
        self._count = batch.storage.layout.counts["body"]
        self._moves = np.array(
            [batch.link_trees.topology.can_move(np.array([body])) for body in range(self._count)]
        )
        self._felt = 1 - batch.storage.of_worlds("body", batch.model.mujoco.gravcomp.numpy())
        """The share of gravity."""
        self._weights = np.zeros((len(objects.bodies), 3), dtype=np.float32)
        """What the scene's gravity leaves out."""
        self._weighted: Array | None = None

    def exempt(self, rows: Array) -> None:
        for body in self._objects.bodies[rows[self._felt[rows] == 0]]:
            body.disable_gravity = True

    def weigh(self, rows: Array) -> None:
        tables, felt = self._storage.tables, self._felt[rows, None]
        missing = tables["gravity"][rows // self._count] * felt - self._storage.built["gravity"][:3] * (
            felt != 0
        )
        weights = missing * tables["body_mass"][rows] * self._moves[rows % self._count, None]
        if weights.any() or self._weights[rows].any():
            self._weights[rows], self._weighted = weights, None

    def apply_weights(self) -> None:
        if self._weighted is None:
            self._weighted = np.flatnonzero(self._weights.any(axis=1))
        for body, weight in zip(
            self._objects.bodies[self._weighted], self._weights[self._weighted], strict=True
        ):
            body.add_force_torque(weight, _NO_TORQUE)

    def push(self, rows: Array) -> None:
        wrenches = self._storage.tables["body_f"][rows]
        for body, force, torque in zip(
            self._objects.bodies[rows], wrenches[:, :3], wrenches[:, 3:], strict=True
        ):
            body.add_force_torque(force, torque)
