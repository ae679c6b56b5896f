"""PhysX's damping of bodies and its limits on their speed, which the solver lacks."""

from typing import Any

import mujoco
import warp as wp

wp.set_module_options({"enable_backward": False})

_FREE = int(mujoco.mjtJoint.mjJNT_FREE)


def add_drag(solver: Any, model: Any, data: Any) -> None:
    """To be called once the bodies have their velocities."""
    bodies = [model.body_rootid, model.body_mass, model.body_inertia, model.body_iquat, model.opt.timestep]
    state = [data.cvel, data.xipos, data.xquat, data.subtree_com]
    inputs = [solver.mjc_body_to_newton, solver.model.jostle.body_damping, *bodies, *state]
    wp.launch(_add_drag, data.xipos.shape, inputs, [solver.applied_wrenches, data.xfrc_applied])


def limit_speeds(solver: Any, model: Any, data: Any) -> None:
    """To be called after a step."""
    joints = [model.jnt_type, model.jnt_bodyid, model.jnt_qposadr, model.jnt_dofadr, model.opt.timestep]
    inputs = [solver.mjc_body_to_newton, solver.model.jostle.body_speed_limit, *joints]
    wp.launch(_limit_speeds, (data.nworld, model.njnt), inputs, [data.qvel, data.qpos])


@wp.func
def _w_last(turn: wp.quat) -> wp.quat:
    return wp.quat(turn[1], turn[2], turn[3], turn[0])


@wp.kernel
def _add_drag(
    bodies: wp.array2d[int],
    rates: wp.array[wp.vec2],
    roots: wp.array[int],
    masses: wp.array2d[float],
    moments: wp.array2d[wp.vec3],
    axes: wp.array2d[wp.quat],
    timestep: wp.array[float],
    twists: wp.array2d[wp.spatial_vector],
    centres: wp.array2d[wp.vec3],
    turns: wp.array2d[wp.quat],
    tree_centres: wp.array2d[wp.vec3],
    applied: wp.array2d[wp.spatial_vector],
    wrenches: wp.array2d[wp.spatial_vector],
) -> None:
    """A step takes the share rate * dt off each velocity, as in PhysX."""
    world, body = wp.tid()
    if bodies[world, body] < 0:
        return
    rate = wp.min(rates[bodies[world, body]], wp.vec2(1.0 / timestep[world % timestep.shape[0]]))
    spin = wp.spatial_top(twists[world, body])
    turn = wp.quat_to_matrix(_w_last(turns[world, body]) * _w_last(axes[world, body]))
    lever = centres[world, body] - tree_centres[world, roots[body]]
    momentum = masses[world, body] * (wp.spatial_bottom(twists[world, body]) + wp.cross(spin, lever))
    whirl = turn * wp.cw_mul(moments[world, body], wp.transpose(turn) * spin)
    wrenches[world, body] = applied[world, body] - wp.spatial_vector(rate[0] * momentum, rate[1] * whirl)


@wp.kernel
def _limit_speeds(
    bodies: wp.array2d[int],
    limits: wp.array[wp.vec2],
    joint_type: wp.array[int],
    joint_body: wp.array[int],
    joint_coordinate: wp.array[int],
    joint_dof: wp.array[int],
    timestep: wp.array[float],
    velocity: wp.array2d[float],
    position: wp.array2d[float],
) -> None:
    world, joint = wp.tid()
    if joint_type[joint] != _FREE:
        return
    for half in range(2):
        first, limit = joint_dof[joint] + 3 * half, limits[bodies[world, joint_body[joint]]][half]
        own = wp.vec3(velocity[world, first], velocity[world, first + 1], velocity[world, first + 2])
        if wp.length(own) > limit:
            excess = own - limit * wp.normalize(own)
            for axis in range(3):
                velocity[world, first + axis] = own[axis] - excess[axis]
                if half == 0:  # the step has moved the body already
                    at = joint_coordinate[joint] + axis
                    position[world, at] = (
                        position[world, at] - timestep[world % timestep.shape[0]] * excess[axis]
                    )
