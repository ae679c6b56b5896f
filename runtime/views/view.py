"""What a randomizer needs from a view, and the defaults that it takes from one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jostle.errors import JostleError, JostleTypeError, show, unknown
from jostle.nodes.attributes import ARRAY, ARTICULATION, ATTRIBUTES, OF_LINKS, RIGID_PRIM
from jostle.nodes.value import Array
from jostle.runtime.arrays.memory import aligned_copy
from jostle.runtime.views.field import Cells, Field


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
    _on_write: Callable[[Mapping[str, Array]], None] | None = None
    """Called after a step, with the envs in which it wrote each attribute."""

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

    def _prepare_read(self, field: Field) -> None:  # noqa: B027
        """Bring a field up to date, if it derives from others."""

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
        fields = [entry for part in self._parts() for entry in part.fields.items()]
        refused = {name for name, field in fields if field.refusal}
        usable = ", ".join(name for name in dict(fields) if name not in refused)
        return JostleError(
            f"{attribute} of view {self.name!r} cannot be used on the {self._engine_name()} engine: "
            f"{reason}. These attributes work: {usable}"
        )

    def _values(self, attribute: str, rows: Array | None = None) -> Array:
        rows = np.arange(self.count) if rows is None else rows
        return self._gathered(self._having(attribute), attribute, rows, Field.read)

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


@dataclass(frozen=True, eq=False)
class RegisteredPart(Part):
    stored: dict[str, Array]
    """The default of each field, as it is stored."""


class RegisteredView:
    """A view with its defaults: what its attributes held when it was registered."""

    def __init__(self, view: View) -> None:
        if not isinstance(view, View):
            raise JostleTypeError(f"expected a World, a view of its prims or an ArrayView, got {show(view)}")
        self.view = view
        self.play = view._play()
        self.parts = [
            RegisteredPart(part.rows, part.fields, dict(_stored(view, part)), began=part.began)
            for part in view._parts()
        ]

    def renewed(self) -> "RegisteredView":
        """This, or its successor if the physics has stopped and played since.

        The defaults stay, but where the stage was edited in between: there the stage is the truth.
        """
        if self.view._play() is self.play:
            return self
        fresh = RegisteredView(self.view)
        for part in fresh.parts:
            part.stored.update((name, field.read_built()) for name, field in part.fields.items())
            for old in self.parts:
                here, local = old.locate(part.rows)
                for name in old.stored.keys() & part.stored.keys():
                    stored, before = part.stored[name], old.fields[name].read_built()[local]
                    if stored.shape[1] == before.shape[1]:
                        unedited = (stored[here] == before).all(axis=1, keepdims=True)
                        stored[here] = np.where(unedited, old.stored[name][local], stored[here])
        return fresh

    def kind_as_actor(self) -> str:
        """An array view is taken for an articulation if it has the masses of one."""
        has_links = any(OF_LINKS["mass"] in part.fields for part in self.parts)
        return ARTICULATION if has_links else RIGID_PRIM

    def check_matches(self, kind: str, num_envs: int) -> None:
        """An array view can stand in for any kind, so that a saved graph runs on any simulator."""
        view = self.view
        if ARRAY not in (kind, view._kind) and kind != view._kind:
            raise JostleError(f"view {view.name!r} is of kind {view._kind}, where {kind} is needed")
        if view.count != num_envs:
            raise JostleError(
                f"view {view.name!r} has {view.count} envs, but the graph has num_envs={num_envs}"
            )
        view._check_rows()


def _stored(view: View, part: Part) -> Iterator[tuple[str, Array]]:
    for name, field in part.fields.items():
        view._prepare_read(field)
        yield name, aligned_copy(field.cells.read())
