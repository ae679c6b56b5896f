"""The sliding friction of geoms, and what decides whether it reaches their contacts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jostle.adapters.mujoco.arrays import ModelArrays, switched_off
from jostle.adapters.mujoco.items import Named, name_of
from jostle.adapters.mujoco.places import Place, Term, staged, sum_of
from jostle.runtime.views.field import Threshold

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


def _thresholds(arrays: ModelArrays, geoms: Named) -> Iterator[Threshold]:
    """A contact takes the friction of the geom with the higher priority, or else the larger of the two."""
    mj = arrays.mj
    is_fixed = mj.body_dofnum[mj.body_weldid[mj.geom_bodyid]] == 0
    is_fixed[geoms.ids] = False
    moves = mj.body_dofnum[mj.body_weldid[mj.geom_bodyid[geoms.ids]]] > 0
    frictions = arrays.cells("geom_friction").read([0])[0, ::3]
    for item in range(len(geoms.ids)):
        geom = geoms.ids[item]
        if reason := _why_untouched(mj, geom, moves[item]):
            yield Threshold(3 * item, np.inf, geoms.names[item], reason)
        if reason or not moves[item]:
            continue
        masks = (mj.geom_contype & mj.geom_conaffinity[geom]) | (mj.geom_conaffinity & mj.geom_contype[geom])
        touches = is_fixed & (masks != 0)
        touches[mj.pair_geom1[mj.pair_geom2 == geom]] = touches[mj.pair_geom2[mj.pair_geom1 == geom]] = False
        if not touches.any():
            continue
        lead = mj.geom_priority[geom] - mj.geom_priority
        condim = np.where(lead > 0, mj.geom_condim[geom], np.maximum(mj.geom_condim[geom], mj.geom_condim))
        floors = np.where((lead < 0) | (condim == 1), np.inf, np.where(lead > 0, 0, frictions))
        floor = int(np.where(touches, floors, -1).argmax())
        name = repr(name_of(mj.geom(floor)))
        if lead[floor] < 0:
            reason = f"the geom {name} has a higher priority, so contacts with it take its friction"
        elif condim[floor] == 1:
            reason = f"contacts with the geom {name} have condim=1, and so no friction"
        else:
            reason = (
                f"a contact takes the larger friction of its geoms, and {name} has {frictions[floor]:g}. "
                "Lower that floor's friction, or give these geoms a higher priority"
            )
        yield Threshold(3 * item, float(floors[floor]), geoms.names[item], reason)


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
