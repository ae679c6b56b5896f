"""The scene that the options of `jostle run` describe. Importing it loads USD and Warp."""

from argparse import Namespace

from jostle._scene import SceneOptions, build_scene, find_patterns
from jostle.errors import located
from jostle.graph import Graph
from jostle.sim import World


def scene_for(args: Namespace, graph: Graph) -> tuple[World, dict[str, str]]:
    """The world, not yet reset, and the pattern of each view."""
    options = SceneOptions(
        args.scene,
        dict(args.view),
        args.floating,
        not args.no_ground,
        args.physics_dt,
        args.engine,
        args.keyframe,
    )
    with located(args.graph):
        patterns = find_patterns(graph, options)
    return build_scene(graph.num_envs, options), patterns
