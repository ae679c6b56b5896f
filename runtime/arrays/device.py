"""Warp's devices: their names, arrays that the host cannot address, and the order of the work on them."""

import functools
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol
from weakref import WeakSet

import numpy as np

from jostle.errors import JostleError, show
from jostle.nodes.value import Array
from jostle.runtime.arrays.kernel_cache import prepare_cache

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
    """Start Warp. Hold back its line for each module that it loads, unless the user chose another level."""
    import warp as wp

    level = wp.config.log_level
    wp.config.log_level = wp.LOG_WARNING if level == wp.LOG_INFO else level
    try:
        prepare_cache()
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
        for reporter in list(self.reporters):
            reporter.report()
        transfer(self._on_host, self.array, self.array.device, wait=True)
        return self.host

    def upload(self) -> None:
        transfer(self.array, self._on_host, self.array.device)
        self.was_uploaded = True


def capture_check(device: Any) -> Callable[[], bool]:
    """A quick way to ask whether a graph is being captured on a device."""
    import warp as wp

    # Older releases can capture on the CPU too, but their CPU device may not say so.
    if device.is_cpu and tuple(map(int, wp.config.version.split(".")[:2])) < (1, 20):
        return lambda: getattr(device.runtime, "_apic_capture", None) is not None
    return functools.partial(getattr, device, "is_capturing")


def is_capturing(device: Any) -> bool:
    return capture_check(device)()


def refuse_capture(device: Any, what: str) -> None:
    if is_capturing(device):
        raise JostleError(f"{what} cannot be captured in a graph. Do it before the capture")


def transfer(target: Any, source: Any, device: Any, wait: bool = False) -> None:
    """A copy between the host and a device."""
    import warp as wp

    refuse_capture(device, "a copy between the host and the device, as in a getter or a setter,")
    with ordered_with_torch(device):
        wp.copy(target, source)
        if wait:
            wp.synchronize_device(device)


@contextmanager
def ordered_with_torch(device: Any) -> Iterator[None]:
    """Warp's work in the block follows what torch has queued, and precedes what torch queues next.

    The streams wait for each other and the host for neither. A capture must not wait for a stream outside it.
    """
    torch = sys.modules.get("torch")
    in_use = device.is_cuda and torch and torch.cuda.is_initialized()
    if not (torch and in_use) or (device.is_capturing and not torch.cuda.is_current_stream_capturing()):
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
