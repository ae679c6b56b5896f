"""Lays a plan out for driver.h on a device, and records its three launches."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jostle.graph.shapes import Shapes
from jostle.nodes.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.binding import BoundWrite
from jostle.runtime.clock import describe
from jostle.runtime.device import Mirror, ordered_with_torch, quiet_warp
from jostle.runtime.foreign import layout_of
from jostle.runtime.grid.gating import Gating
from jostle.runtime.grid.residence import Residence
from jostle.runtime.grid.strands import find_strands
from jostle.runtime.grid.writing import lower_write
from jostle.runtime.indices import checked_indices, out_of_range
from jostle.runtime.kernel import Kernel, compiled
from jostle.runtime.passes import Pass
from jostle.runtime.plan import Plan
from jostle.runtime.sampling import Sampling
from jostle.runtime.source import Form, Source

_FORM = Form(
    "jostle.runtime.grid",
    {"env": "int64_t", "row": "int64_t", "item": "int"},
    "frame((const Frame::Program*)program, launch, env, strand, "
    "(const char*)given[0], given[1], given[2], given[3])",
)
_GIVEN, _NOBODY = 2, (0, 0, 0, 0)
"""The place of `given` among a launch's parameters. It holds an address, a count, a stride and a size."""
_SIZES = {"bool": 0} | {
    f"{sign}int{8 * size}": size if sign else -size for sign in ("", "u") for size in (1, 2, 4, 8)
}


class GridKernel(Kernel):
    def __init__(self, plan: Plan) -> None:
        import warp as wp

        with quiet_warp():
            self._plan, self._device = plan, wp.get_device(plan.device)
        self._gating = gating = Gating(plan)
        shapes, num_envs = Shapes(), plan.clock.num_envs
        self._writes = {write: lower_write(write, plan, gating, shapes) for write in plan.writes}
        works = [*plan.opening, *self._writes.values(), *plan.closing]
        passes = [*gating.passes, *(work.step for work in works)]
        self.source = Source(passes, _FORM)
        kernel = compiled(_define, self.source.text, str(self._device))

        self._residence = residence = Residence(self._device)
        self._arguments = {step: step.arguments(residence.address) for step in passes}
        rows = {work.part: work.part.row_of(num_envs) for work in works if len(work.part.rows) < num_envs}
        filters: list[tuple[Array | None, Array | None]] = [(None, None)] * len(gating.passes)
        filters += [(gating.due[describe(work.gate)], rows.get(work.part)) for work in works]
        stages = [
            word
            for step, arrays in zip(passes, filters, strict=True)
            for word in (
                self.source.function_of[step],
                *(
                    0 if array is None else residence.address(array)
                    for array in (self._arguments[step], *arrays)
                ),
            )
        ]
        tasks, starts = find_strands([work.touched for work in works])
        tasks[:, 0] += len(gating.passes)
        self._bad_index, self._mask = np.zeros(2, dtype=np.int64), np.zeros(num_envs, dtype=np.uint8)
        self._own_mask = (residence.address(self._mask), num_envs, 1, 0)
        arrays = map(residence.address, (starts, tasks, plan.clock.frame, gating.resetting, self._bad_index))
        program = residence.words([num_envs, len(gating.passes), residence.words(stages), *arrays])

        self._given_type = wp.vec4l
        self._launches = [
            wp.launch(
                kernel, (num_envs, width), [program, launch, _NOBODY], device=self._device, record_cmd=True
            )
            for launch, width in enumerate([1, 1, len(starts) - 1])
        ]
        for mirror in (
            memory for step in passes for memory in step.writes.values() if isinstance(memory, Mirror)
        ):
            mirror.has_writer = True
            mirror.reporters.add(self)

    def step(self, reset_inds: Any) -> None:
        with ordered_with_torch(self._device):
            given = _NOBODY if reset_inds is None else self._find(reset_inds)
            self._launches[0].set_param_at_index(_GIVEN, self._given_type(*given))
            for recorded in self._launches:
                recorded.launch()

    def due(self, when: str) -> Array:
        self.report()
        return np.flatnonzero(self._residence.download(self._gating.due[when]))

    def report(self) -> None:
        found, index = self._residence.download(self._bad_index).tolist()
        if found:
            self._bad_index[:] = 0
            self._residence.upload(self._bad_index)
            error = out_of_range("reset_inds", index, self._plan.clock.num_envs)
            raise JostleError(f"in an earlier step, {error}. That step ran without this index")

    def prepare_update(self, write: BoundWrite, shapes: Shapes) -> Callable[[], None]:
        tables = Sampling(write, self._plan.streams, shapes, write.field.width).tables
        return functools.partial(self._replace_tables, self._writes[write].step, tables)

    def fetch(self) -> None:
        self.report()
        clock, targets = self._plan.clock, set(self._plan.targets.values())
        baselines = [target.baseline for target in targets if target.baseline is not None]
        for state in (clock.frame, clock.start, clock.episodes, *clock.timers.values(), *baselines):
            self._residence.download(state)

    def _find(self, reset_inds: Any) -> tuple[int, int, int, int]:
        """What is on the device stays there, unread. Anything else is checked here, and sent as a mask."""
        num_envs, layout = len(self._mask), layout_of(reset_inds)
        if layout and layout.device == str(self._device) and layout.dtype in _SIZES:
            is_flat = layout.shape == (num_envs,) if layout.dtype == "bool" else len(layout.shape) == 1
            if is_flat:
                return layout.address, layout.shape[0], layout.strides[0], _SIZES[layout.dtype]
        ids = checked_indices("reset_inds", reset_inds, num_envs)
        if not len(ids):
            return _NOBODY
        if self._device.is_capturing:
            raise JostleError(
                f"in a capture, reset_inds must be None, or a mask or indices on {self._device}"
            )
        self._mask[:] = 0
        self._mask[ids] = 1
        self._residence.upload(self._mask)
        return self._own_mask

    def _replace_tables(self, step: Pass, tables: dict[str, Array]) -> None:
        """The arguments stay where they are, so a captured graph sees the change."""
        replaced = [step.reads[name] for name in tables]
        step.reads |= tables
        self._arguments[step][:] = step.arguments(self._residence.address)
        self._residence.upload(self._arguments[step])
        for table in replaced:
            self._residence.evict(table)


def _define(source: str) -> Callable[..., None]:
    import warp as wp

    word: Any = wp.uint64
    four_words: Any = wp.vec4l

    def run_thread(program: word, launch: int, given: four_words, env: int, strand: int) -> None: ...

    native = wp.func_native(source)(run_thread)

    def jostle_grid(program: word, launch: int, given: four_words) -> None:
        env, strand = wp.tid()
        native(program, launch, given, env, strand)

    return jostle_grid
