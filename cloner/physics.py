"""Hands a plan to the physics, which builds from it at the next play."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jostle.cloner.overlaps import PathIndex
from jostle.cloner.plan import ClonePlan, checked_copy
from jostle.cloner.stage import StageRecord, check_sources, record_of, retire_prototypes


class _PhysicsReplicateContext:
    """What one engine's context registered, the other engine can build from too."""

    priority = 0

    def replicate(self, rows: ClonePlan, stage: Any) -> None:
        """Register a plan with the physics, which builds from it when the world next starts.

        Args:
            rows: The plan, or the rows of it that are for this context.
            stage: The stage to work on, or None for the current one.

        Raises:
            JostleError: If the plan is invalid, a source is not on the stage, or the root layer is not the
                edit target.
        """
        record, plan = record_of(stage), checked_copy("rows", rows)
        check_sources(record.stage, plan)
        whole = self._whole(record.physics_plan, plan) if record.makes_envs(plan) else record.physics_plan
        retire_prototypes(record.stage.GetRootLayer(), plan)
        record.physics_plan = whole

    def _whole(self, earlier: ClonePlan | None, plan: ClonePlan) -> ClonePlan:
        return plan


class NewtonReplicateContext(_PhysicsReplicateContext):
    """Gives each env a Newton world of its own. It takes all rows at once, in place of any earlier ones."""


class PhysxReplicateContext(_PhysicsReplicateContext):
    """Registers rows, which are replayed when the simulation comes up.

    They may come asset by asset: in the same envs, an earlier row stays wherever no new one takes its place.
    """

    def _whole(self, earlier: ClonePlan | None, plan: ClonePlan) -> ClonePlan:
        if earlier is None or earlier.env_paths != plan.env_paths:
            return plan
        mask, index = earlier.clone_mask.copy(), PathIndex(plan.destinations)
        for destination, rows in PathIndex(earlier.destinations).rows_at.items():
            mask[rows] &= ~plan.clone_mask[index.overlapping(destination)].any(axis=0)
        kept = np.flatnonzero(mask.any(axis=1)).tolist()
        return replace(
            plan,
            sources=[*(earlier.sources[row] for row in kept), *plan.sources],
            destinations=[*(earlier.destinations[row] for row in kept), *plan.destinations],
            clone_mask=np.vstack([mask[kept], plan.clone_mask]),
            positions=earlier.positions if plan.positions is None else plan.positions,
            quaternions=earlier.quaternions if plan.quaternions is None else plan.quaternions,
        )


def physics_context(record: StageRecord) -> type[_PhysicsReplicateContext]:
    """That of the stage's engine."""
    return PhysxReplicateContext if record.engine == "physx" else NewtonReplicateContext


def physx_replicate(
    stage: Any,
    sources: Sequence[str],
    destinations: Sequence[str],
    env_ids: Any,
    mask: Any,
    positions: Any = None,
    quaternions: Any = None,
) -> None:
    """Register envs with the physics only, in addition to those of earlier calls for the same envs.

    The arguments after `stage` are those of a `ClonePlan`. No clones are authored on the stage.

    Args:
        stage: The stage to work on, or None for the current one.
        sources: The path of the prototype of each row.
        destinations: For each row, a path with `{}` for the env's id.
        env_ids: The id of each env.
        mask: Whether each env takes each row, of shape `(rows, envs)`.
        positions: Where each env's root stands in the world, of shape `(envs, 3)`.
        quaternions: How each env's root is turned in the world, with w first, of shape `(envs, 4)`.

    Raises:
        JostleError: If the plan is invalid, a source is not on the stage, or the root layer is not the edit
            target.
    """
    plan = ClonePlan(sources, destinations, mask, env_ids, positions, quaternions)
    PhysxReplicateContext().replicate(plan, stage)


def newton_physics_replicate(
    stage: Any,
    sources: Sequence[str],
    destinations: Sequence[str],
    env_ids: Any,
    mapping: Any,
    positions: Any = None,
    quaternions: Any = None,
) -> None:
    """Register envs with the physics only, in place of those of earlier calls.

    The arguments after `stage` are those of a `ClonePlan`. No clones are authored on the stage.

    Args:
        stage: The stage to work on, or None for the current one.
        sources: The path of the prototype of each row.
        destinations: For each row, a path with `{}` for the env's id.
        env_ids: The id of each env.
        mapping: Whether each env takes each row, of shape `(rows, envs)`.
        positions: Where each env's root stands in the world, of shape `(envs, 3)`.
        quaternions: How each env's root is turned in the world, with w first, of shape `(envs, 4)`.

    Raises:
        JostleError: If the plan is invalid, a source is not on the stage, or the root layer is not the edit
            target.
    """
    plan = ClonePlan(sources, destinations, mapping, env_ids, positions, quaternions)
    NewtonReplicateContext().replicate(plan, stage)
