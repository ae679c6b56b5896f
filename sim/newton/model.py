"""Builds a Newton model from a stage, with a world for each env."""

from dataclasses import dataclass
from typing import Any

import newton
import numpy as np
import warp as wp
from newton.solvers import SolverMuJoCo
from newton.usd import SchemaResolverNewton, SchemaResolverPhysx
from pxr import Usd, UsdGeom, UsdPhysics

from jostle.cloner.stage import Envs
from jostle.cloner.usd import is_untouched_clone
from jostle.nodes.errors import JostleError
from jostle.nodes.value import Array

_CONTACT_OFFSET = 0.02
"""PhysX's default. Newton's own 0.1 m finds many contacts that never touch."""
_EARTH_GRAVITY = 9.81


@dataclass(frozen=True)
class BuiltModel:
    """A model whose worlds are alike. Names are the paths within one env, which follow its path."""

    model: Any
    env_paths: tuple[str, ...]
    origins: Array
    body_names: list[str]
    joint_names: list[str]
    articulation_names: list[str]


def build_model(stage: Any, envs: Envs | None, physics_scene: Any) -> BuiltModel:
    """The source env is parsed once. Only a clone that was edited is parsed again."""
    source, paths = (envs.source, envs.paths) if envs else ("", ("",))
    if envs is None:
        scene, frames = _builder(), [wp.transform_identity()]
        prototype = _parse_env(stage, "", frames[0])
        edited = {}
    else:
        cache = UsdGeom.XformCache()
        scene, frames = _parse_shared(stage, envs), [_frame(stage, path, cache) for path in paths]
        prototype = _parse_env(stage, source, _frame(stage, source, cache))
        edited = {
            path: _parse_env(stage, path, frame)
            for path, frame in zip(paths, frames, strict=True)
            if path != source and not is_untouched_clone(stage, path, source)
        }
    if not prototype.body_count:
        raise JostleError(f"there is no rigid body under {source or '/'}, so nothing to simulate")
    for path, builder in edited.items():
        if _structure(builder, path) != _structure(prototype, source):
            raise JostleError(f"{path} has other bodies, joints or shapes than {source}. Envs must be alike")

    if edited:
        for path, frame in zip(paths, frames, strict=True):
            scene.add_world(edited.get(path, prototype), xform=frame)
    else:
        scene.replicate(prototype, len(paths), xforms=frames)
    model = scene.finalize(device="cpu")
    model.gravity.numpy()[:] = _gravity(physics_scene)
    return BuiltModel(
        model,
        paths,
        np.array([frame.p for frame in frames], dtype=np.float32),
        *(_relative(labels, source) for labels in _labels(prototype)),
    )


def _builder() -> Any:
    builder = newton.ModelBuilder()
    builder.default_shape_cfg.gap = _CONTACT_OFFSET
    # With no gains of its own, a limit is as hard for a heavy link as for a light one.
    builder.default_joint_cfg.limit_ke = builder.default_joint_cfg.limit_kd = 0.0
    SolverMuJoCo.register_custom_attributes(builder)
    return builder


def _parse(stage: Any, **options: Any) -> Any:
    builder = _builder()
    builder.add_usd(stage, schema_resolvers=[SchemaResolverNewton(), SchemaResolverPhysx()], **options)
    return builder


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
    builder = _parse(Usd.Stage.OpenMasked(stage.GetRootLayer(), stage.GetSessionLayer(), mask))
    for label in builder.body_label:
        raise JostleError(f"the rigid body {label} lies outside all envs, where only static shapes can be")
    return builder


def _parse_env(stage: Any, path: str, frame: Any) -> Any:
    """One env in its own frame. Each root's pose is then wholly in one array, where a field can write it."""
    builder = _parse(stage, root_path=path or "/", xform=wp.transform_inverse(frame))
    for joint, parent in enumerate(builder.joint_parent):
        kind, start = builder.joint_type[joint], builder.joint_q_start[joint]
        if parent >= 0 or kind not in (newton.JointType.FIXED, newton.JointType.FREE):
            continue
        pose = wp.transform(*builder.body_q[builder.joint_child[joint]])
        builder.joint_X_c[joint] = wp.transform_identity()
        builder.joint_X_p[joint] = pose if kind == newton.JointType.FIXED else wp.transform_identity()
        if kind == newton.JointType.FREE:
            builder.joint_q[start : start + 7] = list(pose)
    return builder


def _frame(stage: Any, path: str, cache: Any) -> Any:
    prim = stage.GetPrimAtPath(path)
    if not prim or not prim.IsActive():
        raise JostleError(f"the env {path} is no longer on the stage")
    matrix = cache.GetLocalToWorldTransform(prim).RemoveScaleShear()
    rotation = matrix.ExtractRotationQuat()
    return wp.transform(*matrix.ExtractTranslation(), *rotation.GetImaginary(), rotation.GetReal())


def _labels(builder: Any) -> tuple[list[str], list[str], list[str]]:
    return builder.body_label, builder.joint_label, builder.articulation_label


def _relative(labels: list[str], env_path: str) -> list[str]:
    return [label.removeprefix(env_path) for label in labels]


def _structure(builder: Any, env_path: str) -> list[Any]:
    names = [_relative(labels, env_path) for labels in _labels(builder)]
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
