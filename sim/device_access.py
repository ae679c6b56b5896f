"""Reads and writes one attribute of a view on a device, with no wait and no copy through the host."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import warp as wp

from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.arrays.alarm import Alarm
from jostle.runtime.arrays.device import ordered_with_torch, quiet_warp, refuse_capture
from jostle.runtime.arrays.indices import checked_indices, out_of_range
from jostle.runtime.arrays.interop import Layout, is_tensor, layout_of, to_numpy
from jostle.runtime.views.memory_cells import Cells
from jostle.runtime.views.view import Part
from jostle.sim import device_kernels as kernels
from jostle.sim.arrays import as_floats, cloned

_MOST_KEPT = 256
"""Of the lists of columns that stay on the device."""
_WAYS = {"set": kernels.SET, "add": kernels.ADD, "add turned": kernels.ADD_TURNED}


class Pick(NamedTuple):
    """Some of `limit` rows or columns. `owner` keeps their memory alive."""

    length: int
    words: tuple[int, int, int, int]
    owner: Any = None


class Write(NamedTuple):
    access: "DeviceAccess"
    shape: tuple[int, int]
    place: Any
    values: Any
    owners: list[Any]


class DeviceAccess:
    """What cannot be checked without a wait is checked in the kernel, and raised by a later read or write."""

    def __init__(self, view: str, name: str, parts: Sequence[Part], count: int) -> None:
        self._view, self._name, self._count = view, name, count
        self.fields = fields = [part.fields[name] for part in parts]
        self._mirrors = list({field.cells.mirror: None for field in fields if field.cells.mirror})
        self.device, self.width = self._mirrors[0].array.device, max(len(f.cells.columns) for f in fields)
        refuse_capture(self.device, f"the first read or write of {name}")
        table = np.zeros((count, len(kernels.ROW)), dtype=np.int64)
        offsets = np.full((len(parts) + 1, self.width), kernels.ABSENT, dtype=np.int32)
        for number, (part, field) in enumerate(zip(parts, fields, strict=True), 1):
            turns = part.fields["orientation"].cells if name == "force" else None
            for column, cells in enumerate((field.cells, field.added, field.changed, turns)):
                table[part.rows, column] = cells.row_addresses if isinstance(cells, Cells) else 0
            table[part.rows, kernels.PART] = number
            offsets[number, : len(field.cells.columns)] = 4 * field.cells.columns
        self._table, self._offsets = (wp.array(own, device=self.device) for own in (table, offsets))
        self._refused, self._alarm = wp.zeros(1, dtype=int, device=self.device), Alarm(self.device, 2)
        self._columns: dict[Hashable, Pick] = {}
        self._names = "indices", "joint_indices"
        self._limits = count, self.width
        self.results: dict[Hashable, Any] = {}
        """The arrays that getters fill again and again, under `clone=False`."""
        for mirror in self._mirrors:
            mirror.reporters.add(self)

    @property
    def has_room(self) -> bool:
        return len(self._columns) < _MOST_KEPT

    def rows(self, indices: Any) -> Pick:
        return self._pick("indices", indices, self._count)

    def columns(self, name: str, indices: Any, item: int = 1) -> Pick:
        self._names, self._limits = ("indices", name), (self._count, self.width // item)
        if indices is None or self.holds(indices):
            return self._pick(name, indices, self.width // item)
        checked = checked_indices(name, indices, self.width // item).astype(np.int64)
        if not (pick := self._columns.get(key := (item, checked.tobytes()))):
            pick = self._pick(name, checked, self.width // item)
            self._columns |= {key: pick} if self.has_room else {}
        return pick

    def holds(self, given: Any) -> bool:
        """Whether an array is on this device."""
        layout = None if isinstance(given, np.ndarray) else layout_of(given)
        return layout is not None and layout.device == str(self.device)

    def read(self, rows: Pick, columns: Pick, item: int, result: Any) -> None:
        """`result` is dense."""
        shape, address = (rows.length, columns.length * item), _layout(result).address
        with ordered_with_torch(self.device), quiet_warp():
            inputs = [self._place(rows, columns, item), shape[1], address]
            wp.launch(kernels.gather, shape, inputs, device=self.device)
        self.report_all()

    def hand_to_torch(self) -> None:
        """For a read that takes no launch."""
        with ordered_with_torch(self.device):
            self.report_all()

    def prepare(self, given: Any, indices: Any, joint_indices: Any, way: str) -> Write | None:
        """None if the host must judge the write, as where a field refuses some of its columns."""
        if any(field.refusal for field in self.fields) and not self._avoids_refusals(joint_indices):
            return None
        rows, columns = self.rows(indices), self.columns("joint_indices", joint_indices)
        shape, values = (rows.length, columns.length), kernels.Values()
        values.how = how = kernels.SET_QUATERNION if self._name == "orientation" else _WAYS[way]
        wanted = shape[:1] if self._name == "mass" else shape
        if self.holds(given):
            given = self._as_float32(given)
        else:
            table = as_floats(self._name, given, wanted, finite=False)
            if not self._is_valid(table, how):
                return None
            if table.size and not any(table.strides):
                values.constant = float(table.flat[0])
                return Write(self, shape, self._place(rows, columns, 1), values, [rows, columns])
            given = self._uploaded(np.ascontiguousarray(table))
        if (strides := _broadcast(layout := _layout(given), wanted)) is None:
            raise JostleError(f"{self._name} must have shape {wanted}, got {layout.shape}")
        values.address, values.row_stride, values.column_stride = layout.address, *[*strides, 0][:2]
        return Write(self, shape, self._place(rows, columns, 1), values, [rows, columns, given])

    def write_all(self, writes: Sequence[Write]) -> None:
        """All of them, or none."""
        self.report_all()
        for mirror in (mirror for write in writes for mirror in write.access._mirrors):
            mirror.expect_writes()
        with ordered_with_torch(self.device), quiet_warp():
            self._refused.zero_()
            for access, shape, place, values, _ in writes:
                least = access.fields[0].attribute.minimum
                wp.launch(kernels.check, shape, [place, values, least, self._refused], device=self.device)
            for _, shape, place, values, _ in writes:
                wp.launch(kernels.scatter, shape, [place, values, self._refused], device=self.device)
        for write in writes:
            write.access.report()

    def report_all(self) -> None:
        for mirror in self._mirrors:
            mirror.report()

    def report(self) -> None:
        if not self._alarm.has_rung():
            return
        fault, index = words = self._alarm.words
        words[0] = words[1] = 0
        if fault in (kernels.BAD_ROW, kernels.BAD_COLUMN):
            axis = fault - kernels.BAD_ROW
            problem = str(out_of_range(self._names[axis], index, self._limits[axis]))
        elif fault == kernels.TOO_SMALL:
            problem = f"{self._name} must be at least {self.fields[0].attribute.minimum:g}"
        else:
            problem = f"{self._name} must be finite" + ", and no quaternion all zeros" * (
                self._name == "orientation"
            )
        raise JostleError(
            f"in this or an earlier call for {self._name} of view {self._view!r}: {problem}. "
            "A setter then changes nothing, and a getter gives NaN"
        )

    def _pick(self, name: str, indices: Any, limit: int) -> Pick:
        if indices is None:
            return Pick(limit, (0, 0, 0, limit))
        layout = _layout(indices) if self.holds(indices) else None
        if not (layout and layout.dtype in ("int32", "int64") and len(layout.shape) == 1):
            indices = self._uploaded(checked_indices(name, indices, limit).astype(np.int64))
            layout = _layout(indices)
        return Pick(layout.shape[0], (layout.address, layout.strides[0], layout.itemsize, limit), indices)

    def _place(self, rows: Pick, columns: Pick, item: int) -> Any:
        place = kernels.Place()
        place.table, place.offsets, place.item, place.alarm = (
            self._table,
            self._offsets,
            item,
            self._alarm.address,
        )
        place.rows, place.columns = wp.vec4l(*rows.words), wp.vec4l(*columns.words)
        return place

    def _avoids_refusals(self, joint_indices: Any) -> bool:
        if joint_indices is None:
            return False
        columns = checked_indices("joint_indices", joint_indices, self.width)
        return not any(f.refuses([f.labels[at] for at in columns if at < len(f.labels)]) for f in self.fields)

    def _is_valid(self, table: Array, how: int) -> bool:
        is_valid = (
            np.isfinite(table).all() and not (table < np.float32(self.fields[0].attribute.minimum)).any()
        )
        return bool(is_valid and (how != kernels.SET_QUATERNION or table.any(axis=1).all()))

    def _as_float32(self, given: Any) -> Any:
        """Apart from the simulator's own memory, which the write would change under its own feet."""
        layout = _layout(given)
        if layout.dtype != "float32":
            return (
                given.detach().float()
                if is_tensor(given)
                else self._uploaded(to_numpy(given).astype(np.float32))
            )
        if any(0 <= layout.address - mirror.array.ptr < mirror.array.capacity for mirror in self._mirrors):
            with ordered_with_torch(self.device):
                return cloned(given)
        return given

    def _uploaded(self, values: Array) -> Any:
        refuse_capture(self.device, "a getter or a setter that is given values on the host")
        return wp.array(values, device=self.device)


def _layout(array: Any) -> Layout:
    layout = layout_of(array)
    assert layout is not None
    return layout._replace(address=layout.address or 0)


def _broadcast(layout: Layout, shape: tuple[int, ...]) -> list[int] | None:
    """The strides with which an array has that shape, if there are any."""
    missing = len(shape) - len(layout.shape)
    if missing < 0 or any(own not in (1, n) for own, n in zip(layout.shape, shape[missing:], strict=True)):
        return None
    return [0] * missing + [step * (own > 1) for own, step in zip(layout.shape, layout.strides, strict=True)]
