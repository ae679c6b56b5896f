"""Notices that a user's array may have moved, cheaply enough to ask in every step."""

import ctypes
from collections.abc import Iterable, Iterator
from functools import partial
from operator import call

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.arrays.interop import is_buffer, is_tensor, span_of
from jostle.runtime.arrays.user_array import UserArray

_WORD = ctypes.sizeof(ctypes.c_void_p)


class Watch:
    """Python asks tensors and buffers. NumPy's arrays are slow to ask, so the kernel compares `words`."""

    def __init__(self, arrays: Iterable[UserArray]) -> None:
        self.arrays = list(arrays)
        watched = {id(own): own for array in self.arrays for own in (array.given, *array.owners)}.values()
        self.getters = [getter for own in watched if is_tensor(own) for getter in (own.data_ptr, own.numel)]
        self.getters += [partial(span_of, own) for own in watched if is_buffer(own)]
        self.answers = [*map(call, self.getters)]
        resizable = [own for own in watched if isinstance(own, np.ndarray) and own.flags.owndata]
        self.words = [(address, _word_at(address)) for own in resizable for address in _header(own)]
        """Addresses, each with what it held. One may be read only if those before it are unchanged."""

    def has_changed(self) -> bool:
        return [*map(call, self.getters)] != self.answers or any(
            _word_at(address) != held for address, held in self.words
        )


def _header(array: Array) -> Iterator[int]:
    """The places of `data`, `nd`, `dimensions` and each length, which NumPy's C interface fixes."""
    data, rank, dimensions = (id(array) + object.__basicsize__ + index * _WORD for index in range(3))
    yield from (data, rank, dimensions)
    yield from (_word_at(dimensions) + axis * _WORD for axis in range(array.ndim))


def _word_at(address: int) -> int:
    return ctypes.c_size_t.from_address(address).value
