"""Runs the queued assets' replicate contexts against a plan."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from types import TracebackType
from typing import Any

from jostle.cloner.arguments import as_list
from jostle.cloner.overlaps import PathIndex
from jostle.cloner.physics import physics_context
from jostle.cloner.plan import ClonePlan, checked_copy, split_destination
from jostle.cloner.planner import destination_of, make_clone_plan
from jostle.cloner.stage import REPLICATION_QUEUE, StageRecord, check_sources, made_current, record_of
from jostle.cloner.usd import UsdReplicateContext
from jostle.errors import JostleError


def replicate(plan: ClonePlan, stage: Any = None) -> None:
    """Carry out a plan, for the assets in `REPLICATION_QUEUE`.

    It calls each context once, the physics first, with the rows of the assets that queued that context. A row
    that is a whole env, or that no queued asset fills, goes to the physics and to USD. Then it empties the
    queue, and publishes the plan as `world.clone_plan`.

    Args:
        plan: The plan.
        stage: The stage to work on, or None for the current one.

    Raises:
        JostleError: If the plan is invalid, a source is not on the stage, or a queued asset has no row. The
            stage and the queue then stay as they were.
    """
    checked, record = checked_copy("plan", plan), record_of(stage)
    check_sources(record.stage, checked)
    rows: dict[type, set[int]] = {}
    destinations = PathIndex(checked.destinations)
    for cfg, context in REPLICATION_QUEUE:
        rows.setdefault(context, set()).update(_rows_of(cfg, destinations))
    claimed = set().union(*rows.values())
    for row, destination in enumerate(checked.destinations):
        if row not in claimed or not split_destination(destination)[1]:
            for context in (physics_context(record), UsdReplicateContext):
                rows.setdefault(context, set()).add(row)
    with record.all_or_nothing():
        run_contexts({context(): sorted(own) for context, own in rows.items() if own}, checked, record)
    REPLICATION_QUEUE.clear()


def run_contexts(rows: Mapping[Any, list[int]], plan: ClonePlan, record: StageRecord) -> None:
    makes_envs = record.makes_envs(plan)
    for context in sorted(rows, key=lambda context: getattr(context, "priority", 0)):
        context.replicate(rows=plan._rows(rows[context]), stage=record.stage)
    if makes_envs:
        record.plan = plan


def _rows_of(cfg: Any, destinations: PathIndex) -> list[int]:
    destination = destination_of(cfg)
    rows = destinations.holding(destination)
    if "{}" in destination and not rows:
        raise JostleError(f"the asset {cfg.prim_path} was constructed, but no row of the plan clones it")
    if hasattr(getattr(cfg, "spawn", None), "_variants") and destination not in destinations.rows_at:
        raise JostleError(f"the asset {cfg.prim_path} has variants, which need rows. Use make_clone_plan")
    return rows


class ReplicateSession:
    """A `with` block that makes a plan on entry and replicates it on exit. Construct the assets inside it.

    An error leaves the stage and the queue as they were on entry.

    Args:
        cfgs: The asset configs.
        num_clones: The number of envs.
        env_spacing: The distance between neighbouring envs.
        device: Makes no difference, since a plan's arrays are always NumPy arrays.
        stage: The stage to work on, or None for the current one.

    Attributes:
        plan: The plan, from the entry on.

    Raises:
        JostleError: On entry as `make_clone_plan` does, and on exit as `replicate` does.
    """

    plan: ClonePlan

    def __init__(
        self, cfgs: Iterable[Any], num_clones: int, env_spacing: float, device: Any = "cpu", stage: Any = None
    ) -> None:
        self._arguments = as_list("cfgs", cfgs, "asset configs"), num_clones, env_spacing, device
        self._record = record_of(stage)

    def __enter__(self) -> "ReplicateSession":
        with ExitStack() as stack:
            stack.enter_context(made_current(self._record))
            self.plan = make_clone_plan(*self._arguments)
            stack.enter_context(self._record.all_or_nothing())
            self._open = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is not None:
            self._open.__exit__(kind, error, trace)
            return
        with self._open:
            replicate(self.plan, self._record.stage)
