"""Friction and restitution of contacts, from the materials of the two shapes.

The solver would take the larger friction, so that lowering one shape's would change nothing, and it has
no restitution. Here a contact has the mean of both materials.
"""

from collections.abc import Mapping
from typing import Any

import mujoco_warp
import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.sim.newton.slip import hold_down
from jostle.sim.newton.surfaces import set_surfaces

wp.set_module_options({"enable_backward": False})

vec5: Any = wp.types.vector(5, float)

_LEAST_FRICTION = 1e-4
_STIFFEST_FRICTION = 0.3
"""A friction pyramid stiffens as its friction falls, until float32 fails. It gets no stiffer than here."""
_BOUNCE_THRESHOLD = 0.2
"""In m/s, beyond what gravity adds in a step. Slower impacts do not bounce, so that bodies come to rest."""
_BOUNCE_HARDNESS = 500.0
"""The impulse of a bounce falls short by one part in this many."""


class ContactLaws:
    """`materials` has an entry per shape. A neutral shape leaves the contact to the other's material."""

    def __init__(self, solver: Any, materials: Any, neutral: Array) -> None:
        compiled, self._shapes, self._materials = solver.mj_model, solver.mjc_geom_to_newton_shape, materials
        shapes = self._shapes.numpy()[0]
        rank = np.where(neutral[shapes], -np.inf, compiled.geom_priority)
        share = 0.5 + 0.5 * ((rank[:, None] > rank).astype(float) - (rank[:, None] < rank))
        # A pair that MJCF lists has a friction of its own, which moves in proportion to the materials.
        built = materials.numpy()[shapes, 0]
        mixed, gain = share * built[:, None] + share.T * built, np.ones((*share.shape, 2))
        for a, b, friction in zip(
            compiled.pair_geom1, compiled.pair_geom2, compiled.pair_friction, strict=True
        ):
            gain[a, b] = gain[b, a] = friction[:2] / mixed[a, b] if mixed[a, b] > 0 else 1
        self._share, self._gain = wp.array(share, dtype=float), wp.array(gain, dtype=wp.vec2)
        self._from_mjcf = wp.array(
            solver.model.jostle.from_mjcf.numpy()[shapes] if len(shapes) else [], dtype=wp.bool
        )
        self.surfaces: tuple[Mapping[str, Any], Mapping[str, Any]] | None = None
        """Once a graph writes to one: their arrays, and those as they were built."""

    def set_friction(self, model: Any, data: Any) -> None:
        """To be called once contacts are found."""
        wp.launch(_set_friction, data.naconmax, [*self._pairs(data), self._gain], [data.contact.friction])
        if self.surfaces:
            set_surfaces(model, data, [*self._pairs(data)[:4], self._share], *self.surfaces)

    def adjust_rows(self, model: Any, data: Any) -> None:
        """To be called once contacts have their rows in the constraint system."""
        contact, rows = data.contact, data.efc
        pyramidal = model.opt.cone == mujoco_warp.ConeType.PYRAMIDAL
        if pyramidal:
            pyramids = [data.nacon, contact.worldid, contact.dim, contact.friction, contact.efc_address]
            wp.launch(_soften_slippery, data.naconmax, pyramids, [rows.D])
        settings = [
            pyramidal,
            model.opt.timestep,
            model.opt.gravity,
            model.geom_bodyid,
            model.body_invweight0,
        ]
        inputs = [*self._pairs(data), *settings, contact.dim, contact.efc_address, rows.vel]
        wp.launch(_bounce, data.naconmax, inputs, [rows.aref, rows.D])
        hold_down(model, data, self._from_mjcf)

    def _pairs(self, data: Any) -> list[Any]:
        return [
            data.nacon,
            data.contact.worldid,
            data.contact.geom,
            self._shapes,
            self._materials,
            self._share,
        ]


@wp.func
def _material(
    world: int,
    pair: wp.vec2i,
    shapes: wp.array2d[int],
    materials: wp.array[wp.vec3],
    share: wp.array2d[float],
) -> wp.vec3:
    first, second = materials[shapes[world, pair[0]]], materials[shapes[world, pair[1]]]
    return first * share[pair[0], pair[1]] + second * share[pair[1], pair[0]]


@wp.kernel
def _set_friction(
    count: wp.array[int],
    worlds: wp.array[int],
    geoms: wp.array[wp.vec2i],
    shapes: wp.array2d[int],
    materials: wp.array[wp.vec3],
    share: wp.array2d[float],
    gain: wp.array2d[wp.vec2],
    friction: wp.array[vec5],
) -> None:
    contact = wp.tid()
    if contact >= count[0] or wp.min(geoms[contact]) < 0:
        return
    pair = geoms[contact]
    values = friction[contact]
    sliding = _material(worlds[contact], pair, shapes, materials, share)[0] * gain[pair[0], pair[1]]
    values[0] = wp.max(sliding[0], _LEAST_FRICTION)
    values[1] = wp.max(sliding[1], _LEAST_FRICTION)
    friction[contact] = values


@wp.func
def _pyramid_softness(friction: float) -> float:
    return friction * friction * (1.0 + friction * friction)


@wp.kernel
def _soften_slippery(
    count: wp.array[int],
    worlds: wp.array[int],
    dimensions: wp.array[int],
    friction: wp.array[vec5],
    address: wp.array2d[int],
    hardness: wp.array2d[float],
) -> None:
    contact = wp.tid()
    if contact >= count[0] or friction[contact][0] >= _STIFFEST_FRICTION:
        return
    softer = _pyramid_softness(friction[contact][0]) / _pyramid_softness(_STIFFEST_FRICTION)
    for row in range(2 * (dimensions[contact] - 1)):
        if address[contact, row] >= 0:
            hardness[worlds[contact], address[contact, row]] *= softer


@wp.kernel
def _bounce(
    count: wp.array[int],
    worlds: wp.array[int],
    geoms: wp.array[wp.vec2i],
    shapes: wp.array2d[int],
    materials: wp.array[wp.vec3],
    share: wp.array2d[float],
    pyramidal: bool,
    timestep: wp.array[float],
    gravity: wp.array[wp.vec3],
    geom_body: wp.array[int],
    inverse_weight: wp.array2d[wp.vec2],
    dimensions: wp.array[int],
    address: wp.array2d[int],
    velocity: wp.array2d[float],
    target: wp.array2d[float],
    hardness: wp.array2d[float],
) -> None:
    """Set an impact's reference acceleration to turn its speed around within this step.

    An underdamped contact spring would need many steps for one bounce, and its height would depend on them.
    """
    contact = wp.tid()
    if contact >= count[0] or wp.min(geoms[contact]) < 0:
        return
    world, pair = worlds[contact], geoms[contact]
    restitution = _material(world, pair, shapes, materials, share)[2]
    # Each row of a pyramid is the normal plus or minus a tangent. Otherwise the first row is the normal.
    rows = dimensions[contact]
    normal_rows = 1
    if pyramidal and rows > 1:
        rows = 2 * (rows - 1)
        normal_rows = rows
    if restitution <= 0.0 or address[contact, rows - 1] < 0:
        return
    first, second = address[contact, 0], address[contact, wp.min(1, normal_rows - 1)]
    speed = 0.5 * (velocity[world, first] + velocity[world, second])
    dt = timestep[world % timestep.shape[0]]
    if -speed < _BOUNCE_THRESHOLD + wp.length(gravity[world % gravity.shape[0]]) * dt:
        return

    shift = -(1.0 + restitution) * speed / dt - 0.5 * (target[world, first] + target[world, second])
    weight = inverse_weight[world, geom_body[pair[0]]][0] + inverse_weight[world, geom_body[pair[1]]][0]
    harder = wp.max(
        1.0, _BOUNCE_HARDNESS / wp.max(weight * float(normal_rows) * hardness[world, first], 1e-3)
    )
    for row in range(rows):
        hardness[world, address[contact, row]] *= harder
        if row < normal_rows:
            target[world, address[contact, row]] += shift
