"""A view of cameras."""

from typing import Any

from jostle.nodes.attributes import CAMERA
from jostle.sim.prim_view import PrimView


class CameraView(PrimView):
    """The USD cameras whose paths match. Each looks along its -z, with y up.

    One that lies under a body moves with it, and its `position` and `orientation` are in that body's frame.
    """

    _kind = CAMERA

    def __init__(self, prim_paths_expr: str, name: str = "camera_view") -> None:
        super().__init__(prim_paths_expr, name)

    def get_poses(self, indices: Any = None) -> tuple[Any, Any]:
        """Positions, and quaternions with w first."""
        return self._get_poses(indices)

    def set_poses(self, positions: Any = None, orientations: Any = None, indices: Any = None) -> None:
        self._set_poses(positions, orientations, indices)
