"""What the two forms of a kernel have in common: tiles for the host, and a grid for a device."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from jostle.errors import JostleError, os_error
from jostle.graph.shapes import Shapes
from jostle.nodes.value import Array
from jostle.runtime.arrays.compiling import announced
from jostle.runtime.arrays.device import quiet_warp
from jostle.runtime.arrays.kernel_cache import discard_damaged
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.codegen.buffers import Buffers
from jostle.runtime.codegen.source import KernelForm, Source
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.plan import Plan


class Kernel(ABC):
    """A plan, compiled."""

    def __init__(self, plan: Plan, buffers: Buffers, passes: Sequence[Pass], form: KernelForm) -> None:
        self.plan, self.source, self._buffers = plan, Source(passes, form), buffers
        self._arguments = {step: step.arguments(buffers.address) for step in passes}

    @abstractmethod
    def step(self, reset_inds: Any) -> bool:
        """Run the plan of a frame. If a watched word has changed, do nothing and return True."""

    def watch(self, words: Sequence[tuple[int, int]]) -> None:  # noqa: B027
        """Compare these words of memory before each frame. A device has no NumPy arrays to watch."""

    @abstractmethod
    def apply(self, source: int, result: int) -> None:
        """Run the plan of a signal, from one address to another."""

    @abstractmethod
    def due(self, env_set: EnvSet) -> Array:
        """The envs of an env set in the last step, in ascending order."""

    def frame_state(self) -> list[Array]:
        """The arrays on the host from which `due` answers."""
        return []

    def report(self) -> None:  # noqa: B027
        """Raise for what went wrong in earlier steps, if that could not be said at once."""

    def prepare_update(self, write: BoundWrite, shapes: Shapes) -> Callable[[], None]:
        """The step that gives a write today's parameters. Its code stays the same."""
        return functools.partial(self._replace_data, *self._lower_again(write, shapes))

    @abstractmethod
    def _lower_again(self, write: BoundWrite, shapes: Shapes) -> tuple[Pass, Pass]:
        """The pass that holds a write's parameters, and a new one."""

    def _replace_data(self, step: Pass, fresh: Pass) -> None:
        """The arguments stay where they are, so a captured graph sees the change."""
        replaced = [value for name, value in step.reads.items() if fresh.reads[name] is not value]
        step.reads = fresh.reads
        self._arguments[step][:] = step.arguments(self._buffers.address)
        self._buffers.upload(self._arguments[step])
        for value in replaced:
            self._buffers.evict(value)

    def _stage(self, step: Pass) -> list[int]:
        """The words by which a driver calls a pass."""
        return [self.source.function_of[step], self._buffers.address(self._arguments[step])]


_LOADED: list[Any] = []
"""Kernels and helper threads hold bare addresses of this code, so it stays until the process ends."""


@functools.cache
def compiled(define: Callable[[str], Any], source: str, device: str) -> Any:
    """`define` wraps the source in a function for Warp."""
    import warp as wp

    with quiet_warp(), announced("the graph's kernel"):
        options = {"fuse_fp": False}
        kernel = wp.kernel(define(source), enable_backward=False, module="unique", module_options=options)
        discard_damaged(kernel.module.name)
        try:
            _LOADED.append(
                kernel.module.load(wp.get_device(device), block_dim=1 if device == "cpu" else None)
            )
        except OSError as error:
            problem = (
                f"cannot use the kernel cache {wp.config.kernel_cache_dir}, which WARP_CACHE_PATH can move"
            )
            raise os_error(problem, error) from error
        except Exception as error:
            raise JostleError(
                "the kernel did not compile; the compiler's message is on standard error. "
                "If the graph uses a registered distribution, check its `kernel` expression"
            ) from error
    return kernel
