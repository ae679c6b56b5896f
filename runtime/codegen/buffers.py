"""Where kernels find their own tables and state."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror, quiet_warp, transfer
from jostle.runtime.arrays.user_array import UserArray
from jostle.runtime.lower.kernel_functions import Memory


class Buffers:
    """An array moves in when its address is first asked for, and is kept alive.

    On a device that makes a copy, which has the truth from then on. With no device, nothing is copied.
    """

    def __init__(self, device: str | None) -> None:
        import warp as wp

        with quiet_warp():
            self.device = wp.get_device(device or "cpu")
        self.is_host = device is None
        self.user_arrays: dict[UserArray, None] = {}
        """Those whose addresses were given out."""
        self._arrays: dict[int, Array] = {}
        self._copies: dict[int, tuple[Any, Any]] = {}

    def address(self, memory: Memory) -> int:
        import warp as wp

        if isinstance(memory, UserArray):
            self.user_arrays[memory] = None
            return memory.address
        if isinstance(memory, Mirror):
            return int(memory.array.ptr)
        assert memory.flags.c_contiguous
        self._arrays[id(memory)] = memory
        if self.is_host:
            return memory.ctypes.data
        if id(memory) not in self._copies:
            on_host = wp.array(ptr=memory.ctypes.data, dtype=wp.uint8, shape=memory.nbytes, device="cpu")
            on_device = wp.empty(memory.nbytes, wp.uint8, self.device)
            transfer(on_device, on_host, self.device)
            self._copies[id(memory)] = on_host, on_device
        return int(self._copies[id(memory)][1].ptr or 0)

    def words(self, words: Iterable[int]) -> int:
        return self.address(np.array(list(words), dtype=np.uint64))

    def upload(self, *arrays: Array) -> None:
        for on_host, on_device in self._pairs(arrays):
            transfer(on_device, on_host, self.device)

    def download(self, *arrays: Array) -> None:
        for on_host, on_device in self._pairs(arrays):
            transfer(on_host, on_device, self.device, wait=True)

    def evict(self, memory: object) -> None:
        self._arrays.pop(id(memory), None)
        self._copies.pop(id(memory), None)

    def _pairs(self, arrays: Iterable[Array]) -> list[tuple[Any, Any]]:
        return [self._copies[id(array)] for array in arrays if id(array) in self._copies]
