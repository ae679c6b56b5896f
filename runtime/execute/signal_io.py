"""Takes a user's array through a signal's kernel, and gives back one of the same kind."""

import math
import sys
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, located, unknown
from jostle.graph.graph import Graph
from jostle.graph.shapes import Shapes
from jostle.nodes.attributes import SIGNAL
from jostle.runtime.arrays.device import is_host, refuse_capture
from jostle.runtime.arrays.interop import (
    Layout,
    checked_owners,
    is_tensor,
    is_warp_array,
    layout_of,
    to_numpy,
)
from jostle.runtime.execute.run_state import Run


def apply_signal(run: Run, name: str, x: Any) -> Any:
    if not isinstance(name, str) or name not in run.signals:
        raise unknown("signal", name, run.signals)
    signal = run.signals[name]
    with located(f"signal {name!r}"):
        layout = _checked_layout(x, signal.shape, run.clock.num_envs)
        device = None if isinstance(x, np.ndarray) or is_host(layout.device) else layout.device
        if signal.shape is None:
            refuse_capture(run.buffers.device, "the first `apply` of a signal")
            signal.check_fits(layout.shape[1:], Shapes())
            signal.take_shape(layout.shape[1:])
        if not run.has_device:
            _choose_device(run, device)
    kernel = run.signal_kernel(signal)
    ready = device == run.device and layout.dtype == "float32" and _is_dense(layout)
    source = x if ready else _staged(x, device == run.device, run.device)
    result = _empty_like(source)
    kernel.apply(_address(source), _address(result))
    return result if ready else _like(result, x)


def pass_through(graph: Graph, name: str, x: Any) -> Any:
    """For a graph that is switched off."""
    signals = [key for key, view in graph.views.items() if view.kind == SIGNAL]
    if name not in signals:
        raise unknown("signal", name, signals)
    with located(f"signal {name!r}"):
        _checked_layout(x, None, graph.num_envs)
    return (
        x.detach().clone() if is_tensor(x) else sys.modules["warp"].clone(x) if is_warp_array(x) else x.copy()
    )


def _checked_layout(x: Any, shape: tuple[int, ...] | None, num_envs: int) -> Layout:
    layout = layout_of(x)
    if layout is None:
        raise JostleTypeError(f"x must be a NumPy, torch or Warp array, got {type(x).__name__}")
    if "float" not in layout.dtype and layout.dtype != "uint8":
        raise JostleTypeError(f"x must hold floats or uint8, got {layout.dtype}")
    if layout.shape[:1] != (num_envs,) or 0 in layout.shape:
        raise JostleError(f"x must have shape ({num_envs}, ...) and hold values, got {layout.shape}")
    if shape not in (None, layout.shape[1:]):
        raise JostleError(f"x had shape {(num_envs, *(shape or ()))} before, and now has {layout.shape}")
    checked_owners(x, layout)
    return layout


def _choose_device(run: Run, device: str | None) -> None:
    """A graph of signals alone runs where the first of them is."""
    refuse_capture(run.buffers.device, "the first `apply` of a signal")
    if device != run.device and (device is None or device.startswith(("cpu", "cuda"))):
        run.fetch()
        run.device = device
        run.compile()
    run.has_device = True


def _is_dense(layout: Layout) -> bool:
    dense = [4 * math.prod(layout.shape[axis + 1 :]) for axis in range(len(layout.shape))]
    return layout.address % 4 == 0 and all(
        n == 1 or a == b for n, a, b in zip(layout.shape, layout.strides, dense, strict=True)
    )


def _staged(x: Any, in_place: bool, device: str | None) -> Any:
    """Dense float32 values on the kernel's device."""
    import warp as wp

    if in_place and is_tensor(x):
        return x.detach().float().contiguous()
    values = np.array(to_numpy(x), dtype=np.float32, order="C")
    return values if device is None else wp.array(values.ravel(), device=device)


def _empty_like(source: Any) -> Any:
    if is_warp_array(source):
        return sys.modules["warp"].empty_like(source, requires_grad=False)
    return source.new_empty(source.shape) if is_tensor(source) else np.empty(source.shape, np.float32)


def _address(array: Any) -> int:
    return int(
        array.data_ptr() if is_tensor(array) else array.ptr if is_warp_array(array) else array.ctypes.data
    )


def _like(result: Any, x: Any) -> Any:
    if is_tensor(x):
        tensor = result if is_tensor(result) else sys.modules["torch"].from_numpy(to_numpy(result))
        if not x.is_floating_point():
            tensor = tensor.round().clamp(0, 255)
        return tensor.reshape(x.shape).to(x.device, x.dtype, copy=is_warp_array(result))
    given = to_numpy(x)
    values = to_numpy(result).reshape(given.shape)
    values = (values.round().clip(0, 255) if given.dtype == np.uint8 else values).astype(given.dtype)
    return sys.modules["warp"].array(values, dtype=x.dtype, device=x.device) if is_warp_array(x) else values
