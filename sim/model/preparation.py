"""Gives a model what the solver fixes at its construction, so that all of it can change later."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from newton import JointTargetMode, JointType
from newton.solvers import SolverMuJoCo

from jostle.nodes.attributes import UNLIMITED
from jostle.nodes.value import Array
from jostle.sim.model.layout import has_tendons

_FAR = 1e9
"""No joint gets this far, and the solver still counts it as a limit."""
_NO, _YES, _IF_RANGED = 0, 1, 2
"""MuJoCo's values of `limited`."""
_FIXED_GAIN, _UNBIASED, _AFFINE = 0, 0, 1


def prepare(model: Any) -> list[str]:
    """Return the names of the actuators that no drive can stand in for."""
    if model.joint_dof_count:
        joint_types = np.repeat(model.joint_type.numpy(), np.diff(model.joint_qd_start.numpy()))
        axes = np.isin(joint_types, (JointType.REVOLUTE, JointType.PRISMATIC, JointType.D6))
        _add_idle_drives(model, axes | (joint_types == JointType.BALL))
        for limits in (model.joint_limit_lower, model.joint_limit_upper):
            with edited(limits) as values:
                values[axes] = np.clip(values[axes], -_FAR, _FAR)
        for limits in (model.joint_effort_limit, model.joint_velocity_limit):
            with edited(limits) as values:
                np.minimum(values, UNLIMITED, out=values)
    if has_tendons(model):
        _add_far_tendon_limits(model.mujoco)
    return _absorb_actuators(model) if len(getattr(model.mujoco, "actuator_trnid", ())) else []


def _add_idle_drives(model: Any, dofs: Array) -> None:
    with (
        edited(model.joint_target_mode) as modes,
        edited(model.joint_target_ke) as stiffness,
        edited(model.joint_target_kd) as damping,
    ):
        undriven = dofs & np.isin(modes, (JointTargetMode.NONE, JointTargetMode.EFFORT))
        unsprung = dofs & (modes == JointTargetMode.VELOCITY)
        stiffness[undriven | unsprung] = damping[undriven] = 0
        modes[undriven], modes[unsprung] = JointTargetMode.POSITION, JointTargetMode.POSITION_VELOCITY
        with edited(model.joint_target_qd) as speeds:
            speeds[modes != JointTargetMode.POSITION_VELOCITY] = 0


def _absorb_actuators(model: Any) -> list[str]:
    """Move the gains and the strength of MJCF's actuators to their joints, where views can reach them.

    Left on an actuator, they would act unseen, and its ranges would hide a change to the joint's limits.
    """
    mujoco = model.mujoco
    dofs, gear = mujoco.actuator_trnid.numpy()[:, 0], np.abs(mujoco.actuator_gear.numpy()[:, 0])
    gain, bias = mujoco.actuator_gainprm.numpy()[:, 0].copy(), mujoco.actuator_biasprm.numpy()[:, :3].copy()
    bias[mujoco.actuator_biastype.numpy() == _UNBIASED] = 0
    direct = mujoco.ctrl_source.numpy() == SolverMuJoCo.CtrlSource.CTRL_DIRECT
    on_joint = mujoco.actuator_trntype.numpy() == SolverMuJoCo.TrnType.JOINT
    linear = (mujoco.actuator_gaintype.numpy() == _FIXED_GAIN) & (mujoco.actuator_biastype.numpy() <= _AFFINE)
    absorbed = on_joint & (linear | ~direct)
    servos, motors = direct & absorbed & bias.any(axis=1), direct & absorbed & ~bias.any(axis=1)

    def reach(ranges: Any, limited: Any) -> Array:
        size = np.abs(ranges.numpy()).max(axis=1)
        return np.asarray(np.where((limited.numpy() != _NO) & (size > 0), size, np.inf))

    force = reach(mujoco.actuator_forcerange, mujoco.actuator_forcelimited)
    controls = reach(mujoco.actuator_ctrlrange, mujoco.actuator_ctrllimited)
    force[motors] = np.fmin(force[motors], np.abs(gain[motors]) * controls[motors])
    strength = np.bincount(
        dofs[absorbed], (force * np.where(direct, gear, 1))[absorbed], model.joint_dof_count
    )
    with edited(model.joint_effort_limit) as efforts:
        np.minimum(efforts, strength, out=efforts, where=strength > 0, casting="unsafe")
    for gains, column in ((model.joint_target_ke, 1), (model.joint_target_kd, 2)):
        with edited(gains) as values:
            np.add.at(values, dofs[servos], np.maximum(-bias[:, column] * gear**2, 0)[servos])

    for limited in (mujoco.actuator_forcelimited, mujoco.actuator_ctrllimited):
        limited.fill_(_NO)
    for terms in (mujoco.actuator_gainprm, mujoco.actuator_biasprm):
        with edited(terms) as values:
            values[direct] = 0
    for kinds, idle in ((mujoco.actuator_gaintype, _FIXED_GAIN), (mujoco.actuator_biastype, _UNBIASED)):
        with edited(kinds) as values:
            values[direct] = idle
    lost = np.flatnonzero(~absorbed & (mujoco.actuator_world.numpy() <= 0))
    return [mujoco.actuator_label[row].rpartition("/")[2] or f"number {row}" for row in lost]


def _add_far_tendon_limits(mujoco: Any) -> None:
    with edited(mujoco.tendon_limited) as limited, edited(mujoco.tendon_range) as ranges:
        ranges[(limited == _NO) | ((limited == _IF_RANGED) & (ranges[:, 0] >= ranges[:, 1]))] = -_FAR, _FAR
        limited[:] = _YES


@contextmanager
def edited(array: Any) -> Iterator[Array]:
    values = array.numpy().copy()
    yield values
    array.assign(values)
