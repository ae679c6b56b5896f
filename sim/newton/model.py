"""Builds a Newton model from a stage, with a world for each env."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import warp as wp
from pxr import Usd, UsdGeom, UsdPhysics, UsdShade

from jostle.cloner.stage import Envs
from jostle.cloner.usd import is_untouched_clone
from jostle.nodes.errors import JostleError, JostleWarning
from jostle.nodes.value import Array
from jostle.sim.newton.importing import new_builder
from jostle.sim.newton.layout import has_tendons
from jostle.sim.newton.parsing import frame_of, outside_envs, parse_env, parse_shared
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


def build_model(stage: Any, envs: Envs | None, physics_scene: Any) -> BuiltModel:
    """The source env is parsed once. Only a clone that was edited is parsed again."""
    source, paths = (envs.source, envs.paths) if envs else ("", ("",))
    cache = UsdGeom.XformCache()
    frames = {path: frame_of(stage, path or "/", cache) for path in (source, *paths)}
    outside = outside_envs(stage, envs) if envs else stage
    shared = parse_shared(outside) if envs else new_builder()
    prototype, names = parse_env(stage, source, frames[source])
    if not prototype.body_count:
        raise JostleError(f"there is no rigid body under {source or '/'}, so nothing to simulate")
    edited = {
        path: parse_env(stage, path, frames[path]).builder
        for path in paths
        if path != source and not is_untouched_clone(stage, path, source)
    }
    for path, builder in edited.items():
        if _structure(builder, path) != _structure(prototype, source):
            raise JostleError(
                f"{path} has other bodies, joints, shapes or filters than {source}. Envs must be alike"
            )
    gravity = _gravity(
        [physics_scene.GetPrim(), *outside.Traverse(), *Usd.PrimRange(stage.GetPrimAtPath(source or "/"))]
    )

    def assemble(builders: Sequence[Any], xforms: Sequence[Any]) -> tuple[Any, list[str]]:
        scene = new_builder()
        scene.add_builder(shared)
        if all(builder is prototype for builder in builders):
            scene.replicate(prototype, len(builders), xforms=xforms)
        else:
            for builder, xform in zip(builders, xforms, strict=True):
                scene.add_world(builder, xform=xform)
        model = scene.finalize()
        model.gravity.fill_(wp.vec3(*gravity))
        return model, prepare(model)

    model, lost = assemble([edited.get(path, prototype) for path in paths], [frames[path] for path in paths])
    if lost:
        message = f"actuators that are no drives or motors of a joint are switched off: {', '.join(lost)}"
        warnings.warn(message, JostleWarning, stacklevel=2)
    tendons = list(model.mujoco.tendon_label) if has_tendons(model) else []
    return BuiltModel(
        model,
        like=lambda count: assemble([prototype] * count, [wp.transform_identity()] * count)[0],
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
        *map(
            list,
            (
                builder.joint_type,
                builder.joint_parent,
                builder.shape_type,
                builder.shape_body,
                builder.shape_flags,
                builder.body_flags,
                sorted(builder.shape_collision_filter_pairs),
            ),
        ),
    ]


def _gravity(prims: list[Any]) -> Array:
    """That of the first scene that sets it. A zero direction and a negative magnitude mark the earth's."""
    scenes = [UsdPhysics.Scene(prim) for prim in prims if prim.IsA(UsdPhysics.Scene)]
    settings = [(scene.GetGravityDirectionAttr(), scene.GetGravityMagnitudeAttr()) for scene in scenes]
    scene = next(
        (s for s, own in zip(scenes, settings, strict=True) if any(a.HasAuthoredValue() for a in own)),
        scenes[0],
    )
    direction, magnitude = (
        np.array(scene.GetGravityDirectionAttr().Get()),
        scene.GetGravityMagnitudeAttr().Get(),
    )
    down = direction / np.linalg.norm(direction) if direction.any() else np.array([0.0, 0.0, -1.0])
    return np.asarray(down * (magnitude if magnitude >= 0 else _EARTH_GRAVITY))
