"""Keeps a sliding contact on its surface.

MuJoCo asks friction to end any slip within a step or two. Friction is bounded by the normal force, so the
solver raises that force, and a fast slider leaves the ground: by 5 cm at 2 m/s and 60 Hz. As in De Saxcé's
form of Coulomb's law, the part of that demand which friction cannot meet is taken off the normal's demand
here. What friction can meet is guessed from the last step, and is at least that of the body's weight and
impact.
"""

from typing import Any

import mujoco_warp
import warp as wp

wp.set_module_options({"enable_backward": False})

vec5: Any = wp.types.vector(5, float)


@wp.struct
class _Rows:
    jacobian: wp.array3d[float]
    is_sparse: bool
    starts: wp.array2d[int]
    lengths: wp.array2d[int]
    columns: wp.array3d[int]
    accelerations: wp.array2d[float]


def hold_down(model: Any, data: Any, from_mjcf: Any) -> None:
    """To be called once contacts have their rows. Two geoms from MJCF files keep MuJoCo's own law."""
    rows, contact, efc = _Rows(), data.contact, data.efc
    rows.jacobian, rows.is_sparse, rows.accelerations = efc.J, bool(model.is_sparse), data.qacc_warmstart
    rows.starts, rows.lengths, rows.columns = efc.J_rowadr, efc.J_rownnz, efc.J_colind
    contacts = [data.nacon, contact.worldid, contact.geom, contact.dim, contact.friction, contact.efc_address]
    pyramidal = model.opt.cone == mujoco_warp.ConeType.PYRAMIDAL
    wp.launch(
        _hold_down, data.naconmax, [*contacts, from_mjcf, pyramidal, model.opt.gravity, rows], [efc.aref]
    )


@wp.func
def _last_acceleration(rows: _Rows, world: int, row: int) -> float:
    total = float(0.0)
    if rows.is_sparse:
        for entry in range(rows.starts[world, row], rows.starts[world, row] + rows.lengths[world, row]):
            total += rows.jacobian[world, 0, entry] * rows.accelerations[world, rows.columns[world, 0, entry]]
    else:
        for dof in range(wp.min(rows.jacobian.shape[2], rows.accelerations.shape[1])):
            total += rows.jacobian[world, row, dof] * rows.accelerations[world, dof]
    return total


@wp.kernel
def _hold_down(
    count: wp.array[int],
    worlds: wp.array[int],
    geoms: wp.array[wp.vec2i],
    dimensions: wp.array[int],
    friction: wp.array[vec5],
    address: wp.array2d[int],
    from_mjcf: wp.array[wp.bool],
    pyramidal: bool,
    gravity: wp.array[wp.vec3],
    rows: _Rows,
    target: wp.array2d[float],
) -> None:
    contact = wp.tid()
    if contact >= count[0] or wp.min(geoms[contact]) < 0 or dimensions[contact] < 3:
        return
    last = wp.where(pyramidal, 2 * dimensions[contact] - 3, dimensions[contact] - 1)
    if address[contact, last] < 0 or (from_mjcf[geoms[contact][0]] and from_mjcf[geoms[contact][1]]):
        return
    # Accelerations along each axis of friction, times its coefficient.
    world, mu = worlds[contact], friction[contact]
    asked, met = vec5(), vec5()
    for axis in range(dimensions[contact] - 1):
        if pyramidal:
            ahead, behind = address[contact, 2 * axis], address[contact, 2 * axis + 1]
            asked[axis] = 0.5 * (target[world, ahead] - target[world, behind])
            met[axis] = 0.5 * (
                _last_acceleration(rows, world, ahead) - _last_acceleration(rows, world, behind)
            )
        else:
            asked[axis] = mu[axis] * target[world, address[contact, axis + 1]]
            met[axis] = mu[axis] * _last_acceleration(rows, world, address[contact, axis + 1])
    demand, supply = wp.length(asked), wp.dot(met, wp.normalize(asked))
    if pyramidal:
        most = int(wp.argmax(wp.abs(asked)))
        demand, supply = wp.abs(asked[most]), met[most] * wp.sign(asked[most])
    normal = 0.5 * (target[world, address[contact, 0]] + target[world, address[contact, int(pyramidal)]])
    load = wp.length(gravity[world % gravity.shape[0]]) + wp.max(normal, 0.0)
    excess = demand - wp.max(supply, mu[0] * mu[0] * load)
    if excess > 0.0:
        for row in range(wp.where(pyramidal, last + 1, 1)):
            target[world, address[contact, row]] = target[world, address[contact, row]] - excess
