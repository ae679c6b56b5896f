"""Isaac Lab's terms for physical parameters."""

from collections.abc import Mapping
from functools import partial

from jostle.graph.isaac.draft import STEPS, draw_of
from jostle.graph.lab.config import Unsupported
from jostle.graph.lab.event import XYZ, Event, Readers, read_axes, read_range
from jostle.graph.node import Distribution, make_value
from jostle.nodes.parameters import FLOAT32_MAX, Number

_LEAST_MASS = 1e-6
_MATERIAL = {"static_friction_range": (1, 1), "dynamic_friction_range": (1, 1), "restitution_range": (0, 0)}
_JOINT = {
    "friction": "joint_friction",
    "armature": "joint_armatures",
    "lower_limit": "lower_dof_limits",
    "upper_limit": "upper_dof_limits",
}
_TENDON = {
    "stiffness": "tendon_stiffnesses",
    "damping": "tendon_dampings",
    "limit_stiffness": "tendon_limit_stiffnesses",
    "lower_limit": "tendon_lower_limits",
    "upper_limit": "tendon_upper_limits",
    "rest_length": "tendon_rest_lengths",
    "offset": "tendon_offsets",
}


def _material(event: Event) -> None:
    ranges = [read_range(own) if (own := event.param(key)) else usual for key, usual in _MATERIAL.items()]
    buckets = entry.parse(STEPS) if (entry := event.param("num_buckets")) else 0
    if entry and buckets == 1 and any(low != high for low, high in ranges):
        raise Unsupported(entry, "with one bucket all envs share one draw, but Jostle draws for each env")
    if not event.flag("make_consistent"):
        draw = draw_of(event.entry, ([low for low, _ in ranges], [high for _, high in ranges]))
        event.write("material_properties", "direct", draw, num_buckets=buckets if buckets > 1 else None)
        return

    def consistent(static: Distribution) -> Distribution:
        """With no buckets, which would round the two frictions apart."""
        dynamic, restitution = (draw_of(event.entry, ends).node() for ends in ranges[1:])
        lesser = (static + (dynamic - static).clip(upper=0)).clip(*map(min, *ranges[:2]))
        return make_value("combine", {}, parts=[static, lesser, restitution])

    event.write("material_properties", "direct", draw_of(event.entry, ranges[0]), consistent)


def _mass(event: Event) -> None:
    least, entry = event.param("min_mass"), event.needed("mass_distribution_params")
    if least and least.parse(Number(minimum=0, maximum=FLOAT32_MAX)) > _LEAST_MASS:
        raise Unsupported(least, f"the least mass is always {_LEAST_MASS} kg")
    draw = draw_of(entry, read_range(entry), event.distribution())
    event.write(
        "body_masses", event.operation(), draw, recompute_inertia=event.flag("recompute_inertia", True)
    )


def _center_of_mass(event: Event) -> None:
    """All of the bodies move by the same offset."""
    entry = event.needed("com_range")
    x, *others = (draw_of(entry, ends, shared=True) for ends in zip(*read_axes(entry, XYZ), strict=True))

    def offset(first: Distribution) -> Distribution:
        return make_value("combine", {}, parts=[first, *(other.node() for other in others)])

    event.write("body_centers_of_mass", "additive", x, offset)


def _gravity(event: Event) -> None:
    entry = event.needed("gravity_distribution_params")
    ends = read_range(entry, vectors=True)
    event.write("gravity", event.operation(), draw_of(entry, ends, event.distribution()))


def _gains(event: Event) -> None:
    joints = event.picked("joint") or event.config.actuated_joints(event.asset())
    _parameters(event, {"stiffness": "stiffness", "damping": "damping"}, joints=joints)


def _offsets(event: Event) -> None:
    """The original writes all shapes, whatever the term picks."""
    _parameters(event, {"rest_offset": "rest_offset", "contact_offset": "contact_offset"}, bodies=None)


def _parameters(event: Event, attributes: Mapping[str, str], **selection: tuple[str, ...] | None) -> None:
    operation, distribution = event.operation("abs"), event.distribution()
    event.asset()
    for key, attribute in attributes.items():
        if entry := event.param(f"{key}_distribution_params"):
            draw = draw_of(entry, read_range(entry), distribution)
            event.write(attribute, operation, draw, None, **selection)


READERS: Readers = {
    "randomize_rigid_body_material": _material,
    "randomize_rigid_body_mass": _mass,
    "randomize_rigid_body_com": _center_of_mass,
    "randomize_rigid_body_collider_offsets": _offsets,
    "randomize_physics_scene_gravity": _gravity,
    "randomize_actuator_gains": _gains,
    "randomize_joint_parameters": partial(_parameters, attributes=_JOINT),
    "randomize_fixed_tendon_parameters": partial(_parameters, attributes=_TENDON),
}
