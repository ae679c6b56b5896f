"""What views of rigid bodies, articulations and cameras have in common."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jostle.cloner.stage import current_record
from jostle.errors import JostleError, located, unknown
from jostle.nodes.attributes import RIGID_PRIM
from jostle.nodes.parameters import Text
from jostle.nodes.value import Array
from jostle.runtime.arrays.indices import checked_indices
from jostle.runtime.views.field import Field
from jostle.runtime.views.view import Play, View
from jostle.sim.arrays import as_floats, as_quaternions, empty, window
from jostle.sim.engine import Engine, PrimPart, Selection, path_pattern

if TYPE_CHECKING:
    from jostle.sim.device_access import DeviceAccess

_W_FIRST = np.array([3, 0, 1, 2])


class PrimView(View):
    """The prims that match a pattern, one row each, in env order.

    `indices` picks rows, and `joint_indices` columns, in the order given.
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
        if attribute == "density" or any(part.fields[attribute].encoding for part in self._having(attribute)):
            return self._out(self._read(attribute))
        return self._get(attribute)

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

    def _get_poses(self, indices: Any, clone: bool = True) -> tuple[Any, Any]:
        return self._get("position", indices, clone), self._get("orientation", indices, clone, _W_FIRST)

    def _set_poses(self, positions: Any, orientations: Any, indices: Any) -> None:
        if self._wrote_on_device({"position": positions, "orientation": orientations}, indices):
            return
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

    def _get(
        self,
        name: str,
        indices: Any = None,
        clone: bool = True,
        columns: Any = None,
        *,
        label: str = "joint_indices",
        item: int = 1,
        axes: int = 2,
    ) -> Any:
        """What a getter returns of a field's stored form.

        `columns` picks items of `item` floats. The result has one of three shapes, by its number of `axes`:
        (rows,), (rows, floats) or (rows, items, item).
        """

        def shape(rows: int, items: int) -> tuple[int, ...]:
            return ((rows,), (rows, items * item), (rows, items, item))[axes - 1]

        parts, backend = self._having(name), self._world._backend
        access, is_shared = self._access(name), not clone and indices is None and backend != "numpy"
        if is_shared or access:
            for part in parts:
                self._prepare_read(part.fields[name])
        if is_shared and columns is None and len(parts[0].rows) == self.count:
            field, kept = parts[0].fields[name], self._selection.windows
            if (key := (name, item, axes)) not in kept:
                own = shape(self.count, len(field.cells.columns) // item)
                kept[key] = None if field.added else window(field.cells, own, backend)
            if kept[key] is not None:
                if access:
                    access.hand_to_torch()
                return kept[key].detach() if backend == "torch" else kept[key]
        if access:
            rows, picked = access.rows(indices), access.columns(label, columns, item)
            slot, own = (picked.words, item, axes), shape(rows.length, picked.length)
            is_kept = is_shared and not access.holds(columns) and (slot in access.results or access.has_room)
            if (result := access.results.get(slot) if is_kept else None) is None:
                result = empty(own, backend, access.device)
                access.results |= {slot: result} if is_kept else {}
            access.read(rows, picked, item, result)
            return result
        table = self._gathered(parts, name, self._rows(indices), _stored_total)
        items = table.reshape(len(table), table.shape[1] // item, item)
        items = items[:, _picked(label, columns, items.shape[1])]
        return self._out(items.reshape(shape(*items.shape[:2])))

    def _access(self, name: str) -> "DeviceAccess | None":
        """None unless the values are on a device, and getters give arrays that are."""
        parts, kept = self._having(name), self._selection.accesses
        if self._world._backend == "numpy" or not parts[0].fields[name].cells.mirror:
            return None
        if (self.name, name) not in kept:
            from jostle.sim.device_access import DeviceAccess

            kept[self.name, name] = DeviceAccess(self.name, name, parts, self.count)
        access: DeviceAccess = kept[self.name, name]
        return access

    def _wrote_on_device(
        self, given: Mapping[str, Any], indices: Any, joint_indices: Any = None, how: str = "set"
    ) -> bool:
        """Takes values as a setter does. `how` is "set", "add" or "add turned"."""
        writes = []
        for name, values in given.items():
            if values is not None:
                access = self._access(name)
                if not (write := access and access.prepare(values, indices, joint_indices, how)):
                    return False
                writes.append(write)
        if writes:
            writes[0].access.write_all(writes)
        return bool(writes)

    def _set(self, given: Mapping[str, Any], indices: Any, joint_indices: Any = None) -> None:
        if not self._wrote_on_device(given, indices, joint_indices):
            self._write(given, indices, joint_indices)

    def _read(self, name: str, indices: Any = None) -> Array:
        return self._values(name, self._rows(indices))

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


def _stored_total(field: Field, rows: Array) -> Array:
    return field.cells.read(rows) + field.added.read(rows) if field.added else field.cells.read(rows)


def _picked(name: str, indices: Any, count: int) -> Array:
    return np.arange(count) if indices is None else checked_indices(name, indices, count)
