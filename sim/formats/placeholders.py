"""How a URDF or MJCF robot stands on the stage: a prim that names its file, with a child for each link."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from pxr import Gf, Sdf, Usd, UsdGeom

from jostle.cloner.stage import ROBOT_FILE
from jostle.errors import JostleError
from jostle.nodes.value import Array

_FIXED_BASE, _KEYFRAME, _TIMESTEP = "jostle:fixedBase", "jostle:keyframe", "jostle:timestep"


class Source(NamedTuple):
    file: str
    fixed_base: bool | None = None
    keyframe: str | None = None
    """It is "" if the user wants none."""


def author(prim: Any, source: Source, links: Mapping[str, Array], timestep: float | None) -> None:
    """`links` holds a position and an x-first quaternion for each child's name."""
    prim.CreateAttribute(ROBOT_FILE, Sdf.ValueTypeNames.Asset).Set(source.file)
    for name, kind, value in (
        (_FIXED_BASE, Sdf.ValueTypeNames.Bool, source.fixed_base),
        (_KEYFRAME, Sdf.ValueTypeNames.String, source.keyframe),
        (_TIMESTEP, Sdf.ValueTypeNames.Double, timestep),
    ):
        if value is not None:
            prim.CreateAttribute(name, kind).Set(value)
    for name, pose in links.items():
        UsdGeom.Xform.Define(prim.GetStage(), prim.GetPath().AppendChild(name)).AddTransformOp().Set(
            as_matrix(pose)
        )


def is_stand_in(prim: Any) -> bool:
    return bool(prim and not prim.IsPseudoRoot() and prim.HasAttribute(ROBOT_FILE))


def find(root: Any) -> Iterator[tuple[Any, Source]]:
    """Each such prim at or under a root."""
    for prim in filter(is_stand_in, Usd.PrimRange(root, Usd.TraverseInstanceProxies())):
        file = prim.GetAttribute(ROBOT_FILE).Get()
        choices = (prim.GetAttribute(name).Get() for name in (_FIXED_BASE, _KEYFRAME))
        yield prim, Source(file.resolvedPath or file.path, *choices)


def find_timestep(stage: Any) -> float | None:
    """That of the first MJCF file on a stage."""
    prims = Usd.PrimRange.Stage(stage, Usd.PrimAllPrimsPredicate)
    return next((prim.GetAttribute(_TIMESTEP).Get() for prim in prims if prim.HasAttribute(_TIMESTEP)), None)


def check_unedited(prim: Any, links: Mapping[str, Array]) -> None:
    """The physics comes from the file, so an edit to the prims would be lost."""
    scale = Gf.Transform(UsdGeom.XformCache().GetLocalToWorldTransform(prim)).GetScale()
    if not np.allclose(scale, 1):
        raise JostleError(f"{prim.GetPath()} is scaled, which a robot from URDF or MJCF cannot be")
    for name, pose in links.items():
        link = prim.GetChild(name)
        placed = link and np.allclose(
            UsdGeom.Xformable(link).GetLocalTransformation(), as_matrix(pose), atol=1e-5
        )
        if not (placed and link.IsActive()) or link.GetAppliedSchemas():
            raise JostleError(
                f"{prim.GetPath()}/{name} differs from the robot's file, which its physics comes from. "
                f"Edit the file and add it again, or move {prim.GetPath()} as a whole"
            )


def as_matrix(pose: Array) -> Any:
    *position, x, y, z, w = map(float, pose)
    return Gf.Matrix4d().SetRotate(Gf.Quatd(w, x, y, z).GetNormalized()).SetTranslateOnly(Gf.Vec3d(*position))
