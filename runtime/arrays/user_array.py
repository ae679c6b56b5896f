"""An array that a user owns, and may move or shrink at any time."""

import ctypes
from typing import Any
from weakref import WeakSet

import numpy as np

from jostle.errors import JostleError, located
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror, Reporter, checked_device, is_host, quiet_warp
from jostle.runtime.arrays.interop import Layout, checked_owners, is_tensor, layout_of

_ADVICE = "Make a new view, and a new randomizer"


class UserArray:
    """`memory` is flat, and runs from its lowest element to its highest. On a device it is the mirror's copy.

    `label` names the array in an error.
    """

    def __init__(self, given: Any, layout: Layout, reporters: WeakSet[Reporter], label: str) -> None:
        self.given, self.dtype, self._label = given, np.dtype(layout.dtype), label
        self.owners = checked_owners(given, layout)
        self.mirror: Mirror | None = None
        self._reporters = reporters
        self._map(layout)

    @property
    def address(self) -> int:
        """Where `memory` begins now."""
        self.follow()
        return self._layout.span.start

    def follow(self) -> None:
        """Go to where the array is now, or raise if it is no longer the array that it was."""
        with located(self._label):
            before, now = self._layout, layout_of(self.given)
            assert now is not None
            has_moved = (now.device, now.dtype, now.span) != (before.device, before.dtype, before.span)
            if has_moved and now._replace(address=before.address) != before:
                raise JostleError(f"the array {_change(before, now)}. {_ADVICE}")
            if not all(now.lies_within(owner) for owner in self.owners):
                raise JostleError(f"the array is a part of one that has since moved or shrunk. {_ADVICE}")
        if has_moved:
            self._map(now)

    def _map(self, layout: Layout) -> None:
        self._layout, span = layout, layout.span
        # If the tensor is given other memory, a captured graph may still write to this.
        self._storage = self.given.untyped_storage() if is_tensor(self.given) else None
        if isinstance(self.given, np.ndarray) or is_host(layout.device):
            # Not through `Tensor.numpy`, which would forbid its owner ever to resize it.
            memory = (ctypes.c_char * len(span)).from_address(span.start)
            self.memory: Array = np.frombuffer(memoryview(memory), self.dtype)
            return
        with quiet_warp():
            import warp as wp

            dtype, device = getattr(wp, layout.dtype), checked_device(layout.device)
            flat = wp.array(ptr=span.start, dtype=dtype, shape=len(span) // layout.itemsize, device=device)
        self.mirror = self.mirror or Mirror(flat, layout.dtype, self._reporters)
        self.mirror.array, self.memory = flat, self.mirror.host


def _change(before: Layout, now: Layout) -> str:
    name = next(n for n in ("device", "dtype", "shape", "strides") if getattr(before, n) != getattr(now, n))
    return f"had {name} {getattr(before, name)} when the view was made, and now has {getattr(now, name)}"
