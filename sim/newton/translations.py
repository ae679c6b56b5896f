"""Attributes that the solver keeps in another form. Each kernel passes one on, for some worlds.

A parameter is named after its array in the storage, with `built_` for the values that the model was built
with. Results are those values plus or times a change, so that a write that changes nothing moves no bit.
"""

from typing import Any, NamedTuple

import warp as wp
from newton import GeoType

wp.set_module_options({"enable_backward": False, "fuse_fp": False})

_MESH, _HULL, _CONE = int(GeoType.MESH), int(GeoType.CONVEX_MESH), int(GeoType.CONE)


class Translation(NamedTuple):
    kernel: Any
    entity: str
    """A thread serves one such entity of one of the `worlds`. `starts` has the first of each world."""


@wp.kernel
def _offsets(
    worlds: wp.array[int],
    starts: wp.array[int],
    contact_offset: wp.array[float],
    built_contact_offset: wp.array[float],
    shape_margin: wp.array[float],
    built_shape_margin: wp.array[float],
    built_shape_gap: wp.array[float],
    shape_gap: wp.array[float],
) -> None:
    """Newton keeps the gap beyond the margin. Users set the two offsets, each without moving the other."""
    slot, local = wp.tid()
    shape = starts[worlds[slot]] + local
    wider = (contact_offset[shape] - built_contact_offset[shape]) - (
        shape_margin[shape] - built_shape_margin[shape]
    )
    shape_gap[shape] = wp.max(built_shape_gap[shape] + wider, 0.0)


@wp.kernel
def _damping(
    worlds: wp.array[int],
    starts: wp.array[int],
    damping: wp.array[float],
    built_damping: wp.array[float],
    built_joint_damping: wp.array[float],
    built_joint_target_kd: wp.array[float],
    joint_damping: wp.array[float],
    joint_target_kd: wp.array[float],
) -> None:
    """A joint's damping is its drive's plus its own. They keep their proportion."""
    slot, local = wp.tid()
    dof = starts[worlds[slot]] + local
    damped = built_damping[dof] > 0.0
    ratio = damping[dof] / wp.where(damped, built_damping[dof], 1.0)
    joint_damping[dof] = built_joint_damping[dof] * ratio
    joint_target_kd[dof] = wp.where(damped, built_joint_target_kd[dof], 1.0) * ratio


@wp.kernel
def _scale(
    worlds: wp.array[int],
    starts: wp.array[int],
    shape_body: wp.array[int],
    shape_type: wp.array[int],
    scale: wp.array[wp.vec3],
    built_shape_scale: wp.array[wp.vec3],
    built_shape_transform: wp.array[wp.transform],
    shape_scale: wp.array[wp.vec3],
    shape_transform: wp.array[wp.transform],
) -> None:
    """A body's shapes grow about its origin. The solver refuses a mesh of another size: see `meshes.py`."""
    slot, local = wp.tid()
    shape = starts[worlds[slot]] + local
    if shape_body[shape] >= 0:
        factors, placed = scale[shape_body[shape]], built_shape_transform[shape]
        axes = wp.quat_to_matrix(placed.q)
        growth = (factors - wp.vec3(1.0)) * wp.cw_mul(axes, axes)
        kind = shape_type[shape]
        if kind != _MESH and kind != _HULL and kind != _CONE:
            shape_scale[shape] = wp.cw_mul(built_shape_scale[shape], wp.vec3(1.0) + growth)
        shape_transform[shape] = wp.transform(wp.cw_mul(placed.p, factors), placed.q)


@wp.kernel
def _tendons(
    worlds: wp.array[int],
    starts: wp.array[int],
    tendon_offset: wp.array[float],
    tendon_rest_length: wp.array[float],
    built_tendon_rest_length: wp.array[float],
    tendon_limits: wp.array[wp.vec2],
    tendon_stiffness: wp.array[float],
    tendon_damping: wp.array[float],
    built_solver_tendon_lengthspring: wp.array[wp.vec2],
    solver_tendon_lengthspring: wp.array[wp.vec2],
    tendon_range: wp.array[wp.vec2],
    solver_tendon_range: wp.array[wp.vec2],
    solver_tendon_stiffness: wp.array[float],
    solver_tendon_damping: wp.array[float],
) -> None:
    """An offset adds to a tendon's length, which is the same as moving its rest length and its limits.

    None of these values has a constant that derives from it, so they go straight to the solver's arrays.
    """
    slot, local = wp.tid()
    tendon = starts[worlds[slot]] + local
    longer = tendon_rest_length[tendon] - built_tendon_rest_length[tendon] - tendon_offset[tendon]
    solver_tendon_lengthspring[tendon] = built_solver_tendon_lengthspring[tendon] + wp.vec2(longer)
    tendon_range[tendon] = tendon_limits[tendon] - wp.vec2(tendon_offset[tendon])
    solver_tendon_range[tendon] = tendon_range[tendon]
    solver_tendon_stiffness[tendon] = tendon_stiffness[tendon]
    solver_tendon_damping[tendon] = tendon_damping[tendon]


offsets, scale = Translation(_offsets, "shape"), Translation(_scale, "shape")
damping, tendons = Translation(_damping, "joint_dof"), Translation(_tendons, "tendon")
