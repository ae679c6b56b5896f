"""What there is to see of a scene, beside its transforms. Poses have quaternions with w last."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
SHARED = -1
"""In place of an env, for what lies outside all. In place of a body, for what stands still."""
ANNOTATORS = {
    "rgb": 4,
    "distance_to_image_plane": 1,
    "distance_to_camera": 1,
    "normals": 3,
    "instance_id_segmentation": 1,
}
"""What a renderer can give, under Replicator's names, with the channels of each."""
LIGHT_DIRECTION, LIGHT_INTENSITY, LIGHT_COLOR, AMBIENT, BACKGROUND = 0, 3, 4, 7, 8
GROUND_COLOR, GROUND_TEXTURE, GROUND_TEXTURE_SCALE, BUILT_GROUND_COLOR, ENV_FLOATS = 11, 14, 15, 16, 19
"""Where each value begins in an env's row."""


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
    textures: Array
    """The pixels of each one's own texture, or None."""
    tiles: Array
    """For a plane: the width of its own texture, in metres."""
    paths: Array
    """For a shape on no body: its prim, or that of its robot."""

    @classmethod
    def joined(cls, parts: Sequence["Shapes"]) -> "Shapes":
        return cls(**{name: np.concatenate([vars(own)[name] for own in parts]) for name in vars(parts[0])})

    @property
    def is_ground(self) -> Array:
        return is_ground(self.types, self.bodies)

    def take(self, rows: Array) -> "Shapes":
        return Shapes(**{name: values[rows] for name, values in vars(self).items()})


class Appearance(NamedTuple):
    """Warp arrays, with an entry per body. A colour that is not the built one covers all its shapes."""

    scales: Any
    colors: Any
    built_colors: Any
    textures: Any
    texture_scales: Any
    envs: Any
    """A row per env, of its light and its ground."""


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
    origins: Array

    @property
    @abstractmethod
    def body_paths(self) -> list[str]: ...

    @property
    @abstractmethod
    def shapes(self) -> Shapes: ...

    @property
    @abstractmethod
    def cameras(self) -> Cameras: ...

    @abstractmethod
    def looks(self) -> Appearance: ...

    @abstractmethod
    def textures(self) -> Mapping[int, Array]:
        """The pixels of those that a graph can draw, by id. None is ever removed."""

    @abstractmethod
    def texture_count(self) -> int: ...

    def light(self) -> Light:
        """That of env 0."""
        row = self.looks().envs[:1].numpy()[0]
        return Light(
            tuple(row[LIGHT_DIRECTION:][:3].tolist()),
            tuple((row[LIGHT_INTENSITY] * row[LIGHT_COLOR:][:3]).tolist()),
        )


def is_ground(types: Array, bodies: Array) -> Array:
    from newton import GeoType

    return np.asarray(np.isin(types, (GeoType.PLANE, GeoType.HFIELD)) & (bodies < 0))


def rows_by_value(values: Array) -> dict[int, Array]:
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
