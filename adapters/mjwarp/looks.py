"""The colours and textures of groups of geoms: a body's, or the ground's."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import mujoco
import numpy as np
import warp as wp

from jostle.adapters.mujoco.arrays import ModelArrays, columns_of
from jostle.adapters.mujoco.places import Place
from jostle.nodes.value import Array
from jostle.runtime.views.links import Link
from jostle.runtime.views.memory_cells import Cells

TEXTURE_PREFIX = "jostle_texture_"
_RGB, _ROLES = int(mujoco.mjtTextureRole.mjTEXROLE_RGB), int(mujoco.mjtTextureRole.mjNTEXROLE)
PLANE, HFIELD, MESH = (int(getattr(mujoco.mjtGeom, f"mjGEOM_{name}")) for name in ("PLANE", "HFIELD", "MESH"))
PREPARE = "Call add_looks(spec, graph) before the model is compiled"
UNSET = (0.5, 0.5, 0.5, 1)
"""The colour of a geom that leaves it to its material."""

_IS_RECENT = tuple(map(int, version("mujoco-warp").split(".")[:2])) >= (4, 1)
"""Older renderers let a material's colour hide a geom's, and put textures on planes and by UVs alone."""
_LAST_SHOWN_GROUP = 2


class _Tint(Link):
    """Each target keeps its `own` colour while the group has its `first`."""

    name = "tint"
    push = """const bool is_first = value[0] == first[0] && value[1] == first[1] && value[2] == first[2];
for (int a = 0; a < 3; ++a) target[a] = is_first ? float(own[a]) : value[a];"""


class _TextureIndex(Link):
    """`known` is a count, and then pairs of an id and an index. The target is an int32, seen as a float."""

    name = "texture_index"
    push = """int index = int(own[0]);
for (int k = 0; k < int(known[0]); ++k) index = value[0] == known[1 + 2 * k] ? int(known[2 + 2 * k]) : index;
target[0] = as_float(uint32_t(index));"""


class _Repeat(Link):
    name = "texture_repeat"
    push = "for (int a = 0; a < 2; ++a) target[a] = float(own[a] / value[0]);"


class Looks:
    """`groups` has the geoms of each item, and `key` tells these items from those of other views."""

    def __init__(self, arrays: Any, groups: Sequence[Array], key: tuple[str, int, Array]) -> None:
        self._arrays, self._mj, self._key, mj = arrays, arrays.mj, key, arrays.mj
        self._count = len(groups)
        shown_first = [
            own[np.argsort(mj.geom_group[own] > _LAST_SHOWN_GROUP, kind="stable")] for own in groups
        ]
        self._geoms = np.concatenate(shown_first)
        self._owners: Array = np.repeat(np.arange(len(groups)), [*map(len, groups)])
        of_geoms, holders = mj.geom_matid[self._geoms], np.full(mj.ngeom, -1)
        holders[self._geoms] = self._owners
        is_alone = [np.ptp(holders[mj.geom_matid == own]) == 0 for own in of_geoms]
        self._has_own: Array = (of_geoms >= 0) & np.array(is_alone, dtype=np.bool_)
        """Whether a geom has a material that no other group uses."""
        self._materials, firsts = np.unique(of_geoms[self._has_own], return_index=True)
        self._material_owners = self._owners[self._has_own][firsts]

    def color(self) -> Place:
        rgba, of_geoms = self._read("geom_rgba", self._geoms, 4), self._mj.geom_matid[self._geoms]
        shown = rgba.copy()
        if (has := of_geoms >= 0).any():
            is_hidden = (rgba[:, has] == UNSET).all(axis=-1, keepdims=True) | (not _IS_RECENT)
            shown[:, has] = np.where(is_hidden, self._read("mat_rgba", of_geoms[has], 4), rgba[:, has])
        first, (owners, starts) = (
            np.ones((len(rgba), self._count, 3)),
            np.unique(self._owners, return_index=True),
        )
        first[:, owners] = shown[:, starts, :3].clip(0, 1)
        staging, links = self._staged("color", first), []
        for name, ids, own in (
            ("geom_rgba", self._geoms, self._owners),
            ("mat_rgba", self._materials, self._material_owners),
        ):
            if len(ids):
                target = self._arrays.cells(name).select((4 * ids[:, None] + np.arange(3)).ravel())
                tables = {"first": first[:, own], "own": self._read(name, ids, 4)[..., :3]}
                links.append(_Tint(columns_of(own, 3).reshape(-1, 3), {"target": target}, tables))
        usable = self._all(self._has_own | (of_geoms < 0) | _IS_RECENT)
        return Place(staging, links, usable, f"{PREPARE}, since a material is shared by")

    def texture(self) -> Place:
        names = (self._mj.texture(index).name for index in range(self._mj.ntex))
        known = {
            int(n.removeprefix(TEXTURE_PREFIX)): at
            for at, n in enumerate(names)
            if n.startswith(TEXTURE_PREFIX)
        }
        place = self._of_materials("texture", 0)
        if not len(self._materials):
            return place._replace(texture_ids=frozenset(known))
        indices, columns = self._arrays.expanded("mat_texid"), _ROLES * self._materials + _RGB
        pairs = np.tile([len(known), *np.ravel([*known.items()])], (1, len(columns), 1))
        tables = {"own": indices.numpy().reshape(len(indices), -1)[:, columns, None], "known": pairs}
        target = self._arrays.wrap(indices.view(wp.float32)).select(columns)
        link = _TextureIndex(self._material_owners[:, None], {"target": target}, tables)
        return place._replace(links=[link], texture_ids=frozenset(known))

    def texture_scale(self) -> Place:
        place = self._of_materials("texture_scale", 1)
        if not len(self._materials):
            return place
        target = self._arrays.cells("mat_texrepeat").select(columns_of(self._materials, 2))
        tables = {"own": self._read("mat_texrepeat", self._materials, 2)}
        return place._replace(links=[_Repeat(self._material_owners[:, None], {"target": target}, tables)])

    def _of_materials(self, name: str, default: float) -> Place:
        mj, staging = self._mj, self._staged(name, np.full((self._arrays.count, self._count, 1), default))
        if not (usable := self._all(self._has_own)).all():
            return Place(staging, usable=usable, refusal=f"{PREPARE}, to give a material of its own to")
        kinds = mj.geom_type[self._geoms]
        shows = (kinds == PLANE) | _IS_RECENT
        shows[kinds == MESH] |= mj.mesh_texcoordadr[mj.geom_dataid[self._geoms[kinds == MESH]]] >= 0
        usable = self._all(np.isin(self._owners, self._owners[shows]))
        why = "before 4.1, mujoco-warp shows textures only on planes and on meshes with UVs, and so not on"
        return Place(staging, usable=usable, refusal=why)

    def _all(self, of_geoms: Array) -> Array:
        """For each group."""
        return np.isin(np.arange(self._count), self._owners[~of_geoms], invert=True)

    def _read(self, name: str, ids: Array, size: int) -> Array:
        values = self._arrays.cells(name).read()
        return np.asarray(values.reshape(len(values), -1, size)[:, ids])

    def _staged(self, name: str, values: Array) -> Cells:
        prefix, total, ids = self._key
        staging: Cells = self._arrays.staging(prefix + name, total, ids, values.shape[2])
        staging.write(values.reshape(len(values), -1))
        return staging


def of_bodies(arrays: ModelArrays, bodies: Array) -> Looks:
    groups = [np.flatnonzero(arrays.mj.geom_bodyid == body) for body in bodies]
    return Looks(arrays, groups, ("", arrays.mj.nbody, bodies))


def ground_geoms(mj: Any) -> Array:
    return np.flatnonzero(np.isin(mj.geom_type, (PLANE, HFIELD)) & (mj.body_weldid[mj.geom_bodyid] == 0))
