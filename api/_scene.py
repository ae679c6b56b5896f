"""The scene of `jostle run` and of a fit: a user's file, or a Franka and a sphere, in each env."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pxr import Tf

from jostle.cloner import GridCloner
from jostle.cloner.arguments import as_env_count
from jostle.errors import JostleError, located, unknown
from jostle.errors.memory import check_memory
from jostle.graph import Graph
from jostle.nodes.attributes import ACTOR, ARRAY, ARTICULATION, CAMERA, RIGID_PRIM, SIMULATION
from jostle.sim import (
    ArticulationView,
    CameraView,
    DynamicSphere,
    RigidPrimView,
    World,
    add_reference_to_stage,
    asset_path,
    define_prim,
)
from jostle.sim.prim_view import PrimView

_SOURCE, _EACH = "/World/envs/env_0", "/World/envs/*"
_GROUND = "/World/defaultGroundPlane"
_BYTES_PER_ENV = 10_000
_VIEW_CLASSES: dict[str, list[type[PrimView]]] = {
    RIGID_PRIM: [RigidPrimView],
    ARTICULATION: [ArticulationView],
    CAMERA: [CameraView],
    ACTOR: [ArticulationView, RigidPrimView],
}


@dataclass(frozen=True)
class SceneOptions:
    file: str | None
    patterns: Mapping[str, str]
    """By view name."""
    floating: bool
    ground: bool
    physics_dt: float | str | None
    """None for the World's default, and "file" for the MJCF file's."""
    engine: str
    keyframe: str | None = None


def build_scene(num_envs: int, options: SceneOptions, spacing: float = 1.5) -> World:
    """The world, not yet reset."""
    check_memory(f"{as_env_count('--num-envs', num_envs):,} envs", num_envs * _BYTES_PER_ENV)
    given: Any = (
        [] if options.physics_dt is None else [None if options.physics_dt == "file" else options.physics_dt]
    )
    world = World(*given, engine=options.engine)
    if options.ground:
        world.scene.add_default_ground_plane()
    cloner = GridCloner(spacing=spacing)
    cloner.define_base_env("/World/envs")
    define_prim(_SOURCE)
    if options.file is None:
        DynamicSphere(f"{_SOURCE}/object", radius=0.1, position=(0.75, 0, 0.2), color=(0.95, 0.45, 0.1))
        add_reference_to_stage(asset_path("franka.usda"), f"{_SOURCE}/franka")
    else:
        add_file(options.file, _SOURCE, floating=options.floating, keyframe=options.keyframe)
    envs = cloner.generate_paths("/World/envs/env", num_envs)
    cloner.clone(_SOURCE, envs)
    cloner.filter_collisions("/physicsScene", "/World/collisions", envs, [_GROUND] * options.ground)
    return world


def add_file(file: str, parent: str, *, floating: bool, keyframe: str | None) -> str:
    """Return the path of its prim."""
    path = f"{parent}/{_prim_name(file)}"
    chosen = None if keyframe is None else keyframe or False
    add_reference_to_stage(_found(file), path, fixed_base=False if floating else None, keyframe=chosen)
    return path


def find_views(graph: Graph, patterns: Mapping[str, str], world: World) -> dict[str, World | PrimView]:
    """An actor is an articulation if its pattern matches one."""
    views: dict[str, World | PrimView] = {
        name: world for name in graph.views if graph.views[name].kind == SIMULATION
    }
    for name, pattern in patterns.items():
        for kind in _VIEW_CLASSES[graph.views[name].kind]:
            try:
                view = kind(pattern, name)
                view._select(world._running())
            except JostleError:
                if kind is _VIEW_CLASSES[graph.views[name].kind][-1]:
                    raise
            else:
                views[name] = view
                break
    return views


def find_patterns(graph: Graph, options: SceneOptions) -> dict[str, str]:
    """The option's, or else the graph's, or else the obvious one. A relative one starts at the scene."""
    for name, spec in graph.views.items():
        if spec.kind == ARRAY:
            raise JostleError(
                f"view {name!r} is an array view, which only a program can supply. "
                f"A scene has views of kind {SIMULATION}, {RIGID_PRIM}, {ARTICULATION} and {CAMERA}"
            )
    of_prims = {name: spec for name, spec in graph.views.items() if spec.kind in _VIEW_CLASSES}
    for name in options.patterns.keys() - of_prims.keys():
        with located("--view"):
            raise unknown("view", name, of_prims)

    root = scene_pattern(options)
    obvious = (
        {RIGID_PRIM: "object", ACTOR: "object", ARTICULATION: "franka"}
        if options.file is None
        else {ARTICULATION: "."}
    )
    patterns = {}
    for name, spec in of_prims.items() if graph.enabled else ():
        pattern = options.patterns.get(name) or spec.prim_paths_expr or obvious.get(spec.kind)
        if pattern is None:
            raise JostleError(
                f"the graph has no pattern for view {name!r}. Give one with --view {name}=PATTERN"
            )
        patterns[name] = pattern if pattern.startswith("/") else f"{root}/{pattern}".removesuffix("/.")
    return patterns


def scene_pattern(options: SceneOptions) -> str:
    return _EACH if options.file is None else f"{_EACH}/{_prim_name(options.file)}"


def _found(file: str) -> str:
    """A bare name that is no file here may name an asset that ships with Jostle."""
    if not (os.path.exists(file) or os.path.dirname(file)):
        with suppress(JostleError):
            return asset_path(file)
    return file


def _prim_name(file: str) -> str:
    return str(Tf.MakeValidIdentifier(Path(file).stem))
