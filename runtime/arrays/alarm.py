"""How a kernel tells the host of a fault, with no copy and no wait while all is well."""

from typing import Any

from jostle.runtime.arrays.device import is_capturing


class Alarm:
    """A few int64 in pinned host memory, which a device can write at `address`. They are 0 until a fault."""

    def __init__(self, device: Any, words: int) -> None:
        import warp as wp

        self._device = wp.get_device(device)
        self._memory = wp.zeros(words, dtype=wp.int64, device="cpu", pinned=self._device.is_cuda)
        self.address, self.words = int(self._memory.ptr), self._memory.numpy().data

    def has_rung(self) -> bool:
        """If so, the device's work has ended, and `words` may be read and cleared."""
        if not any(self.words) or is_capturing(self._device):
            return False
        import warp as wp

        wp.synchronize_device(self._device)
        return True
