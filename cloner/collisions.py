"""Collision groups that keep envs apart, for engines that have no worlds."""

from collections.abc import Sequence
from typing import Any

from pxr import Sdf, UsdPhysics

from jostle.cloner.arguments import as_strings, prim_path
from jostle.cloner.stage import record_of

ISOLATION_MARK = "jostle:isolatesEnvs"


def filter_collisions(
    stage: Any,
    physicsscene_path: str,
    collision_root_path: str,
    prim_paths: Sequence[str],
    global_paths: Sequence[str] = (),
) -> None:
    """Author a group for each path that collides only with itself and with the global paths.

    Newton keeps envs apart by itself, and ignores these groups. A second call replaces them.
    """
    stage, root = record_of(stage).stage, prim_path(collision_root_path)
    envs = [prim_path(path) for path in as_strings("prim_paths", prim_paths)]
    shared = [prim_path(path) for path in as_strings("global_paths", global_paths)]
    scene, taken = stage.GetPrimAtPath(prim_path(physicsscene_path)), stage.GetPrimAtPath(root)
    if not (scene and scene.IsA(UsdPhysics.Scene)):
        raise ValueError(f"there is no physics scene at {physicsscene_path}. A World defines one")
    if taken and taken.GetChildren() and not taken.HasAttribute(ISOLATION_MARK):
        raise ValueError(f"{root} holds other prims. Give the collision groups a path of their own")
    for path in (*envs, *shared):
        if not stage.GetPrimAtPath(path):
            raise ValueError(f"{path} is not on the stage")

    stage.DefinePrim(root, "Scope").CreateAttribute(ISOLATION_MARK, Sdf.ValueTypeNames.Bool).Set(True)
    with Sdf.ChangeBlock():
        scope = Sdf.CreatePrimInLayer(stage.GetRootLayer(), root)
        scope.nameChildren.clear()
        everyone = [_group(scope, "global_group", shared).path] if shared else []
        for index, env in enumerate(envs):
            group = _group(scope, f"group{index}", [env])
            Sdf.AttributeSpec(group, "physics:invertFilteredGroups", Sdf.ValueTypeNames.Bool).default = True
            _relate(group, "physics:filteredGroups", [group.path, *everyone])


def _group(scope: Any, name: str, members: Sequence[Any]) -> Any:
    group = Sdf.PrimSpec(scope, name, Sdf.SpecifierDef, "PhysicsCollisionGroup")
    _relate(group, "collection:colliders:includes", members)
    return group


def _relate(spec: Any, name: str, targets: Sequence[Any]) -> None:
    Sdf.RelationshipSpec(spec, name, False).targetPathList.explicitItems = targets
