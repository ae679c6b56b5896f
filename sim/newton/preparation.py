"""Gives a model what the solver fixes at its construction, so that all of it can change later."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from newton import JointTargetMode, JointType
from newton.solvers import SolverMuJoCo

from jostle.nodes.attributes import UNLIMITED
from jostle.nodes.value import Array
from jostle.sim.newton.layout import has_tendons

_FAR = 1e9
"""No joint gets this far, and the solver still counts it as a limit."""
_NO, _YES, _IF_RANGED = 0, 1, 2
"""MuJoCo's values of `limited`."""


def prepare(model: Any) -> None:
    if model.joint_dof_count:
        joint_types = np.repeat(model.joint_type.numpy(), np.diff(model.joint_qd_start.numpy()))
        axes = np.isin(joint_types, (JointType.REVOLUTE, JointType.PRISMATIC, JointType.D6))
        _add_idle_drives(model, axes | (joint_types == JointType.BALL))
        for limits in (model.joint_limit_lower, model.joint_limit_upper):
            with _edited(limits) as values:
                values[axes] = np.clip(values[axes], -_FAR, _FAR)
        for limits in (model.joint_effort_limit, model.joint_velocity_limit):
            with _edited(limits) as values:
                np.minimum(values, UNLIMITED, out=values)
        _move_force_ranges_to_joints(model)
    if has_tendons(model):
        _add_far_tendon_limits(model.mujoco)


def _add_idle_drives(model: Any, dofs: Array) -> None:
    with (
        _edited(model.joint_target_mode) as modes,
        _edited(model.joint_target_ke) as stiffness,
        _edited(model.joint_target_kd) as damping,
    ):
        undriven = dofs & np.isin(modes, (JointTargetMode.NONE, JointTargetMode.EFFORT))
        unsprung = dofs & (modes == JointTargetMode.VELOCITY)
        stiffness[undriven | unsprung] = damping[undriven] = 0
        modes[undriven], modes[unsprung] = JointTargetMode.POSITION, JointTargetMode.POSITION_VELOCITY


def _move_force_ranges_to_joints(model: Any) -> None:
    """MJCF bounds a drive's force on its actuator, where it would hide a change to the joint's own bound."""
    mujoco = model.mujoco
    if not len(getattr(mujoco, "actuator_trnid", ())):
        return
    low, high = mujoco.actuator_forcerange.numpy().T
    with _edited(mujoco.actuator_forcelimited) as limited, _edited(model.joint_effort_limit) as efforts:
        moved = (
            (mujoco.ctrl_source.numpy() == SolverMuJoCo.CtrlSource.JOINT_TARGET)
            & (mujoco.actuator_trntype.numpy() == SolverMuJoCo.TrnType.JOINT)
            & (limited != _NO)
            & (low == -high)
            & (high > 0)
        )
        np.minimum.at(efforts, mujoco.actuator_trnid.numpy()[moved, 0], high[moved])
        limited[moved] = _NO


def _add_far_tendon_limits(mujoco: Any) -> None:
    with _edited(mujoco.tendon_limited) as limited, _edited(mujoco.tendon_range) as ranges:
        ranges[(limited == _NO) | ((limited == _IF_RANGED) & (ranges[:, 0] >= ranges[:, 1]))] = -_FAR, _FAR
        limited[:] = _YES


@contextmanager
def _edited(array: Any) -> Iterator[Array]:
    values = array.numpy().copy()
    yield values
    array.assign(values)
