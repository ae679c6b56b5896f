"""Which joints, shapes and tendons belong to which bodies. Index arrays have a row per prim of a view."""

from typing import Any

import numpy as np
from newton import BodyFlags, JointType

from jostle.nodes.value import Array
from jostle.sim.model.layout import has_tendons


class Topology:
    def __init__(self, model: Any, solid: Array) -> None:
        """`solid` lists the shapes that can touch. Those that are only seen have no attributes."""

        def read(name: str) -> Array:
            return np.asarray(getattr(model, name).numpy(), dtype=np.int64)

        self.joint_type, self.joint_parent = read("joint_type"), read("joint_parent")
        self.joint_child, self.joint_articulation = read("joint_child"), read("joint_articulation")
        self.coordinate_starts, self.dof_starts = read("joint_q_start"), read("joint_qd_start")
        self.shape_type, self._body_flags = read("shape_type"), read("body_flags")

        # A joint that closes a loop is in no articulation, and yields to the body's own joint.
        order = np.argsort(self.joint_articulation >= 0, kind="stable")
        self.joint_of_body = np.zeros(model.body_count, dtype=np.int64)
        self.joint_of_body[self.joint_child[order]] = order

        self.shape_body = np.full(model.shape_count, -1)
        self.shape_body[solid] = read("shape_body")[solid]
        self.tendon_articulation = (
            model.mujoco.tendon_articulation.numpy() if has_tendons(model) else np.zeros(0)
        )

    def is_base(self, joints: Array) -> Array:
        """Whether each joint stands for a root's place in the world, and is no joint of the robot."""
        loose_or_fixed = np.isin(self.joint_type[joints], (JointType.FREE, JointType.FIXED))
        return np.asarray(loose_or_fixed & (self.joint_parent[joints] < 0))

    def can_move(self, bodies: Array) -> bool:
        if (self._body_flags[bodies] & BodyFlags.KINEMATIC).any():
            return False
        joints = self.joint_of_body[bodies]
        parents = self.joint_parent[joints[self.joint_type[joints] == JointType.FIXED]]
        return len(parents) == 0 or (bool((parents >= 0).all()) and self.can_move(parents))

    def shapes_of(self, bodies: Array) -> Array:
        """In the order of the bodies."""
        return np.hstack([members(self.shape_body, body) for body in bodies.T])


def items(entities: Array, size: int) -> Array:
    """The floats of entities that each take `size` of them."""
    return np.asarray(
        (entities[..., None] * size + np.arange(size)).reshape(len(entities), entities[0].size * size)
    )


def ranges(starts: Array, joints: Array) -> Array:
    """The coordinates or degrees of freedom of joints."""
    sizes = np.diff(starts)[joints[0]]
    within = np.concatenate([np.zeros(0, dtype=np.int64), *map(np.arange, sizes)])
    return np.asarray(np.repeat(starts[joints], sizes, axis=1) + within)


def members(owner_of: Array, owners: Array) -> Array:
    """What each of some like owners owns."""
    order = np.argsort(owner_of, kind="stable")
    first = np.searchsorted(owner_of[order], owners)
    return np.asarray(order[first[:, None] + np.arange(np.count_nonzero(owner_of == owners[0]))])
