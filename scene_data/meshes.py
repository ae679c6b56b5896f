"""Shapes as triangles, for consumers that do not trace rays."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from newton import GeoType, Mesh

from jostle.scene_data.poses import ShapePoser
from jostle.scene_data.visuals import Array, Shapes, Visuals

_ENDLESS = 1000.0
_BARE = {"compute_normals": False, "compute_uvs": False, "compute_inertia": False}


class MeshGroup(NamedTuple):
    """Some shapes with one mesh, in the size that they were built with."""

    rows: Array
    vertices: Array
    faces: Array
    is_smooth: bool
    is_floor: bool
    texture: Array | None
    """The one that its file gives it, if it has the `uvs` for that."""
    uvs: Array | None


class FlatColors:
    """For those who cannot change a texture: a drawn one counts with its mean colour."""

    def __init__(self, visuals: Visuals, groups: Sequence[MeshGroup]) -> None:
        self._visuals, self._means = visuals, dict[float, Array]()
        self._own = np.ones((len(visuals.shapes.types), 3))
        for group in (group for group in groups if group.texture is None):
            for row in group.rows:
                if (texture := visuals.shapes.textures[row]) is not None:
                    self._own[row] = _mean(texture)

    def of(self, poser: ShapePoser) -> Array:
        ids, factors = poser.textures.numpy()[:, 0], self._own.copy()
        for number in np.unique(ids[ids > 0]).tolist():
            if number not in self._means and (pixels := self._visuals.textures().get(number)) is not None:
                self._means[number] = _mean(pixels)
            factors[ids == number] = self._means.get(number, 1)
        return np.asarray(poser.colors.numpy() * factors, dtype=np.float32)


def meshes_of(shapes: Shapes) -> Iterator[MeshGroup]:
    groups: dict[tuple[int, ...], list[int]] = {}
    for row, (kind, size) in enumerate(zip(shapes.types.tolist(), shapes.sizes.tolist(), strict=True)):
        groups.setdefault((kind, *size, id(shapes.sources[row]), id(shapes.textures[row])), []).append(row)
    for (kind, *_), rows in groups.items():
        size, source, texture = (own[rows[0]] for own in (shapes.sizes, shapes.sources, shapes.textures))
        vertices, faces = triangles_of(kind, size.tolist(), source)
        uvs = None if texture is None else uvs_of(source)
        yield MeshGroup(
            np.array(rows),
            vertices,
            faces,
            is_smooth=kind in (GeoType.SPHERE, GeoType.ELLIPSOID, GeoType.CAPSULE),
            is_floor=kind == GeoType.PLANE and not size[:2].all(),
            texture=None if uvs is None else texture,
            uvs=uvs,
        )


def triangles_of(kind: int, size: list[float], source: Any) -> tuple[Array, Array]:
    """Vertices and faces."""
    mesh, factors = _mesh(kind, size, source)
    faces = np.asarray(mesh.indices).reshape(-1, 3)
    return np.asarray(mesh.vertices * np.float32(factors)), faces[:, ::-1] if np.prod(factors) < 0 else faces


def uvs_of(source: Any) -> Array | None:
    if getattr(source, "uvs", None) is None or len(source.uvs) != len(source.vertices):
        return None
    transform = np.array(source.texture_transform)
    return np.asarray(source.uvs @ transform[:, :2].T + transform[:, 2], dtype=np.float32)


def _mean(pixels: Array) -> Array:
    step = max(len(pixels) // 64, 1) | 1
    return np.asarray(pixels[::step, ::step].mean(axis=(0, 1)) / 255)


def _mesh(kind: int, size: list[float], source: Any) -> tuple[Any, Any]:
    """A mesh, and the factors that it still needs."""
    along_z = {"up_axis": 2, "segments": 16, **_BARE}
    match kind:
        case GeoType.SPHERE | GeoType.ELLIPSOID:
            ball = Mesh.create_sphere(num_latitudes=16, num_longitudes=24, **_BARE)
            return ball, size[0] if kind == GeoType.SPHERE else size
        case GeoType.BOX:
            return Mesh.create_box(*size, **_BARE), 1
        case GeoType.CAPSULE:
            return Mesh.create_capsule(*size[:2], **along_z), 1
        case GeoType.CYLINDER:
            return Mesh.create_cylinder(*size[:2], **along_z), 1
        case GeoType.CONE:
            return Mesh.create_cone(*size[:2], **along_z), 1
        case GeoType.PLANE:
            return Mesh.create_plane(size[0] or _ENDLESS, size[1] or _ENDLESS, **_BARE), 1
        case GeoType.HFIELD:
            heights = source.min_z + source.data * (source.max_z - source.min_z)
            return Mesh.create_heightfield(heights.T, 2 * source.hx, 2 * source.hy, **_BARE), size
    return source, size
