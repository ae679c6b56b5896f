"""Makes PhysX's collision shapes from a model's."""

import shutil
import tempfile
import weakref
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import trimesh
from newton import GeoType
from scipy.spatial.transform import Rotation

from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.sim.model.geometry import axis_shares
from jostle.sim.physx.frames import IDENTITY, along
from jostle.sim.physx.library import physx, poses

_MESHES = (GeoType.MESH, GeoType.CONVEX_MESH)
_ALONG_X = (GeoType.CAPSULE, GeoType.CYLINDER, GeoType.PLANE)
"""A model's lie along z."""
_KNOWN = (*_MESHES, *_ALONG_X, GeoType.SPHERE, GeoType.BOX, GeoType.ELLIPSOID, GeoType.CONE)
_LEAST_GAP = 1e-5
_FLAT = 1e-5
"""A mesh thinner than this share of its length has no thickness."""
_SHEET = 1e-3
"""In metres, the thickness that such a mesh is given. A much thinner hull rattles on a plane."""


class _Hull(NamedTuple):
    file: str
    halves: Array
    center: Array
    turn: Array


def check_type(kind: int, path: str) -> None:
    if kind not in _KNOWN:
        raise JostleError(f"the physx engine has no shape of type {GeoType(kind).name.lower()}, as {path} is")


class ShapeMaker:
    """Sapien cooks a hull once only if it comes from a file, so each is written to one."""

    def __init__(self) -> None:
        self._files: dict[int, str] = {}
        self._hulls: dict[Hashable, _Hull] = {}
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
        made, frames = [], np.tile(IDENTITY, (len(shapes), 1))
        for at, (shape, kind, size, material) in enumerate(
            zip(shapes.tolist(), types.tolist(), sizes.tolist(), materials, strict=True)
        ):
            if kind in _MESHES:
                own, frames[at] = self._mesh(model.shape_source[shape], size, material)
            else:
                own = self._primitive(kind, size, material)
            made.append(own)
        if (meshed := np.isin(types, _MESHES)).any():
            turns = Rotation.from_quat(places[meshed, 3:])
            places[meshed, :3] += turns.apply(frames[meshed, :3])
            places[meshed, 3:] = (turns * Rotation.from_quat(frames[meshed, 3:])).as_quat()
        for shape, pose in zip(made, poses(places), strict=True):
            shape.local_pose = pose
        return made

    def _primitive(self, kind: int, size: list[float], material: Any) -> Any:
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
        if kind not in self._files:
            self._files[kind] = self._write(_points(kind))
        return physx.PhysxCollisionShapeConvexMesh(self._files[kind], [abs(axis) for axis in size], material)

    def _mesh(self, source: Any, size: list[float], material: Any) -> tuple[Any, list[float]]:
        """Its hull, and that one's frame in the mesh's. Sizes of the same proportions share a file."""
        factor = max(map(abs, size))
        key = (id(source), *(float(f"{axis / factor:.5g}") for axis in size))
        if key not in self._hulls:
            points, *box = _boxed(np.asarray(source.vertices, dtype=float) * key[1:])
            self._hulls[key] = _Hull(self._write(points), *box)
        file, halves, center, turn = self._hulls[key]
        halves = np.where(halves > 0, halves * factor, _SHEET / 2)
        return physx.PhysxCollisionShapeConvexMesh(file, halves, material), [*center * factor, *turn]

    def _write(self, points: Array) -> str:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="jostle-hulls-"))
            weakref.finalize(self, _forget, self._folder)
        file = self._folder / f"{len(self._files) + len(self._hulls)}.stl"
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


def _points(kind: int) -> Array:
    if kind == GeoType.ELLIPSOID:
        return np.asarray(trimesh.creation.icosphere(2).vertices)
    return np.asarray(trimesh.creation.cone(1, 2).vertices - [0, 0, 1])


def _boxed(points: Array) -> tuple[Array, Array, Array, Array]:
    """The points stretched to fill a cube, then the half sizes, centre and turn of the box that held them.

    PhysX cooks a hull to within 0.7 mm or 0.07% of its length, whichever is more. That would cut the
    corners off a small or a thin one.
    """
    axes = np.linalg.eigh(np.cov(points.T))[1]
    axes *= np.linalg.det(axes)
    local = points @ axes
    center, halves = (local.max(axis=0) + local.min(axis=0)) / 2, np.ptp(local, axis=0) / 2
    is_flat = halves <= _FLAT * halves.max()
    halves[is_flat] = 0
    points = (local - center) / np.where(is_flat, np.inf, halves)
    for lift in np.eye(3)[is_flat]:
        points = np.vstack([points + lift, points - lift])
    return points, halves, axes @ center, Rotation.from_matrix(axes).as_quat()


def _forget(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    physx.clear_cache()
