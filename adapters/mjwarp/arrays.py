"""The arrays of a mujoco-warp model, with a row for each world."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import warp as wp
from scipy.spatial.transform import Rotation

from jostle.errors import JostleError
from jostle.nodes.value import Array

wp.set_module_options({"enable_backward": False})

_JACOBI_TURNS = 18


def expanded(owner: Any, name: str, worlds: int) -> Any:
    """An array that all worlds share is replaced by one in which each has its own values."""
    array = getattr(owner, name)
    if len(array) != worlds:
        if len(array) > worlds:
            raise JostleError(f"the model's {name} has {len(array)} rows, and the data {worlds} worlds")
        values = array.numpy()[np.arange(worlds) % len(array)]
        shape = (worlds, *array.shape[1:])
        setattr(owner, name, wp.array(values, dtype=array.dtype, shape=shape, device=array.device))
    return getattr(owner, name)


def as_floats(array: Any) -> Any:
    """The same memory, with each world's floats in a row."""
    width = array.size * wp.types.type_size(array.dtype) // len(array)
    floats = wp.array(ptr=array.ptr, dtype=float, shape=(len(array), width), device=array.device)
    floats.owner = array
    return floats


def batched_names(owner: Any) -> Iterator[str]:
    """The arrays of a model, or of its options, that may have a row per world."""
    for field in dataclasses.fields(owner):
        if getattr(field.type, "shape", ())[:1] == ("*",):
            yield field.name


class Translation(NamedTuple):
    """Columns of one of the model's arrays that are columns of an attribute, times factors for each world."""

    target: Any
    target_columns: Array
    source_columns: Array
    factors: Any = 1.0

    def bound_to(self, source: Any, columns: Array) -> "functools.partial[None]":
        """A function of the worlds to translate. The attribute is some `columns` of `source`."""
        device, width = source.device, len(self.target_columns)
        factors = np.broadcast_to(self.factors, (len(source), width))
        arguments = [
            source,
            wp.array(columns[self.source_columns], dtype=int, device=device),
            wp.array(np.ascontiguousarray(factors), dtype=float, device=device),
            wp.array(self.target_columns, dtype=int, device=device),
            self.target,
        ]
        return functools.partial(_launch, _translate, arguments, width)


class Diagonalization(NamedTuple):
    """Some bodies' principal moments and axes, from an attribute's matrices in the bodies' axes."""

    moments: Any
    axes: Any
    target_columns: Array

    def matrices(self) -> Array:
        """As they are now, with a row per world."""
        moments = self.moments.numpy()[:, self.target_columns]
        turns = Rotation.from_quat(self._turns().reshape(-1, 4)).as_matrix().reshape(*moments.shape, 3)
        return np.asarray((turns * moments[..., None, :]) @ turns.swapaxes(2, 3)).reshape(len(moments), -1)

    def bound_to(self, source: Any, columns: Array) -> "functools.partial[None]":
        firsts, bodies = (wp.array(own, dtype=int) for own in (columns[::9], self.target_columns))
        arguments = [source, firsts, wp.array(self._turns(), dtype=wp.quat), bodies, self.moments, self.axes]
        return functools.partial(_launch, _diagonalize, arguments, len(bodies))

    def _turns(self) -> Array:
        return np.asarray(self.axes.numpy()[:, self.target_columns][..., [1, 2, 3, 0]])


def _launch(kernel: Any, arguments: list[Any], width: int, worlds: Any) -> None:
    wp.launch(kernel, (len(worlds), width), [worlds, *arguments], device=worlds.device)


@wp.kernel
def _translate(
    worlds: wp.array[int],
    source: wp.array2d[float],
    source_columns: wp.array[int],
    factors: wp.array2d[float],
    target_columns: wp.array[int],
    target: wp.array2d[float],
) -> None:
    slot, column = wp.tid()
    world = worlds[slot]
    target[world, target_columns[column]] = factors[world, column] * source[world, source_columns[column]]


@wp.kernel
def _diagonalize(
    worlds: wp.array[int],
    source: wp.array2d[float],
    firsts: wp.array[int],
    built: wp.array2d[wp.quat],
    bodies: wp.array[int],
    moments: wp.array2d[wp.vec3],
    axes: wp.array2d[wp.quat],
) -> None:
    """Jacobi's method. It starts from the axes as built, so that those stay where they still serve."""
    slot, item = wp.tid()
    world, matrix = worlds[slot], wp.mat33()
    for k in range(9):
        matrix[k // 3, k % 3] = source[world, firsts[item] + k]
    turn, diagonal = wp.normalize(built[world, item]), wp.vec3()
    for k in range(_JACOBI_TURNS):
        basis = wp.quat_to_matrix(turn)
        own, a, b = wp.transpose(basis) * matrix * basis, (k + 1) % 3, (k + 2) % 3
        diagonal = wp.get_diag(own)
        if wp.abs(own[a, b]) > 1e-6 * wp.trace(own):
            axis = wp.vec3()
            axis[k % 3] = 1.0
            angle = 0.5 * wp.atan(2.0 * own[a, b] / (own[a, a] - own[b, b]))
            turn = wp.normalize(turn * wp.quat_from_axis_angle(axis, angle))
    moments[world, bodies[item]] = diagonal
    axes[world, bodies[item]] = wp.quat(turn[3], turn[0], turn[1], turn[2])  # MuJoCo's order
