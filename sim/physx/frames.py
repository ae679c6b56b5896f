"""The frames of joints. PhysX's move along or about their x axis."""

import numpy as np
from scipy.spatial.transform import Rotation

from jostle.nodes.value import Array
from jostle.sim.physx.link_trees import LinkTrees
from jostle.sim.physx.storage import PhysxStorage

IDENTITY = np.array([0, 0, 0, 0, 0, 0, 1], dtype=np.float32)


def link_frames(link_trees: LinkTrees, storage: PhysxStorage, signs: Array) -> tuple[Array, Array]:
    """In the parent and in the child, with a row for each link of each world."""
    worlds, links = np.arange(storage.layout.worlds), link_trees.links
    joints = storage.rows("joint", worlds, [link.joint for link in links])
    axes = np.tile([1.0, 0, 0], (len(worlds), len(links), 1))
    if dofs := list(link_trees.link_of_dof):
        own = storage.constant("joint_dof", "joint_axis").reshape(len(worlds), -1, 3) * signs[:, None]
        axes[:, list(link_trees.link_of_dof.values())] = own[:, dofs]
    # The frame of a joint on the world is where its tree's root stands.
    on_body = [link.begins_joint and link_trees.topology.joint_parent[link.joint] >= 0 for link in links]
    ends = {"joint_X_p": on_body, "joint_X_c": [link.body >= 0 for link in links]}
    in_parent, in_child = (
        along(
            np.where(np.tile(used, len(worlds))[:, None], storage.constant("joint", name)[joints], IDENTITY),
            axes.reshape(-1, 3),
        )
        for name, used in ends.items()
    )
    return in_parent, in_child


def along(frames: Array, axes: Array) -> Array:
    """Frames turned so that x lies where each one's axis lay."""
    x, y, z = (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
    shortest = np.stack([np.zeros_like(x), -z, y, 1 + x], axis=1)
    shortest[x < -0.999999] = 0, 0, 1, 0
    turned = Rotation.from_quat(frames[:, 3:]) * Rotation.from_quat(shortest)
    return np.hstack([frames[:, :3], turned.as_quat()]).astype(np.float32)
