"""The tendons of articulations."""

from typing import Any

import numpy as np

from jostle.sim.prim_view import PrimView


class TendonView(PrimView):
    @property
    def tendon_names(self) -> list[str]:
        """The names of the tendons. If the robots' names differ, it raises: use `names_in`."""
        return self._common_names("tendons")

    @property
    def num_fixed_tendons(self) -> int:
        """The number of tendons. Where the robots differ, it is the largest number."""
        return max(len(part.names.tendons) for part in self._parts())

    def get_fixed_tendon_stiffnesses(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the stiffnesses of the tendons.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, num_fixed_tendons)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or the robots have no tendons.
        """
        return self._get("tendon_stiffnesses", indices, clone)

    def get_fixed_tendon_dampings(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the dampings of the tendons.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, num_fixed_tendons)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or the robots have no tendons.
        """
        return self._get("tendon_dampings", indices, clone)

    def get_fixed_tendon_limit_stiffnesses(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the limit stiffnesses of the tendons.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, num_fixed_tendons)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or the robots have no tendons.
        """
        return self._get("tendon_limit_stiffnesses", indices, clone)

    def get_fixed_tendon_rest_lengths(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the rest lengths of the tendons.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, num_fixed_tendons)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or the robots have no tendons.
        """
        return self._get("tendon_rest_lengths", indices, clone)

    def get_fixed_tendon_offsets(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the offsets of the tendons.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, num_fixed_tendons)`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or the robots have no tendons.
        """
        return self._get("tendon_offsets", indices, clone)

    def get_fixed_tendon_limits(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the limits of the tendons' lengths.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: Makes no difference, since the result is always a copy.

        Returns:
            An array of shape `(rows, num_fixed_tendons, 2)`, with the lower and then the upper limit.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or the robots have no tendons.
        """
        limits = [self._read(name, indices) for name in ("tendon_lower_limits", "tendon_upper_limits")]
        return self._out(np.stack(limits, axis=-1))
