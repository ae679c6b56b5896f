"""What a simulator gives to the consumers of its scene."""

from typing import Any

from jostle.scene_data.visuals import Visuals


class SceneDataBackend:
    """Subclass it to publish a simulator's transforms."""

    @property
    def transforms(self) -> Any:
        """The current ones, as any one of the `SceneDataFormat` structs."""
        raise NotImplementedError

    @property
    def transform_count(self) -> int:
        raise NotImplementedError

    @property
    def transform_paths(self) -> list[str]:
        """The prim path of each transform."""
        raise NotImplementedError

    def _stage(self) -> Any:
        return None

    def _visuals(self) -> Visuals | None:
        """A new object whenever the scene has been built anew, and None while there is none to see."""
        return None
