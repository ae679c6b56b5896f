"""Launches that run as one captured graph, or as part of a graph that the user is capturing."""

from collections.abc import Callable
from typing import Any

import warp as wp

from jostle.runtime.arrays.device import quiet_warp


def can_branch(device: Any) -> bool:
    """Whether a graph can hold a branch or a loop, for which CUDA must be 12.4 or later."""
    return bool(device.is_cpu or wp.is_conditional_graph_supported())


class CapturedGraph:
    def __init__(self, device: Any, launches: Callable[[], object]) -> None:
        self._device, self._launches = wp.get_device(device), launches
        self._graph = None if self._device.is_capturing else self._capture()

    def run(self) -> None:
        if self._device.is_capturing:
            with quiet_warp(), wp.ScopedDevice(self._device):
                self._launches()
        else:
            self._graph = self._graph or self._capture()
            wp.capture_launch(self._graph)

    def _capture(self) -> Any:
        with quiet_warp(), wp.ScopedDevice(self._device), wp.ScopedCapture() as capture:
            self._launches()
        return capture.graph
