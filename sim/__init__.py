"""The simulator: a USD stage, the physics built from it, and views of its bodies."""

from jostle.sim.articulation_view import ArticulationView
from jostle.sim.objects import DynamicCuboid, DynamicSphere
from jostle.sim.rigid_view import RigidPrimView
from jostle.sim.stage import (
    add_reference_to_stage,
    asset_path,
    create_new_stage,
    define_prim,
    get_current_stage,
    get_prim_at_path,
)
from jostle.sim.world import World

__all__ = [
    "ArticulationView",
    "DynamicCuboid",
    "DynamicSphere",
    "RigidPrimView",
    "World",
    "add_reference_to_stage",
    "asset_path",
    "create_new_stage",
    "define_prim",
    "get_current_stage",
    "get_prim_at_path",
]
