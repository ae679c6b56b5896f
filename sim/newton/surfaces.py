"""The softness of contacts and their friction against spin, from the values of the two shapes."""

from collections.abc import Mapping
from typing import Any

import warp as wp

from jostle.sim.model.surfaces import SURFACES

wp.set_module_options({"enable_backward": False})

vec5: Any = wp.types.vector(5, float)

_LEAST_FRICTION = 1e-5
_MOST_DAMPING, _MOST_IN_ALL = 1.5, 3.4
"""Of damping * dt, and of stiffness * dt^2 + 2 * damping * dt. A contact diverges at 4."""


@wp.struct
class _Surfaces:
    contact_stiffness: wp.array[float]
    contact_damping: wp.array[float]
    torsional_friction: wp.array[float]
    rolling_friction: wp.array[float]


def make_room_for_spin(model: Any, data: Any) -> None:
    """The solver sizes its contacts for the friction that the model was built with."""
    model.nmaxcondim, model.nmaxpyramid = 6, 10
    addresses = data.contact.efc_address
    data.contact.efc_address = wp.full((len(addresses), 10), -1, dtype=int, device=addresses.device)


def set_surfaces(
    model: Any, data: Any, pairs: list[Any], now: Mapping[str, Any], built: Mapping[str, Any]
) -> None:
    """To be called once contacts are found. One whose shapes are as they were built stays as it is."""
    both = _Surfaces(), _Surfaces()
    for surfaces, arrays in zip(both, (now, built), strict=True):
        for name in SURFACES:
            setattr(surfaces, name, arrays[name])
    contact = data.contact
    inputs = [*pairs, *both, model.opt.timestep, int(model.nmaxcondim)]
    wp.launch(_set_surfaces, data.naconmax, inputs, [contact.solref, contact.friction, contact.dim])


@wp.func
def _mixed(surfaces: _Surfaces, shapes: wp.vec2i, shares: wp.vec2) -> wp.vec4:
    total = wp.vec4()
    for side in range(2):
        shape = shapes[side]
        total += shares[side] * wp.vec4(
            surfaces.contact_stiffness[shape],
            surfaces.contact_damping[shape],
            surfaces.torsional_friction[shape],
            surfaces.rolling_friction[shape],
        )
    return total


@wp.kernel
def _set_surfaces(
    count: wp.array[int],
    worlds: wp.array[int],
    geoms: wp.array[wp.vec2i],
    shapes: wp.array2d[int],
    share: wp.array2d[float],
    surfaces: _Surfaces,
    built_surfaces: _Surfaces,
    timestep: wp.array[float],
    most_dimensions: int,
    reference: wp.array[wp.vec2],
    friction: wp.array[vec5],
    dimensions: wp.array[int],
) -> None:
    contact = wp.tid()
    if contact >= count[0] or wp.min(geoms[contact]) < 0:
        return
    world, pair = worlds[contact], geoms[contact]
    own = wp.vec2i(shapes[world, pair[0]], shapes[world, pair[1]])
    shares = wp.vec2(share[pair[0], pair[1]], share[pair[1], pair[0]])
    now, built = _mixed(surfaces, own, shares), _mixed(built_surfaces, own, shares)
    if now[0] != built[0] or now[1] != built[1]:
        dt, given = timestep[world % timestep.shape[0]], reference[contact]
        stiffness, damping = -given[0], -given[1]
        if given[0] > 0.0:
            time = wp.max(given[0], 2.0 * dt)
            stiffness, damping = wp.pow(time * given[1], -2.0), 2.0 / time
        damping = wp.where(built[1] > 0.0, damping * now[1] / built[1], now[1])
        damping = wp.min(damping, _MOST_DAMPING / dt)
        stiffness = wp.where(built[0] > 0.0, stiffness * now[0] / built[0], now[0])
        stiffness = wp.min(stiffness, (_MOST_IN_ALL - 2.0 * damping * dt) / (dt * dt))
        reference[contact] = wp.vec2(-wp.max(stiffness, 1e-6), -wp.max(damping, 1e-6))
    if (now[2] != built[2] or now[3] != built[3]) and dimensions[contact] > 1:
        values = friction[contact]
        values[2] = wp.max(now[2], _LEAST_FRICTION)
        values[3] = wp.max(now[3], _LEAST_FRICTION)
        values[4] = values[3]
        friction[contact] = values
        dimensions[contact] = wp.min(wp.where(now[3] > 0.0, 6, wp.where(now[2] > 0.0, 4, 3)), most_dimensions)
