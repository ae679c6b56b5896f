"""Shapes as triangles, for consumers that do not trace rays."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from newton import GeoType, Mesh

from jostle.scene_data.visuals import Array, Shapes

_ENDLESS = 1000.0
_BARE = {"compute_normals": False, "compute_uvs": False, "compute_inertia": False}


class MeshGroup(NamedTuple):
    """Some shapes with one mesh, in the size that they were built with."""

    rows: Array
    vertices: Array
    faces: Array
    is_smooth: bool
    is_floor: bool


def meshes_of(shapes: Shapes) -> Iterator[MeshGroup]:
    groups: dict[tuple[int, ...], list[int]] = {}
    for row, (kind, size) in enumerate(zip(shapes.types.tolist(), shapes.sizes.tolist(), strict=True)):
        groups.setdefault((kind, *size, id(shapes.sources[row])), []).append(row)
    for (kind, *_), rows in groups.items():
        size = shapes.sizes[rows[0]]
        mesh, factors = _mesh(kind, size.tolist(), shapes.sources[rows[0]])
        faces = np.asarray(mesh.indices).reshape(-1, 3)
        yield MeshGroup(
            np.array(rows),
            np.asarray(mesh.vertices * np.float32(factors)),
            faces[:, ::-1] if np.prod(factors) < 0 else faces,
            is_smooth=kind in (GeoType.SPHERE, GeoType.ELLIPSOID, GeoType.CAPSULE),
            is_floor=kind == GeoType.PLANE and not size[:2].all(),
        )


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
