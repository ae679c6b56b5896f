"""A view of articulations."""

import copy
from typing import Any

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.attributes import ARTICULATION
from jostle.runtime.arrays.indices import checked_indices
from jostle.sim.body_view import BodyView
from jostle.sim.engine import POSITION_TARGETS, Names


class ArticulationView(BodyView):
    """The articulations at or under the paths that match a pattern, a row each, in env order.

    Poses and velocities are those of the root. Getters return copies. Where the robots differ, getters pad
    shorter rows with NaN, and setters ignore the padding.

    Args:
        prim_paths_expr: A path in which each name is a regular expression, and a lone `*` matches any text.
        name: The name by which graphs and the scene know the view.

    Raises:
        JostleError: If the pattern or the name is invalid.
    """

    _kind = ARTICULATION

    def __init__(self, prim_paths_expr: str, name: str = "articulation_view") -> None:
        super().__init__(prim_paths_expr, name)

    @property
    def dof_names(self) -> list[str]:
        """The names of the degrees of freedom. If the robots' names differ, it raises: use `names_in`."""
        return self._common_names("dofs")

    @property
    def body_names(self) -> list[str]:
        """The names of the bodies. If the robots' names differ, it raises: use `names_in`."""
        return self._common_names("bodies")

    @property
    def tendon_names(self) -> list[str]:
        """The names of the tendons. If the robots' names differ, it raises: use `names_in`."""
        return self._common_names("tendons")

    @property
    def num_dof(self) -> int:
        """The number of degrees of freedom. Where the robots differ, it is the largest number."""
        return max(len(part.names.dofs) for part in self._parts())

    @property
    def num_bodies(self) -> int:
        """The number of bodies. Where the robots differ, it is the largest number."""
        return max(len(part.names.bodies) for part in self._parts())

    def _lack(self, attribute: str) -> str:
        if attribute == "motor_gears":
            return "a World applies joint efforts as they are given, with no gear. Scale the actions' signal"
        return super()._lack(attribute)

    def names_in(self, index: int) -> Names:
        """Read the names in one row, for a view over different robots.

        Args:
            index: The row.

        Returns:
            An object with that robot's `dofs`, `bodies` and `tendons`.

        Raises:
            JostleError: If the world is stopped, or the index is out of range.
        """
        (row,) = checked_indices("index", [index], self.count)
        return copy.deepcopy(next(part.names for part in self._parts() if row in part.rows))

    def get_joint_positions(self, indices: Any = None, joint_indices: Any = None) -> Any:
        """Read the positions of the joints.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.

        Returns:
            An array of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(self._read("joint_positions", indices, joint_indices))

    def set_joint_positions(self, positions: Any, indices: Any = None, joint_indices: Any = None) -> None:
        """Set the positions of the joints.

        Args:
            positions: Of shape `(rows, joints)`.
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._write({"joint_positions": positions}, indices, joint_indices)

    def get_joint_velocities(self, indices: Any = None, joint_indices: Any = None) -> Any:
        """Read the velocities of the joints.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.

        Returns:
            An array of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(self._read("joint_velocities", indices, joint_indices))

    def set_joint_velocities(self, velocities: Any, indices: Any = None, joint_indices: Any = None) -> None:
        """Set the velocities of the joints.

        Args:
            velocities: Of shape `(rows, joints)`.
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._write({"joint_velocities": velocities}, indices, joint_indices)

    def set_joint_position_targets(
        self, positions: Any, indices: Any = None, joint_indices: Any = None
    ) -> None:
        """Set the positions towards which the joints' drives pull, until the next call.

        Args:
            positions: Of shape `(rows, joints)`.
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._write({POSITION_TARGETS: positions}, indices, joint_indices)

    def set_joint_velocity_targets(
        self, velocities: Any, indices: Any = None, joint_indices: Any = None
    ) -> None:
        """Set the velocities towards which the joints' drives damp, until the next call.

        Args:
            velocities: An array that broadcasts to (rows, joints).
            indices: The rows to set. By default, all.
            joint_indices: The columns to set. By default, all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is not finite, or a joint
                is a ball joint.
        """
        self._write({"joint_velocity_targets": velocities}, indices, joint_indices)

    def set_joint_efforts(self, efforts: Any, indices: Any = None, joint_indices: Any = None) -> None:
        """Apply torques or forces to the joints, for the next step only.

        Args:
            efforts: Of shape `(rows, joints)`.
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._write({"joint_efforts": efforts}, indices, joint_indices)

    def get_gains(self, indices: Any = None, joint_indices: Any = None) -> tuple[Any, Any]:
        """Read the gains of the joints' drives.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.

        Returns:
            The stiffness and the damping, each of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        kps, kds = (self._read(name, indices, joint_indices) for name in ("stiffness", "damping"))
        return self._out(kps), self._out(kds)

    def set_gains(
        self, kps: Any = None, kds: Any = None, indices: Any = None, joint_indices: Any = None
    ) -> None:
        """Set the gains of the joints' drives.

        Args:
            kps: The stiffness, of shape `(rows, joints)`. None leaves it as it is.
            kds: The damping, of the same shape. None leaves it as it is.
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._write({"stiffness": kps, "damping": kds}, indices, joint_indices)

    def get_dof_limits(self) -> Any:
        """Read the limits of the joints' positions.

        Returns:
            An array of shape `(count, num_dof, 2)`, with the lower and then the upper limit.

        Raises:
            JostleError: If the world is stopped.
        """
        return self._out(np.stack([self._read("lower_dof_limits"), self._read("upper_dof_limits")], axis=-1))

    def get_body_masses(self, indices: Any = None) -> Any:
        """Read the masses of the bodies.

        Args:
            indices: The rows to use, in the order given. By default all.

        Returns:
            An array of shape `(rows, num_bodies)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(self._read("body_masses", indices))

    def _common_names(self, what: str) -> list[str]:
        first, *others = (getattr(part.names, what) for part in self._parts())
        if any(names != first for names in others):
            raise JostleError(f"the robots of view {self.name!r} have different {what}. Use names_in(index)")
        return list(first)
