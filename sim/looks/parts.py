"""The visible parts of a robot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from newton import GeoType, Mesh

from jostle.nodes.value import Array

Color = tuple[float, ...]


class Part(NamedTuple):
    body: int
    """Within its robot, or -1 for the robot's scenery."""
    pose: Array
    """In the body's frame: a position, and a quaternion with w last."""
    kind: int
    size: Sequence[float]
    color: Color
    mesh: Any = None
    texture: Array | None = None
    tile: float = 1.0
    """For a plane: the width of its texture, in metres."""


class Parts(NamedTuple):
    parts: list[Part]
    fallen_back: set[int]
    """The bodies that show their collision shapes, since a part of theirs cannot be read."""
    problems: list[str]


@dataclass(eq=False)
class RobotLooks:
    file: str
    colors: dict[int, Color]
    """The colour of the first part of each body that has any, and under -1 that of its ground."""
    read: Callable[[], Parts] = field(repr=False)

    @cached_property
    def parts(self) -> Parts:
        return self.read()


class Placed(NamedTuple):
    """A robot within an env."""

    looks: RobotLooks
    first_body: int
    shapes: range
    """Its collision shapes."""
    frame: Any
    """Of its scenery."""
    path: str


def mesh_part(
    body: int,
    pose: Array,
    color: Color,
    corners: dict[str, Array | None],
    faces: Array,
    texture: Array | None,
) -> Part:
    """`corners` has the `vertices`, and their `normals` and `uvs` or None."""
    mesh = Mesh(indices=np.ravel(faces), compute_inertia=False, **corners)
    return Part(body, pose, int(GeoType.MESH), (1, 1, 1), color, mesh, texture)
