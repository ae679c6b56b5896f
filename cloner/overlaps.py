"""Finds the paths that lie within each other, without comparing all pairs."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from jostle.cloner.arguments import Array


def ancestors(path: str) -> Iterator[str]:
    """The paths that hold this one, from the nearest to ""."""
    while path:
        path = path.rpartition("/")[0]
        yield path


class PathIndex:
    """Its methods give positions in the list of paths."""

    def __init__(self, paths: Sequence[str]) -> None:
        self.rows_at: dict[str, list[int]] = {}
        for row, path in enumerate(paths):
            self.rows_at.setdefault(path, []).append(row)
        self._order = np.array(sorted(range(len(paths)), key=paths.__getitem__), dtype=int)
        self._sorted = sorted(paths)

    def holding(self, path: str) -> list[int]:
        """The path itself, and those that it lies within."""
        return sorted(row for outer in (path, *ancestors(path)) for row in self.rows_at.get(outer, ()))

    def overlapping(self, path: str) -> Array:
        """Those too that lie within it."""
        first, end = (bisect_left(self._sorted, path + sign) for sign in "/0")  # "0" follows "/"
        return np.concatenate([np.array(self.holding(path), dtype=int), self._order[first:end]])
