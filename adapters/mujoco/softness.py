"""The stiffness and the damping of contacts, which MuJoCo holds as `solref`."""

import numpy as np

from jostle.adapters.mujoco.arrays import ModelArrays, columns_of, switched_off
from jostle.adapters.mujoco.friction import overruled
from jostle.adapters.mujoco.items import Named
from jostle.adapters.mujoco.places import Place
from jostle.nodes.value import Array
from jostle.runtime.views.links import Link
from jostle.runtime.views.memory_cells import Cells


class Solref(Link):
    """A geom keeps the form of its `solref`, which decides how it mixes with another's.

    That is a time constant and a damping ratio, or else the stiffness and the damping, negated.
    """

    name = "solref"
    push = """const float stiffness = both[0], damping = at_least(both[1], 1e-6f);
const float time = 2.f / damping, ratio = 1.f / (at_least(time, float(least[0])) * root(stiffness));
const bool is_first = both[0] == float(first[0]) && both[1] == float(first[1]);
solref[0] = is_first ? float(first_solref[0]) : first_solref[0] > 0. ? time : -stiffness;
solref[1] = is_first ? float(first_solref[1]) : first_solref[0] > 0. ? ratio : -damping;"""

    def __init__(self, solref: Cells, both: Cells, least_time: float) -> None:
        count = len(solref.columns) // 2
        tables = {
            name: own.read().reshape(-1, count, 2)
            for name, own in (("first", both), ("first_solref", solref))
        }
        tables["least"] = np.full((1, count, 1), least_time)
        super().__init__(np.arange(count)[:, None], {"solref": solref}, tables, {"both": both})


def softness(arrays: ModelArrays, geoms: Named) -> tuple[Place, Place]:
    """The stiffness, then the damping."""
    mj, ids = arrays.mj, geoms.ids
    solref = arrays.cells("geom_solref").select(columns_of(ids, 2)).as_parameters()
    least = 0.0 if switched_off(mj, "refsafe") else 2 * float(mj.opt.timestep)
    both = arrays.staging("contact_softness", mj.ngeom, ids, 2)
    both.write(_gains(solref.read(), least))
    is_listed = np.isin(ids, [*mj.pair_geom1, *mj.pair_geom2])
    place = Place(
        both.select(2 * np.arange(len(ids))),
        [Solref(solref, both, least)],
        usable=((mj.geom_contype[ids] | mj.geom_conaffinity[ids]) != 0) & ~is_listed,
        refusal="a <pair> has a solref of its own, or nothing is touched, for a geom on",
        thresholds=list(overruled(arrays, geoms)),
    )
    return place, place._replace(cells=both.select(2 * np.arange(len(ids)) + 1))


def _gains(solref: Array, least_time: float) -> Array:
    first, second = solref[:, ::2], solref[:, 1::2]
    time = np.maximum(first, max(least_time, 1e-9))
    with np.errstate(divide="ignore"):
        gains = np.where(first > 0, [(time * second) ** -2.0, 2 / time], [-first, -second])
    return np.asarray(np.moveaxis(gains, 0, -1).reshape(len(solref), -1))
