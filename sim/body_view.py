"""The poses and velocities of rigid bodies, and of the roots of articulations."""

from typing import Any

from jostle.sim.prim_view import PrimView


class BodyView(PrimView):
    def get_world_poses(self, indices: Any = None) -> tuple[Any, Any]:
        """Read the poses in the world frame.

        Args:
            indices: The rows to use, in the order given. By default all.

        Returns:
            Positions of shape `(rows, 3)`, and quaternions with w first, of shape `(rows, 4)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._get_poses(indices)

    def set_world_poses(self, positions: Any = None, orientations: Any = None, indices: Any = None) -> None:
        """Set the poses in the world frame.

        Args:
            positions: Positions of shape `(rows, 3)`. None leaves them as they are.
            orientations: Quaternions with w first, of shape `(rows, 4)`. None leaves them as they are.
            indices: The rows to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._set_poses(positions, orientations, indices)

    def get_velocities(self, indices: Any = None) -> Any:
        """Read the linear and angular velocities in the world frame.

        Args:
            indices: The rows to use, in the order given. By default all.

        Returns:
            An array of shape `(rows, 6)`: the linear velocity of the centre of mass, then the angular
            velocity.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(self._read("velocity", indices))

    def set_velocities(self, velocities: Any, indices: Any = None) -> None:
        """Set the linear and angular velocities in the world frame.

        Args:
            velocities: Of shape `(rows, 6)`: the linear velocity of the centre of mass, then the angular
                velocity.
            indices: The rows to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._write({"velocity": velocities}, indices)

    def get_linear_velocities(self, indices: Any = None) -> Any:
        """Read the linear velocities of the centres of mass, in the world frame.

        Args:
            indices: The rows to use, in the order given. By default all.

        Returns:
            An array of shape `(rows, 3)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(self._read("linear_velocity", indices))

    def set_linear_velocities(self, velocities: Any, indices: Any = None) -> None:
        """Set the linear velocities of the centres of mass, in the world frame.

        Args:
            velocities: Of shape `(rows, 3)`.
            indices: The rows to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._write({"linear_velocity": velocities}, indices)

    def get_angular_velocities(self, indices: Any = None) -> Any:
        """Read the angular velocities in the world frame.

        Args:
            indices: The rows to use, in the order given. By default all.

        Returns:
            An array of shape `(rows, 3)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(self._read("angular_velocity", indices))

    def set_angular_velocities(self, velocities: Any, indices: Any = None) -> None:
        """Set the angular velocities in the world frame.

        Args:
            velocities: Of shape `(rows, 3)`.
            indices: The rows to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._write({"angular_velocity": velocities}, indices)
