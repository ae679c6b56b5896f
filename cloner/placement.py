"""Defines the root of each env, and puts it where the plan says."""

from typing import Any

import numpy as np
from pxr import Gf, Sdf, UsdGeom

from jostle.cloner.plan import ClonePlan

OPS = ("xformOp:translate", "xformOp:orient", "xformOp:scale")
ORDER = "xformOpOrder"
_TYPES = (Sdf.ValueTypeNames.Double3, Sdf.ValueTypeNames.Quatd, Sdf.ValueTypeNames.Double3)


def pose_models(stage: Any, plan: ClonePlan) -> list[Any]:
    """For each env, the prim whose transform it has where the plan gives none: its source, or itself."""
    paths = plan.env_paths
    for source, place, columns in plan._placements():
        for column in () if place else columns.tolist():
            paths[column] = source
    prims = {path: stage.GetPrimAtPath(path) or None for path in set(paths)}
    return [prims[path] for path in paths]


class Placement:
    """Reads the stage when it is made, so that the rest can run inside a change block."""

    def __init__(self, stage: Any, plan: ClonePlan) -> None:
        self._envs, self._poses = plan.env_paths, []
        if plan.positions is None and plan.quaternions is None:
            return
        cache, models = UsdGeom.XformCache(), pose_models(stage, plan)
        own = {model: own_pose(model) for model in set(models)}
        parents = [env.rpartition("/")[0] or "/" for env in self._envs]
        inverses = {
            path: cache.GetLocalToWorldTransform(stage.GetPrimAtPath(path)).GetInverse()
            for path in set(parents)
        }
        turns = {path: inverse.RemoveScaleShear().ExtractRotationQuat() for path, inverse in inverses.items()}
        positions, quaternions = (
            [None] * len(models) if rows is None else np.asarray(rows).tolist()
            for rows in (plan.positions, plan.quaternions)
        )
        for model, parent, position, quaternion in zip(models, parents, positions, quaternions, strict=True):
            types, (place, turn, scale) = own[model]
            place = inverses[parent].Transform(Gf.Vec3d(*position)) if position else place
            turn = turns[parent] * Gf.Quatd(*quaternion).GetNormalized() if quaternion else turn
            self._poses.append((types, (place, turn, scale)))

    def define(self, layer: Any, column: int) -> None:
        spec = Sdf.CreatePrimInLayer(layer, self._envs[column])
        spec.specifier, spec.typeName = Sdf.SpecifierDef, spec.typeName or "Xform"
        if self._poses:
            spec.typeName = spec.typeName.replace("Scope", "Xform")  # a scope has no transform
            for op, kind, value in zip(OPS, *self._poses[column], strict=True):
                _author(spec, op, kind, kind.type.pythonClass(value))
            _author(spec, ORDER, Sdf.ValueTypeNames.TokenArray, OPS, Sdf.VariabilityUniform)

    def move(self, layer: Any, column: int) -> None:
        """For an env whose spec is a copy of a like env's."""
        if self._poses:
            for op, kind, value in zip(OPS[:2], *self._poses[column], strict=False):
                layer.GetAttributeAtPath(f"{self._envs[column]}.{op}").default = kind.type.pythonClass(value)


def own_pose(prim: Any) -> tuple[list[Any], tuple[Any, Any, Any]]:
    local = Gf.Transform(UsdGeom.Xformable(prim).GetLocalTransformation()) if prim else Gf.Transform()
    # An op that the prim already has keeps its precision: USD refuses two types for one attribute.
    types = [
        (prim and prim.GetAttribute(op).GetTypeName()) or kind for op, kind in zip(OPS, _TYPES, strict=True)
    ]
    return types, (local.GetTranslation(), local.GetRotation().GetQuat(), local.GetScale())


def _author(spec: Any, name: str, kind: Any, value: Any, *variability: Any) -> None:
    (spec.attributes.get(name) or Sdf.AttributeSpec(spec, name, kind, *variability)).default = value
