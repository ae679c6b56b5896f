"""Copies some worlds' rows of many arrays into those of a small twin of the model and back, in one launch."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import warp as wp

wp.set_module_options({"enable_backward": False})


class Rows(NamedTuple):
    """An array and its twin. Worlds take its `length` rows in turn, and the twin's rows lie end to end."""

    address: int
    stride: int
    length: int
    twin_address: int
    twin_length: int
    size: int
    """Of a row, in bytes."""


class RowCopies:
    """`worlds` has the world for each of the twin's."""

    def __init__(self, arrays: Sequence[Rows], worlds: Any) -> None:
        table = np.array(arrays, dtype=np.int64).reshape(-1, len(Rows._fields))
        self._table, self._worlds = wp.array(table, device=worlds.device), worlds

    def to_twin(self) -> None:
        self._launch(back=False)

    def from_twin(self) -> None:
        self._launch(back=True)

    def _launch(self, back: bool) -> None:
        shape = len(self._table), len(self._worlds)
        wp.launch(_copy_rows, shape, [self._table, self._worlds, back], device=self._worlds.device)


@wp.func_native("""
#ifdef __CUDA_ARCH__
memcpy((void*)target, (const void*)source, size);
#else
__builtin_memcpy((void*)target, (const void*)source, size);
#endif
""")
def _copy_bytes(target: wp.int64, source: wp.int64, size: wp.int64) -> None: ...


@wp.kernel
def _copy_rows(table: wp.array2d[wp.int64], worlds: wp.array[int], back: bool) -> None:
    entry, slot = wp.tid()
    rows = table[entry]
    if wp.int64(slot) < rows[4]:
        row = rows[0] + rows[1] * (wp.int64(worlds[slot]) % rows[2])
        twin_row = rows[3] + rows[5] * wp.int64(slot)
        _copy_bytes(wp.where(back, row, twin_row), wp.where(back, twin_row, row), rows[5])
