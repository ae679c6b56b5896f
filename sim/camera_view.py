"""A view of cameras."""

from typing import Any

from jostle.nodes.attributes import CAMERA
from jostle.sim.prim_view import PrimView


class CameraView(PrimView):
    """The USD cameras whose paths match a pattern, a row each, in env order.

    Each looks along its -z, with y up. A camera that lies under a body moves with it, and its `position` and
    `orientation` are in that body's frame. Getters return copies.

    Args:
        prim_paths_expr: A path in which each name is a regular expression, and a lone `*` matches any text.
        name: The name by which graphs and the scene know the view.

    Raises:
        JostleError: If the pattern or the name is invalid.
    """

    _kind = CAMERA

    def __init__(self, prim_paths_expr: str, name: str = "camera_view") -> None:
        super().__init__(prim_paths_expr, name)

    def get_poses(self, indices: Any = None) -> tuple[Any, Any]:
        """Read the poses: in the world frame, or in the frame of the body that carries the camera.

        Args:
            indices: The rows to use, in the order given. By default all.

        Returns:
            Positions of shape `(rows, 3)`, and quaternions with w first, of shape `(rows, 4)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._get_poses(indices)

    def set_poses(self, positions: Any = None, orientations: Any = None, indices: Any = None) -> None:
        """Set the poses: in the world frame, or in the frame of the body that carries the camera.

        Args:
            positions: Positions of shape `(rows, 3)`. None leaves them as they are.
            orientations: Quaternions with w first, of shape `(rows, 4)`. None leaves them as they are.
            indices: The rows to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._set_poses(positions, orientations, indices)
