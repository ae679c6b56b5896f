"""Compiles generated source with Warp, and records its launch."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from jostle.nodes.errors import JostleError
from jostle.runtime.passes import Pass
from jostle.runtime.source import generate


class Kernel:
    """The passes of a frame, compiled. Calling `launch` runs them."""

    def __init__(self, passes: Sequence[Pass]) -> None:
        import warp as wp

        self.source = generate(passes)
        # The kernel holds bare addresses, so these keep the memory behind them alive.
        self.passes = list(passes)
        self._arguments = [step.arguments() for step in passes]
        with quiet_warp():
            addresses = np.array([words.ctypes.data for words in self._arguments], dtype=np.uint64)
            self._program = wp.array(addresses, dtype=wp.uint64, device="cpu")
            kernel = _compile(self.source)
            recorded = wp.launch(kernel, dim=1, inputs=[self._program], device="cpu", record_cmd=True)
        self.launch = recorded.launch

    def replace(self, position: int, step: Pass) -> None:
        """Give a pass new data."""
        assert step.code() == self.passes[position].code()
        self._arguments[position][:] = step.arguments()
        self.passes[position] = step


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


@functools.cache
def _compile(source: str) -> Any:
    import warp as wp

    words: Any = wp.array(dtype=wp.uint64)

    def run_frame(program: words) -> None: ...

    native = wp.func_native(source)(run_frame)

    def jostle_frame(program: words) -> None:
        native(program)

    kernel = wp.kernel(
        jostle_frame, enable_backward=False, module="unique", module_options={"fuse_fp": False}
    )
    try:
        kernel.module.load(wp.get_device("cpu"), block_dim=1)
    except Exception as error:
        raise JostleError(
            "the kernel did not compile; the compiler's message is on standard error. "
            "If the graph uses a registered distribution, check its `kernel` expression"
        ) from error
    return kernel
