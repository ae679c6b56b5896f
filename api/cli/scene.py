"""The built-in scene: a Franka and a sphere in each env."""

from jostle.cloner import GridCloner
from jostle.graph import Graph
from jostle.nodes.attributes import ARRAY, ARTICULATION, RIGID_PRIM, SIMULATION
from jostle.nodes.errors import JostleError
from jostle.sim import (
    ArticulationView,
    DynamicSphere,
    RigidPrimView,
    World,
    add_reference_to_stage,
    asset_path,
    define_prim,
)
from jostle.sim.prim_view import PrimView

_VIEWS = {
    RIGID_PRIM: (RigidPrimView, "/World/envs/*/object"),
    ARTICULATION: (ArticulationView, "/World/envs/*/franka"),
}


def build_scene(graph: Graph) -> tuple[World, dict[str, World | PrimView]]:
    """The world, not yet reset, and the graph's views of it. A view with no pattern gets the obvious one."""
    for name, spec in graph.views.items():
        if spec.kind == ARRAY:
            raise JostleError(
                f"view {name!r} is an array view, which only a program can supply. "
                f"The built-in scene has views of kind {SIMULATION}, {RIGID_PRIM} and {ARTICULATION}"
            )
    world = World()
    world.scene.add_default_ground_plane()
    cloner = GridCloner(spacing=1.5)
    cloner.define_base_env("/World/envs")
    define_prim("/World/envs/env_0")
    DynamicSphere("/World/envs/env_0/object", radius=0.1, position=(0.75, 0, 0.2))
    add_reference_to_stage(asset_path("franka.usda"), "/World/envs/env_0/franka")
    cloner.clone("/World/envs/env_0", cloner.generate_paths("/World/envs/env", graph.num_envs))

    views: dict[str, World | PrimView] = {}
    for name, spec in graph.views.items():
        if spec.kind == SIMULATION:
            views[name] = world
        else:
            view_class, obvious = _VIEWS[spec.kind]
            views[name] = world.scene.add(view_class(spec.prim_paths_expr or obvious, name))
    return world, views
