"""Makes PhysX's collision shapes from a model's."""

import shutil
import tempfile
import weakref
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from newton import GeoType

from jostle.nodes.errors import JostleError
from jostle.nodes.value import Array
from jostle.sim.model.geometry import axis_shares
from jostle.sim.physx.frames import along
from jostle.sim.physx.library import physx, poses

_MESHES = (GeoType.MESH, GeoType.CONVEX_MESH)
_ALONG_X = (GeoType.CAPSULE, GeoType.CYLINDER, GeoType.PLANE)
"""A model's lie along z."""
_KNOWN = (*_MESHES, *_ALONG_X, GeoType.SPHERE, GeoType.BOX, GeoType.ELLIPSOID, GeoType.CONE)
_LEAST_GAP = 1e-5


def check_type(kind: int, path: str) -> None:
    if kind not in _KNOWN:
        raise JostleError(f"the physx engine has no shape of type {GeoType(kind).name.lower()}, as {path} is")


class ShapeMaker:
    """Sapien cooks a hull once only if it comes from a file, so each is written to one."""

    def __init__(self) -> None:
        self._files: dict[Hashable, str] = {}
        self._folder: Path | None = None

    def make(
        self, model: Any, shapes: Array, materials: Sequence[Any], growth: Array | None = None
    ) -> list[Any]:
        """`growth` has, for each shape, the factors by which its body is scaled."""
        if not len(shapes):
            return []
        types, sizes, places = (
            a.numpy()[shapes] for a in (model.shape_type, model.shape_scale, model.shape_transform)
        )
        if growth is not None:
            sizes *= 1 + np.einsum("sb,sba->sa", growth - 1, axis_shares(places))
            places[:, :3] *= growth
        if (turned := np.isin(types, _ALONG_X)).any():
            places[turned] = along(places[turned], np.array([[0.0, 0, 1]]))
        sources = [model.shape_source[shape] for shape in shapes.tolist()]
        made = list(map(self._shape, types.tolist(), sizes.tolist(), sources, materials))
        for shape, pose in zip(made, poses(places), strict=True):
            shape.local_pose = pose
        return made

    def _shape(self, kind: int, size: list[float], source: Any, material: Any) -> Any:
        match kind:
            case GeoType.SPHERE:
                return physx.PhysxCollisionShapeSphere(size[0], material)
            case GeoType.BOX:
                return physx.PhysxCollisionShapeBox(size, material)
            case GeoType.CAPSULE:
                return physx.PhysxCollisionShapeCapsule(size[0], size[1], material)
            case GeoType.CYLINDER:
                return physx.PhysxCollisionShapeCylinder(size[0], size[1], material)
            case GeoType.PLANE:
                return physx.PhysxCollisionShapePlane(material)
            case GeoType.CONE:
                size = [size[0], size[0], size[1]]
        # PhysX cannot mirror a hull.
        key = (id(source) if kind in _MESHES else kind, *(axis < 0 for axis in size))
        if key not in self._files:
            self._files[key] = self._write(_points(kind, source) * np.sign(size))
        return physx.PhysxCollisionShapeConvexMesh(self._files[key], [abs(axis) for axis in size], material)

    def _write(self, points: Array) -> str:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="jostle-hulls-"))
            weakref.finalize(self, _forget, self._folder)
        file = self._folder / f"{len(self._files)}.stl"
        trimesh.convex.convex_hull(points).export(file)
        return str(file)


def set_offsets(shapes: Iterable[Any], contact_offsets: Array, rest_offsets: Array) -> None:
    """PhysX wants the contact offset above the rest offset and above zero, at every moment."""
    contact_offsets = np.maximum(contact_offsets, np.maximum(rest_offsets, 0) + _LEAST_GAP)
    for shape, contact, rest in zip(shapes, contact_offsets.tolist(), rest_offsets.tolist(), strict=True):
        if contact > shape.rest_offset:
            shape.contact_offset, shape.rest_offset = contact, rest
        else:
            shape.rest_offset, shape.contact_offset = rest, contact


def _points(kind: int, source: Any) -> Array:
    if kind == GeoType.ELLIPSOID:
        return np.asarray(trimesh.creation.icosphere(2).vertices)
    if kind == GeoType.CONE:
        return np.asarray(trimesh.creation.cone(1, 2).vertices - [0, 0, 1])
    return np.asarray(source.vertices)


def _forget(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    physx.clear_cache()
