"""The poses and velocities of rigid bodies, and of the roots of articulations."""

from typing import Any

from jostle.sim.prim_view import PrimView


class BodyView(PrimView):
    def get_world_poses(self, indices: Any = None) -> tuple[Any, Any]:
        """Positions, and quaternions with w first."""
        return self._get_poses(indices)

    def set_world_poses(self, positions: Any = None, orientations: Any = None, indices: Any = None) -> None:
        self._set_poses(positions, orientations, indices)

    def get_velocities(self, indices: Any = None) -> Any:
        """The linear velocity of the centre of mass, then the angular velocity, in the world frame."""
        return self._out(self._read("velocity", indices))

    def set_velocities(self, velocities: Any, indices: Any = None) -> None:
        self._write({"velocity": velocities}, indices)

    def get_linear_velocities(self, indices: Any = None) -> Any:
        return self._out(self._read("linear_velocity", indices))

    def set_linear_velocities(self, velocities: Any, indices: Any = None) -> None:
        self._write({"linear_velocity": velocities}, indices)

    def get_angular_velocities(self, indices: Any = None) -> Any:
        return self._out(self._read("angular_velocity", indices))

    def set_angular_velocities(self, velocities: Any, indices: Any = None) -> None:
        self._write({"angular_velocity": velocities}, indices)
