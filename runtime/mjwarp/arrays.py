"""The arrays of a mujoco-warp model, with a row for each world."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import warp as wp

from jostle.nodes.errors import JostleError
from jostle.nodes.value import Array

wp.set_module_options({"enable_backward": False})


def expanded(owner: Any, name: str, worlds: int) -> Any:
    """An array that all worlds share is replaced by one in which each has its own values."""
    array = getattr(owner, name)
    if len(array) != worlds:
        if len(array) > worlds:
            raise JostleError(f"the model's {name} has {len(array)} rows, and the data {worlds} worlds")
        values = array.numpy()[np.arange(worlds) % len(array)]
        shape = (worlds, *array.shape[1:])
        setattr(owner, name, wp.array(values, dtype=array.dtype, shape=shape, device=array.device))
    return getattr(owner, name)


def as_floats(array: Any) -> Any:
    """The same memory, with each world's floats in a row."""
    width = array.size * wp.types.type_size(array.dtype) // len(array)
    floats = wp.array(ptr=array.ptr, dtype=float, shape=(len(array), width), device=array.device)
    floats.owner = array
    return floats


def batched_names(owner: Any) -> Iterator[str]:
    """The arrays of a model, or of its options, that may have a row per world."""
    for field in dataclasses.fields(owner):
        if getattr(field.type, "shape", ())[:1] == ("*",):
            yield field.name


class Translation(NamedTuple):
    """Columns of one of the model's arrays that are columns of an attribute, times factors for each world."""

    target: Any
    target_columns: Array
    source_columns: Array
    factors: Any = 1.0

    def bound_to(self, source: Any, columns: Array) -> "functools.partial[None]":
        """A function of the worlds to translate. The attribute is some `columns` of `source`."""
        device, width = source.device, len(self.target_columns)
        factors = np.broadcast_to(self.factors, (len(source), width))
        arguments = [
            source,
            wp.array(columns[self.source_columns], dtype=int, device=device),
            wp.array(np.ascontiguousarray(factors), dtype=float, device=device),
            wp.array(self.target_columns, dtype=int, device=device),
            self.target,
        ]
        return functools.partial(_launch, arguments, width)


def _launch(arguments: list[Any], width: int, worlds: Any) -> None:
    wp.launch(_translate, (len(worlds), width), [worlds, *arguments], device=worlds.device)


@wp.kernel
def _translate(
    worlds: wp.array[int],
    source: wp.array2d[float],
    source_columns: wp.array[int],
    factors: wp.array2d[float],
    target_columns: wp.array[int],
    target: wp.array2d[float],
) -> None:
    slot, column = wp.tid()
    world = worlds[slot]
    target[world, target_columns[column]] = factors[world, column] * source[world, source_columns[column]]
