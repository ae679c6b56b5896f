"""Collision groups that keep envs apart, for engines that have no worlds."""

from collections.abc import Sequence
from typing import Any

from pxr import Sdf, Usd, UsdPhysics

from jostle.cloner.arguments import as_strings, prim_path
from jostle.cloner.stage import record_of
from jostle.errors import JostleError

ISOLATION_MARK = "jostle:isolatesEnvs"
_ENV_ID_GROUPS = Sdf.Path("/envIdGroups")


def filter_collisions(
    stage: Any,
    physicsscene_path: str,
    collision_root_path: str,
    prim_paths: Sequence[str],
    global_paths: Sequence[str] | None = (),
) -> None:
    """Author a collision group for each env, which collides only with itself and with the global paths.

    On PhysX the groups decide what collides. Newton keeps envs apart by itself, and ignores them. A second
    call replaces the groups, and any call replaces those of a cloner's `enable_env_ids`.

    Args:
        stage: The stage to work on, or None for the current one.
        physicsscene_path: The path of the stage's `PhysicsScene`.
        collision_root_path: The prim under which to author the groups.
        prim_paths: The path of each env.
        global_paths: Prims that all envs collide with, such as the ground.

    Raises:
        JostleError: If there is no physics scene at its path, a path is not on the stage, or the root of the
            groups holds other prims.
    """
    stage, root = record_of(stage).stage, prim_path(collision_root_path)
    envs = [prim_path(path) for path in as_strings("prim_paths", prim_paths)]
    shared = [
        prim_path(path) for path in as_strings("global_paths", () if global_paths is None else global_paths)
    ]
    scene = stage.GetPrimAtPath(prim_path(physicsscene_path))
    if not (scene and scene.IsA(UsdPhysics.Scene)):
        raise JostleError(f"there is no physics scene at {physicsscene_path}. A World defines one")
    for path in (*envs, *shared):
        if not stage.GetPrimAtPath(path):
            raise JostleError(f"{path} is not on the stage")
    author_groups(stage, root, envs, shared)


def author_groups(stage: Any, root: Any, envs: Sequence[Any], shared: Sequence[Any] | None) -> None:
    """With None for the shared paths, all that is in no env is shared."""
    taken = stage.GetPrimAtPath(root)
    if taken and taken.GetChildren() and not taken.HasAttribute(ISOLATION_MARK):
        raise JostleError(f"{root} holds other prims. Give the collision groups a path of their own")
    drop_env_ids(stage)
    stage.DefinePrim(root, "Scope").CreateAttribute(ISOLATION_MARK, Sdf.ValueTypeNames.Bool).Set(True)
    with Sdf.ChangeBlock():
        scope = Sdf.CreatePrimInLayer(stage.GetRootLayer(), root)
        scope.nameChildren.clear()
        everyone = [_group(scope, "global_group", shared or ())] if shared or shared is None else []
        if shared is None:
            _switch_on(everyone[0], "collection:colliders:includeRoot")
        for index, env in enumerate(envs):
            group = _group(scope, f"group{index}", [env])
            _switch_on(group, "physics:invertFilteredGroups")
            _relate(group, "physics:filteredGroups", [spec.path for spec in (group, *everyone)])


def author_env_ids(stage: Any, envs: Sequence[str]) -> None:
    """Groups with the effect of PhysX's env ids: an env meets itself, and all that is in no env."""
    inside, prims = set(envs), iter(Usd.PrimRange.Stage(stage))
    for prim in prims:
        if str(prim.GetPath()) in inside:
            prims.PruneChildren()
        elif prim.HasAttribute(ISOLATION_MARK) and prim.GetPath() != _ENV_ID_GROUPS:
            raise JostleError(f"enable_env_ids would compete with the collision groups at {prim.GetPath()}")
    author_groups(stage, _ENV_ID_GROUPS, envs, None)


def drop_env_ids(stage: Any) -> None:
    groups = stage.GetPrimAtPath(_ENV_ID_GROUPS)
    if groups and groups.HasAttribute(ISOLATION_MARK):
        stage.RemovePrim(_ENV_ID_GROUPS)


def _group(scope: Any, name: str, members: Sequence[Any]) -> Any:
    group = Sdf.PrimSpec(scope, name, Sdf.SpecifierDef, "PhysicsCollisionGroup")
    _relate(group, "collection:colliders:includes", members)
    return group


def _switch_on(spec: Any, name: str) -> None:
    Sdf.AttributeSpec(spec, name, Sdf.ValueTypeNames.Bool).default = True


def _relate(spec: Any, name: str, targets: Sequence[Any]) -> None:
    Sdf.RelationshipSpec(spec, name, False).targetPathList.explicitItems = targets
