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
    """The articulations at or under the paths that match. Poses and velocities are those of the root."""

    _kind = ARTICULATION

    def __init__(self, prim_paths_expr: str, name: str = "articulation_view") -> None:
        super().__init__(prim_paths_expr, name)

    @property
    def dof_names(self) -> list[str]:
        return self._common_names("dofs")

    @property
    def body_names(self) -> list[str]:
        return self._common_names("bodies")

    @property
    def tendon_names(self) -> list[str]:
        return self._common_names("tendons")

    @property
    def num_dof(self) -> int:
        """Where envs differ, the most that one has."""
        return max(len(part.names.dofs) for part in self._parts())

    @property
    def num_bodies(self) -> int:
        return max(len(part.names.bodies) for part in self._parts())

    def names_in(self, index: int) -> Names:
        """The names of one row's `dofs`, `bodies` and `tendons`, for a view over different robots."""
        (row,) = checked_indices("index", [index], self.count)
        return copy.deepcopy(next(part.names for part in self._parts() if row in part.rows))

    def get_joint_positions(self, indices: Any = None, joint_indices: Any = None) -> Any:
        return self._out(self._read("joint_positions", indices, joint_indices))

    def set_joint_positions(self, positions: Any, indices: Any = None, joint_indices: Any = None) -> None:
        self._write({"joint_positions": positions}, indices, joint_indices)

    def get_joint_velocities(self, indices: Any = None, joint_indices: Any = None) -> Any:
        return self._out(self._read("joint_velocities", indices, joint_indices))

    def set_joint_velocities(self, velocities: Any, indices: Any = None, joint_indices: Any = None) -> None:
        self._write({"joint_velocities": velocities}, indices, joint_indices)

    def set_joint_position_targets(
        self, positions: Any, indices: Any = None, joint_indices: Any = None
    ) -> None:
        """Where the joints' drives pull, until the next call."""
        self._write({POSITION_TARGETS: positions}, indices, joint_indices)

    def set_joint_efforts(self, efforts: Any, indices: Any = None, joint_indices: Any = None) -> None:
        """Torques or forces, for the next step only."""
        self._write({"joint_efforts": efforts}, indices, joint_indices)

    def get_gains(self, indices: Any = None, joint_indices: Any = None) -> tuple[Any, Any]:
        """Stiffness and damping."""
        kps, kds = (self._read(name, indices, joint_indices) for name in ("stiffness", "damping"))
        return self._out(kps), self._out(kds)

    def set_gains(
        self, kps: Any = None, kds: Any = None, indices: Any = None, joint_indices: Any = None
    ) -> None:
        self._write({"stiffness": kps, "damping": kds}, indices, joint_indices)

    def get_dof_limits(self) -> Any:
        """Lower and upper limits, of shape (count, num_dof, 2)."""
        return self._out(np.stack([self._read("lower_dof_limits"), self._read("upper_dof_limits")], axis=-1))

    def get_body_masses(self, indices: Any = None) -> Any:
        return self._out(self._read("body_masses", indices))

    def _common_names(self, what: str) -> list[str]:
        first, *others = (getattr(part.names, what) for part in self._parts())
        if any(names != first for names in others):
            raise JostleError(f"the robots of view {self.name!r} have different {what}. Use names_in(index)")
        return list(first)
