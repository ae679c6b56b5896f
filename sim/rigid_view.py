"""A view of rigid bodies."""

from typing import Any

from jostle.nodes.attributes import RIGID_PRIM
from jostle.sim.arrays import as_floats
from jostle.sim.body_view import BodyView


class RigidPrimView(BodyView):
    """The rigid bodies whose paths match, such as "/World/envs/*/object"."""

    _kind = RIGID_PRIM

    def __init__(self, prim_paths_expr: str, name: str = "rigid_prim_view") -> None:
        super().__init__(prim_paths_expr, name)

    def get_masses(self, indices: Any = None) -> Any:
        """Of shape (count,)."""
        return self._out(self._read("mass", indices)[:, 0])

    def set_masses(self, masses: Any, indices: Any = None) -> None:
        """Unlike a graph's write, this leaves the inertia as it is."""
        self._write({"mass": as_floats("masses", masses, self._rows(indices).shape)[:, None]}, indices)

    def apply_forces(self, forces: Any, indices: Any = None) -> None:
        """Add world-frame forces at the centres of mass, for the next step only."""
        pending = self._read("force", indices)
        self._write({"force": pending + as_floats("forces", forces, pending.shape)}, indices)
