"""Puts a plan in the order in which the host runs it: first the gates, then jobs over their envs."""

from dataclasses import dataclass, replace

import numpy as np

from jostle.graph.node import Node
from jostle.graph.shapes import Shapes
from jostle.nodes.control import Gate
from jostle.runtime.binding import BoundWrite, Target
from jostle.runtime.clock import describe
from jostle.runtime.passes import ItemPass, Pass, block
from jostle.runtime.plan import Plan
from jostle.runtime.sampling import Sampling
from jostle.runtime.tiles import gating, writing
from jostle.runtime.tiles.gating import Due
from jostle.runtime.view import Part

_ALL_ROWS = 2**30
_KEY_COST, _ITEM_COST = 6, 3


@dataclass
class Job:
    """Stages that run in turn on each tile of a gate's envs. `cost` is per env, in drawn values."""

    due: Due
    stages: list[Pass]
    cost: int
    width: int = 0
    tile_rows: tuple[int, int] = (_ALL_ROWS, _ALL_ROWS)
    """Where the rows follow each other, and where they do not."""


class Schedule:
    def __init__(self, plan: Plan) -> None:
        self._plan, clock = plan, plan.clock
        self.given = np.zeros(clock.num_envs, dtype=np.int64)
        self.given_count, self.refused = np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64)
        self.due = {when: Due.empty(gate, clock) for when, gate in plan.gates.items()}
        resets = self.due[describe(plan.every_reset)]
        self.gates = [
            gating.lower_advance(clock, self.given, self.given_count, self.refused, resets),
            *(gating.lower_timer(clock, resets, self.due[when]) for when in clock.timers),
        ]
        self._narrowed: dict[tuple[Due, bytes], Due] = {}
        self.loops: dict[BoundWrite, Pass] = {}

        shapes = Shapes()
        jobs = [
            *map(self._item_job, plan.opening),
            *(self._write_job(due, writes, shapes) for due, writes in self._bundles()),
            *map(self._item_job, plan.closing),
        ]
        keyed = dict.fromkeys(job.due for job in jobs if job.due.columns)
        self.jobs = [*(Job(due, [gating.lower_keys(clock, due)], _KEY_COST) for due in keyed), *jobs]

    def sampling(self, write: BoundWrite, shapes: Shapes) -> Sampling:
        return Sampling(write, self._plan.streams, shapes, writing.table_lanes(write.field.width))

    def _due_in(self, gate: Node[Gate], part: Part) -> Due:
        whole, clock = self.due[describe(gate)], self._plan.clock
        if len(part.rows) == clock.num_envs:
            return whole
        key = whole, part.rows.tobytes()
        if key not in self._narrowed:
            narrowed = self._narrowed[key] = replace(Due.empty(gate, clock), rows=clock.per_env(np.int32))
            self.gates.append(gating.lower_narrowing(whole, narrowed, part.row_of(clock.num_envs)))
        return self._narrowed[key]

    def _bundles(self) -> list[tuple[Due, list[BoundWrite]]]:
        """Writes of one gate and width share their tiles. Those to the same values keep their order."""
        bundles: list[tuple[Due, list[BoundWrite]]] = []
        latest: dict[tuple[Due, int], int] = {}
        last_write: dict[Target, int] = {}
        for write in self._plan.writes:
            due, target = self._due_in(write.spec.gate, write.part), self._plan.targets[write]
            key = due, write.field.width
            if latest.get(key, -1) < last_write.get(target, 0):
                latest[key] = len(bundles)
                bundles.append((due, []))
            bundles[latest[key]][1].append(write)
            last_write[target] = latest[key]
        return bundles

    def _write_job(self, due: Due, writes: list[BoundWrite], shapes: Shapes) -> Job:
        """A write's rows are asked for before the loop of the write ahead of it, which hides the wait."""
        width, targets = writes[0].field.width, self._plan.targets
        samplings = [self.sampling(write, shapes) for write in writes]
        columns = sorted({name for sampling in samplings for name in writing.columns_read(sampling)})
        asks = [writing.lower_prefetching(write, targets[write]) for write in writes]
        stages = [asks[0], writing.lower_spreading(due, width, columns) if columns else None]
        for write, sampling, ask in zip(writes, samplings, [*asks[1:], None], strict=True):
            loop = self.loops[write] = writing.lower_loop(write, sampling)
            target = targets[write]
            stages += [
                writing.lower_gathering(write, target),
                ask,
                loop,
                writing.lower_scattering(write, target),
            ]
        own_bases = any(write.reads_base and targets[write].common_base(write) is None for write in writes)
        rows = writing.run_rows(width), writing.scattered_rows(width, own_bases)
        return Job(due, [*filter(None, stages)], width * len(writes), width, rows)

    def _item_job(self, work: ItemPass) -> Job:
        items = len(work.touched)
        each_item = block("SERIAL for (int item = 0; item < int(items); ++item)", [work.step.body])
        head = "SERIAL for (int r = 0, count = tile.count; r < count; ++r)"
        body = block(head, ["const int64_t row = tile.rows[r];", each_item])
        step = replace(work.step, reads=work.step.reads | {"items": items}, body=body)
        return Job(self._due_in(work.gate, work.part), [step], items * _ITEM_COST)
