"""The way into any simulator that keeps its values in arrays."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from jostle.nodes.attributes import ARRAY, Attribute
from jostle.nodes.errors import JostleError, JostleTypeError, located, show
from jostle.nodes.parameters import Text
from jostle.nodes.value import Array
from jostle.runtime.field import Cells, Field
from jostle.runtime.view import Part, View


class ArrayView(View):
    """Wraps float32 NumPy, torch or Warp arrays of shape (num_envs, ...), without a copy.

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
        self._on_write = on_write
        self._wrapped = {}
        for attribute, given in arrays.items():
            with located(f"view {name!r}, attribute {attribute!r}"):
                array = _share(given)
                row = Attribute(attribute, "", item=array.shape[-1] if array.ndim > 2 else 1)
                self._wrapped[attribute] = Field(row, _cells(array))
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


def is_tensor(given: Any) -> bool:
    return isinstance(given, getattr(sys.modules.get("torch"), "Tensor", ()))


def is_warp_array(given: Any) -> bool:
    return isinstance(given, getattr(sys.modules.get("warp"), "array", ()))


def _share(given: Any) -> Array:
    """A NumPy array on the same memory."""
    if is_tensor(given) or is_warp_array(given):
        if str(given.device) != "cpu":
            raise JostleError(f"the array is on {given.device}, and Jostle writes to CPU arrays only")
        if is_tensor(given) and str(given.dtype) != "torch.float32":
            raise JostleTypeError(f"the array must be float32, got {given.dtype}")
        given = (given.detach() if is_tensor(given) else given).numpy()
    if not isinstance(given, np.ndarray):
        raise JostleTypeError(f"expected a NumPy, torch or Warp array, got {type(given).__name__}")
    if given.dtype != np.float32:
        raise JostleTypeError(f"the array must be float32, got {given.dtype}")
    if given.ndim == 0 or given.size == 0:
        raise JostleError(f"the array must have shape (num_envs, ...) and hold values, got {given.shape}")
    if not given.flags.writeable or not given.flags.aligned:
        raise JostleError("the array is read-only, or its floats are not aligned in memory")
    return np.asarray(given)


def _cells(array: Array) -> Cells:
    steps = [stride // array.itemsize for stride in array.strides]
    extent = 1
    for step, length in sorted(zip(map(abs, steps), array.shape, strict=True)):
        if length > 1 and step < extent:
            raise JostleError("its elements share memory, as in a broadcast or expanded array. Copy it first")
        extent += step * (length - 1)
    lowest = array[tuple(slice(-1, None) if step < 0 else slice(0, 1) for step in steps)]
    memory = as_strided(lowest, shape=(extent,), strides=(array.itemsize,))
    first = (array.ctypes.data - memory.ctypes.data) // array.itemsize
    columns = np.zeros(1, dtype=np.int64)
    for step, length in zip(steps[1:], array.shape[1:], strict=True):
        columns = np.add.outer(columns, step * np.arange(length)).ravel()
    return Cells(memory, first + steps[0] * np.arange(len(array)), columns)
