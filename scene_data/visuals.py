"""What there is to see of a scene, beside its transforms. Poses have quaternions with w last."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
SHARED = -1
"""In place of an env, for what lies outside all. In place of a body, for what stands still."""


@dataclass(frozen=True)
class Shapes:
    """Each array has a row for each shape that is seen. Types, sizes and sources are Newton's."""

    envs: Array
    bodies: Array
    """Which of the backend's transforms each one follows."""
    poses: Array
    """In the frame of its body, or of the world."""
    types: Array
    sizes: Array
    colors: Array
    sources: Array

    def take(self, rows: Array) -> "Shapes":
        return Shapes(**{name: values[rows] for name, values in vars(self).items()})


class Appearance(NamedTuple):
    """Warp arrays with a vec3 per body. A colour that is not the built one covers all its shapes."""

    scales: Any
    colors: Any
    built_colors: Any


@dataclass(frozen=True)
class Cameras:
    """In env order, with those outside all envs last."""

    paths: list[str]
    envs: Array
    bodies: Array
    lenses: list[Any]
    """Each one's `Gf.Camera`, as the stage has it."""
    poses: Any
    """A live Warp array, in the frame of each one's body or of the world."""
    fields_of_view: Any
    """A live Warp array of horizontal angles."""


class Light(NamedTuple):
    direction: tuple[float, ...]
    color: tuple[float, ...]


class Visuals(ABC):
    device: Any

    @property
    @abstractmethod
    def shapes(self) -> Shapes: ...

    @property
    @abstractmethod
    def cameras(self) -> Cameras: ...

    @abstractmethod
    def looks(self) -> Appearance: ...

    @abstractmethod
    def light(self) -> Light: ...


def rows_by_value(values: Array) -> dict[int, Array]:
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
