"""The kernel that turns transforms of any format into any other."""

from importlib import resources
from typing import Any

import warp as wp

from jostle.scene_data.formats import SceneDataFormat, arrays_of, format_of

wp.set_module_options({"enable_backward": False})

_HOST_RUN = 2**16
_ROW_LENGTHS = {SceneDataFormat.Vec3_Matrix33: 3, SceneDataFormat.Matrix44: 4}


class _Layout(wp.types.vector(5, wp.int64)):  # type: ignore[misc]
    """The address and stride of the positions, those of the rotations, and the length of a matrix's row."""


@wp.func_native(resources.files("jostle.scene_data").joinpath("convert.h").read_text(encoding="utf-8"))
def _convert_run(
    source: _Layout, output: _Layout, mapping: wp.array[wp.int32], slots: int, first: int, end: int
) -> None: ...


@wp.kernel
def _convert(
    source: _Layout, mapping: wp.array[wp.int32], count: int, run: int, output: _Layout, slots: int
) -> None:
    first = wp.tid() * run
    _convert_run(source, output, mapping, slots, first, wp.min(first + run, count))


def convert(source: Any, output: Any, count: int, mapping: Any = None) -> None:
    """All arrays are on one device. A place that the output does not have is skipped."""
    arrays = arrays_of(output).values()
    device = next(iter(arrays)).device
    run = _HOST_RUN if device.is_cpu else 1
    arguments = [_layout(source), mapping, count, run, _layout(output), min(map(len, arrays))]
    wp.launch(_convert, -(-count // run), arguments, device=device)


def _layout(struct: Any) -> Any:
    kind, arrays = format_of(struct), list(arrays_of(struct).values())
    first, last = arrays[0], arrays[-1]
    rotations = last.ptr + wp.types.type_size_in_bytes(wp.vec3f) * (kind is SceneDataFormat.Transform)
    return _Layout(first.ptr, first.strides[0], rotations, last.strides[0], _ROW_LENGTHS.get(kind, 0))
