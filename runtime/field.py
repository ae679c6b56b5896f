"""Fields: all that the compiler knows of a simulator."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jostle.nodes.attributes import Attribute
from jostle.nodes.value import Array
from jostle.runtime.encodings import ENCODINGS, Encoding

ALL: Any = slice(None)


@dataclass(frozen=True, eq=False)
class Cells:
    """Floats in someone else's memory. Column j of env e is `memory[starts[e] + columns[j]]`."""

    memory: Array
    starts: Array
    columns: Array

    @property
    def is_dense(self) -> bool:
        """Whether an env's columns lie side by side."""
        return np.array_equal(self.columns, np.arange(len(self.columns)))

    @cached_property
    def stride(self) -> int | None:
        """The distance from each env to the next, if it is the same for all."""
        steps = np.unique(np.diff(self.starts))
        return None if len(steps) > 1 else int(steps[0]) if len(steps) else 0

    @property
    def row_addresses(self) -> Array:
        return np.asarray(self.memory.ctypes.data + self.memory.itemsize * self.starts)

    @property
    def first_addresses(self) -> Array:
        """The address of each column in env 0. Fields that overlap have some in common."""
        return np.asarray(self.row_addresses[0] + self.memory.itemsize * self.columns)

    def read(self, envs: Any = ALL) -> Array:
        return np.asarray(self.memory[self.starts[envs, None] + self.columns])

    def write(self, values: Array, envs: Any = ALL) -> None:
        self.memory[self.starts[envs, None] + self.columns] = values


@dataclass(frozen=True, eq=False)
class Field:
    attribute: Attribute
    cells: Cells
    origins: Array | None = None
    """Each env's origin, for an attribute that can be written relative to it."""
    changed: Array | None = None
    """A byte per env that a write sets, so that the engine knows what to refresh."""
    refusal: str | None = None
    """Why a write would not reach the physics, for a field that can only be read."""

    @property
    def encoding(self) -> Encoding | None:
        return ENCODINGS[self.attribute.encoding]

    @property
    def width(self) -> int:
        stored = len(self.cells.columns)
        return stored // self.encoding.stored * self.attribute.item if self.encoding else stored

    @property
    def element_addresses(self) -> Array:
        """One address in env 0 for each element, by which overlapping fields are matched."""
        addresses = self.cells.first_addresses
        if self.encoding:
            return addresses.reshape(-1, self.encoding.stored)[:, : self.attribute.item].ravel()
        return addresses

    def decode(self, stored: Array) -> Array:
        if self.encoding is None:
            return stored
        items = self.encoding.decode(stored.reshape(-1, self.encoding.stored).astype(np.float64))
        return np.ascontiguousarray(items.reshape(len(stored), self.width), dtype=np.float32)

    def read(self, envs: Any = ALL) -> Array:
        return self.decode(self.cells.read(envs))

    def write_stored(self, stored: Array, envs: Any = ALL) -> None:
        self.cells.write(stored, envs)
        if self.changed is not None:
            self.changed[envs] = 1
