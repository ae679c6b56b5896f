"""What the ray tracer must know of the surfaces of shapes, as arrays."""

from typing import Any, NamedTuple

import numpy as np
from newton import GeoType

from jostle.scene_data.meshes import uvs_of
from jostle.scene_data.tracing import Skin
from jostle.scene_data.visuals import Array, Shapes

_LEAST_UV_AREA = 0.05
"""UVs that cover less only pick flat colours from a palette."""


class Skins(NamedTuple):
    rows: Array
    normals: Array
    uvs: Array
    textures: list[Array]


def skins_of(shapes: Shapes, instances: Array) -> Skins:
    rows: Any = np.zeros(len(instances), dtype=Skin.numpy_dtype())  # type: ignore[attr-defined]
    normals, uvs, textures = [np.zeros((1, 3))], [np.zeros((1, 2))], dict[int, tuple[int, Array]]()
    known: dict[int, tuple[int, int, bool, float]] = {id(None): (-1, -1, False, 0.0)}
    for source in shapes.sources:
        if id(source) not in known:
            known[id(source)] = _describe(source, normals, uvs)
    *columns, extents = np.array([known[id(source)] for source in shapes.sources]).reshape(-1, 4).T
    rows["first_normal"], rows["first_uv"], rows["wraps_drawn"] = columns
    rows["own_texture"] = [
        -1 if own is None else textures.setdefault(id(own), (len(textures), own))[0]
        for own in shapes.textures
    ]
    sizes = np.abs(shapes.sizes).max(axis=1, initial=0)
    sizes += np.where(shapes.types == GeoType.CAPSULE, shapes.sizes[:, :2].min(axis=1, initial=np.inf), 0)
    widths = np.where(extents > 0, extents, 2) * sizes
    rows["tile"] = np.where(shapes.is_ground | (widths == 0), 1, widths)
    rows["own_tile"] = np.where(shapes.types == GeoType.PLANE, shapes.tiles, rows["tile"])
    rows["instance"] = instances
    return Skins(rows, np.concatenate(normals), np.concatenate(uvs), [own for _, own in textures.values()])


def _describe(source: Any, normals: list[Array], uvs: list[Array]) -> tuple[int, int, bool, float]:
    """Where its normals and its UVs begin, whether those spread a texture, and its extent."""
    if not hasattr(source, "vertices"):
        return -1, -1, False, 0.0
    starts = []
    for own, table in ((source.normals, normals), (uvs_of(source), uvs)):
        starts.append(-1)
        if own is not None and len(own) == len(source.vertices):
            starts[-1] = sum(map(len, table))
            table.append(own)
    area = 0.0
    if starts[1] >= 0:
        first, second = np.moveaxis(np.diff(uvs[-1][source.indices.reshape(-1, 3)], axis=1), 1, 0)
        area = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]).sum() / 2
    return starts[0], starts[1], bool(area >= _LEAST_UV_AREA), float(np.ptp(source.vertices, axis=0).max())
