"""The textures that this process knows.

An id comes from a texture's pixels, so it is the same in each process, whatever else that has loaded.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

from jostle.errors import JostleError
from jostle.graph.textures import images
from jostle.nodes.value import Array

MOST_ID = 2**24 - 1
"""A float32 holds each id exactly. 0 stands for a body's own look."""


@dataclass(frozen=True, eq=False)
class Texture:
    name: str
    pixels: Array = field(repr=False)
    data: bytes = field(repr=False)
    """An image file of the pixels."""

    @classmethod
    def of_file(cls, name: str, data: bytes) -> "Texture":
        return cls(name, images.decode(data), data)

    @classmethod
    def of_pixels(cls, name: str, pixels: Array) -> "Texture":
        return cls(name, pixels, images.encode(pixels))

    @property
    def digest(self) -> bytes:
        return hashlib.sha256(repr(self.pixels.shape).encode() + self.pixels.tobytes()).digest()


_known: dict[int, Texture] = {}
KNOWN: Mapping[int, Texture] = MappingProxyType(_known)


def add(textures: Iterable[Texture]) -> list[int]:
    ids = []
    for texture in textures:
        digest = texture.digest
        number = int.from_bytes(digest[:8]) % MOST_ID + 1
        while _known.setdefault(number, texture) is not texture and _known[number].digest != digest:
            number = number % MOST_ID + 1
        ids.append(number)
    return ids


def adopt(textures: Mapping[int, Texture]) -> None:
    """Those of a graph from elsewhere, under the ids that it has for them: all, or none."""
    for number, texture in textures.items():
        if (known := _known.get(number)) and known.data != texture.data and known.digest != texture.digest:
            raise JostleError(
                f"the textures {texture.name!r} and {known.name!r} both have the id {number}. "
                "Load this graph before you create other textures"
            )
    _known.update({number: texture for number, texture in textures.items() if number not in _known})
