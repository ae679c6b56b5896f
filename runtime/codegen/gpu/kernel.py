"""Lays a plan out for driver.h on a device, and records its three launches."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jostle.errors import JostleError
from jostle.graph.shapes import Shapes
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror, is_capturing, ordered_with_torch
from jostle.runtime.arrays.indices import checked_indices
from jostle.runtime.arrays.interop import layout_of
from jostle.runtime.arrays.user_array import UserArray
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.codegen.buffers import Buffers
from jostle.runtime.codegen.gpu.gates import GatePasses
from jostle.runtime.codegen.gpu.programs import Programs
from jostle.runtime.codegen.gpu.task_groups import find_task_groups
from jostle.runtime.codegen.kernel import Kernel, compiled
from jostle.runtime.codegen.source import KernelForm
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.item_write import lower_write
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.plan import Plan
from jostle.runtime.lower.portable_pass import ItemPass

_FORM = KernelForm(
    "jostle.runtime.codegen.gpu",
    {"env": "int64_t", "row": "int64_t", "item": "int"},
    "frame((const Frame::Program*)program, launch, env, group, (const uint64_t*)&given)",
)
_GIVEN, _NOBODY = 2, (0, 0, 0, 0)
"""The place of `given` among a launch's parameters."""
_SIZES = {"bool": 0} | {
    f"{sign}int{8 * size}": size if sign else -size for sign in ("", "u") for size in (1, 2, 4, 8)
}


class GpuKernel(Kernel):
    def __init__(self, plan: Plan, buffers: Buffers, programs: Programs, role: str) -> None:
        """`role` tells it from the run's other kernels."""
        import warp as wp

        self._device, self._gate_passes = buffers.device, GatePasses(plan)
        gate_passes, shapes, num_envs = self._gate_passes, Shapes(), plan.clock.num_envs
        self._writes = {write: lower_write(write, plan, shapes) for write in plan.targets}
        works = [entry if isinstance(entry, ItemPass) else self._writes[entry] for entry in plan.work]
        passes = [*gate_passes.passes, *(work.step for work in works)]
        super().__init__(plan, buffers, passes, _FORM)
        kernel = compiled(_define, self.source.text, str(self._device))

        rows = {work.part: work.part.row_of(num_envs) for work in works if len(work.part.rows) < num_envs}
        stages = [word for step in gate_passes.passes for word in (*self._stage(step), 0, 0)]
        for work in works:
            row_of = buffers.address(rows[work.part]) if work.part in rows else 0
            stages += [*self._stage(work.step), buffers.address(gate_passes.due[work.env_set]), row_of]
        tasks, starts = find_task_groups([work.touched for work in works])
        tasks[:, 0] += len(gate_passes.passes)
        self._mask = np.zeros(num_envs, dtype=np.uint8)
        self._own_mask = (buffers.address(self._mask), num_envs, 1, 0)
        arrays = map(buffers.address, (starts, tasks, plan.clock.frame, gate_passes.resetting))
        words = [num_envs, len(gate_passes.passes), buffers.words(stages), *arrays]
        self._programs, program = programs, programs.address((role, self.source.text, len(starts)), words)

        self._given_type = wp.vec4l
        self._launches = [
            wp.launch(
                kernel, (num_envs, width), [program, launch, _NOBODY], device=self._device, record_cmd=True
            )
            for launch, width in enumerate([1, 1, len(starts) - 1])
        ]
        for memory in (memory for step in passes for memory in step.writes.values()):
            if isinstance(mirror := memory.mirror if isinstance(memory, UserArray) else memory, Mirror):
                mirror.expect_writes()
                mirror.reporters.add(programs)

    def step(self, reset_inds: Any) -> bool:
        with ordered_with_torch(self._device):
            given = _NOBODY if reset_inds is None else self._find(reset_inds)
            self._launches[0].set_param_at_index(_GIVEN, self._given_type(*given))
            for recorded in self._launches:
                recorded.launch()
        return False

    def apply(self, source: int, result: int) -> None:
        with ordered_with_torch(self._device):
            self._launches[2].set_param_at_index(_GIVEN, self._given_type(source, result, 0, 0))
            for recorded in self._launches[1:]:
                recorded.launch()

    def due(self, env_set: EnvSet) -> Array:
        self._buffers.download(self._gate_passes.due[env_set])
        return np.flatnonzero(self._gate_passes.due[env_set])

    def report(self) -> None:
        self._buffers.download(self.plan.clock.frame)  # waits for the last step
        self._programs.report()

    def _lower_again(self, write: BoundWrite, shapes: Shapes) -> tuple[Pass, Pass]:
        return self._writes[write].step, lower_write(write, self.plan, shapes).step

    def _find(self, reset_inds: Any) -> tuple[int, int, int, int]:
        """What is on the device stays there, unread. Anything else is checked here, and sent as a mask."""
        num_envs, layout = (
            len(self._mask),
            None if isinstance(reset_inds, np.ndarray) else layout_of(reset_inds),
        )
        if layout and layout.device == str(self._device) and layout.dtype in _SIZES:
            is_flat = layout.shape == (num_envs,) if layout.dtype == "bool" else len(layout.shape) == 1
            if is_flat:
                return layout.address, layout.shape[0], layout.strides[0], _SIZES[layout.dtype]
        ids = checked_indices("reset_inds", reset_inds, num_envs)
        if not len(ids):
            return _NOBODY
        if is_capturing(self._device):
            raise JostleError(
                f"in a capture, reset_inds must be None, or a mask or indices on {self._device}"
            )
        self._mask[:] = 0
        self._mask[ids] = 1
        self._buffers.upload(self._mask)
        return self._own_mask


def _define(source: str) -> Callable[..., None]:
    import warp as wp

    word: Any = wp.uint64
    four_words: Any = wp.vec4l

    def run_thread(program: word, launch: int, given: four_words, env: int, group: int) -> None: ...

    native = wp.func_native(source)(run_thread)

    def jostle_grid(program: word, launch: int, given: four_words) -> None:
        env, group = wp.tid()
        native(program, launch, given, env, group)

    return jostle_grid
