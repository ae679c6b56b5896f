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
from jostle.runtime.codegen.cpu.writes import GROUP, MOST_LANES, SLACK, tile_lanes
from jostle.runtime.codegen.kernel import Kernel, compiled
from jostle.runtime.codegen.source import KernelForm
from jostle.runtime.lower.clock import SCAN
from jostle.runtime.lower.env_sets import COLUMNS, EnvSet
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.plan import Plan

_SCRATCH_ARRAYS = 3 + len(COLUMNS)
_MOVED, _REFUSED, _UNREAD = 1, 2, 3
"""Why a frame did nothing: an array has moved, an id is out of range, or the ids are in another form."""
_IDS = np.dtype(np.int64)
_FORM = KernelForm(
    "jostle.runtime.codegen.cpu",
    {"tile": "Tile&"},
    "give_entry(entry.data)",
    f"""#define VECTORS _Pragma("clang loop vectorize(assume_safety)")
// Left alone, the compiler vectorizes a loop over rows with gathers and scatters, which is far slower.
#define SERIAL _Pragma("clang loop vectorize(disable) unroll(disable)")
// A hash is a long chain, so four vectors are kept in flight. AVX2 has no registers for more.
#if defined(__AVX2__) && !defined(__AVX512F__)
#define LANES VECTORS _Pragma("clang loop vectorize_width(8) interleave_count(4) unroll(disable)")
#else
#define LANES VECTORS _Pragma("clang loop vectorize_width(16) interleave_count(4)")
#endif
enum {{ GROUP = {GROUP}, SCAN = {SCAN} }};
enum {{ SCRATCH_ARRAYS = {_SCRATCH_ARRAYS}, MOST_LANES = {MOST_LANES}, SLACK = {SLACK} }};
enum {{ DONE, MOVED = {_MOVED}, REFUSED = {_REFUSED}, UNREAD = {_UNREAD} }};
enum {{ MOST_HELPERS = {thread_pool.MOST_HELPERS} }};
// In uniform draws: a chunk of envs, and the least that is worth a thread. Then the turns of a short wait.
enum {{ CHUNK_WORK = 1 << 16, THREAD_WORK = 1 << 17, PATIENCE = 1 << 17 }};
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
        lanes = lanes + SLACK if lanes > MOST_LANES else 0  # others fit on a thread's stack
        scratch = aligned_zeros((thread_pool.MOST_HELPERS + 1) * _SCRATCH_ARRAYS * lanes, np.float32)
        given = np.zeros(2, dtype=np.uint64)
        counts = [
            plan.clock.num_envs,
            len(schedule.gates),
            len(schedule.jobs),
            thread_pool.helper_count(),
            lanes,
        ]
        arrays = map(buffers.address, (given, schedule.ids, schedule.refused, scratch, thread_pool.POOL))
        forms = [id(None), id(np.ndarray), id(_IDS), object.__basicsize__]
        self._program = np.array(
            [0, 0, *forms, *counts, stages(schedule.gates), jobs, *arrays], dtype=np.uint64
        )
        program = buffers.address(self._program)
        self._launch = functools.partial(_entry(self.source.text), ctypes.c_void_p(program))
        # A memoryview reads and writes one number in half the time of an array.
        self._given, self._num_envs = given.data, plan.clock.num_envs

    def watch(self, words: Sequence[tuple[int, int]]) -> None:
        self._program[:2] = len(words), self._buffers.words(word for pair in words for word in pair)

    def step(self, reset_inds: Any) -> bool:
        if self._is_capturing():
            self._refuse_capture()
        ids = reset_inds
        if ids is not None and type(ids) is not np.ndarray:
            ids = as_indices("reset_inds", ids, self._num_envs)
        if not (outcome := self._launch(ids)):
            return False
        if outcome == _UNREAD:
            ids = as_indices("reset_inds", ids, self._num_envs)
            # More distinct ids than envs means that one at either end is out of range.
            if len(ids) > self._num_envs and len(ids := np.unique(ids)) > self._num_envs:
                raise out_of_range("reset_inds", ids[0] if ids[0] < 0 else ids[-1], self._num_envs)
            outcome = self._launch(np.array(ids, _IDS).view(_IDS))
        if outcome == _REFUSED:
            raise out_of_range("reset_inds", ids[self._schedule.refused[0] - 1], self._num_envs)
        return outcome == _MOVED

    def apply(self, source: int, result: int) -> None:
        self._refuse_capture()
        self._given[0], self._given[1] = source, result
        self._launch(None)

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
def _entry(source: str) -> Callable[..., int]:
    """Warp's launch would cost more than a small frame does, so it only fetches the frame's address."""
    import warp as wp

    address = wp.zeros(1, dtype=wp.uint64, device="cpu")
    kernel = compiled(_define, source, "cpu")
    try:
        wp.launch(kernel, dim=1, inputs=[address], device="cpu")
    except RuntimeError as error:
        advice = f"The cache may be damaged: delete {wp.config.kernel_cache_dir}"
        raise JostleError(f"the kernel does not start ({error}). {advice}") from error
    return ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.py_object)(int(address.numpy()[0]))


def _define(source: str) -> Callable[..., None]:
    import warp as wp

    words: Any = wp.array(dtype=wp.uint64)

    def give_entry(entry: words) -> None: ...

    native = wp.func_native(source)(give_entry)

    def jostle_frame(entry: words) -> None:
        native(entry)

    return jostle_frame
