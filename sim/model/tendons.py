"""A model's fixed tendons, and the values that MuJoCo would give them."""

from typing import Any

import newton
import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.sim.model.kinematics import eval_fk
from jostle.sim.model.layout import Layout

_FROM_GAINS = 0
"""The mode of a tendon's limit in which it has a stiffness of its own."""


def tendon_coefficients(model: Any) -> Array:
    """A row for each tendon of an env, and a column for each of the env's degrees of freedom."""
    layout, mujoco = Layout(model), model.mujoco
    table = np.zeros((layout.counts["tendon"], layout.counts["joint_dof"]))
    if not len(getattr(mujoco, "tendon_joint", ())):  # all are spatial
        return table
    dofs = model.joint_qd_start.numpy()[mujoco.tendon_joint.numpy()]
    starts, counts = mujoco.tendon_joint_adr.numpy(), mujoco.tendon_joint_num.numpy()
    for row, start, count in zip(table, starts, counts, strict=False):
        np.add.at(row, dofs[start : start + count], mujoco.tendon_coef.numpy()[start : start + count])
    return table


def tendon_values(model: Any, dt: float) -> dict[str, Array]:
    """By array, for an engine that is not MuJoCo. Scaling a default then means the same on both."""
    mujoco, coefficients = model.mujoco, tendon_coefficients(model)
    coordinates = dof_coordinates(model)
    relaxed = (model.joint_rest_q.numpy()[coordinates] + mujoco.dof_ref.numpy()).reshape(
        model.world_count, -1
    )
    low, high = mujoco.tendon_springlength.numpy().T
    given = (low + np.maximum(low, high)) / 2
    return {
        "tendon_stiffness": mujoco.tendon_stiffness.numpy(),
        "tendon_damping": mujoco.tendon_damping.numpy(),
        "tendon_limits": mujoco.tendon_range.numpy(),
        "tendon_rest_length": np.where(low == -1, (relaxed @ coefficients.T).ravel(), given),
        "tendon_offset": np.zeros(len(low)),
        "tendon_stop_stiffness": _stop_stiffness(mujoco, _inverse_weights(model, coefficients), dt),
    }


def dof_coordinates(model: Any) -> Array:
    """The coordinate of each degree of freedom. It means nothing for one that turns a quaternion."""
    dofs, coordinates = model.joint_qd_start.numpy(), model.joint_q_start.numpy()
    return np.asarray(np.arange(dofs[-1]) + np.repeat((coordinates - dofs)[:-1], np.diff(dofs)))


def _stop_stiffness(mujoco: Any, inverse_weights: Array, dt: float) -> Array:
    """The static stiffness of one of MuJoCo's soft constraints."""
    time, ratio = mujoco.tendon_solref_limit.numpy().T.astype(float)
    rate = np.where(time > 0, (np.maximum(time, 2 * dt) * np.where(time > 0, ratio, 1)) ** -2, -time)
    softness = 1 - np.minimum(mujoco.tendon_solimp_limit.numpy()[:, 1], 0.9999)
    own = rate / np.maximum(softness * inverse_weights, 1e-15)
    has_gains = mujoco.tendon_solref_limit_mode.numpy() == _FROM_GAINS
    return np.asarray(np.where(has_gains, mujoco.tendon_limit_ke.numpy(), own))


def _inverse_weights(model: Any, coefficients: Array) -> Array:
    """How fast a unit force speeds each tendon up, with all joints at zero."""
    state, starts = model.state(), model.joint_qd_start.numpy()
    axes = np.repeat(model.joint_type.numpy() != newton.JointType.FREE, np.diff(starts))
    state.joint_q.numpy()[dof_coordinates(model)[axes]] = 0
    with quiet_warp(), wp.ScopedDevice(model.device):
        eval_fk(model, state.joint_q, state.joint_qd, state)
        inertias = newton.eval_mass_matrix(model, state).numpy()
    inertias = inertias.reshape(model.world_count, -1, *inertias.shape[1:])
    weights = np.zeros((model.world_count, len(coefficients)))
    for index in range(inertias.shape[1]):
        own = coefficients[
            :, starts[model.articulation_start.numpy()[index]] : starts[model.articulation_end.numpy()[index]]
        ]
        if own.any():
            inertia = inertias[:, index, : own.shape[1], : own.shape[1]].astype(float)
            weights += np.einsum("td,wdt->wt", own, np.linalg.solve(inertia, own.T[None]))
    return weights.ravel()
