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
        """Raise or warn of what has gone wrong on the device so far. If nothing has, it does not wait."""


class Mirror:
    """A dense Warp array, and a flat copy on the host that is current right after `download`."""

    def __init__(self, array: Any, dtype: Any, reporters: WeakSet[Reporter] | None = None) -> None:
        import warp as wp

        self.array, self.dtype = array, np.dtype(dtype)
        self.host: Array = np.zeros(array.size * wp.types.type_size_in_bytes(array.dtype), np.uint8).view(
            dtype
        )
        self.reporters = WeakSet[Reporter]() if reporters is None else reporters
        self.before_first_write: Callable[[], None] | None = None
        """For an engine that must prepare to take up changes to the array."""
        self._on_host = wp.array(
            ptr=self.host.ctypes.data, dtype=array.dtype, shape=array.shape, device="cpu"
        )

    def download(self) -> Array:
        transfer(self._on_host, self.array, self.array.device, wait=True)
        self.report()
        return self.host

    def upload(self) -> None:
        self.expect_writes()
        transfer(self.array, self._on_host, self.array.device)

    def report(self) -> None:
        for reporter in list(self.reporters):
            reporter.report()

    def expect_writes(self) -> None:
        if self.before_first_write:
            self.before_first_write()
            self.before_first_write = None


def capture_check(device: Any) -> Callable[[], bool]:
    """A quick way to ask whether a graph is being captured on a device."""
    import warp as wp

    # Older releases can capture on the CPU too, but their CPU device may not say so.
    if device.is_cpu and tuple(map(int, wp.config.version.split(".")[:2])) < (1, 20):
        return lambda: getattr(device.runtime, "_apic_capture", None) is not None
    return functools.partial(getattr, device, "is_capturing")


def is_capturing(device: Any) -> bool:
    """Whether Warp or torch is capturing."""
    if capture_check(device)():
        return True
    stream = _torch_stream(device)
    return stream is not None and _is_captured(stream)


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
    stream = _torch_stream(device)
    if stream is None or (device.is_capturing and not _is_captured(stream)):
        yield
        return
    own, torchs = device.stream, _as_warp_stream(stream)
    own.wait_stream(torchs)
    try:
        yield
    finally:
        torchs.wait_stream(own)


def _torch_stream(device: Any) -> Any:
    """None unless torch is at work on the device, in another stream than Warp. It makes no call to CUDA."""
    torch = sys.modules.get("torch")
    if not (device.is_cuda and torch and torch.cuda.is_initialized()):
        return None
    stream = torch.cuda.current_stream(device.ordinal)
    return None if stream.cuda_stream == (device.stream.cuda_stream or 0) else stream


def _is_captured(stream: Any) -> bool:
    """The default stream never is. To ask it while another stream is being captured is an error in CUDA."""
    return bool(stream.cuda_stream and _as_warp_stream(stream).is_capturing)


@functools.cache
def _as_warp_stream(stream: Any) -> Any:
    import warp as wp

    return wp.stream_from_torch(stream)
