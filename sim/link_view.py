"""The bodies of articulations."""

from typing import Any

from jostle.nodes.value import Array
from jostle.runtime.arrays.indices import checked_indices
from jostle.sim.mass_properties import inverse_inertias, inverse_masses, principal_axes
from jostle.sim.prim_view import PrimView


class LinkView(PrimView):
    @property
    def body_names(self) -> list[str]:
        """The names of the bodies. If the robots' names differ, it raises: use `names_in`."""
        return self._common_names("bodies")

    @property
    def num_bodies(self) -> int:
        """The number of bodies. Where the robots differ, it is the largest number."""
        return max(len(part.names.bodies) for part in self._parts())

    def get_body_index(self, body_name: str) -> int:
        """Find a body by its name.

        Args:
            body_name: One of `body_names`.

        Returns:
            Its place in `body_names`.

        Raises:
            JostleError: If the world is stopped, the name is unknown, or the robots' names differ.
        """
        return self._index_of("body", "bodies", body_name)

    def get_body_masses(self, indices: Any = None, body_indices: Any = None, clone: bool = True) -> Any:
        """Read the masses of the bodies.

        Args:
            indices: The rows to use, in the order given. By default all.
            body_indices: The bodies to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, bodies)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._get("body_masses", indices, clone, body_indices, label="body_indices")

    def get_body_inv_masses(self, indices: Any = None, body_indices: Any = None, clone: bool = True) -> Any:
        """Read the inverses of the bodies' masses.

        Args:
            indices: The rows to use, in the order given. By default all.
            body_indices: The bodies to use, in the order given. By default all.
            clone: Makes no difference, since the result is always a copy.

        Returns:
            An array of shape `(rows, bodies)`. A mass of 0 gives 0.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(inverse_masses(self._of_bodies("body_masses", indices, body_indices)[..., 0]))

    def get_body_coms(
        self, indices: Any = None, body_indices: Any = None, clone: bool = True
    ) -> tuple[Any, Any]:
        """Read the centres of mass and the principal axes of inertia, in the bodies' frames.

        Args:
            indices: The rows to use, in the order given. By default all.
            body_indices: The bodies to use, in the order given. By default all.
            clone: Makes no difference, since the result is always a copy.

        Returns:
            Positions of shape `(rows, bodies, 3)`, and quaternions with w first, of shape `(rows, bodies,
            4)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        axes = principal_axes(self._of_bodies("body_inertias", indices, body_indices))
        return self._out(self._of_bodies("body_centers_of_mass", indices, body_indices)), self._out(axes)

    def get_body_inertias(self, indices: Any = None, body_indices: Any = None, clone: bool = True) -> Any:
        """Read the inertia tensors of the bodies.

        Args:
            indices: The rows to use, in the order given. By default all.
            body_indices: The bodies to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, bodies, 9)`: each tensor about the centre of mass and in the body's
            axes, row by row.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._get("body_inertias", indices, clone, body_indices, label="body_indices", item=9, axes=3)

    def get_body_inv_inertias(self, indices: Any = None, body_indices: Any = None, clone: bool = True) -> Any:
        """Read the inverses of the bodies' inertia tensors.

        Args:
            indices: The rows to use, in the order given. By default all.
            body_indices: The bodies to use, in the order given. By default all.
            clone: Makes no difference, since the result is always a copy.

        Returns:
            An array of shape `(rows, bodies, 9)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(inverse_inertias(self._of_bodies("body_inertias", indices, body_indices)))

    def _of_bodies(self, name: str, indices: Any, body_indices: Any) -> Array:
        items = self._read_items(name, indices)
        if body_indices is None:
            return items
        return items[:, checked_indices("body_indices", body_indices, items.shape[1])]
