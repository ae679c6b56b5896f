"""Gives a model what the solver fixes at its construction, so that all of it can change later."""

from typing import Any

import numpy as np
from newton import JointTargetMode, JointType

from jostle.nodes.attributes import UNLIMITED
from jostle.nodes.value import Array
from jostle.sim.model.actuators import Actuators, absorb_actuators
from jostle.sim.model.layout import edited, has_tendons

_FAR = 1e9
"""No joint gets this far, and the solver still counts it as a limit."""
_NO, _YES, _IF_RANGED = 0, 1, 2
"""MuJoCo's values of `limited`."""


def prepare(model: Any) -> Actuators | None:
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
    return absorb_actuators(model)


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


def _add_far_tendon_limits(mujoco: Any) -> None:
    with edited(mujoco.tendon_limited) as limited, edited(mujoco.tendon_range) as ranges:
        ranges[(limited == _NO) | ((limited == _IF_RANGED) & (ranges[:, 0] >= ranges[:, 1]))] = -_FAR, _FAR
        limited[:] = _YES
