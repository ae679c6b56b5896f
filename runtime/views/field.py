"""Fields: all that the compiler knows of a simulator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jostle.nodes.attributes import Attribute
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror
from jostle.runtime.views.encodings import ENCODINGS, Encoding

ALL: Any = slice(None)
IgnoredElement = tuple[int, int | None, str]
"""An element of each item that an engine ignores, any that it uses instead, and words for that."""


@dataclass(frozen=True)
class CallArgument:
    """Floats whose address comes with each call of a kernel."""

    place: int


@dataclass(frozen=True, eq=False)
class Cells:
    """Values in someone else's memory. Column j of env e is `memory[starts[e] + columns[j]]`."""

    memory: Array
    starts: Array
    columns: Array
    mirror: Mirror | None = None
    """Where the values are on a device. `memory` is then the mirror's copy."""
    given: CallArgument | None = None

    @property
    def device(self) -> str | None:
        return str(self.mirror.array.device) if self.mirror else None

    @cached_property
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
        return np.asarray(self._address + self.memory.itemsize * self.starts)

    @property
    def first_addresses(self) -> Array:
        """The address of each column in env 0. Fields that overlap have some in common."""
        return np.asarray(self._address + self.memory.itemsize * (self.starts[0] + self.columns))

    def read(self, envs: Any = ALL) -> Array:
        if self.mirror:
            self.mirror.download()
        return np.asarray(self.memory[self.starts[envs, None] + self.columns])

    def write(self, values: Array, envs: Any = ALL) -> None:
        if self.mirror:
            self.mirror.download()
        self.memory[self.starts[envs, None] + self.columns] = values
        if self.mirror:
            self.mirror.upload()

    @property
    def _address(self) -> int:
        return int(self.mirror.array.ptr if self.mirror else self.memory.ctypes.data)


@dataclass(frozen=True, eq=False)
class Field:
    attribute: Attribute
    cells: Cells
    origins: Array | None = None
    """Each env's origin, for an attribute that can be written relative to it."""
    changed: Array | None = None
    """A byte per env that a write sets, so that an engine on the host knows what to refresh."""
    refusal: str | None = None
    """Why a write would not reach the physics, for a field that can only be read."""
    labels: tuple[str, ...] = ()
    """For each item, the name of its joint, body or tendon."""
    refused_labels: frozenset[str] = frozenset()
    """The items that the refusal is about, if not all."""
    idle_labels: frozenset[str] = frozenset()
    """The bodies on which a write has no effect. It may include them, but not pick them alone."""
    built: Array | None = None
    """The cells' memory as it was when the physics was built."""
    ignored_elements: Sequence[IgnoredElement] = ()
    startup_only: str | None = None
    """Why only a write under `on_startup` is taken."""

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

    def columns_of(self, names: Sequence[str]) -> Array:
        """The stored columns of the items with these labels, in their order."""
        items = [item for name in names for item, label in enumerate(self.labels) if label == name]
        return np.arange(len(self.cells.columns)).reshape(len(self.labels), -1)[items].ravel()

    def pick(self, names: Sequence[str]) -> "Field":
        """The part of this field that belongs to some joints, bodies or tendons."""
        columns = self.cells.columns[self.columns_of(names)]
        cells = replace(self.cells, starts=self.cells.starts + columns[0], columns=columns - columns[0])
        labels = tuple(name for name in names for _ in range(self.labels.count(name)))
        idle = "none of these bodies can move" if self.idle_labels.issuperset(names) else None
        return replace(
            self, cells=cells, labels=labels, refusal=self.refusal if self.refuses(names) else idle
        )

    def refuses(self, names: Sequence[str]) -> bool:
        """Whether the refusal holds for the items with these labels."""
        return bool(self.refusal) and not (self.refused_labels and self.refused_labels.isdisjoint(names))

    def read_built(self) -> Array:
        assert self.built is not None
        return replace(self.cells, memory=self.built, mirror=None).read()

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
