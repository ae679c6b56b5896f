"""Corrects the relative poses that the solver works out for its welds."""

from typing import Any

import mujoco
import numpy as np
from newton import JointType
from scipy.spatial.transform import Rotation

from jostle.sim.model.layout import edited


def place_fixed_roots(solver: Any) -> None:
    """Newton gives all worlds the first one's, and a weld to such a robot would span the envs."""
    roots = np.flatnonzero(solver.mj_model.body_mocapid >= 0)
    poses = solver.model.body_q.numpy()[solver.mjc_body_to_newton.numpy()[:, roots]]
    with edited(solver.mjw_model.body_pos) as positions, edited(solver.mjw_model.body_quat) as quaternions:
        positions[:, roots], quaternions[:, roots] = poses[..., :3], np.roll(poses[..., 3:], 1, axis=-1)


def follow_joint_frames(solver: Any) -> None:
    """A fixed joint that closes a loop would hold its bodies as they stand with all joints at zero."""
    model, compiled, bodies = solver.model, solver.mj_model, solver.mjc_body_to_newton.numpy()
    loops = np.flatnonzero(
        (model.joint_articulation.numpy() < 0) & (model.joint_type.numpy() == JointType.FIXED)
    )
    if not len(loops):
        return
    by_world = loops.reshape(len(bodies), -1)
    ends = list(
        zip(model.joint_parent.numpy()[by_world[0]], model.joint_child.numpy()[by_world[0]], strict=True)
    )
    with edited(solver.mjw_model.eq_data) as data:
        for weld in np.flatnonzero(compiled.eq_type == int(mujoco.mjtEq.mjEQ_WELD)):
            pair = (bodies[0, compiled.eq_obj1id[weld]], bodies[0, compiled.eq_obj2id[weld]])
            if pair in ends:
                joints = by_world[:, ends.index(pair)]
                parent, child = model.joint_X_p.numpy()[joints], model.joint_X_c.numpy()[joints]
                turn = Rotation.from_quat(parent[:, 3:]) * Rotation.from_quat(child[:, 3:]).inv()
                data[:, weld, :10] = np.hstack([child[:, :3], parent[:, :3], turn.as_quat(scalar_first=True)])
