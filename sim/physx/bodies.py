"""Hands the values of bodies and shapes to PhysX."""

import numpy as np
from scipy.spatial.transform import Rotation

from jostle.nodes.attributes import UNLIMITED
from jostle.nodes.value import Array
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.library import poses
from jostle.sim.physx.materials import MaterialPool
from jostle.sim.physx.methods import set_inertia, set_mass
from jostle.sim.physx.objects import Objects
from jostle.sim.physx.shapes import set_offsets

LEAST_MASS, LEAST_INERTIA = 1e-6, 1e-10
"""For links that are mere frames. To PhysX, zero is infinite."""
_OFF_DIAGONAL = 1 - np.eye(3)


class BodySetters:
    def __init__(self, batch: PhysxBatch, objects: Objects, pool: MaterialPool, dt: float) -> None:
        self._objects, self._pool, self._dt = objects, pool, dt
        self._tables, self._frames, link_trees = batch.storage.tables, batch.frames, batch.link_trees
        own = link_trees.link_of_body[:, None]
        parents = np.array([link.parent for link in link_trees.links])
        self._joins = ((own == np.arange(len(parents))) | (own == parents)) & (parents >= 0)
        """For each body, the links whose joints it is an end of."""

        self._rates = batch.storage.of_worlds("body", batch.model.jostle.body_damping.numpy())
        """The damping that a USD file gives a body."""
        self._drag = np.zeros((len(objects.bodies), 2))
        """A free joint's own damping, of motion and of spin."""
        damping, worlds = batch.storage.constant("joint_dof", "joint_damping"), np.arange(len(batch.envs))
        for tree in filter(lambda tree: tree.floats, link_trees.trees):
            dofs = batch.storage.rows(
                "joint_dof", worlds, link_trees.topology.dof_starts[tree.root_joint] + [0, 3]
            )
            roots = batch.storage.rows("body", worlds, [link_trees.links[tree.links[0]].body])
            self._drag[roots] = damping[dofs].reshape(-1, 2)
        self._speed_limits = batch.storage.of_worlds("body", batch.model.jostle.body_speed_limit.numpy())
        self._has_drag = [bool(column.any()) for column in self._drag.T]

    def constants(self, rows: Array) -> None:
        """For bodies that were just created."""
        for row in rows[
            self._rates[rows].any(axis=1) | np.isfinite(self._speed_limits[rows]).any(axis=1)
        ].tolist():
            body = self._objects.bodies[row]
            body.linear_damping, body.angular_damping = self._rates[row].tolist()
            body.max_linear_velocity, body.max_angular_velocity = np.minimum(
                self._speed_limits[row], UNLIMITED
            ).tolist()

    def masses(self, rows: Array) -> None:
        masses = np.maximum(self._tables["body_mass"][rows, 0], LEAST_MASS)
        set_mass(self._objects.bodies, rows, masses[:, None])
        if self._has_drag[0]:
            self._set_drag(0, rows, self._drag[rows, 0] / masses)

    def inertias(self, rows: Array) -> None:
        """A body keeps its principal axes for as long as they still are some."""
        inertias, axes = self._tables["body_inertia"][rows].reshape(-1, 3, 3), self._objects.principal_axes
        turns = axes[rows]
        local = turns.transpose(0, 2, 1) @ inertias @ turns
        moments = local.diagonal(axis1=1, axis2=2).copy()
        if (tilted := np.abs(local * _OFF_DIAGONAL).max(axis=(1, 2)) > 1e-6 * moments.max(axis=1)).any():
            moments[tilted], vectors = np.linalg.eigh(inertias[tilted].astype(float))
            axes[rows[tilted]] = vectors * np.linalg.det(vectors)[:, None, None]
            self.centers(rows[tilted])
        moments = np.maximum(moments, LEAST_INERTIA, dtype=np.float32)
        set_inertia(self._objects.bodies, rows, moments)
        if self._has_drag[1]:
            self._set_drag(1, rows, self._drag[rows, 1] / moments.mean(axis=1))

    def centers(self, rows: Array) -> None:
        turns = Rotation.from_matrix(self._objects.principal_axes[rows]).as_quat()
        frames = np.hstack([self._tables["body_com"][rows], turns], dtype=np.float32)
        for body, pose in zip(self._objects.bodies[rows], poses(frames), strict=True):
            body.cmass_local_pose = pose
        # PhysX keeps a joint's frames about the centres of mass, so each move leaves its rounding there.
        worlds, bodies = np.divmod(rows, len(self._joins))
        moved, links = np.nonzero(self._joins[bodies])
        self.joint_frames(np.unique(worlds[moved] * self._joins.shape[1] + links))

    def joint_frames(self, links: Array) -> None:
        in_parent, in_child = map(poses, self._frames(links))
        for joint, parent, child in zip(self._objects.link_joints[links], in_parent, in_child, strict=True):
            joint.pose_in_parent, joint.pose_in_child = parent, child

    def materials(self, rows: Array) -> None:
        shapes, held, exchange = self._objects.shapes, self._objects.materials, self._pool.exchange
        for row, values in zip(rows.tolist(), self._tables["materials"][rows].tolist(), strict=True):
            old = held[row]
            new = held[row] = exchange(old, tuple(values))
            if new is not old and shapes[row] is not None:
                shapes[row].physical_material = new.handle

    def offsets(self, rows: Array) -> None:
        contact, rest = (self._tables[name][rows, 0] for name in ("contact_offset", "shape_margin"))
        set_offsets(self._objects.shapes[rows], contact, rest)

    def _set_drag(self, half: int, rows: Array, rates: Array) -> None:
        """PhysX takes a share of the velocity off in each step. This share is that of an implicit step."""
        rates = rates / (1 + rates * self._dt) + self._rates[rows, half]
        for body, rate in zip(self._objects.bodies[rows], rates.tolist(), strict=True):
            setattr(body, ("linear_damping", "angular_damping")[half], rate)
