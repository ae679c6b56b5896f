"""Lists the worlds that are marked, on the device, so that a graph can branch on them."""

from typing import Any

import warp as wp

wp.set_module_options({"enable_backward": False})


class WorldList:
    """`marks` has an entry for each world, which is not 0 if it is marked."""

    def __init__(self, marks: Any, room: int) -> None:
        self._marks, device = marks, marks.device
        self.worlds, self._count = (
            wp.zeros(room, dtype=int, device=device),
            wp.zeros(1, dtype=int, device=device),
        )
        self.has_any, self.fits, self.overflows = (wp.zeros(1, dtype=int, device=device) for _ in range(3))
        """Conditions for `wp.capture_if`. The last two are 0 if no world was marked."""

    def take(self, *, leaves_the_rest: bool = False) -> None:
        """Fill `worlds`, with repeats if there are too few, and clear the marks."""
        marks, conditions = self._marks, [self.has_any, self.fits, self.overflows]
        self._count.zero_()
        wp.launch(
            _gather, len(marks), [marks, leaves_the_rest, self._count, self.worlds], device=marks.device
        )
        wp.launch(_finish, len(self.worlds), [self._count, self.worlds, *conditions], device=marks.device)


@wp.kernel
def _gather(
    marks: wp.array[float], leaves_the_rest: bool, count: wp.array[int], worlds: wp.array[int]
) -> None:
    world = wp.tid()
    if marks[world] != 0.0:
        slot = wp.atomic_add(count, 0, 1)
        if slot < worlds.shape[0]:
            worlds[slot] = world
        if slot < worlds.shape[0] or not leaves_the_rest:
            marks[world] = 0.0


@wp.kernel
def _finish(
    count: wp.array[int],
    worlds: wp.array[int],
    has_any: wp.array[int],
    fits: wp.array[int],
    overflows: wp.array[int],
) -> None:
    slot = wp.tid()
    found = count[0]
    if slot == 0:
        has_any[0] = int(found > 0)
        overflows[0] = int(found > worlds.shape[0])
        fits[0] = has_any[0] - overflows[0]
    elif slot >= found:
        worlds[slot] = worlds[0]
