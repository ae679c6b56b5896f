"""What views of rigid bodies, articulations and cameras have in common."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jostle.cloner.stage import current_record
from jostle.errors import JostleError, located, unknown
from jostle.nodes.attributes import RIGID_PRIM
from jostle.nodes.parameters import Text
from jostle.nodes.value import Array
from jostle.runtime.arrays.indices import checked_indices
from jostle.runtime.views.field import Field
from jostle.runtime.views.view import Play, View
from jostle.sim.arrays import as_floats, as_quaternions
from jostle.sim.engine import Engine, PrimPart, Selection, path_pattern


class PrimView(View):
    """The prims that match a pattern, one row each, in env order.

    Getters return copies. `indices` picks rows, and `joint_indices` columns, in the order given.
    """

    def __init__(self, prim_paths_expr: str, name: str) -> None:
        self.name = Text().parse("name", name)
        self._prim_paths_expr = self._expression = Text().parse("prim_paths_expr", prim_paths_expr)
        path_pattern(prim_paths_expr)
        self._record = current_record()

    @property
    def count(self) -> int:
        """The number of prims that match, which is the number of rows."""
        return len(self._selection.prim_paths)

    @property
    def prim_paths(self) -> list[str]:
        """The path of each row's prim."""
        return list(self._selection.prim_paths)

    def get(self, attribute: str) -> Any:
        """Read any attribute.

        Args:
            attribute: The name of the attribute.

        Returns:
            A copy of shape `(count, width)`. Where envs differ, shorter rows end in NaN.

        Raises:
            JostleError: If the world is stopped, or the view does not have the attribute.
        """
        return self._out(self._read(attribute))

    def widths(self, attribute: str) -> Array:
        """Count the values of an attribute in each row. They differ if the envs hold different assets.

        Args:
            attribute: The name of the attribute.

        Returns:
            A NumPy array of shape `(count,)`. `get` pads each row beyond its width with NaN.

        Raises:
            JostleError: If the world is stopped, or the view does not have the attribute.
        """
        widths = np.zeros(self.count, dtype=np.int64)
        for part in self._having(attribute):
            widths[part.rows] = part.fields[attribute].width
        return widths

    def _common_names(self, what: str) -> list[str]:
        first, *others = (getattr(part.names, what) for part in self._parts())
        if any(names != first for names in others):
            raise JostleError(f"the robots of view {self.name!r} have different {what}. Use names_in(index)")
        return list(first)

    def _index_of(self, kind: str, what: str, name: str) -> int:
        names = self._common_names(what)
        if Text().parse(f"the name of a {kind}", name) not in names:
            raise unknown(kind, name, names)
        return names.index(name)

    def _get_poses(self, indices: Any) -> tuple[Any, Any]:
        positions = self._read("position", indices)
        quaternions = self._gathered(self._parts(), "orientation", self._rows(indices), _stored)
        return self._out(positions), self._out(np.roll(quaternions, 1, axis=1))

    def _set_poses(self, positions: Any, orientations: Any, indices: Any) -> None:
        if orientations is not None:
            shape = (len(self._rows(indices)), 4)
            orientations = np.roll(as_quaternions("orientations", orientations, shape), -1, axis=1)
        self._write({"position": positions, "orientation": orientations}, indices)

    @property
    def _world(self) -> Any:
        if self._record.world is None:
            raise JostleError(f"view {self.name!r} has no World. Create one, then call world.reset()")
        return self._record.world

    def _engine_name(self) -> str:
        return str(self._world._engine_name())

    @property
    def _selection(self) -> Selection:
        return self._select(self._world._running())

    def _select(self, engine: Engine) -> Selection:
        with located(f"view {self.name!r}"):
            return engine.select(self._kind, self._expression)

    def _parts(self) -> Sequence[PrimPart]:
        return self._selection.parts

    def _play(self) -> Play | None:
        play: Play | None = self._world._play()
        return play

    def _prepare_read(self, field: Field) -> None:
        self._world._running().prepare_read(field)

    def _check_rows(self) -> None:
        held = np.bincount(self._selection.envs, minlength=self._world.count)
        if self.count == len(held) and held.max() > 1:
            raise JostleError(
                f"view {self.name!r} has {held.max()} prims in env {held.argmax()} and none in env "
                f"{held.argmin()}, but a graph needs one in each env"
            )

    def _envs_of_rows(self) -> Array | None:
        return self._selection.envs if self._kind == RIGID_PRIM else None

    def _out(self, values: Array) -> Any:
        return self._world._out(values)

    def _rows(self, indices: Any) -> Array:
        return _picked("indices", indices, self.count)

    def _read(self, name: str, indices: Any = None, joint_indices: Any = None) -> Array:
        values = self._values(name, self._rows(indices))
        return values[:, _picked("joint_indices", joint_indices, values.shape[1])]

    def _read_items(self, name: str, indices: Any) -> Array:
        """The stored form, of shape (rows, items, floats of an item)."""
        parts = self._having(name)
        field, stored = parts[0].fields[name], self._gathered(parts, name, self._rows(indices), _stored)
        size = field.encoding.stored if field.encoding else field.attribute.item
        return stored.reshape(len(stored), stored.shape[1] // size, size)

    def _write(self, given: Mapping[str, Any], indices: Any, joint_indices: Any = None) -> None:
        """Set the stored form of some fields: all of them, or none."""
        rows = self._rows(indices)
        checked = [
            write
            for name, values in given.items()
            if values is not None
            for write in self._checked_writes(name, values, rows, joint_indices)
        ]
        for field, stored, local in checked:
            field.write_stored(stored, local)

    def _checked_writes(
        self, name: str, given: Any, rows: Array, joint_indices: Any
    ) -> Iterator[tuple[Field, Array, Array]]:
        """Values for columns that a row does not have are ignored, whatever they are."""
        parts = self._having(name)
        width = max(len(part.fields[name].cells.columns) for part in parts)
        columns = _picked("joint_indices", joint_indices, width)
        table = as_floats(name, given, (len(rows), len(columns)), finite=False)
        for part in parts:
            field, (here, local) = part.fields[name], part.locate(rows)
            present = columns < len(field.cells.columns)
            own, values = columns[present], table[here][:, present]
            if not values.size:
                continue
            if field.refuses([field.labels[column] for column in own] if field.labels else ()):
                raise JostleError(f"{name} of view {self.name!r} cannot be set: {field.refusal}")
            if (as_floats(name, values, values.shape) < np.float32(field.attribute.minimum)).any():
                raise JostleError(
                    f"{name} must be at least {field.attribute.minimum:g}, got {values.min():g}"
                )
            stored = field.cells.read(local)
            stored[:, own] = values
            yield field, stored, local


def _stored(field: Field, rows: Array) -> Array:
    return field.cells.read(rows)


def _picked(name: str, indices: Any, count: int) -> Array:
    return np.arange(count) if indices is None else checked_indices(name, indices, count)
