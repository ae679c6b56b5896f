"""What a randomizer needs from a view."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from jostle.errors import JostleError, JostleTypeError, unknown
from jostle.nodes.attributes import ATTRIBUTES, CONTROLS
from jostle.nodes.value import Array
from jostle.runtime.views.field import Field
from jostle.runtime.views.memory_cells import Cells


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of a view that are laid out alike, in ascending order. Its fields have a row for each."""

    rows: Array
    fields: Mapping[str, Field]
    _: KW_ONLY
    began: Cells | None = None
    """A byte per row that is set when it begins an episode, for an engine that must know."""

    def locate(self, rows: Array) -> tuple[Array, Array]:
        """Which of some rows of the view are here, and the rows that those have in the fields."""
        local = np.searchsorted(self.rows, rows)
        here = self.rows.take(local, mode="clip") == rows
        return here, local[here]

    def row_of(self, count: int) -> Array:
        """For each of the view's rows, its row in the fields, or -1."""
        rows = np.full(count, -1, dtype=np.int32)
        rows[self.rows] = np.arange(len(self.rows))
        return rows


class Play:
    """The time from a simulator's start to its stop."""

    over = False


class View(ABC):
    """A named set of attributes with one row per env."""

    name: str
    _kind: str
    _prim_paths_expr: str | None = None
    _on_write: Callable[[str, Array], object] | None = None
    """Called after a step, with each attribute that changed and the envs in which it did."""
    _resets_state = False
    """Whether a framework gives each episode its first state and controls, before the randomizer's step."""

    def __copy__(self) -> Self:
        """Python's own would go through `__getstate__`, which serves deep copies."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        raise JostleTypeError(
            f"view {self.name!r} cannot be copied or pickled, since its simulator would not come along. Make "
            "the view and its randomizer where they are needed, from the graph and a state_dict()"
        )

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of rows."""

    @abstractmethod
    def _parts(self) -> Sequence[Part]: ...

    def _engine_name(self) -> str:
        return ""

    def _play(self) -> Play | None:
        """None for a view that never stops. It raises while the physics is stopped."""
        return None

    def _prepare_read(self, field: Field) -> None:
        """Bring a field up to date, if it derives from others."""
        field.pull()

    def _default(self, field: Field) -> Array:
        """What a registration takes for a field's default, as it is stored."""
        self._prepare_read(field)
        return np.zeros_like(field.cells.read()) if field.attribute.is_load else field.cells.read()

    def _envs_of_rows(self) -> Array | None:
        """For a view that may have several rows in one env."""
        return None

    def _check_rows(self) -> None:  # noqa: B027
        """Raise if a graph would take the rows for envs that they are not."""

    def _having(self, attribute: str) -> list[Part]:
        """The parts that have an attribute. There is at least one."""
        if parts := [part for part in self._parts() if attribute in part.fields]:
            return parts
        rows = ATTRIBUTES.get(self._kind, {})
        if attribute not in rows:
            raise unknown("attribute", attribute, rows or self._parts()[0].fields)
        raise self._refusal(attribute, self._lack(attribute))

    def _lack(self, attribute: str) -> str:
        return f"its prims have no {ATTRIBUTES[self._kind][attribute].per}s"

    def _refusal(self, attribute: str, reason: str) -> JostleError:
        where = f" on the {self._engine_name()} engine" if self._engine_name() else ""
        return JostleError(
            f"{attribute} of view {self.name!r} cannot be used{where}: {reason}. "
            f"These attributes work: {', '.join(self._usable())}"
        )

    def _usable(self) -> list[str]:
        fields = [entry for part in self._parts() for entry in part.fields.items()]
        refused = {name for name, field in fields if field.refusal}
        return [name for name in dict(fields) if name not in refused and name != CONTROLS]

    def _values(self, attribute: str, rows: Array | None = None) -> Array:
        rows = np.arange(self.count) if rows is None else rows
        return self._gathered(self._having(attribute), attribute, rows, Field.read_total)

    def _gathered(
        self, parts: Sequence[Part], name: str, rows: Array, read: Callable[[Field, Array], Array]
    ) -> Array:
        """One table of what is read from each part. Rows with fewer values end in NaN."""
        pieces = []
        for part in parts:
            self._prepare_read(part.fields[name])
            here, local = part.locate(rows)
            pieces.append((here, read(part.fields[name], local)))
        table = np.full((len(rows), max(values.shape[1] for _, values in pieces)), np.nan, dtype=np.float32)
        for here, values in pieces:
            table[here, : values.shape[1]] = values
        return table
