"""Copies prototypes across envs, on a USD stage and in the physics, from one plan."""

from jostle.errors import require_simulator

require_simulator(__name__, "pxr")

from jostle.cloner.cloners import Cloner, GridCloner
from jostle.cloner.collisions import filter_collisions
from jostle.cloner.grid import grid_transforms
from jostle.cloner.physics import (
    NewtonReplicateContext,
    PhysxReplicateContext,
    newton_physics_replicate,
    physx_replicate,
)
from jostle.cloner.plan import ClonePlan
from jostle.cloner.planner import make_clone_plan
from jostle.cloner.replication import ReplicateSession, replicate
from jostle.cloner.stage import REPLICATION_QUEUE
from jostle.cloner.usd import UsdReplicateContext, usd_replicate

__all__ = [
    "REPLICATION_QUEUE",
    "ClonePlan",
    "Cloner",
    "GridCloner",
    "NewtonReplicateContext",
    "PhysxReplicateContext",
    "ReplicateSession",
    "UsdReplicateContext",
    "filter_collisions",
    "grid_transforms",
    "make_clone_plan",
    "newton_physics_replicate",
    "physx_replicate",
    "replicate",
    "usd_replicate",
]
