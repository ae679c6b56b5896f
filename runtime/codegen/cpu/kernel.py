"""Lays a schedule out for driver.h, and calls it."""

import ctypes
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from jostle.errors import JostleError
from jostle.graph.shapes import Shapes
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import capture_check
from jostle.runtime.arrays.indices import as_indices, out_of_range
from jostle.runtime.arrays.memory import aligned_zeros
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.codegen.buffers import Buffers
from jostle.runtime.codegen.cpu import thread_pool
from jostle.runtime.codegen.cpu.jobs import Schedule
from jostle.runtime.codegen.cpu.writes import GROUP, INTERLEAVE, MOST_LANES, VECTOR, tile_lanes
from jostle.runtime.codegen.kernel import Kernel, compiled
from jostle.runtime.codegen.source import KernelForm
from jostle.runtime.lower.clock import SCAN
from jostle.runtime.lower.env_sets import COLUMNS, EnvSet
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.plan import Plan

_SCRATCH_ARRAYS = 3 + len(COLUMNS)
_FORM = KernelForm(
    "jostle.runtime.codegen.cpu",
    {"tile": "Tile&"},
    "give_entry(entry.data)",
    f"""#define LANES _Pragma("clang loop vectorize(assume_safety) vectorize_width({VECTOR})") \\
              _Pragma("clang loop interleave_count({INTERLEAVE})")
#define VECTORS _Pragma("clang loop vectorize(assume_safety)")
// Left alone, the compiler vectorizes a loop over rows with gathers and scatters, which is far slower.
#define SERIAL _Pragma("clang loop vectorize(disable) unroll(disable)")
enum {{ GROUP = {GROUP}, SCAN = {SCAN} }};
enum {{ SCRATCH_ARRAYS = {_SCRATCH_ARRAYS}, MOST_LANES = {MOST_LANES} }};
enum {{ MOST_HELPERS = {thread_pool.MOST_HELPERS} }};
// In drawn values: a chunk of envs, and the least that is worth a thread. Then the turns of a short wait.
enum {{ CHUNK_WORK = 1 << 15, THREAD_WORK = 1 << 18, PATIENCE = 1 << 17 }};
""",
)


class CpuKernel(Kernel):
    def __init__(self, plan: Plan, buffers: Buffers) -> None:
        self._is_capturing = capture_check(buffers.device)
        self._refuse_capture()
        self._schedule = schedule = Schedule(plan)
        super().__init__(
            plan, buffers, [*schedule.gates, *(s for job in schedule.jobs for s in job.stages)], _FORM
        )

        def stages(passes: Iterable[Pass]) -> int:
            return buffers.words(word for step in passes for word in self._stage(step))

        jobs = buffers.words(
            word
            for job in schedule.jobs
            for word in (
                *map(buffers.address, (job.due.count, job.due.envs, job.due.rows)),
                *(*job.tile_rows, job.width, job.cost, len(job.stages), stages(job.stages)),
            )
        )
        lanes = max((tile_lanes(write.field.width) for write in plan.targets), default=0)
        lanes = lanes if lanes > MOST_LANES else 0  # others fit on a thread's stack
        scratch = aligned_zeros((thread_pool.MOST_HELPERS + 1) * _SCRATCH_ARRAYS * lanes, np.float32)
        given = np.zeros(2, dtype=np.uint64)
        counts = [
            plan.clock.num_envs,
            len(schedule.gates),
            len(schedule.jobs),
            thread_pool.helper_count(),
            lanes,
        ]
        arrays = map(buffers.address, (given, schedule.refused, scratch, thread_pool.POOL))
        self._program = np.array([0, 0, *counts, stages(schedule.gates), jobs, *arrays], dtype=np.uint64)
        program = buffers.address(self._program)
        self._launch = functools.partial(_entry(self.source.text), ctypes.c_void_p(program))
        # A memoryview reads and writes one number in half the time of an array.
        self._ids, self._num_envs = schedule.ids, plan.clock.num_envs
        self._count, self._refused, self._given = schedule.id_count.data, schedule.refused.data, given.data

    def watch(self, words: Sequence[tuple[int, int]]) -> None:
        self._program[:2] = len(words), self._buffers.words(word for pair in words for word in pair)

    def step(self, reset_inds: Any) -> bool:
        if self._is_capturing():
            self._refuse_capture()
        if reset_inds is None:
            self._count[0] = 0
            return self._launch()
        ids = as_indices("reset_inds", reset_inds, self._num_envs)
        if len(ids) > self._num_envs:
            ids = np.unique(ids)
            # More distinct ids than envs means that one at either end is out of range.
            if len(ids) > self._num_envs:
                raise out_of_range("reset_inds", ids[0] if ids[0] < 0 else ids[-1], self._num_envs)
        self._count[0] = count = len(ids)
        if count:
            self._ids[:count] = ids
        if self._launch():
            return True
        if self._refused[0]:
            raise out_of_range("reset_inds", ids[self._refused[0] - 1], self._num_envs)
        return False

    def apply(self, source: int, result: int) -> None:
        self._refuse_capture()
        self._given[0], self._given[1] = source, result
        self._launch()

    def due(self, env_set: EnvSet) -> Array:
        due = self._schedule.due[env_set]
        return due.envs[: due.count[0]].astype(np.int64)

    def frame_state(self) -> list[Array]:
        return [array for due in self._schedule.due.values() for array in (due.count, due.envs)]

    def _lower_again(self, write: BoundWrite, shapes: Shapes) -> tuple[Pass, Pass]:
        return self._schedule.loops[write], self._schedule.lower_again(write, shapes)

    def _refuse_capture(self) -> None:
        if self._is_capturing():
            raise JostleError(
                "a randomizer on the CPU cannot be captured in a graph. One on a CUDA device can"
            )


@functools.cache
def _entry(source: str) -> Callable[..., bool]:
    """Warp's launch would cost more than a small frame does, so it only fetches the frame's address."""
    import warp as wp

    address = wp.zeros(1, dtype=wp.uint64, device="cpu")
    wp.launch(compiled(_define, source, "cpu"), dim=1, inputs=[address], device="cpu")
    return ctypes.CFUNCTYPE(ctypes.c_bool)(int(address.numpy()[0]))


def _define(source: str) -> Callable[..., None]:
    import warp as wp

    words: Any = wp.array(dtype=wp.uint64)

    def give_entry(entry: words) -> None: ...

    native = wp.func_native(source)(give_entry)

    def jostle_frame(entry: words) -> None:
        native(entry)

    return jostle_frame
