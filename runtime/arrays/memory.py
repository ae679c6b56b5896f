"""Memory laid out for the kernel."""

import ctypes

import numpy as np

from jostle.nodes.value import Array

WORD = ctypes.sizeof(ctypes.c_void_p)
_CACHE_LINE = 64


def aligned_zeros(count: int, dtype: type | np.dtype[np.generic]) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype)


def aligned_copy(values: Array) -> Array:
    copy = aligned_zeros(values.size, values.dtype).reshape(values.shape)
    copy[...] = values
    return copy


def word_at(address: int) -> int:
    return ctypes.c_size_t.from_address(address).value


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
