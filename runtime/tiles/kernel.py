"""Lays a schedule out for driver.h, and calls it."""

import ctypes
import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from jostle.graph.shapes import Shapes
from jostle.nodes.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.binding import BoundWrite
from jostle.runtime.clock import SCAN
from jostle.runtime.device import quiet_warp
from jostle.runtime.indices import as_indices, out_of_range
from jostle.runtime.kernel import Kernel, compiled
from jostle.runtime.memory import aligned_zeros
from jostle.runtime.passes import Memory, Pass
from jostle.runtime.plan import Plan
from jostle.runtime.source import Form, Source
from jostle.runtime.tiles import crew
from jostle.runtime.tiles.schedule import Schedule
from jostle.runtime.tiles.writing import GROUP, INTERLEAVE, VECTOR, lower_loop, tile_lanes

_SCRATCH_ARRAYS = 6
_FORM = Form(
    "jostle.runtime.tiles",
    {"tile": "Tile&"},
    "give_entry(entry.data)",
    f"""#define LANES _Pragma("clang loop vectorize(assume_safety) vectorize_width({VECTOR})") \\
              _Pragma("clang loop interleave_count({INTERLEAVE})")
// Left alone, the compiler vectorizes a loop over rows with gathers and scatters, which is far slower.
#define SERIAL _Pragma("clang loop vectorize(disable) unroll(disable)")
enum {{ GROUP = {GROUP}, SCAN = {SCAN} }};
enum {{ SCRATCH_ARRAYS = {_SCRATCH_ARRAYS}, MOST_HELPERS = {crew.MOST_HELPERS} }};
// In drawn values: a chunk of envs, and the least that is worth a thread. Then the turns of a short wait.
enum {{ CHUNK_WORK = 1 << 15, THREAD_WORK = 1 << 18, PATIENCE = 1 << 17 }};
""",
)


class TileKernel(Kernel):
    def __init__(self, plan: Plan) -> None:
        import warp as wp

        with quiet_warp():
            self._cpu = wp.get_device("cpu")
        self._refuse_capture()
        self._schedule = schedule = Schedule(plan)
        passes = [*schedule.gates, *(stage for job in schedule.jobs for stage in job.stages)]
        self.source = Source(passes, _FORM)
        # The kernel holds bare addresses, so the schedule and these keep the memory behind them alive.
        self._arguments = {step: step.arguments(_address) for step in passes}
        self._memory: list[Array] = []

        lanes = max((tile_lanes(write.field.width) for write in plan.writes), default=0)
        # Any thread of the crew may claim a chunk. Scratch that none touches costs no memory.
        self._scratch = aligned_zeros((crew.MOST_HELPERS + 1) * _SCRATCH_ARRAYS * lanes, np.float32)
        jobs = [
            word
            for job in schedule.jobs
            for word in (
                *map(_address, (job.due.count, job.due.envs, job.due.rows)),
                *(*job.tile_rows, job.width, job.cost, len(job.stages), self._stages(job.stages)),
            )
        ]
        counts = [plan.clock.num_envs, len(schedule.gates), len(schedule.jobs), crew.helper_count(), lanes]
        arrays = map(_address, (schedule.refused, self._scratch, crew.CREW))
        program = self._words([*counts, self._stages(schedule.gates), self._words(jobs), *arrays])
        self._launch = functools.partial(_entry(self.source.text), ctypes.c_void_p(program))
        # A memoryview reads and writes one number in half the time of an array.
        self._given, self._num_envs = schedule.given, plan.clock.num_envs
        self._count, self._refused = schedule.given_count.data, schedule.refused.data

    def step(self, reset_inds: Any) -> None:
        if self._cpu.is_capturing:
            self._refuse_capture()
        if reset_inds is None:
            self._count[0] = 0
            self._launch()
            return
        ids = as_indices("reset_inds", reset_inds, self._num_envs)
        if len(ids) > self._num_envs:
            ids = np.unique(ids)
            # More distinct ids than envs means that one at either end is out of range.
            if len(ids) > self._num_envs:
                raise out_of_range("reset_inds", ids[0] if ids[0] < 0 else ids[-1], self._num_envs)
        self._count[0] = count = len(ids)
        if count:
            self._given[:count] = ids
        self._launch()
        if self._refused[0]:
            raise out_of_range("reset_inds", ids[self._refused[0] - 1], self._num_envs)

    def due(self, when: str) -> Array:
        due = self._schedule.due[when]
        return due.envs[: due.count[0]].astype(np.int64)

    def prepare_update(self, write: BoundWrite, shapes: Shapes) -> Callable[[], None]:
        fresh = lower_loop(write, self._schedule.sampling(write, shapes))
        return functools.partial(self._replace_data, self._schedule.loops[write], fresh)

    def _refuse_capture(self) -> None:
        if self._cpu.is_capturing:
            raise JostleError(
                "a randomizer on the CPU cannot be captured in a graph. One on a CUDA device can"
            )

    def _replace_data(self, step: Pass, fresh: Pass) -> None:
        step.reads = fresh.reads
        self._arguments[step][:] = step.arguments(_address)

    def _stages(self, passes: Iterable[Pass]) -> int:
        pairs = [(self.source.function_of[step], _address(self._arguments[step])) for step in passes]
        return self._words([word for pair in pairs for word in pair])

    def _words(self, words: list[int]) -> int:
        self._memory.append(np.array(words, dtype=np.uint64))
        return _address(self._memory[-1])


def _address(memory: Memory) -> int:
    assert isinstance(memory, np.ndarray)
    assert memory.flags.c_contiguous
    return memory.ctypes.data


@functools.cache
def _entry(source: str) -> Callable[..., None]:
    """Warp's launch would cost more than a small frame does, so it only fetches the frame's address."""
    import warp as wp

    address = wp.zeros(1, dtype=wp.uint64, device="cpu")
    wp.launch(compiled(_define, source, "cpu"), dim=1, inputs=[address], device="cpu")
    return ctypes.CFUNCTYPE(None)(int(address.numpy()[0]))


def _define(source: str) -> Callable[..., None]:
    import warp as wp

    words: Any = wp.array(dtype=wp.uint64)

    def give_entry(entry: words) -> None: ...

    native = wp.func_native(source)(give_entry)

    def jostle_frame(entry: words) -> None:
        native(entry)

    return jostle_frame
