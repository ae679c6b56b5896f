"""Puts off keeping a copy of what is written, which costs a fifth of a reset, until someone needs it.

That is exact for values that only plain resets write: they depend on nothing but the env's episode, so
running each env's last reset again gives them back. That must happen before any parameter or episode
changes.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from jostle.graph.gates import can_skip
from jostle.graph.shapes import Shapes
from jostle.nodes.attributes import ARRAY, SIGNAL
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.codegen.kernel import Kernel


def start_eager_records(targets: Mapping[BoundWrite, Target], device: str | None) -> None:
    """Start those that cannot be put off. A simulator or a device would notice the second run."""
    shapes = Shapes()

    def can_wait(write: BoundWrite) -> bool:
        spec = write.spec
        is_plain = not (
            can_skip(spec.gate) or spec.schedule or write.reads_current or shapes.adapts(spec.value)
        )
        return (
            spec.phase is Phase.RESET
            and is_plain
            and not write.has_strength
            and write.registered.view._kind != SIGNAL
        )

    in_arrays = device is None and all(write.registered.view._kind in (ARRAY, SIGNAL) for write in targets)
    in_arrays &= not any(write.is_load or shapes.wholes(write.spec.value) for write in targets)
    for write, target in targets.items():
        if not (in_arrays and can_wait(write)):
            target.start_recording()


def fill_records(waiting: Iterable[Target], kernel: Kernel, state: Iterable[Array]) -> None:
    """Start the records that were put off. The run's `state` and the views are left as they were."""
    records = set()
    for target in waiting:
        target.start_recording()
        records.add(id(target.written))
    arrays = [(array, array.copy()) for array in (*state, *kernel.frame_state()) if id(array) not in records]
    live = [(write.field.cells, write.field.cells.read()) for write in kernel.plan.targets]
    try:
        envs = np.flatnonzero(kernel.plan.clock.episodes)
        kernel.plan.clock.episodes[envs] -= 1
        kernel.step(envs)
    finally:
        for array, before in arrays:
            array[...] = before
        for cells, before in live:
            cells.write(before)
