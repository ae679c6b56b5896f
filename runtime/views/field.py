"""Fields: all that the compiler knows of a simulator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jostle.nodes.attributes import GEOMS, Attribute
from jostle.nodes.value import Array
from jostle.runtime.views.encodings import ENCODINGS, Encoding
from jostle.runtime.views.links import Link
from jostle.runtime.views.memory_cells import ALL, Cells

IgnoredElement = tuple[int, int | None, str]
"""An element of each item that an engine ignores, any that it uses instead, and words for that."""


class Threshold(NamedTuple):
    """The engine treats all values of an element that lie below `value` alike. `reason` says why."""

    column: int
    value: float
    item: str
    reason: str


class Pose(NamedTuple):
    """The bodies on which a load acts: the quaternion (x, y, z, w) of each, and its centre of mass."""

    turns: Cells
    centres: Cells | None
    refresh: Callable[[], None] | None = None
    """Works the quaternions out from the state."""

    def select(self, bodies: Array) -> "Pose":
        def narrowed(cells: Cells, size: int) -> Cells:
            return cells.select((size * bodies[:, None] + np.arange(size)).ravel())

        return Pose(narrowed(self.turns, 4), self.centres and narrowed(self.centres, 3), self.refresh)


@dataclass(frozen=True, eq=False)
class Field:
    attribute: Attribute
    cells: Cells
    origins: Array | None = None
    """Each env's origin, for an attribute that can be written relative to it."""
    changed: Array | Cells | None = None
    """A mark per env that a write sets, so that an engine knows what to refresh. On the host it is a byte."""
    refusal: str | None = None
    """Why a write would not reach the physics, for a field that can only be read."""
    labels: tuple[str, ...] = ()
    """For each item, the name of its joint, body or tendon."""
    refused_labels: frozenset[str] = frozenset()
    """The items that the refusal is about, if not all."""
    idle_labels: frozenset[str] = frozenset()
    """The bodies on which a write has no effect. It may include them, but not pick them alone."""
    idle_reason: str = "none of these bodies can move"
    built: Array | None = None
    """The cells' memory as it was when the physics was built."""
    ignored_elements: Sequence[IgnoredElement] = ()
    startup_only: str | None = None
    """Why only a write under `on_startup` is taken."""
    links: Sequence[Link] = ()
    """How the values reach a simulator that holds them in another form."""
    by_geom: "Field | None" = None
    """The same values of collision shapes, labelled with the shapes' own names."""
    thresholds: Sequence[Threshold] = ()
    turns: Array | None = None
    """Each env's orientation as a quaternion (x, y, z, w), if any env is turned."""
    added: Cells | None = None
    """For a load: values that the engine adds to the cells' in its step, and then clears with them."""
    pose: Pose | None = None
    on_bind: Callable[[], None] | None = None
    """Called when a graph takes it up, for an engine that makes room for its values only then."""
    texture_ids: frozenset[int] | None = None
    """For a renderer that holds a fixed set of textures: those."""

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
        labels = tuple(name for name in names for _ in range(self.labels.count(name)))
        idle = self.idle_reason if self.idle_labels.issuperset(names) else None
        refusal = self.refusal if self.refuses(names) else idle
        return replace(self.select(self.columns_of(names)), labels=labels, refusal=refusal)

    def select(self, columns: Array) -> "Field":
        """Some of the stored columns, with no labels."""
        position = {column: index for index, column in enumerate(columns.tolist())}
        return replace(
            self,
            cells=self.cells.select(columns),
            labels=(),
            links=[own for link in self.links if (own := link.select(columns))],
            by_geom=None,
            added=self.added and self.added.select(columns),
            pose=self.pose and self.pose.select(columns[::3] // 3),
            thresholds=[
                t._replace(column=position[t.column]) for t in self.thresholds if t.column in position
            ],
        )

    def labelled_for(self, selector: str) -> "Field":
        """With the labels among which a write's `joints`, `bodies`, `geoms` or `tendons` picks."""
        return (self.by_geom or replace(self, labels=())) if selector == GEOMS else self

    def pull(self) -> None:
        """Bring the cells up to date with what the links lead to. Values that still agree keep their bits."""
        if any(link.pull for link in self.links):
            before = self.cells.read()
            now = before.astype(np.float64)
            for link in self.links:
                link.read(now)
            size = self.encoding.stored if self.attribute.encoding == "inertia" and self.encoding else 1
            scale = np.abs(now).reshape(len(now), -1, size).max(axis=2).repeat(size, axis=1)
            self.cells.write(np.where(np.abs(now - before) <= 1e-6 * scale, before, now))

    def refuses(self, names: Sequence[str]) -> bool:
        """Whether the refusal holds for the items with these labels."""
        return bool(self.refusal) and not (self.refused_labels and self.refused_labels.isdisjoint(names))

    def read_built(self) -> Array:
        assert self.built is not None
        return replace(self.cells, store=self.built, mirror=None).read()

    def decode(self, stored: Array) -> Array:
        if self.encoding is None:
            return stored
        items = self.encoding.decode(stored.reshape(-1, self.encoding.stored).astype(np.float64))
        return np.ascontiguousarray(items.reshape(len(stored), self.width), dtype=np.float32)

    def read(self, envs: Any = ALL) -> Array:
        return self.decode(self.cells.read(envs))

    def read_total(self, envs: Any = ALL) -> Array:
        return self.read(envs) + self.added.read(envs) if self.added else self.read(envs)

    def write_stored(self, stored: Array, envs: Any = ALL) -> None:
        self.cells.write(stored, envs)
        if isinstance(self.changed, Cells):
            self.changed.write(np.ones(1), envs)
        elif self.changed is not None:
            self.changed[envs] = 1


def turned(quaternions: Array) -> Array | None:
    """Some envs' orientations, as a field's `turns`."""
    return np.ascontiguousarray(quaternions, dtype=np.float32) if quaternions[:, :3].any() else None
