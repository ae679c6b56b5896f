"""Puts off keeping a copy of what is written, which costs a fifth of a reset, until someone needs it.

That is exact for values that only plain resets write: they depend on nothing but the env's episode, so
running each env's last reset again gives them back. That must happen before any parameter or episode
changes.
"""

from typing import TYPE_CHECKING

import numpy as np

from jostle.graph.gates import can_skip
from jostle.graph.shapes import Shapes
from jostle.nodes.attributes import ARRAY
from jostle.nodes.control import Phase
from jostle.runtime.bind.bound_write import BoundWrite

if TYPE_CHECKING:
    from jostle.runtime.execute.run import Run


def record_what_cannot_wait(run: "Run") -> None:
    """A simulator or a device would notice the second run, so there nothing waits."""
    shapes = Shapes()

    def can_wait(write: BoundWrite) -> bool:
        spec = write.spec
        is_plain = not (
            can_skip(spec.gate) or spec.schedule or write.reads_current or shapes.adapts(spec.value)
        )
        return spec.phase is Phase.RESET and is_plain and spec.view not in run.signals

    in_arrays = run.device is None and all(
        write.registered.view._kind == ARRAY for write in run.viewed_writes
    )
    for write, target in run.targets.items():
        if not (in_arrays and can_wait(write)):
            target.start_recording()


def record_all(run: "Run") -> None:
    waiting = {target for target in run.targets.values() if not target.recording[0]}
    if not waiting:
        return
    for target in waiting:
        target.start_recording()
    records = {id(target.written) for target in waiting}
    others = [
        *run.state.values(),
        *run.kernel.frame_state(),
        *(timer.soonest for timer in run.timeline.timers),
    ]
    arrays = [(array, array.copy()) for array in others if id(array) not in records]
    live = [(write.field.cells, write.field.cells.read()) for write in run.targets]
    try:
        envs = np.flatnonzero(run.clock.episodes)
        run.clock.episodes[envs] -= 1
        run.kernel.step(envs)
    finally:
        for array, before in arrays:
            array[...] = before
        for cells, before in live:
            cells.write(before)
