"""The joints of articulations."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jostle.cloner.arguments import as_strings
from jostle.errors import JostleError, located
from jostle.sim.engine import POSITION_TARGETS
from jostle.sim.prim_view import PrimView


class AppliedActions(NamedTuple):
    joint_positions: Any
    joint_velocities: Any
    joint_efforts: Any


class JointView(PrimView):
    @property
    def dof_names(self) -> list[str]:
        """The names of the degrees of freedom. If the robots' names differ, it raises: use `names_in`."""
        return self._common_names("dofs")

    @property
    def num_dof(self) -> int:
        """The number of degrees of freedom. Where the robots differ, it is the largest number."""
        return max(len(part.names.dofs) for part in self._parts())

    def get_dof_index(self, dof_name: str) -> int:
        """Find a joint by its name.

        Args:
            dof_name: One of `dof_names`.

        Returns:
            Its place in `dof_names`.

        Raises:
            JostleError: If the world is stopped, the name is unknown, or the robots' names differ.
        """
        return self._index_of("joint", "dofs", dof_name)

    def get_joint_positions(
        self,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
        clone: bool = True,
    ) -> Any:
        """Read the positions of the joints.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or a name is unknown.
        """
        return self._get("joint_positions", indices, clone, self._columns(joint_indices, joint_names))

    def set_joint_positions(
        self,
        positions: Any,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
    ) -> None:
        """Set the positions of the joints.

        Args:
            positions: Of shape `(rows, joints)`.
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._set({"joint_positions": positions}, indices, self._columns(joint_indices, joint_names))

    def get_joint_velocities(
        self,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
        clone: bool = True,
    ) -> Any:
        """Read the velocities of the joints.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or a name is unknown.
        """
        return self._get("joint_velocities", indices, clone, self._columns(joint_indices, joint_names))

    def set_joint_velocities(
        self,
        velocities: Any,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
    ) -> None:
        """Set the velocities of the joints.

        Args:
            velocities: Of shape `(rows, joints)`.
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._set({"joint_velocities": velocities}, indices, self._columns(joint_indices, joint_names))

    def set_joint_position_targets(
        self,
        positions: Any,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
    ) -> None:
        """Set the positions towards which the joints' drives pull, until the next call.

        Args:
            positions: Of shape `(rows, joints)`.
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._set({POSITION_TARGETS: positions}, indices, self._columns(joint_indices, joint_names))

    def set_joint_velocity_targets(
        self,
        velocities: Any,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
    ) -> None:
        """Set the velocities towards which the joints' drives damp, until the next call.

        Args:
            velocities: An array that broadcasts to (rows, joints).
            indices: The rows to set. By default, all.
            joint_indices: The columns to set. By default, all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is not finite, or a joint
                is a ball joint.
        """
        self._set({"joint_velocity_targets": velocities}, indices, self._columns(joint_indices, joint_names))

    def set_joint_efforts(
        self,
        efforts: Any,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
    ) -> None:
        """Apply torques or forces to the joints, for the next step only.

        Args:
            efforts: Of shape `(rows, joints)`.
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._set({"joint_efforts": efforts}, indices, self._columns(joint_indices, joint_names))

    def get_gains(
        self,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
        clone: bool = True,
    ) -> tuple[Any, Any]:
        """Read the gains of the joints' drives.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            The stiffness and the damping, each of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or a name is unknown.
        """
        columns = self._columns(joint_indices, joint_names)
        kps, kds = (self._get(name, indices, clone, columns) for name in ("stiffness", "damping"))
        return kps, kds

    def set_gains(
        self,
        kps: Any = None,
        kds: Any = None,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
        save_to_usd: bool = False,
    ) -> None:
        """Set the gains of the joints' drives.

        Args:
            kps: The stiffness, of shape `(rows, joints)`. None leaves it as it is.
            kds: The damping, of the same shape. None leaves it as it is.
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.
            save_to_usd: Must be False, since a view never edits the stage.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        if save_to_usd:
            raise JostleError("save_to_usd is not supported, because a view does not edit the stage")
        self._set({"stiffness": kps, "damping": kds}, indices, self._columns(joint_indices, joint_names))

    def get_dof_limits(self) -> Any:
        """Read the limits of the joints' positions.

        Returns:
            An array of shape `(count, num_dof, 2)`, with the lower and then the upper limit.

        Raises:
            JostleError: If the world is stopped.
        """
        return self._out(np.stack([self._read("lower_dof_limits"), self._read("upper_dof_limits")], axis=-1))

    def get_friction_coefficients(
        self,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
        clone: bool = True,
    ) -> Any:
        """Read the joints' friction, which is a torque or a force and not a ratio.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or a name is unknown.
        """
        return self._get("joint_friction", indices, clone, self._columns(joint_indices, joint_names))

    def get_armatures(
        self,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
        clone: bool = True,
    ) -> Any:
        """Read the armatures of the joints.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or a name is unknown.
        """
        return self._get("joint_armatures", indices, clone, self._columns(joint_indices, joint_names))

    def get_max_efforts(
        self,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
        clone: bool = True,
    ) -> Any:
        """Read the limits of the joints' efforts.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or a name is unknown.
        """
        return self._get("max_efforts", indices, clone, self._columns(joint_indices, joint_names))

    def get_joint_max_velocities(
        self,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
        clone: bool = True,
    ) -> Any:
        """Read the limits of the joints' velocities.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or a name is unknown.
        """
        return self._get("joint_max_velocities", indices, clone, self._columns(joint_indices, joint_names))

    def get_applied_joint_efforts(
        self,
        indices: Any = None,
        joint_indices: Any = None,
        joint_names: Sequence[str] | None = None,
        clone: bool = True,
    ) -> Any:
        """Read the efforts that are set for the next step. A step clears them.

        Args:
            indices: The rows to use, in the order given. By default all.
            joint_indices: The columns to use, in the order given. By default all.
            joint_names: Names from `dof_names`, in place of `joint_indices`.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, joints)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or a name is unknown.
        """
        return self._get("joint_efforts", indices, clone, self._columns(joint_indices, joint_names))

    def get_applied_actions(self, clone: bool = True) -> AppliedActions:
        """Read the drives' targets, and the efforts that are set for the next step.

        Args:
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An object with the targets as `joint_positions` and `joint_velocities`, and with `joint_efforts`.
            Each has shape `(count, num_dof)`.

        Raises:
            JostleError: If the world is stopped.
        """
        names = POSITION_TARGETS, "joint_velocity_targets", "joint_efforts"
        return AppliedActions(*(self._get(name, None, clone) for name in names))

    def _columns(self, joint_indices: Any, joint_names: Sequence[str] | None) -> Any:
        if joint_names is None:
            return joint_indices
        if joint_indices is not None:
            raise JostleError("give joint_indices or joint_names, not both")
        names = as_strings("joint_names", joint_names)
        with located("joint_names"):
            return np.array([self.get_dof_index(name) for name in names], dtype=np.int64)
