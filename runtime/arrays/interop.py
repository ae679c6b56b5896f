"""NumPy, torch and Warp arrays, recognized without importing the last two."""

import array
import mmap
import sys
from typing import Any, NamedTuple

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.value import Array


def is_tensor(given: Any) -> bool:
    return isinstance(given, getattr(sys.modules.get("torch"), "Tensor", ()))


def is_warp_array(given: Any) -> bool:
    return isinstance(given, getattr(sys.modules.get("warp"), "array", ()))


def is_buffer(given: Any) -> bool:
    """`np.ndarray(buffer=...)` takes no hold on these, so they can be closed or resized under it."""
    return isinstance(given, mmap.mmap | bytearray | array.array)


class Layout(NamedTuple):
    """Where an array lies. `dtype` is spelled as in NumPy, and `strides` are in bytes."""

    device: str
    address: int
    dtype: str
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    itemsize: int

    @property
    def span(self) -> range:
        """The addresses from its first byte to its last."""
        low = high = self.address
        for length, stride in zip(self.shape, self.strides, strict=True):
            if stride < 0:
                low += stride * (length - 1)
            else:
                high += stride * (length - 1)
        return range(low, high + self.itemsize) if all(self.shape) else range(0)

    def lies_within(self, owner: Any) -> bool:
        own, outer = self.span, span_of(owner)
        return outer.start <= own.start and own.stop <= outer.stop


def layout_of(given: Any) -> Layout | None:
    """None for what is no array. It reads no values, so a device need not be waited for."""
    if isinstance(given, np.ndarray):
        return Layout("cpu", given.ctypes.data, str(given.dtype), given.shape, given.strides, given.itemsize)
    if is_tensor(given):
        return _tensor_layout(given)
    if is_warp_array(given):
        facts = given.__array_interface__ if given.device.is_cpu else given.__cuda_array_interface__
        dtype, address = np.dtype(facts["typestr"]), facts["data"][0]
        return Layout(
            str(given.device), address, dtype.name, facts["shape"], facts["strides"], dtype.itemsize
        )
    return None


def span_of(owner: Any) -> range:
    """The addresses that an array or a buffer has now."""
    if not is_buffer(owner):
        return layout.span if (layout := layout_of(owner)) else range(0)
    if getattr(owner, "closed", False):
        return range(0)
    memory = np.frombuffer(owner, np.uint8)
    start = memory.ctypes.data
    return range(start, start + len(memory))


def checked_owners(given: Any, layout: Layout) -> list[Any]:
    """The arrays whose memory an array borrows, as a slice does. Each of them can move or free it."""
    owners, link = [], _lender(given)
    while link is not None:
        is_root = isinstance(link, np.ndarray) and not isinstance(link.base, np.ndarray)
        if is_root or is_tensor(link) or is_buffer(link):
            if layout.lies_within(link):
                owners.append(link)
            elif not is_tensor(given) and (not is_root or link.flags.owndata):  # a tensor keeps its storage
                raise JostleError("the array is a part of one that has since moved or shrunk. Take it anew")
        link = _lender(link)
    return owners


def _lender(link: Any) -> Any:
    if is_tensor(link):
        return link._base
    if is_warp_array(link):
        return getattr(link, "_tensor", getattr(link, "_ref", None))
    return link.obj if isinstance(link, memoryview) else getattr(link, "base", None)


def _tensor_layout(tensor: Any) -> Layout:
    if tensor.layout != sys.modules["torch"].strided or tensor.is_nested:
        raise JostleError("the tensor must be dense, and this one is sparse or nested")
    size, dtype = tensor.element_size(), str(tensor.dtype).removeprefix("torch.")
    strides = tuple(step * size for step in tensor.stride())
    layout = Layout(str(tensor.device), tensor.data_ptr(), dtype, tuple(tensor.shape), strides, size)
    if (span := layout.span) and tensor.storage_offset() * size + len(
        span
    ) > tensor.untyped_storage().nbytes():
        raise JostleError("the tensor's storage has been freed or shrunk")
    return layout


def to_numpy(given: Any) -> Array:
    """From a device, that is a copy."""
    if is_tensor(given):
        tensor = given.detach().cpu()
        given = (tensor.float() if str(tensor.dtype) == "torch.bfloat16" else tensor).numpy()
    return np.asarray(given.numpy() if is_warp_array(given) else given)
