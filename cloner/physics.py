"""Hands a plan to the physics, which builds from it at the next play."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from jostle.cloner.plan import ClonePlan
from jostle.cloner.stage import check_sources, record_of, retire_prototypes


class NewtonReplicateContext:
    """Gives each env a world of its own. It takes all rows at once, in place of any earlier ones."""

    priority = 0

    def replicate(self, rows: ClonePlan, stage: Any) -> None:
        record, plan = record_of(stage), replace(rows)
        check_sources(record.stage, plan)
        retire_prototypes(record.stage.GetRootLayer(), plan)
        if record.makes_envs(plan):
            record.physics_plan = plan


def newton_physics_replicate(
    stage: Any,
    sources: Sequence[str],
    destinations: Sequence[str],
    env_ids: Any,
    mapping: Any,
    positions: Any = None,
    quaternions: Any = None,
) -> None:
    """Replicate in the physics only. The arguments are those of a ClonePlan, with `mapping` for its mask."""
    plan = ClonePlan(sources, destinations, mapping, env_ids, positions, quaternions)
    NewtonReplicateContext().replicate(plan, stage)
