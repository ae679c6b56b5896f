"""The actuators of articulations."""

from collections.abc import Sequence
from typing import Any

from jostle.cloner.arguments import as_strings
from jostle.errors import JostleError, located, unknown
from jostle.nodes.attributes import CONTROLS
from jostle.sim.prim_view import PrimView


class ActuatorView(PrimView):
    @property
    def actuator_names(self) -> list[str]:
        """The names of an MJCF robot's actuators, in the file's order. One with no name has its target's."""
        first, *others = (part.actuators for part in self._parts())
        if any(names != first for names in others):
            raise JostleError(f"the robots of view {self.name!r} have different actuators")
        return list(first)

    @property
    def num_actuators(self) -> int:
        """The number of actuators. Where the robots differ, it is the largest number."""
        return max(len(part.actuators) for part in self._parts())

    def set_actuator_controls(
        self, controls: Any, indices: Any = None, actuator_names: Sequence[str] | None = None
    ) -> None:
        """Set what MuJoCo calls `ctrl`. It holds until the next call, and acts within its `ctrlrange`.

        Args:
            controls: An array that broadcasts to `(rows, actuators)`.
            indices: The rows to use, in the order given. By default all.
            actuator_names: The columns to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, the robots have no actuators, an index is out of range, a
                name is unknown, or a value is not finite or has the wrong shape.
        """
        self._set({CONTROLS: controls}, indices, self._actuator_columns(actuator_names))

    def get_actuator_controls(
        self, indices: Any = None, actuator_names: Sequence[str] | None = None, clone: bool = True
    ) -> Any:
        """Read the controls as they were set, before any `ctrlrange` applies.

        Args:
            indices: The rows to use, in the order given. By default all.
            actuator_names: The columns to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, actuators)`.

        Raises:
            JostleError: If the world is stopped, the robots have no actuators, an index is out of range, or a
                name is unknown.
        """
        return self._get(CONTROLS, indices, clone, self._actuator_columns(actuator_names))

    def _actuator_columns(self, names: Sequence[str] | None) -> list[int] | None:
        if not self.num_actuators:
            raise JostleError(
                f"the robots of view {self.name!r} have no actuators, which come from MJCF files. "
                "Use set_joint_efforts or set_joint_position_targets"
            )
        if names is None:
            return None
        known = self.actuator_names
        with located("actuator_names"):
            for name in (given := as_strings("actuator_names", names)):
                if name not in known:
                    raise unknown("actuator", name, known)
        return [known.index(name) for name in given]
