"""Builds a Newton model from a stage, with a world for each env."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import newton
import numpy as np
import warp as wp
from newton.usd import SchemaResolverNewton, SchemaResolverPhysx
from pxr import Usd, UsdGeom, UsdPhysics, UsdShade

from jostle.cloner.stage import Envs
from jostle.cloner.usd import is_untouched_clone
from jostle.nodes.errors import JostleError
from jostle.nodes.value import Array
from jostle.sim.formats import stand_ins
from jostle.sim.newton.importing import import_robot, new_builder
from jostle.sim.newton.layout import has_tendons
from jostle.sim.newton.preparation import prepare

_EARTH_GRAVITY = 9.81


@dataclass(frozen=True)
class BuiltModel:
    """A model whose worlds are alike. Lists describe one env, and their paths follow that env's path."""

    model: Any
    like: Callable[[int], Any]
    """Builds a model of some number of such worlds."""
    env_paths: tuple[str, ...]
    origins: Array
    neutral_shapes: Array
    """A mask of the shapes that all envs share and that have no material, such as the default ground."""
    body_paths: list[str]
    articulation_paths: list[str]
    body_names: list[str]
    dof_names: list[list[str]]
    """A list for each joint."""
    tendon_names: list[str]


class _Parsed(NamedTuple):
    builder: Any
    names: dict[str, list[str]]
    """By label, the names of bodies and joint axes that do not go by their prim's."""


def build_model(stage: Any, envs: Envs | None, physics_scene: Any) -> BuiltModel:
    """The source env is parsed once. Only a clone that was edited is parsed again."""
    source, paths = (envs.source, envs.paths) if envs else ("", ("",))
    cache = UsdGeom.XformCache()
    frames = {path: _frame(stage, path or "/", cache) for path in (source, *paths)}
    shared = _parse_shared(stage, envs) if envs else new_builder()
    prototype, names = _parse_env(stage, source, frames[source])
    if not prototype.body_count:
        raise JostleError(f"there is no rigid body under {source or '/'}, so nothing to simulate")
    edited = {
        path: _parse_env(stage, path, frames[path]).builder
        for path in paths
        if path != source and not is_untouched_clone(stage, path, source)
    }
    for path, builder in edited.items():
        if _structure(builder, path) != _structure(prototype, source):
            raise JostleError(f"{path} has other bodies, joints or shapes than {source}. Envs must be alike")
    gravity = _gravity(physics_scene)

    def assemble(builders: Sequence[Any], xforms: Sequence[Any]) -> Any:
        scene = new_builder()
        scene.add_builder(shared)
        if all(builder is prototype for builder in builders):
            scene.replicate(prototype, len(builders), xforms=xforms)
        else:
            for builder, xform in zip(builders, xforms, strict=True):
                scene.add_world(builder, xform=xform)
        model = scene.finalize()
        model.gravity.fill_(wp.vec3(*gravity))
        prepare(model)
        return model

    model = assemble([edited.get(path, prototype) for path in paths], [frames[path] for path in paths])
    tendons = list(model.mujoco.tendon_label) if has_tendons(model) else []
    return BuiltModel(
        model,
        like=lambda count: assemble([prototype] * count, [wp.transform_identity()] * count),
        env_paths=paths,
        origins=np.array([frames[path].p for path in paths], dtype=np.float32),
        neutral_shapes=_neutral_shapes(stage, model, envs),
        body_paths=_relative(prototype.body_label, source),
        articulation_paths=_relative(prototype.articulation_label, source),
        body_names=[names.get(label, [_leaf(label)])[0] for label in prototype.body_label],
        dof_names=[
            names[label] if size > 1 and label in names else _numbered(_leaf(label), size)
            for label, size in zip(prototype.joint_label, map(sum, prototype.joint_dof_dim), strict=True)
        ],
        tendon_names=[_leaf(label) for label in tendons[: len(tendons) // len(paths)]],
    )


def _parse(stage: Any, path: str, xform: Any) -> _Parsed:
    builder, cache = new_builder(), UsdGeom.XformCache()
    names: dict[str, list[str]] = {}
    resolvers = [SchemaResolverNewton(), SchemaResolverPhysx()]
    builder.add_usd(stage, root_path=path, xform=xform, schema_resolvers=resolvers)
    for prim, file, fixed_base in stand_ins.find(stage.GetPrimAtPath(path)):
        robot = import_robot(file, str(prim.GetPath()), fixed_base)
        stand_ins.check_unedited(prim, robot.links)
        builder.add_builder(robot.builder, xform=xform * _frame(stage, prim.GetPath(), cache))
        names |= robot.names
    return _Parsed(builder, names)


def _parse_shared(stage: Any, envs: Envs) -> Any:
    """What lies outside all envs, on a stage that masks them so that the parser never walks them."""
    mask, inside = Usd.StagePopulationMask(), {envs.source, *envs.paths}
    above = {
        ancestor for path in inside for ancestor in stage.GetPrimAtPath(path).GetPath().GetPrefixes()[:-1]
    }
    for parent in (stage.GetPseudoRoot(), *map(stage.GetPrimAtPath, above)):
        for child in parent.GetChildren():
            if child.GetPath() not in above and str(child.GetPath()) not in inside:
                mask.Add(child.GetPath())
    masked = Usd.Stage.OpenMasked(stage.GetRootLayer(), stage.GetSessionLayer(), mask)
    builder = _parse(masked, "/", wp.transform_identity()).builder
    for label in builder.body_label:
        raise JostleError(f"the rigid body {label} lies outside all envs, where only static shapes can be")
    return builder


def _parse_env(stage: Any, path: str, frame: Any) -> _Parsed:
    """One env in its own frame. Each root's pose is then wholly in one array, where a field can write it."""
    builder, names = _parse(stage, path or "/", wp.transform_inverse(frame))
    for joint, parent in enumerate(builder.joint_parent):
        kind, start = builder.joint_type[joint], builder.joint_q_start[joint]
        if parent >= 0 or kind not in (newton.JointType.FIXED, newton.JointType.FREE):
            continue
        pose = wp.transform(*builder.body_q[builder.joint_child[joint]])
        builder.joint_X_c[joint] = wp.transform_identity()
        builder.joint_X_p[joint] = pose if kind == newton.JointType.FIXED else wp.transform_identity()
        if kind == newton.JointType.FREE:
            builder.joint_q[start : start + 7] = list(pose)
    return _Parsed(builder, names)


def _frame(stage: Any, path: Any, cache: Any) -> Any:
    prim = stage.GetPrimAtPath(path)
    if not prim or not prim.IsActive():
        raise JostleError(f"the env {path} is no longer on the stage")
    matrix = cache.GetLocalToWorldTransform(prim).RemoveScaleShear()
    rotation = matrix.ExtractRotationQuat()
    return wp.transform(*matrix.ExtractTranslation(), *rotation.GetImaginary(), rotation.GetReal())


def _neutral_shapes(stage: Any, model: Any, envs: Envs | None) -> Array:
    neutral = np.zeros(model.shape_count, dtype=bool)
    # With no envs, the whole stage is one world, and its scenery is what has no body.
    for shape in np.flatnonzero((model.shape_world if envs else model.shape_body).numpy() < 0):
        label = model.shape_label[shape]
        prim = stage.GetPrimAtPath(label) if label.startswith("/") else None
        neutral[shape] = bool(prim) and not _has_physics_material(prim)
    return neutral


def _has_physics_material(prim: Any) -> bool:
    material, _ = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial("physics")
    return bool(material) and bool(material.GetPrim().HasAPI(UsdPhysics.MaterialAPI))


def _leaf(label: str) -> str:
    return label.rpartition("/")[2]


def _numbered(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}:{axis}" for axis in range(count)]


def _relative(labels: list[str], env_path: str) -> list[str]:
    return [label.removeprefix(env_path) for label in labels]


def _structure(builder: Any, env_path: str) -> list[Any]:
    names = [
        _relative(labels, env_path)
        for labels in (builder.body_label, builder.joint_label, builder.articulation_label)
    ]
    return [
        *names,
        *map(list, (builder.joint_type, builder.joint_parent, builder.shape_type, builder.shape_body)),
    ]


def _gravity(physics_scene: Any) -> Array:
    """USD marks the earth's gravity by a zero direction and a negative magnitude."""
    scene = UsdPhysics.Scene(physics_scene)
    direction, magnitude = (
        np.array(scene.GetGravityDirectionAttr().Get()),
        scene.GetGravityMagnitudeAttr().Get(),
    )
    down = direction / np.linalg.norm(direction) if direction.any() else np.array([0.0, 0.0, -1.0])
    return np.asarray(down * (magnitude if magnitude >= 0 else _EARTH_GRAVITY))
