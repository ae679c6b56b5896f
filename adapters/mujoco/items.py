"""The bodies, joints, geoms and tendons of a view, by their names."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import mujoco
import numpy as np

from jostle.nodes.parameters import Names
from jostle.nodes.value import Array
from jostle.runtime.views.names import find_names

Patterns = str | Sequence[str] | None


class Named(NamedTuple):
    names: list[str]
    ids: Array


class Items(NamedTuple):
    bodies: Named
    joints: Named
    geoms: Named
    tendons: Named
    geom_bodies: list[str]
    free_joint: int | None
    """The first one, which holds the pose and the velocity of the root."""
    mocap: int | None
    """Where there is none: the mocap body that carries the root."""


def pick_items(mj: Any, joints: Patterns = None, bodies: Patterns = None, geoms: Patterns = None) -> Items:
    """By default all bodies, with their hinges, slides and colliding geoms."""
    own = _pick("bodies", bodies, mj.body, range(1, mj.nbody))
    is_own = np.isin(np.arange(mj.nbody), own.ids)
    movable = np.flatnonzero(_has_one_axis(mj) & (is_own[mj.jnt_bodyid] | bool(joints)))
    solid = np.flatnonzero((_is_solid(mj) & is_own[mj.geom_bodyid]) | bool(geoms))
    picked = _pick("joints", joints, mj.joint, movable), _pick("geoms", geoms, mj.geom, solid)
    return _items(mj, own, *picked, _named(mj.tendon, range(mj.ntendon)))


def items_with_prefix(mj: Any, prefix: str, bodies: Array, geoms: Array, tendons: Array) -> Items:
    """Those of a model that was attached to a larger one, by the names that they had before."""
    is_own = np.isin(np.arange(mj.nbody), bodies)
    return _items(
        mj,
        _named(mj.body, bodies, prefix),
        _named(mj.joint, np.flatnonzero(_has_one_axis(mj) & is_own[mj.jnt_bodyid]), prefix),
        _named(mj.geom, geoms[_is_solid(mj)[geoms]], prefix),
        _named(mj.tendon, tendons, prefix),
        prefix,
    )


def name_of(item: Any, prefix: str = "") -> str:
    return str(item.name.removeprefix(prefix) or f"#{item.id}")


def _items(mj: Any, bodies: Named, joints: Named, geoms: Named, tendons: Named, prefix: str = "") -> Items:
    is_free = (mj.jnt_type == int(mujoco.mjtJoint.mjJNT_FREE)) & np.isin(mj.jnt_bodyid, bodies.ids)
    free_joint = next(map(int, np.flatnonzero(is_free)), None)
    mocaps = mj.body_mocapid[mj.body_rootid[bodies.ids[:1]]]
    mocap = next(map(int, mocaps[mocaps >= 0]), None)
    holders = [name_of(mj.body(int(body)), prefix) for body in mj.geom_bodyid[geoms.ids]]
    return Items(bodies, joints, geoms, tendons, holders, free_joint, mocap)


def _has_one_axis(mj: Any) -> Array:
    return np.isin(mj.jnt_type, (int(mujoco.mjtJoint.mjJNT_HINGE), int(mujoco.mjtJoint.mjJNT_SLIDE)))


def _is_solid(mj: Any) -> Array:
    is_solid: Array = (mj.geom_contype | mj.geom_conaffinity) != 0
    is_solid[mj.pair_geom1] = is_solid[mj.pair_geom2] = True
    return is_solid


def _named(item: Callable[[int], Any], ids: Iterable[int], prefix: str = "") -> Named:
    own = [int(index) for index in ids]
    return Named([name_of(item(index), prefix) for index in own], np.array(own, dtype=np.int64))


def _pick(what: str, patterns: Patterns, item: Callable[[int], Any], ids: Iterable[int]) -> Named:
    every = _named(item, ids)
    if patterns is None:
        return every
    names = list(find_names(what, Names().parse(what, patterns), every.names))
    return Named(names, every.ids[[every.names.index(name) for name in names]])
