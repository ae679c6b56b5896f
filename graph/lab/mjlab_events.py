"""mjlab's terms for physical parameters. Most randomize one field of MuJoCo's model."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from jostle.errors import show
from jostle.graph.isaac.draft import Draw, draw_of
from jostle.graph.isaac.entries import Entry
from jostle.graph.lab.config import Unsupported, names_of, text_of
from jostle.graph.lab.event import Event, Readers, read_range
from jostle.graph.node import Distribution, as_value, make_value

_NEUTRAL = {"additive": 0, "scaling": 1, "direct": 0}
_FIELDS = {
    # The attribute for each axis, the selector, and the term of that field with its default operation.
    "body_mass": (["body_masses"], "bodies", "body_mass", "scale"),
    "body_ipos": (["body_centers_of_mass"] * 3, "bodies", "body_com_offset", "add"),
    "geom_friction": (["material_properties"], "geoms", "geom_friction", "abs"),
    "dof_damping": (["damping"], "joints", "joint_damping", "abs"),
    "dof_armature": (["joint_armatures"], "joints", "joint_armature", "abs"),
    "dof_frictionloss": (["joint_friction"], "joints", "joint_friction", "abs"),
    "jnt_range": (["lower_dof_limits", "upper_dof_limits"], "joints", "joint_limits", "abs"),
    "tendon_stiffness": (["tendon_stiffnesses"], "tendons", "tendon_stiffness", "abs"),
    "tendon_damping": (["tendon_dampings"], "tendons", "tendon_damping", "abs"),
}


def _named_field(event: Event) -> None:
    """Earlier versions have one term for all fields."""
    if (field := text_of(entry := event.needed("field"))) not in _FIELDS:
        raise Unsupported(entry, f"{show(field)} is none of {', '.join(_FIELDS)}")
    _field(event, field, "abs")


def _field(event: Event, field: str, usual: str) -> None:
    (attributes, selector, *_), operation = _FIELDS[field], event.operation(usual)
    if field == "dof_damping" and operation != "additive":
        raise Unsupported(event.entry, "Jostle's damping includes the drive's, so only 'add' means the same")
    distribution, shared = event.distribution(), event.flag("shared_random")
    for pattern, ranges in _ranges_by_pattern(event, len(attributes)):
        options: dict[str, Any] = {selector: (pattern,)} if pattern else {}
        draws = {axis: draw_of(own, read_range(own), distribution, shared=shared) for axis, own in ranges}
        if field == "body_ipos":
            if operation == "direct" and len(draws) < len(attributes):
                raise Unsupported(event.entry, "'abs' needs a range for each of the three axes")
            shape = partial(_vector, draws, _NEUTRAL[operation])
            event.write(attributes[0], operation, draws[min(draws)], shape, **options)
        elif field == "geom_friction":
            event.write(
                attributes[0], operation, draws[0], partial(_material, _NEUTRAL[operation]), **options
            )
        else:
            options |= {"recompute_inertia": False} if field == "body_mass" else {}
            for axis, draw in draws.items():
                event.write(attributes[axis], operation, draw, **options)


def _ranges_by_pattern(event: Event, width: int) -> Iterator[tuple[str | None, list[tuple[int, Entry]]]]:
    """`ranges` is one range, or one for each axis, or one for each pattern of names."""
    ranges, listed = event.needed("ranges"), event.param("axes")
    keyed = ranges.mapping() if ranges.followed().value.is_mapping else {}
    by_axis = bool(keyed) and all(key.isdecimal() for key in keyed)
    valid = [str(axis) for axis in range(width)]
    axes = names_of(listed) if listed else list(keyed) if by_axis else valid
    if not axes or not set(axes) <= set(valid):
        raise Unsupported(
            listed or ranges, f"Jostle has no such axis of this field. Valid: {', '.join(valid)}"
        )
    if by_axis:
        if missing := set(axes) - keyed.keys():
            raise ranges.fault(f"axis {min(missing)} has no range")
        yield None, [(int(axis), keyed[axis]) for axis in axes]
    elif keyed:
        yield from ((pattern, [(int(axis), own) for axis in axes]) for pattern, own in keyed.items())
    else:
        yield None, [(int(axis), ranges) for axis in axes]


def _vector(draws: Mapping[int, Draw], neutral: float, first: Distribution) -> Distribution:
    parts = {axis: draw.node() for axis, draw in draws.items()} | {min(draws): first}
    return make_value("combine", {}, parts=[as_value(parts.get(axis, neutral)) for axis in range(3)])


def _material(restitution: float, friction: Distribution) -> Distribution:
    return make_value("combine", {}, parts=[friction, friction, as_value(restitution)])


def _actuators(event: Event, attributes: Mapping[str, str]) -> None:
    if event.picked("actuator"):
        raise Unsupported(event.entry, "Jostle picks joints, not actuators")
    operation, distribution = event.operation("scale"), event.distribution()
    joints = event.config.actuated_joints(event.asset())
    for key, attribute in attributes.items():
        entry = event.needed(key)
        event.write(attribute, operation, draw_of(entry, read_range(entry), distribution), joints=joints)


_gains = partial(_actuators, attributes={"kp_range": "stiffness", "kd_range": "damping"})
_efforts = partial(_actuators, attributes={"effort_limit_range": "max_efforts"})

READERS: Readers = {
    **{name: partial(_field, field=field, usual=usual) for field, (*_, name, usual) in _FIELDS.items()},
    "pd_gains": _gains,
    "effort_limits": _efforts,
    "randomize_field": _named_field,
    "randomize_pd_gains": _gains,
    "randomize_effort_limits": _efforts,
}
