"""What rigid bodies and articulations both have: a pose, a velocity and collision shapes."""

from typing import Any

from jostle.errors import JostleError
from jostle.sim.prim_view import PrimView


class BodyView(PrimView):
    @property
    def num_shapes(self) -> int:
        """The number of collision shapes in a row. Where the rows differ, it is the largest number."""
        fields = (part.fields.get("rest_offset") for part in self._parts())
        return max(field.width if field else 0 for field in fields)

    def get_world_poses(self, indices: Any = None, clone: bool = True, usd: bool = True) -> tuple[Any, Any]:
        """Read the poses in the world frame.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.
            usd: Makes no difference, since the engine holds the poses while the world plays.

        Returns:
            Positions of shape `(rows, 3)`, and quaternions with w first, of shape `(rows, 4)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._get_poses(indices, clone)

    def set_world_poses(
        self, positions: Any = None, orientations: Any = None, indices: Any = None, usd: bool = True
    ) -> None:
        """Set the poses in the world frame.

        Args:
            positions: Positions of shape `(rows, 3)`. None leaves them as they are.
            orientations: Quaternions with w first, of shape `(rows, 4)`. None leaves them as they are.
            indices: The rows to use, in the order given. By default all.
            usd: Makes no difference, since the engine holds the poses while the world plays.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._set_poses(positions, orientations, indices)

    def get_velocities(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the linear and angular velocities in the world frame.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, 6)`: the linear velocity of the centre of mass, then the angular
            velocity.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._get("velocity", indices, clone)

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
        self._set({"velocity": velocities}, indices)

    def get_linear_velocities(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the linear velocities of the centres of mass, in the world frame.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, 3)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._get("linear_velocity", indices, clone)

    def set_linear_velocities(self, velocities: Any, indices: Any = None) -> None:
        """Set the linear velocities of the centres of mass, in the world frame.

        Args:
            velocities: Of shape `(rows, 3)`.
            indices: The rows to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._set({"linear_velocity": velocities}, indices)

    def get_angular_velocities(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the angular velocities in the world frame.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, 3)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._get("angular_velocity", indices, clone)

    def set_angular_velocities(self, velocities: Any, indices: Any = None) -> None:
        """Set the angular velocities in the world frame.

        Args:
            velocities: Of shape `(rows, 3)`.
            indices: The rows to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._set({"angular_velocity": velocities}, indices)

    def get_material_properties(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the materials of the collision shapes.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, num_shapes, 3)`: static friction, dynamic friction and restitution.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or the prims have no shapes.
        """
        return self._get("material_properties", indices, clone, item=3, axes=3)

    def get_contact_offsets(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the contact offsets of the collision shapes.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, num_shapes)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or the prims have no shapes.
        """
        return self._get("contact_offset", indices, clone)

    def get_rest_offsets(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the rest offsets of the collision shapes.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, num_shapes)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or the prims have no shapes.
        """
        return self._get("rest_offset", indices, clone)


def refuse_initial_values(**given: Any) -> None:
    """Isaac Sim's views write these to the stage, which Jostle's views never edit."""
    for name, value in given.items():
        if value is not None:
            raise JostleError(
                f"{name} is not supported, because a view does not edit the stage. Author the values on the "
                "prims, or write them after world.reset() with a setter or under gate.on_startup()"
            )
