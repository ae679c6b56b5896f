"""The way into any simulator that keeps its values in arrays."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from weakref import WeakSet

import numpy as np
from numpy.lib.stride_tricks import as_strided

from jostle.errors import JostleError, JostleTypeError, located, show
from jostle.nodes.attributes import ARRAY, Attribute
from jostle.nodes.parameters import Text
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror, Reporter, checked_device, is_host, quiet_warp
from jostle.runtime.arrays.interop import Layout, is_tensor, layout_of
from jostle.runtime.views.field import Cells, Field
from jostle.runtime.views.view import Part, View

_FLOAT = 4


class ArrayView(View):
    """Wraps float32 NumPy, torch or Warp arrays of shape (num_envs, ...) in place, on the CPU or a GPU.

    Each keyword is an attribute. With three or more dimensions, the last one is an item.
    `on_write(attribute, env_ids)` is called after a step, once for each attribute that the step wrote.
    """

    _kind = ARRAY

    def __init__(
        self, name: str, on_write: Callable[[str, Array], object] | None = None, **arrays: Any
    ) -> None:
        self.name = Text().parse("the view's name", name)
        if on_write is not None and not callable(on_write):
            raise JostleTypeError(f"on_write must be a function or None, got {show(on_write)}")
        if not arrays:
            raise JostleError(f"view {name!r} needs at least one array, such as mass=...")
        self._on_write = on_write and functools.partial(_tell, on_write)
        self._wrapped, reporters = {}, WeakSet[Reporter]()
        for attribute, given in arrays.items():
            with located(f"view {name!r}, attribute {attribute!r}"):
                self._wrapped[attribute] = _wrap(attribute, given, reporters)
        counts = {attribute: len(field.cells.starts) for attribute, field in self._wrapped.items()}
        if len(set(counts.values())) > 1:
            raise JostleError(f"the arrays of view {name!r} must have one row per env, got rows {counts}")
        self._count = max(counts.values())

    @property
    def count(self) -> int:
        return self._count

    def get(self, attribute: str) -> Array:
        """A NumPy copy of an attribute, of shape (num_envs, width)."""
        return self._values(attribute)

    def _parts(self) -> Sequence[Part]:
        return [Part(np.arange(self._count), self._wrapped)]


def _tell(on_write: Callable[[str, Array], object], written: Mapping[str, Array]) -> None:
    for attribute, env_ids in written.items():
        on_write(attribute, env_ids)


def _wrap(attribute: str, given: Any, reporters: WeakSet[Reporter]) -> Field:
    shape = _checked_layout(given).shape
    return Field(
        Attribute(attribute, "", item=shape[-1] if len(shape) > 2 else 1), cells_of(given, reporters)
    )


def cells_of(given: Any, reporters: WeakSet[Reporter]) -> Cells:
    layout = _checked_layout(given)
    steps = [stride // _FLOAT for stride in layout.strides]
    extent = 1
    for step, length in sorted(zip(map(abs, steps), layout.shape, strict=True)):
        if length > 1 and step < extent:
            raise JostleError("its elements share memory, as in a broadcast or expanded array. Copy it first")
        extent += step * (length - 1)
    first = sum(-step * (length - 1) for step, length in zip(steps, layout.shape, strict=True) if step < 0)
    columns = np.zeros(1, dtype=np.int64)
    for step, length in zip(steps[1:], layout.shape[1:], strict=True):
        columns = np.add.outer(columns, step * np.arange(length)).ravel()
    starts = first + steps[0] * np.arange(layout.shape[0])

    if isinstance(given, np.ndarray) or is_host(layout.device):
        array = (
            given
            if isinstance(given, np.ndarray)
            else (given.detach() if is_tensor(given) else given).numpy()
        )
        lowest = np.asarray(array)[tuple(slice(-1, None) if step < 0 else slice(0, 1) for step in steps)]
        return Cells(as_strided(lowest, shape=(extent,), strides=(_FLOAT,)), starts, columns)
    mirror = _mirror(given, layout.device, layout.address - first * _FLOAT, extent, reporters)
    return Cells(mirror.host, starts, columns, mirror)


def _checked_layout(given: Any) -> Layout:
    layout = layout_of(given)
    if layout is None:
        raise JostleTypeError(f"expected a NumPy, torch or Warp array, got {type(given).__name__}")
    if not layout.device.startswith(("cpu", "cuda")):
        raise JostleError(f"the array is on {layout.device}, and Jostle writes to CPU and CUDA arrays only")
    if layout.dtype != "float32":
        raise JostleTypeError(
            f"the array must be float32, got {given.dtype if is_tensor(given) else layout.dtype}"
        )
    if not layout.shape or 0 in layout.shape:
        raise JostleError(f"the array must have shape (num_envs, ...) and hold values, got {layout.shape}")
    if isinstance(given, np.ndarray) and not (given.flags.writeable and given.flags.aligned):
        raise JostleError("the array is read-only, or its floats are not aligned in memory")
    return layout


def _mirror(given: Any, device: str, address: int, extent: int, reporters: WeakSet[Reporter]) -> Mirror:
    with quiet_warp():
        import warp as wp

        flat = wp.array(ptr=address, dtype=wp.float32, shape=extent, device=checked_device(device))
    flat.owner = given  # keeps the memory alive
    return Mirror(flat, np.float32, reporters)
