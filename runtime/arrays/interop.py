"""NumPy, torch and Warp arrays, recognized without importing the last two."""

import sys
from typing import Any, NamedTuple

import numpy as np

from jostle.nodes.value import Array


def is_tensor(given: Any) -> bool:
    return isinstance(given, getattr(sys.modules.get("torch"), "Tensor", ()))


def is_warp_array(given: Any) -> bool:
    return isinstance(given, getattr(sys.modules.get("warp"), "array", ()))


class Layout(NamedTuple):
    """Where an array lies. `dtype` is spelled as in NumPy, and `strides` are in bytes."""

    device: str
    address: int
    dtype: str
    shape: tuple[int, ...]
    strides: tuple[int, ...]


def layout_of(given: Any) -> Layout | None:
    """None for what is no array. It reads no values, so a device need not be waited for."""
    if isinstance(given, np.ndarray):
        return Layout("cpu", given.ctypes.data, str(given.dtype), given.shape, given.strides)
    if is_tensor(given):
        strides = tuple(step * given.element_size() for step in given.stride())
        dtype = str(given.dtype).removeprefix("torch.")
        return Layout(str(given.device), given.data_ptr(), dtype, tuple(given.shape), strides)
    if is_warp_array(given):
        facts = given.__array_interface__ if given.device.is_cpu else given.__cuda_array_interface__
        dtype = np.dtype(facts["typestr"]).name
        return Layout(str(given.device), facts["data"][0], dtype, facts["shape"], facts["strides"])
    return None


def to_numpy(given: Any) -> Array:
    """From a device, that is a copy."""
    if is_tensor(given):
        tensor = given.detach().cpu()
        given = (tensor.float() if str(tensor.dtype) == "torch.bfloat16" else tensor).numpy()
    return np.asarray(given.numpy() if is_warp_array(given) else given)
