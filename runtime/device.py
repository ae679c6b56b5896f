"""Warp's devices: their names, arrays that the host cannot address, and the order of the work on them."""

import functools
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol
from weakref import WeakSet

import numpy as np

from jostle.nodes.errors import JostleError, show
from jostle.nodes.value import Array

HOST = "cpu"


def is_host(device: Any) -> bool:
    return str(device) == HOST


def checked_device(given: Any) -> str:
    """Takes a name, or a torch or Warp device."""
    name = str(given)
    if not re.fullmatch(r"cpu|cuda(:\d+)?", name):
        raise JostleError(f"device must be 'cpu', 'cuda' or such as 'cuda:1', got {show(given)}")
    if name != "cpu":
        import warp as wp

        with quiet_warp():
            count = wp.get_cuda_device_count()
        if int(name.partition(":")[2] or 0) >= count:
            raise JostleError(
                f"there is no device {name!r}: Warp finds {count} CUDA devices. Use device='cpu'"
            )
    return name


@contextmanager
def quiet_warp() -> Iterator[None]:
    """Hold back Warp's line for each module that it loads, unless the user chose another level."""
    import warp as wp

    level = wp.config.log_level
    wp.config.log_level = wp.LOG_WARNING if level == wp.LOG_INFO else level
    try:
        yield
    finally:
        wp.config.log_level = level


class Reporter(Protocol):
    def report(self) -> None:
        """Raise or warn of what went wrong on the device. To ask in each step would make the host wait."""


class Mirror:
    """A dense Warp array, and a flat copy on the host that is current right after `download`."""

    def __init__(self, array: Any, dtype: Any, reporters: WeakSet[Reporter] | None = None) -> None:
        import warp as wp

        self.array, self.dtype = array, np.dtype(dtype)
        self.host: Array = np.zeros(array.size * wp.types.type_size_in_bytes(array.dtype), np.uint8).view(
            dtype
        )
        self.reporters = WeakSet[Reporter]() if reporters is None else reporters
        self.has_writer = False
        """Whether a compiled graph writes to the array."""
        self.was_uploaded = False
        self._on_host = wp.array(
            ptr=self.host.ctypes.data, dtype=array.dtype, shape=array.shape, device="cpu"
        )

    def download(self) -> Array:
        import warp as wp

        for reporter in list(self.reporters):
            reporter.report()
        with ordered_with_torch(self.array.device):
            wp.copy(self._on_host, self.array)
            wp.synchronize_device(self.array.device)
        return self.host

    def upload(self) -> None:
        import warp as wp

        with ordered_with_torch(self.array.device):
            wp.copy(self.array, self._on_host)
        self.was_uploaded = True


@contextmanager
def ordered_with_torch(device: Any) -> Iterator[None]:
    """Warp's work in the block follows what torch has queued, and precedes what torch queues next.

    The streams wait for each other and the host for neither. That also draws the block into a capture that
    torch began. In a capture that Warp began, torch's stream must be left alone.
    """
    torch = sys.modules.get("torch")
    if not (device.is_cuda and torch and torch.cuda.is_initialized()) or device.is_capturing:
        yield
        return
    own, torchs = device.stream, _as_warp_stream(torch.cuda.current_stream(device.ordinal))
    own.wait_stream(torchs)
    try:
        yield
    finally:
        torchs.wait_stream(own)


@functools.cache
def _as_warp_stream(stream: Any) -> Any:
    import warp as wp

    return wp.stream_from_torch(stream)
