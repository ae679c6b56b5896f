"""Hands the values of joints to PhysX. Rows are those of degrees of freedom."""

from typing import Any

import numpy as np

from jostle.nodes.attributes import UNLIMITED
from jostle.nodes.value import Array
from jostle.sim.model.kinematics import dof_coordinates
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.library import physx, poses
from jostle.sim.physx.link_trees import SLIDE
from jostle.sim.physx.objects import Objects, spread

_RIGID = 1e9


class JointSetters:
    """A joint's own spring and damper are part of its one drive."""

    def __init__(self, batch: PhysxBatch, objects: Objects, dt: float) -> None:
        storage, link_trees = batch.storage, batch.link_trees
        self._batch, self._objects, self._tables, self._dt = batch, objects, storage.tables, dt
        count = storage.layout.counts["joint_dof"]
        self._links = np.array([link_trees.link_of_dof.get(dof, -1) for dof in range(count)], dtype=np.int64)
        self._signs = np.tile(batch.tendons.signs, storage.layout.worlds)
        self._coordinates = dof_coordinates(batch.model)

        def constant(name: str) -> Array:
            return storage.constant("joint_dof", f"joint_{name}")

        self._springs = constant("stiffness")
        self._rests = storage.constant("joint_coord", "joint_rest_q")[self._coordinates]
        driving, own = constant("target_kd"), constant("damping")
        self._drive_shares = np.divide(driving, driving + own, out=np.ones_like(own), where=driving + own > 0)

    def drives(self, rows: Array) -> None:
        stiffness, damping, efforts = (
            self._values(name, rows) for name in ("joint_target_ke", "damping", "joint_effort_limit")
        )
        is_driven = (stiffness > 0) | (damping * self._drive_shares[rows] > 0)
        # PhysX's implicit step damps a spring by stiffness * dt, which a joint's own spring should not be.
        damping = np.maximum(damping - self._springs[rows] * self._dt, 0)
        gains = np.stack(
            [stiffness + self._springs[rows], damping, np.where(is_driven, efforts, UNLIMITED)], axis=1
        )
        for joint, own in zip(self._objects.joints[rows], gains.tolist(), strict=True):
            joint.set_drive_properties(*own)
        if (sprung := self._springs[rows] > 0).any():
            self.targets(rows[sprung])
            self.target_speeds(rows[sprung])

    def targets(self, rows: Array) -> None:
        targets, springs = self._values("joint_target_q", self._coordinates[rows]), self._springs[rows]
        if springs.any():
            shares = springs / np.where(springs > 0, springs + self._values("joint_target_ke", rows), 1)
            targets += shares * (self._rests[rows] - targets)
        for joint, target in zip(
            self._objects.joints[rows], (targets * self._signs[rows]).tolist(), strict=True
        ):
            joint.set_drive_target(target)

    def target_speeds(self, rows: Array) -> None:
        speeds = self._values("joint_target_qd", rows) * self._drive_shares[rows] * self._signs[rows]
        if (springs := self._springs[rows] * self._dt).any():  # the same force, from the lower damping
            damping = self._values("damping", rows)
            speeds *= np.divide(
                damping, damping - springs, out=np.ones_like(damping), where=damping > springs
            )
        for joint, speed in zip(self._objects.joints[rows], speeds.tolist(), strict=True):
            joint.set_drive_velocity_target(speed)

    def limits(self, rows: Array) -> None:
        ends = np.hstack([self._tables["joint_limit_lower"][rows], self._tables["joint_limit_upper"][rows]])
        ends = np.sort(ends * self._signs[rows, None], axis=1)
        for joint, own in zip(self._objects.joints[rows], ends[:, None], strict=True):
            joint.limits = own

    def armatures(self, rows: Array) -> None:
        for joint, armature in zip(
            self._objects.joints[rows], self._tables["joint_armature"][rows], strict=True
        ):
            joint.armature = armature

    def max_velocities(self, rows: Array) -> None:
        for joint, speed in zip(
            self._objects.joints[rows], self._values("joint_velocity_limit", rows).tolist(), strict=True
        ):
            joint.max_velocity = speed

    def frictions(self, rows: Array) -> None:
        """PhysX's own joint friction is a share of the load. A torque takes a brake beside the joint."""
        brakes, frictions = self._objects.brakes, self._values("joint_friction", rows)
        is_missing = np.equal(brakes[rows], np.array(None))
        if (new := rows[is_missing & (frictions > 0)]).size:
            self._add_brakes(new)
        has_brake = ~is_missing | (frictions > 0)
        rows, impulses = rows[has_brake], frictions[has_brake] * self._dt
        links = self._batch.link_trees.links
        for brake, link, impulse in zip(
            brakes[rows], self._links[rows % len(self._links)].tolist(), impulses.tolist(), strict=True
        ):
            hold = brake.set_drive_property_x if links[link].kind == SLIDE else brake.set_drive_property_twist
            hold(0, _RIGID, impulse)

    def move_brakes(self, links: Array) -> None:
        """After the frames of some links' joints have moved."""
        worlds, within = np.divmod(links, len(self._batch.link_trees.links))
        dofs = np.array([link.dof for link in self._batch.link_trees.links])[within]
        brakes = self._objects.brakes[(worlds * len(self._links) + dofs)[dofs >= 0]]
        for brake, frame in zip(brakes, poses(self._batch.frames(links[dofs >= 0])[0]), strict=True):
            if brake is not None:
                brake.pose_in_parent = frame

    def _add_brakes(self, rows: Array) -> None:
        links = spread(rows, self._links, len(self._batch.link_trees.links))
        in_parent, in_child = map(poses, self._batch.frames(links))
        for row, link, parent, child in zip(
            rows, self._objects.links[links], in_parent, in_child, strict=True
        ):
            self._objects.brakes[row] = tie(link.parent, link, parent, child)

    def _values(self, name: str, rows: Array) -> Array:
        return np.asarray(self._tables[name][rows, 0])


def tie(parent: Any, child: Any, in_parent: Any, in_child: Any) -> Any:
    """A joint outside any articulation, with all axes free. A parent of None is the world."""
    joint = physx.PhysxDriveComponent(child)
    if parent is not None:
        joint.parent = parent
    joint.pose_in_parent, joint.pose_in_child = in_parent, in_child
    child.entity.add_component(joint)
    return joint
