"""Clones on a square grid."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pxr import UsdGeom

from jostle.cloner.stage import Envs, current_record, prim_path
from jostle.cloner.usd import author_clones


class GridCloner:
    """Lays clones out on a grid around the origin. Rows run from +x to -x, and each from -y to +y."""

    def __init__(self, spacing: float) -> None:
        if not isinstance(spacing, numbers.Real):
            raise TypeError(f"spacing must be a number, got {spacing!r}")
        if not 0 <= spacing < math.inf:
            raise ValueError(f"spacing must be finite and at least 0, got {spacing}")
        self._spacing: float = float(spacing)

    def define_base_env(self, base_env_path: str) -> None:
        """Define the scope that holds the envs."""
        UsdGeom.Scope.Define(current_record().stage, prim_path(base_env_path))

    def generate_paths(self, root_path: str, num_paths: int) -> list[str]:
        """`root_path` with _0, _1 and so on appended."""
        if not isinstance(num_paths, numbers.Integral):
            raise TypeError(f"num_paths must be a whole number, got {num_paths!r}")
        if num_paths < 1:
            raise ValueError(f"num_paths must be at least 1, got {num_paths}")
        return [f"{prim_path(root_path)}_{index}" for index in range(num_paths)]

    def clone(
        self,
        source_prim_path: str,
        prim_paths: Sequence[str],
        position_offsets: ArrayLike | None = None,
        orientation_offsets: ArrayLike | None = None,
    ) -> NDArray[np.float64]:
        """Put a clone of the source at each path, as envs 0, 1, ..., and return their positions.

        The source's own path may be among them. Orientations are quaternions with w first.
        """
        record, source = current_record(), prim_path(source_prim_path)
        if isinstance(prim_paths, str):
            raise TypeError(f"prim_paths must be a list of paths, got the string {prim_paths!r}")
        paths = [prim_path(path) for path in prim_paths]
        _check_paths(record.stage, source, paths)
        positions = self._grid(len(paths)) + _rows(
            "position_offsets", position_offsets, len(paths), (0, 0, 0)
        )
        orientations = _rows("orientation_offsets", orientation_offsets, len(paths), (1, 0, 0, 0))
        lengths = np.linalg.norm(orientations, axis=1, keepdims=True)
        if not lengths.all():
            raise ValueError("orientation_offsets holds a quaternion of all zeros")

        author_clones(record.stage, source, paths, positions, orientations / lengths)
        record.record(Envs(str(source), tuple(map(str, paths))))
        return positions

    def _grid(self, count: int) -> NDArray[np.float64]:
        rows = math.ceil(count / math.isqrt(count))
        columns = math.ceil(count / rows)
        row, column = np.divmod(np.arange(count), columns)
        steps = np.stack([(rows - 1) / 2 - row, column - (columns - 1) / 2, np.zeros(count)], axis=1)
        return np.asarray(steps * self._spacing)


def _check_paths(stage: Any, source: Any, paths: Sequence[Any]) -> None:
    if not stage.GetPrimAtPath(source):
        raise ValueError(f"the source prim {source} is not on the stage")
    if not paths:
        raise ValueError("prim_paths is empty")
    everyone = {source, *paths}
    if len(set(paths)) < len(paths):
        raise ValueError("prim_paths holds a path more than once")
    for path in everyone:
        for outer in everyone.intersection(path.GetParentPath().GetPrefixes()):
            raise ValueError(f"{path} lies inside {outer}: an env cannot hold another")


def _rows(name: str, given: ArrayLike | None, count: int, default: tuple[float, ...]) -> NDArray[np.float64]:
    rows = np.tile(np.array(default, dtype=float), (count, 1)) if given is None else np.asarray(given, float)
    if rows.shape != (count, len(default)):
        raise ValueError(f"{name} must have shape {(count, len(default))}, got {rows.shape}")
    if not np.isfinite(rows).all():
        raise ValueError(f"{name} must be finite")
    return rows
