"""Notices that a user's array may have moved, cheaply enough to ask in every step."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import call

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.arrays.interop import is_buffer, is_tensor, span_of
from jostle.runtime.arrays.memory import WORD, word_at
from jostle.runtime.arrays.tensor_words import tensor_words
from jostle.runtime.arrays.user_array import UserArray


class Watch:
    """A kernel `on_host` compares the `words` of arrays and tensors. Python asks the rest's `getters`."""

    def __init__(self, arrays: Iterable[UserArray], *, on_host: bool) -> None:
        self.arrays = list(arrays)
        watched = {id(own): own for array in self.arrays for own in (array.given, *array.owners)}.values()
        self.getters: list[Callable[[], object]] = []
        addresses: list[int] = []
        for own in watched:
            if is_tensor(own) and on_host and (found := tensor_words(own)):
                addresses += found
            elif is_tensor(own):
                self.getters += [own.data_ptr, own.numel]
            elif is_buffer(own):
                self.getters.append(partial(span_of, own))
            elif isinstance(own, np.ndarray) and own.flags.owndata:
                addresses += _header(own)
        self.answers = [*map(call, self.getters)]
        self.words = [(address, word_at(address)) for address in addresses]
        """Addresses, each with what it held. One may be read only if those before it are unchanged."""

    def has_changed(self) -> bool:
        return [*map(call, self.getters)] != self.answers or any(
            word_at(address) != held for address, held in self.words
        )


def _header(array: Array) -> Iterator[int]:
    """The places of `data`, `nd`, `dimensions` and each length, which NumPy's C interface fixes."""
    data, rank, dimensions = (id(array) + object.__basicsize__ + index * WORD for index in range(3))
    yield from (data, rank, dimensions)
    yield from (word_at(dimensions) + axis * WORD for axis in range(array.ndim))
