"""What the World and its views need from a physics engine."""

import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.views.field import Field
from jostle.runtime.views.patterns import Pattern, check_length
from jostle.runtime.views.view import Part
from jostle.scene_data import SceneDataBackend
from jostle.scene_data.visuals import Visuals

POSITION_TARGETS = "joint_position_targets"


@dataclass(frozen=True)
class Settings:
    dt: float
    device: str
    max_contacts: int | None
    engine: str
    is_dt_chosen: bool
    """Whether the user gave the step, or asked for the robot file's."""


class Names(NamedTuple):
    """What an articulation's degrees of freedom, bodies and tendons are called."""

    dofs: list[str]
    bodies: list[str]
    tendons: list[str]


@dataclass(frozen=True, eq=False)
class PrimPart(Part):
    names: Names
    actuators: Sequence[str] = ()


@dataclass(frozen=True)
class Selection:
    """The prims that a view matched, in env order."""

    prim_paths: list[str]
    envs: Array
    """The env of each prim."""
    parts: list[PrimPart]
    windows: dict[Hashable, Any] = field(default_factory=dict)
    """What getters have made of the fields, and keep."""
    accesses: dict[Hashable, Any] = field(default_factory=dict)


class Engine(SceneDataBackend, ABC):
    """The physics of one stage, with a world for each env."""

    origins: Array

    @abstractmethod
    def select(self, kind: str, prim_paths_expr: str) -> Selection:
        """The prims of one view kind that match. The simulation kind has a row per env."""

    @abstractmethod
    def refresh(self) -> None:
        """Take up what was written."""

    @abstractmethod
    def step(self, substeps: int) -> None:
        """Refresh, advance by some time steps, and then clear forces and efforts."""

    def stop(self) -> None:
        """Free what only a running simulation needs."""

    @abstractmethod
    def restore(self) -> None:
        """Return to the state and the values that it was built with, in the same arrays."""

    @abstractmethod
    def prepare_read(self, read: Field) -> None:
        """Bring a field up to date, if it derives from others."""

    @abstractmethod
    def _visuals(self) -> Visuals: ...


def path_pattern(expression: str) -> Pattern:
    """A regular expression for each name in the path, in which a lone `*` matches any text."""
    check_length(expression)
    slashes = re.split(r"/(?![^\[]*\])", expression)
    # A star after `]` or `)` is the regular expression's own, and a dot must not cross into the next name.
    names = [re.sub(r"(?<![.\])])(?<!\\[dw])\*", ".*", name) for name in slashes]
    names = [re.sub(r"(?<!\\)\.", "[^/]", name) for name in names]
    try:
        return Pattern("/".join(f"(?:{name})" for name in names), expression)
    except re.error as error:
        raise JostleError(f"prim_paths_expr {expression!r} is not a valid pattern: {error.msg}") from error
