"""What a write gives in the axes of a body or of a turned env."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from jostle.nodes.value import Array
from jostle.runtime.bind.bound_write import BoundWrite


def in_frame(write: BoundWrite, envs: Array, base: Array, operate: Callable[[Array], Array]) -> Array:
    """`base` has a row for each of the `envs`, and so has what `operate` takes and gives."""
    field, vectors = write.field, base.reshape(-1, 3)
    if field.attribute.encoding == "euler":
        own = Rotation.from_euler("xyz", vectors)
        axes = own if write.axes == "body" else _env_axes(write, envs)
        inner = np.zeros_like(base) if write.axes == "body" else _angles(axes.inv() * own).reshape(base.shape)
        result = operate(inner).reshape(-1, 3)
        turned = _angles(axes * Rotation.from_euler("xyz", result))
        is_kept = (result == inner.reshape(-1, 3)).all(axis=1, keepdims=True) & write.has_base
        return np.where(is_kept, vectors, turned).reshape(base.shape)
    axes = _body_axes(write, envs) if write.axes == "body" else _env_axes(write, envs)
    origins = field.origins[envs] if field.attribute.has_frame and field.origins is not None else 0
    inner = axes.inv().apply((base - origins).reshape(-1, 3)).reshape(base.shape)
    return np.asarray(axes.apply(operate(inner).reshape(-1, 3)).reshape(base.shape) + origins)


def lever_torque(write: BoundWrite, envs: Array, forces: Array) -> Array:
    centres = write.pose.centres.read(envs) if write.pose.centres else np.zeros_like(forces)
    arms = _body_axes(write, envs).apply(np.array(write.point) - centres.reshape(-1, 3))
    return np.asarray(np.cross(arms, forces.reshape(-1, 3)).reshape(forces.shape))


def _body_axes(write: BoundWrite, envs: Array) -> Rotation:
    turns = write.pose.turns.read(envs).reshape(-1, 4)
    return Rotation.from_quat(turns.repeat(write.field.attribute.item // 3, axis=0))


def _env_axes(write: BoundWrite, envs: Array) -> Rotation:
    assert write.field.turns is not None
    return Rotation.from_quat(write.field.turns[envs].repeat(write.field.width // 3, axis=0))


def _angles(rotations: Rotation) -> Array:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")
        return np.asarray(rotations.as_euler("xyz"))
