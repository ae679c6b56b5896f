"""Finds envs and cameras on a USD stage."""

import re
from collections.abc import Iterator
from typing import Any

from pxr import Gf, Usd, UsdGeom

_ENVS = "/World/envs"
_IN_ENV = re.compile(rf"{_ENVS}/env_(\d+)(/.*)?")


def env_ids(stage: Any) -> list[int]:
    root = stage and stage.GetPrimAtPath(_ENVS)
    matches = (_IN_ENV.fullmatch(f"{_ENVS}/{name}") for name in (root.GetChildrenNames() if root else ()))
    return sorted(int(match[1]) for match in matches if match)


def find_cameras(stage: Any) -> Iterator[Any]:
    return (prim for prim in stage.Traverse(Usd.TraverseInstanceProxies()) if prim.IsA(UsdGeom.Camera))


def pose_of(matrix: Any) -> list[float]:
    """The position, then the quaternion with w last."""
    rigid = Gf.Matrix4d(matrix)
    if rigid.GetDeterminant3() < 0:  # USD would flip all three axes, and a camera would look backwards
        rigid.SetRow(0, -rigid.GetRow(0))
    rigid = rigid.RemoveScaleShear()
    rotation = rigid.ExtractRotationQuat().GetNormalized()
    return [*matrix.ExtractTranslation(), *rotation.GetImaginary(), rotation.GetReal()]


def camera_table(stage: Any, live: dict[str, list[float]]) -> dict[str, Any]:
    """`live` has the poses that are no longer the stage's."""
    ids, cache = env_ids(stage), UsdGeom.XformCache(0)
    columns = {env: column for column, env in enumerate(ids)}
    poses: dict[str, list[list[float] | None]] = {}
    for prim in find_cameras(stage):
        path = str(prim.GetPath())
        match = _IN_ENV.fullmatch(path)
        template = f"{_ENVS}/env_%d{match[2] or ''}" if match else path
        row = poses.setdefault(template, [None] * max(len(ids), 1))
        row[columns[int(match[1])] if match else 0] = live.get(path) or pose_of(
            cache.GetLocalToWorldTransform(prim)
        )
    return {
        "order": list(poses),
        "positions": [[pose and pose[:3] for pose in row] for row in poses.values()],
        "orientations": [[pose and pose[3:] for pose in row] for row in poses.values()],
        "num_envs": len(ids),
    }
