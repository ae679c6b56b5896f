"""The device's copies of a kernel's own tables and state."""

from typing import Any

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.device import Mirror, ordered_with_torch
from jostle.runtime.passes import Memory


class Residence:
    """An array moves in when its address is first asked for. From then on, the device has the truth."""

    def __init__(self, device: Any) -> None:
        self._device = device
        self._copies: dict[int, tuple[Array, Any, Any]] = {}

    def address(self, memory: Memory) -> int:
        import warp as wp

        if isinstance(memory, Mirror):
            return int(memory.array.ptr)
        if id(memory) not in self._copies:
            assert memory.flags.c_contiguous
            on_host = wp.array(ptr=memory.ctypes.data, dtype=wp.uint8, shape=memory.nbytes, device="cpu")
            self._copies[id(memory)] = memory, on_host, wp.empty(memory.nbytes, wp.uint8, self._device)
            self.upload(memory)
        return int(self._copies[id(memory)][2].ptr or 0)

    def words(self, words: list[int]) -> int:
        return self.address(np.array(words, dtype=np.uint64))

    def upload(self, memory: Array) -> None:
        import warp as wp

        _, on_host, on_device = self._copies[id(memory)]
        with ordered_with_torch(self._device):
            wp.copy(on_device, on_host)

    def download(self, memory: Array) -> Array:
        import warp as wp

        _, on_host, on_device = self._copies[id(memory)]
        with ordered_with_torch(self._device):
            wp.copy(on_host, on_device)
            wp.synchronize_device(self._device)
        return memory

    def evict(self, memory: Memory | int) -> None:
        self._copies.pop(id(memory), None)
