"""The forces on bodies that PhysX must be given in each step: pushes, and each env's own gravity."""

import numpy as np

from jostle.nodes.value import Array
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.methods import add_force, add_force_and_torque
from jostle.sim.physx.objects import Objects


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
        self._is_weighted = np.zeros(len(objects.bodies), dtype=bool)
        self._pulls: tuple[Array, Array] | None = None
        """The rows that have a weight, and those weights."""
        differs = (batch.storage.tables["gravity"] != batch.storage.built["gravity"][:3]).any()
        self._has_own_gravity = bool(differs or not np.isin(self._felt, (0, 1)).all())
        """Until it has, no body has a weight."""

    def exempt(self, rows: Array) -> None:
        for body in self._objects.bodies[rows[self._felt[rows] == 0]]:
            body.disable_gravity = True

    def weigh_worlds(self, worlds: Array) -> None:
        """After their gravity has changed."""
        self._has_own_gravity = True
        self.weigh(self._storage.rows("body", worlds))

    def weigh(self, rows: Array) -> None:
        if not self._has_own_gravity:
            return
        tables, felt = self._storage.tables, self._felt[rows, None]
        missing = tables["gravity"][rows // self._count] * felt - self._storage.built["gravity"][:3] * (
            felt != 0
        )
        weights = missing * tables["body_mass"][rows] * self._moves[rows % self._count, None]
        if weights.any() or self._weights[rows].any():
            self._weights[rows], self._is_weighted[rows], self._pulls = weights, weights.any(axis=1), None

    def apply_weights(self) -> None:
        if self._pulls is None:
            rows = np.flatnonzero(self._is_weighted)
            self._pulls = rows, self._weights.take(rows, axis=0)
        if len(self._pulls[0]):
            add_force(self._objects.bodies, *self._pulls)

    def push(self, rows: Array) -> None:
        wrenches = self._storage.tables["body_f"][rows]
        add_force_and_torque(self._objects.bodies, rows, wrenches[:, :3], wrenches[:, 3:])
