"""MJCF's actuators. A servo on a joint becomes that joint's drive, where views can reach its gains."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np
from newton import JointType
from newton.solvers import SolverMuJoCo

from jostle.nodes.value import Array
from jostle.sim.formats.omissions import Omission, left_out
from jostle.sim.model.kinematics import dof_coordinates, inverse_weights
from jostle.sim.model.layout import Layout, edited, has_tendons
from jostle.sim.model.tendons import tendon_coefficients

_NO = 0
_FIXED_GAIN, _UNBIASED, _AFFINE = 0, 0, 1
NO_DYNAMICS, INTEGRATOR, FILTER, EXACT_FILTER = range(4)
_AXES = (JointType.REVOLUTE, JointType.PRISMATIC, JointType.D6)
_MOST_EXPLICIT = 2.0
"""Of stiffness * dt^2 + 2 * damping * dt, per unit of inertia. An explicit step diverges at 4."""
_PASSIVE_SHARE = 0.1
"""Of the force limit, at a unit of position and of speed. A weaker spring and damper seldom reach it."""


@dataclass(frozen=True)
class Actuators:
    """Those of one env, a row each. A force is gain * signal + bias . (1, length, speed).

    The signal is the control within its range, or the activation that follows it.
    """

    names: list[str]
    owners: Array
    """The articulation."""
    moments: Array
    """How each length depends on each degree of freedom, with the gear. All 0 if that is not constant."""
    gains: Array
    biases: Array
    control_ranges: Array
    force_ranges: Array
    dynamics: Array
    time_constants: Array
    activation_ranges: Array
    acts_early: Array
    is_linear: Array
    """Whether these members say all about it."""
    is_servo: Array

    @property
    def dofs(self) -> Array:
        """Of those that are on one joint."""
        return np.asarray(np.abs(self.moments).argmax(axis=1))

    def drive_gains(self, term: int) -> Array:
        """What the servos add to the stiffness (1) or to the damping (2) of each degree of freedom."""
        return np.asarray((-self.biases[:, term] * self.is_servo) @ self.moments**2)

    def target_shares(self, term: int) -> Array:
        """How far each one's force at rest moves its joint's position (1) or velocity (2) target."""
        aims = self.is_servo & ((self.biases[:, 1] < 0) == (term == 1))
        return np.asarray(
            aims * self.moments.sum(axis=1) / np.where(aims, self.drive_gains(term)[self.dofs], 1)
        )


def absorb_actuators(model: Any) -> Actuators | None:
    """Left on an actuator, a servo would act unseen. The others stay for the engine to run."""
    mujoco, worlds = model.mujoco, model.world_count
    if not len(getattr(mujoco, "actuator_trnid", ())):
        return None
    actuators = _read(model)
    mujoco.ctrl.assign(model.jostle.first_control)
    for term, gains in ((1, model.joint_target_ke), (2, model.joint_target_kd)):
        with edited(gains) as values:
            values += np.tile(actuators.drive_gains(term), worlds).astype(np.float32)
    with edited(model.joint_effort_limit) as efforts:
        strength = np.tile(_strength(actuators, _on_joint(model)), worlds)
        np.minimum(efforts, strength, out=efforts, where=strength > 0, casting="unsafe")
    _aim_at_first_controls(model, actuators)

    # The solver runs a drive's own actuator, whose ranges would hide a change to the joint's limits.
    is_drive = mujoco.ctrl_source.numpy() != SolverMuJoCo.CtrlSource.CTRL_DIRECT
    is_servo = np.tile(actuators.is_servo, worlds)
    for limited in (mujoco.actuator_forcelimited, mujoco.actuator_ctrllimited):
        with edited(limited) as values:
            values[is_servo | is_drive] = _NO
    for terms in (mujoco.actuator_gainprm, mujoco.actuator_biasprm):
        with edited(terms) as values:
            values[is_servo] = 0
    return actuators


def softening(model: Any, actuators: Actuators, dt: float) -> Array:
    """By how much an engine that applies each force explicitly must weaken it, to stay stable."""
    stiffness = (
        np.maximum(-actuators.biases[:, 1:], 0)
        @ [dt**2, 2 * dt]
        * (actuators.is_linear & ~actuators.is_servo)
    )
    if not stiffness.any():
        return np.ones(len(stiffness))
    damping = model.joint_damping.numpy() + model.joint_target_kd.numpy()
    weights = inverse_weights(model, actuators.moments, model.joint_armature.numpy() + dt * damping)
    return np.asarray(np.maximum(stiffness * weights[: len(stiffness)] / _MOST_EXPLICIT, 1))


def omissions(model: Any, actuators: Actuators, dt: float | None) -> Iterator[tuple[int, Omission]]:
    """Each with its articulation. `dt` is for an engine that applies forces explicitly."""
    weaker = np.ones(len(actuators.names)) if dt is None else softening(model, actuators, dt)
    is_shared = (actuators.moments != 0).sum(axis=0) > 1
    passive = model.joint_damping.numpy() + model.joint_stiffness.numpy()
    is_capped = passive > _PASSIVE_SHARE * model.joint_effort_limit.numpy()
    for row, (name, owner) in enumerate(zip(actuators.names, actuators.owners.tolist(), strict=True)):
        where, (low, high) = f"actuator {name}", actuators.force_ranges[row]
        if not actuators.is_linear[row]:
            yield (
                owner,
                left_out(
                    "an actuator that is no motor or servo of a joint or a fixed tendon", where, "physx"
                ),
            )
        if weaker[row] > 1:
            yield owner, Omission("a servo on a tendon is too stiff for physics_dt, and is weakened", where)
        if actuators.is_servo[row] and low != -high:
            yield owner, Omission("a servo's forcerange has its larger end on both sides", where)
        if actuators.is_servo[row] and high < np.inf and is_shared[actuators.dofs[row]]:
            yield (
                owner,
                Omission("the forcerange of a servo that shares its joint bounds only their sum", where),
            )
        if actuators.is_servo[row] and is_capped[actuators.dofs[row]]:
            what = "a servo's force limit also bounds its joint's own spring and damper on physx"
            yield owner, Omission(what, where, "physx")


def _on_joint(model: Any) -> Array:
    """For each actuator of an env, whether it is on a hinge or a slide."""
    mujoco, kinds = model.mujoco, SolverMuJoCo.TrnType
    count = len(mujoco.actuator_trnid) // model.world_count
    is_axis = np.repeat(np.isin(model.joint_type.numpy(), _AXES), np.diff(model.joint_qd_start.numpy()))
    on_joint = mujoco.actuator_trntype.numpy()[:count] <= kinds.JOINT_IN_PARENT
    return np.asarray(on_joint & is_axis.take(mujoco.actuator_trnid.numpy()[:count, 0], mode="clip"))


def _read(model: Any) -> Actuators:
    mujoco, on_joint = model.mujoco, _on_joint(model)
    count, layout = len(on_joint), Layout(model)

    def first(name: str) -> Array:
        return np.asarray(getattr(mujoco, f"actuator_{name}").numpy()[:count])

    def ranges(name: str) -> Array:
        ends = first(f"{name}range").astype(float)
        applies = (first(f"{name}limited") != _NO) & (ends[:, 0] < ends[:, 1])
        return np.asarray(np.where(applies[:, None], ends, [-np.inf, np.inf]))

    targets, moments = first("trnid")[:, 0], np.zeros((count, layout.counts["joint_dof"]))
    moments[on_joint, targets[on_joint]] = 1
    if has_tendons(model):
        on_tendon = first("trntype") == SolverMuJoCo.TrnType.TENDON
        moments[on_tendon] = tendon_coefficients(model)[targets[on_tendon]]
    biases = first("biasprm")[:, :3].astype(float) * (first("biastype") != _UNBIASED)[:, None]
    is_linear = (first("gaintype") == _FIXED_GAIN) & (first("biastype") <= _AFFINE) & moments.any(axis=1)
    is_linear &= first("dyntype") <= EXACT_FILTER
    moments *= first("gear")[:, :1]
    is_direct = mujoco.ctrl_source.numpy()[:count] == SolverMuJoCo.CtrlSource.CTRL_DIRECT
    pulls_back = (biases[:, 1:] <= 0).all(axis=1) & biases[:, 1:].any(axis=1) & moments.any(axis=1)
    return Actuators(
        names=[
            unquote(label.rpartition("/")[2]) or f"actuator_{row}"
            for row, label in enumerate(mujoco.actuator_label[:count])
        ],
        owners=np.where(is_direct, first("articulation"), -1),
        moments=moments,
        gains=first("gainprm")[:, 0].astype(float) * is_direct,
        biases=biases * is_direct[:, None],
        control_ranges=ranges("ctrl"),
        force_ranges=ranges("force"),
        dynamics=first("dyntype") * is_linear,
        time_constants=np.maximum(first("dynprm")[:, 0], 1e-15),
        activation_ranges=ranges("act"),
        acts_early=first("actearly").astype(bool),
        is_linear=is_linear | ~is_direct,
        is_servo=is_linear & is_direct & on_joint & pulls_back,
    )


def _strength(actuators: Actuators, on_joint: Array) -> Array:
    """The most that the actuators can exert on each degree of freedom that has one to itself, or else 0."""
    forces = np.abs(actuators.force_ranges).max(axis=1)
    is_motor = actuators.is_linear & ~actuators.biases.any(axis=1) & (actuators.dynamics != INTEGRATOR)
    is_motor &= actuators.gains != 0
    reach = np.abs(actuators.control_ranges[is_motor]).max(axis=1) * np.abs(actuators.gains[is_motor])
    forces[is_motor] = np.minimum(forces[is_motor], reach)
    levers = np.abs(actuators.moments)
    total = (np.where(levers > 0, forces[:, None], 0) * levers).sum(axis=0)
    return np.asarray(np.where(levers[on_joint].any(axis=0), total, 0))


def _aim_at_first_controls(model: Any, actuators: Actuators) -> None:
    count, worlds = actuators.moments.shape[1], model.world_count
    controls = np.clip(
        model.jostle.first_control.numpy()[: len(actuators.names)], *actuators.control_ranges.T
    )
    forces = actuators.gains * controls * (actuators.dynamics == NO_DYNAMICS) + actuators.biases[:, 0]
    places = {1: dof_coordinates(model)[:count], 2: np.arange(count)}
    for term, targets in ((1, model.joint_target_q), (2, model.joint_target_qd)):
        shares = actuators.target_shares(term)
        aims = np.bincount(actuators.dofs, shares * forces, count)
        aims -= model.mujoco.dof_ref.numpy()[:count] * (term == 1)
        dofs = np.unique(actuators.dofs[shares != 0])
        with edited(targets) as values:
            values.reshape(worlds, -1)[:, places[term][dofs]] = aims[dofs]
