"""A model's fixed tendons, and the values that MuJoCo would give them."""

from typing import Any

import numpy as np

from jostle.nodes.value import Array
from jostle.sim.model.kinematics import dof_coordinates, inverse_weights
from jostle.sim.model.layout import Layout

_FROM_GAINS = 0
"""The mode of a tendon's limit in which it has a stiffness of its own."""


def tendon_coefficients(model: Any) -> Array:
    """A row for each tendon of an env, and a column for each of the env's degrees of freedom."""
    layout, mujoco = Layout(model), model.mujoco
    table = np.zeros((layout.counts["tendon"], layout.counts["joint_dof"]))
    if not len(getattr(mujoco, "tendon_joint", ())):  # all are spatial
        return table
    dofs = model.joint_qd_start.numpy()[mujoco.tendon_joint.numpy()] + model.jostle.wrapped_axis.numpy()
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
        "tendon_stop_stiffness": _stop_stiffness(mujoco, inverse_weights(model, coefficients), dt),
    }


def _stop_stiffness(mujoco: Any, weights: Array, dt: float) -> Array:
    """The static stiffness of one of MuJoCo's soft constraints."""
    time, ratio = mujoco.tendon_solref_limit.numpy().T.astype(float)
    rate = np.where(time > 0, (np.maximum(time, 2 * dt) * np.where(time > 0, ratio, 1)) ** -2, -time)
    softness = 1 - np.minimum(mujoco.tendon_solimp_limit.numpy()[:, 1], 0.9999)
    own = rate / np.maximum(softness * weights, 1e-15)
    has_gains = mujoco.tendon_solref_limit_mode.numpy() == _FROM_GAINS
    return np.asarray(np.where(has_gains, mujoco.tendon_limit_ke.numpy(), own))
