"""The words of memory by which a kernel can tell that a tensor has moved, far sooner than Python can.

torch fixes none of their places. So they are looked up in a probe, and checked in each tensor.
"""

import functools
import sys
from typing import Any

import numpy as np

from jostle.runtime.arrays.memory import WORD, word_at

_SEARCHED = {"object": 4, "tensor": 22, "storage": 8}
"""Of each structure, so many words, which is less than its size."""


def tensor_words(tensor: Any) -> list[int] | None:
    """Their addresses, or None if they are unknown. One may be read only if those before it are unchanged."""
    torch = sys.modules["torch"]
    if type(tensor) not in (torch.Tensor, torch.nn.Parameter) or not (places := _places()):
        return None
    facts = _facts(tensor)
    addresses = [start + place for (_, start, _), place in zip(facts, places, strict=True)]
    return addresses if [*map(word_at, addresses)] == [value for _, _, value in facts] else None


def _facts(tensor: Any) -> list[tuple[str, int, int]]:
    """For each word: its structure, the address of that, and what it holds."""
    storage, inner = tensor.untyped_storage(), tensor._cdata
    return [
        ("object", id(tensor), inner),
        *(("tensor", inner, own) for own in (storage._cdata, tensor.storage_offset(), tensor.numel())),
        *(("storage", storage._cdata, own) for own in (storage.data_ptr(), storage.nbytes())),
    ]


@functools.cache
def _places() -> list[int] | None:
    # Memory that torch does not own has its address in the storage once only.
    probe = sys.modules["torch"].from_numpy(np.zeros(1009, np.float32))[101:892].view(7, 113)
    places = []
    for structure, start, value in _facts(probe) if hasattr(probe, "_cdata") else ():
        searched = range(0, _SEARCHED[structure] * WORD, WORD)
        if len(found := [place for place in searched if word_at(start + place) == value]) != 1:
            return None
        places += found
    return places or None
