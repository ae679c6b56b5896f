"""A view of rigid bodies."""

from typing import Any

from jostle.nodes.attributes import RIGID_PRIM
from jostle.runtime.views.field import Field
from jostle.sim.arrays import as_floats
from jostle.sim.body_view import BodyView


class RigidPrimView(BodyView):
    """The rigid bodies whose paths match a pattern, such as `"/World/envs/*/object"`.

    It has a row for each body, in env order. Getters return copies.

    Args:
        prim_paths_expr: A path in which each name is a regular expression, and a lone `*` matches any text.
        name: The name by which graphs and the scene know the view.

    Raises:
        JostleError: If the pattern or the name is invalid.
    """

    _kind = RIGID_PRIM

    def __init__(self, prim_paths_expr: str, name: str = "rigid_prim_view") -> None:
        super().__init__(prim_paths_expr, name)

    def get_masses(self, indices: Any = None) -> Any:
        """Read the masses.

        Args:
            indices: The rows to use, in the order given. By default all.

        Returns:
            An array of shape `(rows,)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(self._read("mass", indices)[:, 0])

    def set_masses(self, masses: Any, indices: Any = None) -> None:
        """Set the masses. Unlike a graph's write, this leaves the inertia as it is.

        Args:
            masses: Of shape `(rows,)`.
            indices: The rows to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        self._write({"mass": as_floats("masses", masses, self._rows(indices).shape)[:, None]}, indices)

    def apply_forces(self, forces: Any, indices: Any = None) -> None:
        """Add forces at the centres of mass, for the next step only.

        Args:
            forces: In the world frame, of shape `(rows, 3)`.
            indices: The rows to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        pending = self._gathered(self._having("force"), "force", self._rows(indices), Field.read)
        self._write({"force": pending + as_floats("forces", forces, pending.shape)}, indices)
