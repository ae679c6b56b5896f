"""Finds the writes that touch the same values, and holds what is remembered of those."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.runtime.arrays.memory import aligned_copy, aligned_zeros
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.views.field import Field


class Target:
    """The values behind one field, or behind several that overlap, and what is remembered of them."""

    def __init__(self, writes: Sequence[BoundWrite], remembers: bool = True) -> None:
        self.writes = writes
        fields = {write.field: write for write in writes}
        addresses = dict.fromkeys(int(at) for field in fields for at in field.element_addresses)
        column_of = {address: column for column, address in enumerate(addresses)}
        self.columns = {
            field: np.array([column_of[at] for at in field.element_addresses.tolist()]) for field in fields
        }
        self.width = len(addresses)

        if len(fields) > 1:
            check_alike(writes)
        self.default = self.first_default()

        phases = {phase: [write for write in writes if write.spec.phase is phase] for phase in Phase}
        if phases[Phase.STARTUP] and remembers:
            self.own_default()
        needs_baseline = phases[Phase.RESET] and any(write.reads_base for write in phases[Phase.INTERVAL])
        self.baseline = aligned_copy(self.default) if needs_baseline else None
        self.written = (
            aligned_zeros(self.default.size, np.float32).reshape(self.default.shape) if remembers else None
        )
        self.recording = np.zeros(1, dtype=np.uint8)
        """Whether `written` follows what each element is given. See execute/write_records.py."""
        self.chained = {
            write for own in phases.values() if any(later.reads_base for later in own[1:]) for write in own
        }
        self.running = aligned_copy(self.default) if self.chained else None
        self.default_moves = bool(phases[Phase.STARTUP]) and remembers

    @property
    def state(self) -> dict[str, Array]:
        arrays = {"default": self.default, "baseline": self.baseline, "written": self.written}
        return {name: array for name, array in arrays.items() if array is not None}

    def first_default(self) -> Array:
        """The view's own, before any start-up."""
        fields = {write.field: write for write in self.writes}
        if len(fields) == 1:
            return self.writes[0].default()
        default = np.empty((len(self.writes[0].field.cells.starts), self.width), dtype=np.float32)
        for field, write in reversed(fields.items()):
            default[:, self.columns[field]] = write.default()
        return default

    def records(self, write: BoundWrite) -> dict[str, Array]:
        """Those of `state` that take a write's results."""
        last_phase = {"default": Phase.STARTUP, "baseline": Phase.RESET, "written": Phase.INTERVAL}
        kept = {name: array for name, array in self.state.items() if write.spec.phase <= last_phase[name]}
        return kept if self.written is not None else {}

    def start_recording(self) -> None:
        if self.written is not None and not self.recording[0]:
            self.written[:], self.recording[0] = self.default, 1

    def own_default(self) -> None:
        """Call it before a change to the default, which starts out as the view's own."""
        self.default = aligned_copy(self.default)
        self.__dict__.pop("_defaults_alike", None)

    def take_over(self, earlier: "Target", *, starts_up: bool) -> None:
        """From the target of the same values. If start-up fires again, it needs the first default."""
        if not (self.default_moves and starts_up):
            self.default = earlier.default
            self.__dict__.pop("_defaults_alike", None)
        if self.baseline is not None:
            self.baseline = aligned_copy(self.default) if earlier.baseline is None else earlier.baseline
        self.written, self.recording = earlier.written, earlier.recording

    def is_whole(self, field: Field) -> bool:
        return np.array_equal(self.columns[field], np.arange(self.width))

    def base(self, write: BoundWrite) -> Array:
        return (
            self.baseline
            if write.spec.phase is Phase.INTERVAL and self.baseline is not None
            else self.default
        )

    def common_base(self, write: BoundWrite) -> Array | None:
        """The row that a write always works on, if all envs have the same one, as clones do."""
        varies = write in self.chained or self.default_moves or self.base(write) is not self.default
        if varies or not self._defaults_alike:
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
