"""The kernel that turns transforms of any format into any other."""

import functools
from importlib import resources
from typing import Any

import warp as wp

from jostle.scene_data.formats import SceneDataFormat

wp.set_module_options({"enable_backward": False})

_HOST_RUN = 2**16
_POSITION_BYTES = 12
_ROW_LENGTHS = {SceneDataFormat.Vec3_Matrix33: 3, SceneDataFormat.Matrix44: 4}


class _Layout(wp.types.vector(5, wp.int64)):  # type: ignore[misc]
    """The address and stride of the positions, those of the rotations, and the length of a matrix's row."""


@wp.func_native(resources.files("jostle.scene_data").joinpath("convert.h").read_text(encoding="utf-8"))
def _convert_run(
    source: _Layout, output: _Layout, mapping: wp.int64, mapping_stride: int, slots: int, first: int, end: int
) -> None: ...


@wp.kernel
def _convert(
    source: _Layout, mapping: wp.int64, mapping_stride: int, count: int, run: int, output: _Layout, slots: int
) -> None:
    first = wp.tid() * run
    _convert_run(source, output, mapping, mapping_stride, slots, first, wp.min(first + run, count))


def convert(kinds: tuple[Any, Any], source: list[Any], output: list[Any], count: int, mapping: Any) -> None:
    """Takes two formats and their arrays, all on one device. A place that the output lacks is skipped."""
    places = (0, 0) if mapping is None else (mapping.ptr, mapping.strides[0])
    if count and (slots := min(map(len, output))):
        layouts = _layout(kinds[0], source), _layout(kinds[1], output)
        _recorded(output[0].device.alias, *layouts, places, count, slots).launch()


@functools.lru_cache(maxsize=64)
def _recorded(
    device: str,
    source: tuple[int, ...],
    output: tuple[int, ...],
    places: tuple[int, int],
    count: int,
    slots: int,
) -> Any:
    run = _HOST_RUN if device == "cpu" else 1
    arguments = [_Layout(*source), *places, count, run, _Layout(*output), slots]
    return wp.launch(_convert, -(-count // run), arguments, device=device, record_cmd=True)


def _layout(kind: Any, arrays: list[Any]) -> tuple[int, ...]:
    first, last = arrays[0], arrays[-1]
    rotations = last.ptr + _POSITION_BYTES * (kind is SceneDataFormat.Transform)
    return first.ptr, first.strides[0], rotations, last.strides[0], _ROW_LENGTHS.get(kind, 0)
