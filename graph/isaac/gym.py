"""The dialect of IsaacGymEnvs."""

from collections.abc import Callable, Mapping

from jostle.errors import show
from jostle.graph.isaac.block import GYM_SECTIONS, SIGNALS, Block
from jostle.graph.isaac.draft import (
    EVERY_STEP,
    NO_ROBOT_SCALE,
    STARTUP,
    STEPS,
    Draft,
    Draw,
    Gate,
    Write,
    read_draw,
    read_params,
    required,
)
from jostle.graph.isaac.entries import Entry
from jostle.graph.node import Distribution, as_value, make_value
from jostle.nodes.attributes import ACTOR, ARTICULATION, NOISE, OF_LINKS, SIGNAL, SIMULATION, SIMULATION_VIEW
from jostle.nodes.parameters import Flag, Text

_OF_ANY_ACTOR = {
    "rigid_body_properties": {"mass": "mass"},
    "rigid_shape_properties": {
        "friction": "material_properties",
        "restitution": "material_properties",
        "contact_offset": "contact_offset",
        "rest_offset": "rest_offset",
    },
}
_OF_ROBOTS = {
    "dof_properties": {
        "stiffness": "stiffness",
        "damping": "damping",
        "lower": "lower_dof_limits",
        "upper": "upper_dof_limits",
        "friction": "joint_friction",
        "armature": "joint_armatures",
        "effort": "max_efforts",
        "velocity": "joint_max_velocities",
    },
    "tendon_properties": {
        "stiffness": "tendon_stiffnesses",
        "damping": "tendon_dampings",
        "limit_stiffness": "tendon_limit_stiffnesses",
        "fixed_spring_rest_length": "tendon_rest_lengths",
        "fixed_lower_limit": "tendon_lower_limits",
        "fixed_upper_limit": "tendon_upper_limits",
    },
}
_PROPERTIES = _OF_ANY_ACTOR | _OF_ROBOTS
_IN_A_MATERIAL = {"friction": (True, True, False), "restitution": (False, False, True)}
_NEUTRAL = {"additive": 0, "scaling": 1}
_SCHEDULES = {"linear": "linear_schedule", "constant": "step_schedule"}
_TERM = ("range", "operation", "distribution", "schedule", "schedule_steps")


def read_gym(block: Block, draft: Draft) -> None:
    sections = draft.known(block.params, ("frequency", *SIGNALS, *GYM_SECTIONS))
    if block.min_frequency:
        draft.stray(block.min_frequency, reason="this dialect has 'frequency', among the parameters")
    frequency = max(1, sections.pop("frequency").parse(STEPS)) if "frequency" in sections else 1
    period: Gate = ("on_period", (("period", frequency),))
    reset: Gate = ("on_env_reset", (("min_interval", frequency), ("all_at_first", True)))
    for key, section in sections.items():
        if key in SIGNALS:
            _read_noise(draft, section, period)
        elif key == "sim_params":
            for term in draft.known(section, ["gravity"]).values():
                _read_term(draft, term, (SIMULATION_VIEW, SIMULATION), "gravity", period)
        else:
            for name, actor in draft.named(section).items():
                _read_actor(draft, actor, name, reset)


def _read_actor(draft: Draft, actor: Entry, name: str, reset: Gate) -> None:
    groups = draft.known(actor, ("color", "scale", *_PROPERTIES))
    is_robot = not groups.keys().isdisjoint(_OF_ROBOTS)
    view = (name, ARTICULATION if is_robot else ACTOR)
    for key, group in groups.items():
        if key == "color":
            if group.parse(Flag()):
                anything = Draw(group, "uniform", {"lower": 0, "upper": 1})
                draft.add(Write(group, reset, view, {"attribute": "color", "operation": "direct"}, anything))
        elif key == "scale" and is_robot:
            draft.stray(group, reason=NO_ROBOT_SCALE)
        elif key == "scale":
            _read_term(draft, group, view, "scale", reset)
        else:
            for own, term in draft.known(group, _PROPERTIES[key]).items():
                attribute = _PROPERTIES[key][own]
                _read_term(
                    draft, term, view, OF_LINKS.get(attribute, attribute) if is_robot else attribute, reset
                )


def _read_term(draft: Draft, term: Entry, view: tuple[str, str], attribute: str, gate: Gate) -> None:
    with draft.one_term():
        entries = draft.known(term, (*_TERM, "num_buckets", "setup_only"))
        is_once = "setup_only" in entries and entries["setup_only"].parse(Flag())
        params = read_params(term, entries, attribute, tuple(_NEUTRAL))
        draw = read_draw(term, entries, "range", shared=attribute == "scale")
        in_material = attribute == "material_properties"
        shape = _material(_IN_A_MATERIAL[term.key], _NEUTRAL[params["operation"]]) if in_material else None
        schedule = _read_schedule(draft, term, entries)
        draft.add(Write(term, STARTUP if is_once else gate, view, params, draw, shape, schedule))


def _read_noise(draft: Draft, term: Entry, period: Gate) -> None:
    with draft.one_term():
        entries = draft.known(term, (*_TERM, "range_correlated"))
        params, schedule = (
            read_params(term, entries, NOISE, tuple(_NEUTRAL)),
            _read_schedule(draft, term, entries),
        )
        gates = {"range_correlated": period} if "range_correlated" in entries else {}
        for key, gate in (gates | {"range": EVERY_STEP}).items():
            draft.add(
                Write(term, gate, (term.key, SIGNAL), params, read_draw(term, entries, key), None, schedule)
            )


def _read_schedule(draft: Draft, term: Entry, entries: Mapping[str, Entry]) -> tuple[str, int] | None:
    name = entries["schedule"].parse(Text()).lower() if "schedule" in entries else "none"
    if name == "none":
        if "schedule_steps" in entries:
            draft.remarks.append(f"{entries['schedule_steps'].where} has no effect without a schedule")
        return None
    if name not in _SCHEDULES:
        draft.stray(entries["schedule"], reason=f"{show(name)} is none of {', '.join(_SCHEDULES)}")
        return None
    steps = required(term, entries, "schedule_steps").parse(STEPS)
    return (_SCHEDULES[name], steps) if steps else None


def _material(drawn: tuple[bool, ...], neutral: float) -> Callable[[Distribution], Distribution]:
    def shape(draw: Distribution) -> Distribution:
        rest = as_value(neutral)
        return make_value("combine", {}, parts=[draw if is_drawn else rest for is_drawn in drawn])

    return shape
