"""Where joints put the links, and what inertia they feel."""

import types
from collections.abc import Callable
from typing import Any

import newton
import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp

# Newton's `eval_fk`, at a tenth of the time to compile. Its kernel shares a module with nine others, and all
# have gradients. Those stay as they are for other users.
_original = newton.eval_fk
_NAME = "eval_articulation_fk"
_kernel = wp.kernel(_original.__globals__[_NAME].func, enable_backward=False, module="unique")
_globals = _original.__globals__ | {_NAME: _kernel}
_copy = types.FunctionType(_original.__code__, _globals, argdefs=_original.__defaults__)
_copy.__kwdefaults__ = _original.__kwdefaults__
eval_fk: Callable[..., None] = _copy


def dof_coordinates(model: Any) -> Array:
    """The coordinate of each degree of freedom. It means nothing for one that turns a quaternion."""
    dofs, coordinates = model.joint_qd_start.numpy(), model.joint_q_start.numpy()
    return np.asarray(np.arange(dofs[-1]) + np.repeat((coordinates - dofs)[:-1], np.diff(dofs)))


def inverse_weights(model: Any, coefficients: Array, armatures: Array | None = None) -> Array:
    """How fast a unit force speeds each of some sums of joints up, with all joints at zero."""
    state, starts = model.state(), model.joint_qd_start.numpy()
    axes = np.repeat(model.joint_type.numpy() != newton.JointType.FREE, np.diff(starts))
    state.joint_q.numpy()[dof_coordinates(model)[axes]] = 0
    with quiet_warp(), wp.ScopedDevice(model.device):
        eval_fk(model, state.joint_q, state.joint_qd, state)
        inertias = newton.eval_mass_matrix(model, state).numpy()
    inertias = inertias.reshape(model.world_count, -1, *inertias.shape[1:])
    weights = np.zeros((model.world_count, len(coefficients)))
    for index in range(inertias.shape[1]):
        dofs = np.s_[
            starts[model.articulation_start.numpy()[index]] : starts[model.articulation_end.numpy()[index]]
        ]
        if (own := coefficients[:, dofs]).any():
            inertia = inertias[:, index, : own.shape[1], : own.shape[1]].astype(float)
            inertia += 0 if armatures is None else np.diag(armatures[dofs])
            weights += np.einsum("td,wdt->wt", own, np.linalg.solve(inertia, own.T[None]))
    return weights.ravel()
