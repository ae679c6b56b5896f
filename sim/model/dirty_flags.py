"""Bytes that writes set, so that an engine knows which arrays changed in which worlds."""

from collections.abc import Container, Iterable

import numpy as np

from jostle.nodes.value import Array


class DirtyFlags:
    def __init__(self, watched: Container[str]) -> None:
        self._watched = watched
        self._tables: list[tuple[Array, list[str], Array]] = []

    def add(self, names: Iterable[str], worlds: Array) -> dict[str, Array]:
        """For each watched array, a byte per prim. `worlds` holds the world of each prim."""
        watched = [name for name in dict.fromkeys(names) if name in self._watched]
        table = np.zeros((len(watched), len(worlds)), dtype=np.uint8)
        self._tables.append((table, watched, worlds))
        return dict(zip(watched, table, strict=True))

    def take(self) -> list[tuple[str, Array]]:
        """Each array that was written since the last call, and where. Each view reports by itself."""
        found = []
        for table, names, worlds in self._tables:
            if np.count_nonzero(table):
                found += [
                    (names[row], worlds[table[row].view(bool)]) for row in np.flatnonzero(table.any(axis=1))
                ]
                table[:] = 0
        return found
