"""Puts a plan in the order in which the host runs it: first the gates, then jobs over their envs."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from jostle.graph.shapes import Shapes
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.codegen.cpu import gates, writes
from jostle.runtime.codegen.cpu.gates import DueEnvs
from jostle.runtime.lower.env_sets import EnvSet, ResetSet, Subset, TimerSet
from jostle.runtime.lower.expression import WriteExpression
from jostle.runtime.lower.item_write import lower_write
from jostle.runtime.lower.kernel_functions import Pass, block
from jostle.runtime.lower.plan import Plan
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.views.view import Part

_ALL_ROWS = 2**30
_KEY_COST, _ITEM_COST = 6, 3


@dataclass
class Job:
    """Stages that run in turn on each tile of a gate's envs. `cost` is per env, in uniform draws."""

    due: DueEnvs
    stages: list[Pass]
    cost: int
    width: int = 0
    tile_rows: tuple[int, int] = (_ALL_ROWS, _ALL_ROWS)
    """Where the rows follow each other, and where they do not."""


class Schedule:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.ids, self.refused = np.zeros(2, dtype=np.int64), np.zeros(1, dtype=np.int64)
        """The address and the number of a frame's reset ids, and the position of a bad one."""
        self.due = {env_set: DueEnvs.empty(env_set) for env_set in plan.env_sets}
        self.gates = [*filter(None, map(self._lower_env_set, plan.env_sets)), *plan.once]
        self._narrowed: dict[tuple[DueEnvs, bytes], DueEnvs] = {}
        self.loops: dict[BoundWrite, Pass] = {}

        shapes, jobs = Shapes(), []
        for in_tiles, entries in groupby(plan.work, lambda entry: _fits_tiles(entry, shapes)):
            if in_tiles:
                bundles = self._bundles([entry for entry in entries if isinstance(entry, BoundWrite)])
                jobs += [self._write_job(due, bundle, shapes) for due, bundle in bundles]
                continue
            for entry in entries:
                jobs.append(self._item_job(entry, shapes))
                if isinstance(entry, BoundWrite):
                    self.loops[entry] = jobs[-1].stages[0]
        keyed = dict.fromkeys(job.due for job in jobs if job.due.columns)
        self.jobs = [*(Job(due, [gates.lower_keys(due)], _KEY_COST) for due in keyed), *jobs]

    def expression(self, write: BoundWrite, shapes: Shapes) -> WriteExpression:
        return self._plan.expression(write, shapes, writes.table_lanes(write.field.width))

    def lower_again(self, write: BoundWrite, shapes: Shapes) -> Pass:
        """Its entry of `loops`, with today's parameters."""
        if _fits_tiles(write, shapes):
            return writes.lower_loop(write, self.expression(write, shapes))
        return self._item_job(write, shapes).stages[0]

    def _lower_env_set(self, env_set: EnvSet) -> Pass | None:
        due = self.due[env_set]
        if isinstance(env_set, ResetSet):
            return gates.lower_advance(env_set.clock, self.ids, self.refused, due)
        if isinstance(env_set, TimerSet):
            return gates.lower_timer(env_set, self.due[self._plan.env_sets[0]], due)
        if isinstance(env_set, Subset):
            return gates.lower_subset(env_set, self.due[env_set.parent], due)
        due.count[0], due.envs[:] = len(due.envs), np.arange(len(due.envs))
        return None

    def _due_in(self, env_set: EnvSet, part: Part) -> DueEnvs:
        whole, clock = self.due[env_set], self._plan.clock
        if len(part.rows) == clock.num_envs:
            return whole
        key = whole, part.rows.tobytes()
        if key not in self._narrowed:
            narrowed = self._narrowed[key] = replace(DueEnvs.empty(env_set), rows=clock.per_env(np.int32))
            self.gates.append(gates.lower_part_filter(whole, narrowed, part.row_of(clock.num_envs)))
        return self._narrowed[key]

    def _bundles(self, bundle: list[BoundWrite]) -> list[tuple[DueEnvs, list[BoundWrite]]]:
        """Writes of one gate and width share their tiles. Those to the same values keep their order."""
        bundles: list[tuple[DueEnvs, list[BoundWrite]]] = []
        latest: dict[tuple[DueEnvs, int], int] = {}
        last_write: dict[Target, int] = {}
        for write in bundle:
            due, target = self._due_in(self._plan.env_set_of[write], write.part), self._plan.targets[write]
            key = due, write.field.width
            if latest.get(key, -1) < last_write.get(target, 0):
                latest[key] = len(bundles)
                bundles.append((due, []))
            bundles[latest[key]][1].append(write)
            last_write[target] = latest[key]
        return bundles

    def _write_job(self, due: DueEnvs, bundle: list[BoundWrite], shapes: Shapes) -> Job:
        """A write's rows are asked for before the loop of the write ahead of it, which hides the wait."""
        width, targets = bundle[0].field.width, self._plan.targets
        expressions = [self.expression(write, shapes) for write in bundle]
        columns = sorted({name for expression in expressions for name in expression.columns})
        asks = [writes.lower_prefetch(write, targets[write]) for write in bundle]
        stages = [asks[0], writes.lower_broadcast(due, width, columns) if columns else None]
        for write, expression, ask in zip(bundle, expressions, [*asks[1:], None], strict=True):
            loop = self.loops[write] = writes.lower_loop(write, expression)
            target = targets[write]
            stages += [
                writes.lower_gather(write, target),
                ask,
                loop,
                writes.lower_scatter(write, target),
            ]
        own_bases = any(write.reads_base and targets[write].common_base(write) is None for write in bundle)
        rows = writes.run_rows(width), writes.scattered_rows(width, own_bases)
        cost = width * sum(max(1, expression.cost) for expression in expressions)
        return Job(due, [*filter(None, stages)], cost, width, rows)

    def _item_job(self, entry: ItemPass | BoundWrite, shapes: Shapes) -> Job:
        is_write = isinstance(entry, BoundWrite)
        work = entry if isinstance(entry, ItemPass) else lower_write(entry, self._plan, shapes)
        items, due = len(work.touched), self._due_in(work.env_set, work.part)
        each_item = block(
            f"{'VECTORS' if work.is_dense else 'SERIAL'} for (int item = 0; item < int(items); ++item)",
            [work.step.body],
        )
        head = "SERIAL for (int r = 0, count = tile.count; r < count; ++r)"
        env = ["const int64_t env = due_envs[tile.first + r];"]
        body = block(head, ["const int64_t row = tile.rows[r];", *env * is_write, each_item])
        reads = work.step.reads | {"items": items} | ({"due_envs": due.envs} if is_write else {})
        cost = work.touched.size * _ITEM_COST if is_write else items * (1 if work.is_dense else _ITEM_COST)
        return Job(due, [replace(work.step, reads=reads, body=body)], cost)


def _fits_tiles(entry: ItemPass | BoundWrite, shapes: Shapes) -> bool:
    """A tile's lanes know nothing of each other."""
    return isinstance(entry, BoundWrite) and not (
        entry.axes or entry.point or shapes.wholes(entry.spec.value)
    )
