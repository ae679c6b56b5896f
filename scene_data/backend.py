"""What a simulator gives to the consumers of its scene."""

from typing import Any

from jostle.errors import JostleNotImplementedError
from jostle.scene_data.visuals import Visuals


class SceneDataBackend:
    """Subclass it to publish a simulator's transforms."""

    @property
    def transforms(self) -> Any:
        """The current transforms, as any one of the `SceneDataFormat` structs."""
        raise _undefined(self, "transforms")

    @property
    def transform_count(self) -> int:
        """The number of transforms."""
        raise _undefined(self, "transform_count")

    @property
    def transform_paths(self) -> list[str]:
        """The prim path of each transform."""
        raise _undefined(self, "transform_paths")

    def _stage(self) -> Any:
        return None

    def _visuals(self) -> Visuals | None:
        """A new object whenever the scene has been built anew, and None while there is none to see."""
        return None


def _undefined(backend: SceneDataBackend, name: str) -> JostleNotImplementedError:
    return JostleNotImplementedError(f"{type(backend).__name__} must define the property {name!r}")
