"""Torch tensors and Warp arrays, recognized without importing either library."""

import sys
from typing import Any, NamedTuple

import numpy as np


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
    """For a tensor or a Warp array. It reads no values, so a device need not be waited for."""
    if is_tensor(given):
        strides = tuple(step * given.element_size() for step in given.stride())
        dtype = str(given.dtype).removeprefix("torch.")
        return Layout(str(given.device), given.data_ptr(), dtype, tuple(given.shape), strides)
    if is_warp_array(given):
        facts = given.__array_interface__ if given.device.is_cpu else given.__cuda_array_interface__
        dtype = np.dtype(facts["typestr"]).name
        return Layout(str(given.device), facts["data"][0], dtype, facts["shape"], facts["strides"])
    return None
