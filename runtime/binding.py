"""Binds each write to its field, and finds the writes that touch the same values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.shapes import Shapes
from jostle.nodes.errors import JostleError, located, unknown
from jostle.nodes.value import Array, Span
from jostle.nodes.write import OPERATIONS
from jostle.runtime.field import Field
from jostle.runtime.memory import aligned_copy
from jostle.runtime.slices import Slice, find_slices
from jostle.runtime.view import Registered


@dataclass(frozen=True, eq=False)
class BoundWrite(Slice):
    """A write, in one part of its view."""

    spec: WriteSpec
    registered: Registered

    @property
    def at_reset(self) -> bool:
        return self.spec.gate.kind.at_reset

    @property
    def reads_base(self) -> bool:
        return OPERATIONS[self.spec.operation].reads_base

    @property
    def origins(self) -> Array | None:
        """What to take off before the operation and put back after it."""
        relative = self.spec.params["frame"] == "env" and OPERATIONS[self.spec.operation].depends_on_frame
        return self.field.origins if relative else None

    @property
    def minimum(self) -> Array:
        """For each element. A link that was built with no mass, as a mere frame, may keep none."""
        least = self.field.attribute.minimum
        return np.asarray(np.clip(self.default().min(axis=0), min(least, 0), least), dtype=np.float32)

    def default(self) -> Array:
        return self.field.decode(self.stored_default(self.field))

    def stored_default(self, field: Field) -> Array:
        """The default of its own field or of a sibling, as it is stored."""
        name = field.attribute.name
        stored = self.part.stored[name]
        if self.names is None:
            return stored
        return np.ascontiguousarray(stored[:, self.part.fields[name].columns_of(self.names)])

    def sibling(self, attribute: str | None) -> Field | None:
        """Another attribute of the same items."""
        field = self.part.fields.get(attribute) if attribute else None
        return field.pick(self.names) if field and self.names else field

    def spread(self, span: Span) -> Span:
        """The range of the write's value, for each element of the field."""
        return Span(*(end[self.elements] for end in span.repeated(self.width)))

    def check_value(self, shapes: Shapes) -> None:
        with located(f"write {self.spec.id!r}"):
            shapes.check_fits(self.spec.value, self.width, self.field.attribute.item)


def bind(graph: Graph, views: Mapping[str, Registered]) -> list[BoundWrite]:
    shapes, current = Shapes(), {}
    bound: list[BoundWrite] = []
    for spec in graph.writes:
        with located(f"write {spec.id!r}"):
            if spec.view not in views:
                raise unknown("view", spec.view, views)
            if views[spec.view] not in current:
                current[views[spec.view]] = views[spec.view].renewed()
            registered = current[views[spec.view]]
            registered.check_matches(graph.views[spec.view].kind, graph.num_envs)
            bound += _bind_write(spec, registered)
        bound[-1].check_value(shapes)
    return bound


def _bind_write(spec: WriteSpec, registered: Registered) -> list[BoundWrite]:
    view = registered.view
    view._having(spec.attribute)
    slices = find_slices(registered, spec.attribute, spec.selection)
    for piece in slices:
        if piece.field.refusal:
            where = f" in env {piece.part.rows[0]}" if len(registered.parts) > 1 else ""
            raise view._refusal(spec.attribute, piece.field.refusal + where)
        if spec.params["frame"] == "env" and piece.field.origins is None:
            raise JostleError("frame='env' applies to the position of a simulator view only")
    return [BoundWrite(**vars(piece), spec=spec, registered=registered) for piece in slices]


class Target:
    """The values behind one field, or behind several that overlap, and what is remembered of them."""

    def __init__(self, writes: Sequence[BoundWrite]) -> None:
        self.writes = writes
        fields = {write.field: write for write in writes}
        addresses = dict.fromkeys(int(at) for field in fields for at in field.element_addresses)
        column_of = {address: column for column, address in enumerate(addresses)}
        self.columns = {
            field: np.array([column_of[at] for at in field.element_addresses.tolist()]) for field in fields
        }
        self.width = len(addresses)

        if len(fields) == 1:
            self.default = writes[0].default()
        else:
            check_alike(writes)
            self.default = np.empty((len(writes[0].field.cells.starts), self.width), dtype=np.float32)
            for field, write in reversed(fields.items()):
                self.default[:, self.columns[field]] = write.default()

        resets = [write for write in writes if write.at_reset]
        intervals = [write for write in writes if not write.at_reset]
        needs_baseline = resets and any(write.reads_base for write in intervals)
        self.baseline = aligned_copy(self.default) if needs_baseline else None

        # An env is in one phase per frame, so only writes of one phase can build on each other.
        self.chained = {
            write
            for phase in (resets, intervals)
            if any(later.reads_base for later in phase[1:])
            for write in phase
        }
        self.running = aligned_copy(self.default) if self.chained else None

    def is_whole(self, field: Field) -> bool:
        return np.array_equal(self.columns[field], np.arange(self.width))

    def base(self, write: BoundWrite) -> Array:
        return self.default if write.at_reset or self.baseline is None else self.baseline

    def common_base(self, write: BoundWrite) -> Array | None:
        """The row that a write always works on, if all envs have the same one, as clones do."""
        if write in self.chained or self.base(write) is not self.default or not self._defaults_alike:
            return None
        return np.asarray(self.default[0, self.columns[write.field]])

    @cached_property
    def _defaults_alike(self) -> bool:
        bits = self.default.view(np.uint32)
        return bool((bits == bits[0]).all())


def find_targets(writes: Sequence[BoundWrite]) -> dict[BoundWrite, Target]:
    import networkx as nx

    groups = nx.utils.UnionFind()
    owners: dict[int, Field] = {}
    for field in dict.fromkeys(write.field for write in writes):
        groups.union(field, *{owners.setdefault(at, field) for at in field.element_addresses.tolist()})
    members: dict[Field, list[BoundWrite]] = {}
    for write in writes:
        members.setdefault(groups[write.field], []).append(write)
    targets = {root: Target(group) for root, group in members.items()}
    return {write: targets[groups[write.field]] for write in writes}


def check_alike(writes: Sequence[BoundWrite]) -> None:
    """For writes to the same memory, or to the same body."""
    first = writes[0]
    for write in writes[1:]:
        cells, own = first.field.cells, write.field.cells
        alike = np.array_equal(write.part.rows, first.part.rows)
        if not alike or (first.field.built is None and np.ptp(own.row_addresses - cells.row_addresses)):
            raise JostleError(
                f"writes {first.spec.id!r} and {write.spec.id!r} go to arrays that share memory "
                "but disagree on which env owns it"
            )
