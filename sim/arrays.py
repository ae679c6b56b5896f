"""Arrays on their way to and from the user."""

import math
import sys
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, missing_package, show
from jostle.nodes.value import Array
from jostle.runtime.arrays.interop import is_tensor, to_numpy
from jostle.runtime.views.memory_cells import Cells

BACKENDS = ("numpy", "torch", "warp")


def import_torch() -> Any:
    try:
        import torch
    except ModuleNotFoundError as error:
        raise missing_package('backend="torch"', "torch", "torch") from error
    return torch


def to_backend(values: Array, backend: str, device: str) -> Any:
    values = np.ascontiguousarray(values)
    if backend == "torch":
        return import_torch().from_numpy(values).to(device)
    if backend == "warp":
        import warp as wp

        return wp.array(values, dtype=wp.float32, device=device)
    return values


def empty(shape: tuple[int, ...], backend: str, device: Any) -> Any:
    """Floats of torch or Warp."""
    if backend == "torch":
        torch = import_torch()
        return torch.empty(shape, dtype=torch.float32, device=str(device))
    import warp as wp

    return wp.empty(shape, dtype=wp.float32, device=device)


def cloned(array: Any) -> Any:
    """Of torch or Warp."""
    return array.clone() if is_tensor(array) else sys.modules["warp"].clone(array)


def window(cells: Cells, shape: tuple[int, ...], backend: str) -> Any:
    """The cells' own memory as a torch or Warp array of that shape, or None if no strides lead through it."""
    steps = np.unique(np.diff(cells.columns))
    if cells.stride is None or cells.stride < 0 or len(steps) > 1 or (steps <= 0).any():
        return None
    step = int(steps[0]) if len(steps) else 1
    strides = [cells.stride, *(step * math.prod(shape[axis + 1 :]) for axis in range(1, len(shape)))]
    import warp as wp

    owner = cells.mirror.array if cells.mirror else cells.memory
    array = wp.array(
        ptr=int(cells.first_addresses[0]),
        dtype=wp.float32,
        shape=shape,
        strides=[4 * stride for stride in strides],
        device=cells.device or "cpu",
        deleter=lambda *_: owner,  # keeps the memory for as long as the array
    )
    return wp.to_torch(array) if backend == "torch" else array


def as_floats(name: str, given: Any, shape: tuple[int, ...], *, finite: bool = True) -> Array:
    """Float32 values, broadcast to a shape."""
    try:
        with np.errstate(over="ignore"):
            values = np.asarray(to_numpy(given), dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise JostleTypeError(f"{name} must be numbers, got {show(given)}") from error
    if finite and not np.isfinite(values).all():
        raise JostleError(f"{name} must be finite, got {show(given)}")
    try:
        return np.broadcast_to(values, shape)
    except ValueError as error:
        raise JostleError(f"{name} must have shape {shape}, got {values.shape}") from error


def as_positive(name: str, given: Any) -> float:
    if not as_floats(name, given, ()) > 0:
        raise JostleError(f"{name} must be greater than 0, got {show(given)}")
    return float(given)


def as_quaternions(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    quaternions = as_floats(name, given, shape)
    lengths = np.linalg.norm(quaternions, axis=-1, keepdims=True)
    if not lengths.all():
        raise JostleError(f"{name} holds a quaternion of all zeros")
    return np.asarray(quaternions / lengths)
