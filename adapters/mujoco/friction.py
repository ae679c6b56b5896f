"""The friction of geoms, and what decides whether it reaches their contacts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jostle.adapters.mujoco.arrays import ModelArrays, switched_off
from jostle.adapters.mujoco.items import Named, name_of
from jostle.adapters.mujoco.places import Place, Term, staged, sum_of
from jostle.nodes.value import Array
from jostle.runtime.views.field import Threshold

_DIMENSIONS = 3, 4, 6
"""The least `condim` with sliding, torsional and rolling friction."""
IGNORED = (
    (1, 0, "varies the dynamic friction more than the static one. MuJoCo has one friction, the static one"),
    (2, None, "changes the restitution, which MuJoCo does not have"),
)


def materials(arrays: ModelArrays, geoms: Named) -> Place:
    """A listed pair's friction keeps its proportion to that of its geom on the later body.

    A geom that touches through pairs alone has the friction of its last pair.
    """
    mj, ids = arrays.mj, geoms.ids
    rubs = (mj.geom_contype[ids] | mj.geom_conaffinity[ids]) != 0
    is_listed = (mj.pair_geom1[:, None] == ids) | (mj.pair_geom2[:, None] == ids)
    pairs = np.flatnonzero(is_listed.any(axis=1))
    owners = np.where(is_listed[pairs], mj.geom_bodyid[ids], -1).argmax(axis=1)

    decides = np.zeros(len(pairs))
    last_pairs = {owner: entry for entry, owner in enumerate(owners) if not rubs[owner]}
    decides[list(last_pairs.values())] = 1
    items = np.arange(len(ids))
    terms = [Term(arrays.cells("geom_friction"), 3 * ids, 3 * items, 1.0 * ~np.isin(items, [*last_pairs]), 1)]
    if len(pairs):
        of_pairs = arrays.cells("pair_friction")
        terms += [Term(of_pairs, 5 * pairs + axis, 3 * owners, decides * (axis == 0), 1) for axis in (0, 1)]

    values = sum_of(terms, arrays.count, 3 * len(ids))
    values[:, 1::3] = values[:, ::3]
    return staged(arrays.staging("material_properties", mj.ngeom, ids, 3), terms, values)._replace(
        usable=rubs | is_listed.any(axis=0),
        refusal="a geom that touches nothing is on",
        thresholds=list(_thresholds(arrays, geoms)),
    )


def spin_friction(arrays: ModelArrays, geoms: Named, axis: int) -> Place:
    """Torsional (1) or rolling (2). It acts only in contacts of enough dimensions."""
    mj, ids, least = arrays.mj, geoms.ids, _DIMENSIONS[axis]
    has_rows = [(_dimensions(mj, geom)[_touched(mj, geom)] >= least).any() for geom in ids]
    return Place(
        arrays.cells("geom_friction").select(3 * ids + axis),
        usable=np.array(has_rows, dtype=bool),
        refusal=f"it needs condim={least}, outside any <pair>, on a geom of",
        thresholds=[own._replace(column=own.column // 3) for own in _thresholds(arrays, geoms, axis)],
    )


def overruled(arrays: ModelArrays, geoms: Named) -> Iterator[Threshold]:
    """For a value per geom: those whose contacts take it from another geom, or that have none."""
    mj = arrays.mj
    for item, reason, floors in _floors(mj, geoms):
        for floor in np.flatnonzero(floors & (mj.geom_priority > mj.geom_priority[geoms.ids[item]]))[:1]:
            reason = f"the geom {name_of(mj.geom(int(floor)))!r} has a higher priority, so its values count"
        if reason:
            yield Threshold(item, np.inf, geoms.names[item], reason)


def _thresholds(arrays: ModelArrays, geoms: Named, axis: int = 0) -> Iterator[Threshold]:
    """A contact takes the friction of the geom with the higher priority, or else the larger of the two."""
    mj, frictions = arrays.mj, arrays.cells("geom_friction").read([0])[0, axis::3]
    for item, reason, touches in _floors(mj, geoms):
        if reason:
            yield Threshold(3 * item, np.inf, geoms.names[item], reason)
        if not touches.any():
            continue
        lead, condim = mj.geom_priority[geoms.ids[item]] - mj.geom_priority, _dimensions(mj, geoms.ids[item])
        is_off = condim < _DIMENSIONS[axis]
        floors = np.where((lead < 0) | is_off, np.inf, np.where(lead > 0, 0, frictions))
        floor = int(np.where(touches, floors, -1).argmax())
        name = repr(name_of(mj.geom(floor)))
        if lead[floor] < 0:
            reason = f"the geom {name} has a higher priority, so contacts with it take its friction"
        elif is_off[floor]:
            reason = (
                f"contacts with the geom {name} have condim={condim[floor]}, "
                f"and so no{' such' * bool(axis)} friction"
            )
        else:
            reason = (
                f"a contact takes the larger friction of its geoms, and {name} has {frictions[floor]:g}. "
                "Lower that floor's friction, or give these geoms a higher priority"
            )
        yield Threshold(3 * item, float(floors[floor]), geoms.names[item], reason)


def _floors(mj: Any, geoms: Named) -> Iterator[tuple[int, str, Array]]:
    """For each geom: why it never has a contact, if so, and a mask of the fixed geoms that it can touch."""
    moves = mj.body_dofnum[mj.body_weldid[mj.geom_bodyid]] > 0
    is_fixed = ~moves
    is_fixed[geoms.ids] = False
    for item, geom in enumerate(geoms.ids):
        reason = _why_untouched(mj, geom, moves[geom])
        yield item, reason, is_fixed & _touched(mj, geom) & (moves[geom] and not reason)


def _touched(mj: Any, geom: int) -> Array:
    """A mask of the geoms that it can touch without a listed pair."""
    masks = (mj.geom_contype & mj.geom_conaffinity[geom]) | (mj.geom_conaffinity & mj.geom_contype[geom])
    touches: Array = (masks != 0) & (mj.geom_bodyid != mj.geom_bodyid[geom])
    touches[mj.pair_geom1[mj.pair_geom2 == geom]] = touches[mj.pair_geom2[mj.pair_geom1 == geom]] = False
    return touches


def _dimensions(mj: Any, geom: int) -> Array:
    """Of its contact with each geom."""
    lead, own = mj.geom_priority[geom] - mj.geom_priority, mj.geom_condim[geom]
    return np.asarray(
        np.where(lead > 0, own, np.where(lead < 0, mj.geom_condim, np.maximum(own, mj.geom_condim)))
    )


def _why_untouched(mj: Any, geom: int, moves: bool) -> str:
    """Why a geom never has a contact, or ""."""
    if flag := switched_off(mj, "contact"):
        return f"the model has no contacts, by its {flag}"
    if not moves or geom in mj.pair_geom1 or geom in mj.pair_geom2:
        return ""
    welds = mj.body_weldid[mj.geom_bodyid]
    types = np.concatenate([mj.geom_contype[welds != welds[geom]], mj.flex_contype])
    affinities = np.concatenate([mj.geom_conaffinity[welds != welds[geom]], mj.flex_conaffinity])
    if ((types & mj.geom_conaffinity[geom]) | (affinities & mj.geom_contype[geom])).any():
        return ""
    return "by contype and conaffinity, nothing in the model can touch them"
