"""Lets code that allocates run in a branch or a loop of a CUDA graph, where no allocation may be."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Rehearsed:
    """Some launches, with the memory that they ask for set aside. They run twice when this is made."""

    def __init__(self, device: Any, launches: Callable[[], object]) -> None:
        import warp as wp

        self._device, self._launches = wp.get_device(device), launches
        self._blocks: dict[int, list[Any]] = defaultdict(list)
        self._taken: dict[int, int] = defaultdict(int)
        self._usual = self._device.get_allocator()
        launches()  # what they keep for good must not lie in these blocks
        self()

    def __call__(self) -> None:
        self._taken.clear()
        with _allocating_from(self._device, self):
            self._launches()

    def allocate(self, size_in_bytes: int) -> int:
        import warp as wp

        blocks, index = self._blocks[size_in_bytes], self._taken[size_in_bytes]
        if index == len(blocks):
            with _allocating_from(self._device, self._usual):
                blocks.append(wp.empty(size_in_bytes, dtype=wp.uint8, device=self._device))
        self._taken[size_in_bytes] += 1
        return int(blocks[index].ptr)

    def deallocate(self, ptr: int, size_in_bytes: int) -> None:
        pass


@contextmanager
def _allocating_from(device: Any, allocator: Any) -> Iterator[None]:
    import warp as wp

    if device.is_cuda:
        with wp.ScopedAllocator(device, allocator):
            yield
        return
    # Warp has no such switch for the CPU, which stands in for a GPU in the tests.
    usual, device.default_allocator = device.default_allocator, allocator
    try:
        yield
    finally:
        device.default_allocator = usual
