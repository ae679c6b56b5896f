"""What the two forms of a kernel have in common: tiles for the host, and a grid for a device."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from jostle.graph.shapes import Shapes
from jostle.nodes.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.binding import BoundWrite
from jostle.runtime.device import quiet_warp
from jostle.runtime.source import Source


class Kernel(ABC):
    """A plan, compiled."""

    source: Source

    @abstractmethod
    def step(self, reset_inds: Any) -> None: ...

    @abstractmethod
    def due(self, when: str) -> Array:
        """The envs for which a gate fired in the last step, in ascending order."""

    @abstractmethod
    def prepare_update(self, write: BoundWrite, shapes: Shapes) -> Callable[[], None]:
        """The step that gives a write today's parameters. Its code stays the same."""

    def fetch(self) -> None:  # noqa: B027
        """Bring the clock and the baselines on the host up to date."""


@functools.cache
def compiled(define: Callable[[str], Any], source: str, device: str) -> Any:
    """`define` wraps the source in a function for Warp. The result stays loaded until the process ends."""
    import warp as wp

    with quiet_warp():
        options = {"fuse_fp": False}
        kernel = wp.kernel(define(source), enable_backward=False, module="unique", module_options=options)
        try:
            kernel.module.load(wp.get_device(device), block_dim=1 if device == "cpu" else None)
        except Exception as error:
            raise JostleError(
                "the kernel did not compile; the compiler's message is on standard error. "
                "If the graph uses a registered distribution, check its `kernel` expression"
            ) from error
    return kernel
