"""Where envs stand."""

import math
import numbers
from typing import Any

import numpy as np

from jostle.cloner.arguments import Array, as_env_count
from jostle.errors import JostleError, JostleTypeError, show


def grid_transforms(
    N: int, spacing: float = 1.0, up_axis: str = "z", device: Any = "cpu"
) -> tuple[Array, Array]:
    """Compute poses on a square grid around the origin.

    Args:
        N: The number of poses.
        spacing: The distance between neighbours.
        up_axis: `"z"` or `"y"`. The grid lies across this axis.
        device: Makes no difference, since the results are always NumPy arrays.

    Returns:
        Positions of shape `(N, 3)`, and identity quaternions with w first, of shape `(N, 4)`.

    Raises:
        JostleError: If `N` is less than 1, the spacing is negative or not finite, or the axis is unknown.
    """
    positions = grid_positions(as_env_count("N", N), checked_spacing(spacing), up_axis)
    return positions, np.tile([1.0, 0.0, 0.0, 0.0], (len(positions), 1))


def grid_positions(count: int, spacing: float, up_axis: str, most_per_row: int | None = None) -> Array:
    """Rows run from +x to -x, and each from the negative to the positive end of the other level axis."""
    up = str(up_axis).lower()
    if up not in ("y", "z"):
        raise JostleError(f"up_axis must be 'y' or 'z', got {show(up_axis)}")
    if not count:
        return np.zeros((0, 3))
    rows = math.ceil(count / (most_per_row or math.isqrt(count)))
    columns = math.ceil(count / rows)
    row, column = np.divmod(np.arange(count), columns)
    positions = np.zeros((count, 3))
    positions[:, 0] = ((rows - 1) / 2 - row) * spacing
    positions[:, 1 if up == "z" else 2] = (column - (columns - 1) / 2) * spacing
    return positions + 0.0  # no negative zeros in a file


def checked_spacing(spacing: Any) -> float:
    if not isinstance(spacing, numbers.Real):
        raise JostleTypeError(f"spacing must be a number, got {show(spacing)}")
    if not 0 <= float(spacing) < math.inf:
        raise JostleError(f"spacing must be finite and at least 0, got {spacing}")
    return float(spacing)
