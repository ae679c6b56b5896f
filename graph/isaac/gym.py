"""The dialect of IsaacGymEnvs."""

from collections.abc import Callable

from jostle.graph.isaac.adr import Adr
from jostle.graph.isaac.block import GYM_SECTIONS, SIGNALS, Block
from jostle.graph.isaac.draft import (
    NO_ROBOT_SCALE,
    STARTUP,
    STEPS,
    Draft,
    Draw,
    Gate,
    Write,
    read_draw,
    read_params,
)
from jostle.graph.isaac.entries import Entry
from jostle.graph.isaac.gym_noise import is_per_key, read_noise
from jostle.graph.isaac.gym_terms import NEUTRAL, TERM, read_schedule
from jostle.graph.node import Distribution, as_value, make_value
from jostle.nodes.attributes import ACTOR, ARTICULATION, OF_LINKS, SIMULATION, SIMULATION_VIEW
from jostle.nodes.parameters import Flag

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
_IDLE_SCHEDULE = (
    "a term with setup_only is drawn once, when its schedule is still at 0, so it randomizes nothing, "
    "as in IsaacGymEnvs. Remove either the schedule or setup_only"
)
_STRAY_GRAVITY = "gravity is left out, as in IsaacGymEnvs, which reads it only under sim_params. Indent it"


def read_gym(block: Block, draft: Draft) -> None:
    sections, adr = _sections(draft, block.params), Adr(block, draft)
    if block.min_frequency:
        draft.stray(block.min_frequency, reason="this dialect has 'frequency', among the parameters")
    frequency = max(1, sections.pop("frequency").parse(STEPS)) if "frequency" in sections else 1
    period: Gate = ("on_period", (("period", frequency),))
    reset: Gate = ("on_env_reset", (("min_interval", frequency), ("all_at_first", True)))
    if adr.is_on:  # each episode is drawn anew, so that its score says something about its draws
        reset = ("on_env_reset", ())
    is_dextreme = "observations" in sections and is_per_key(sections["observations"])
    for key, section in sections.items():
        if key in SIGNALS:
            read_noise(draft, section, period, is_dextreme=is_dextreme, has_adr=adr.is_on)
        elif key == "sim_params":
            for term in draft.known(section, ["gravity"]).values():
                _read_term(draft, term, (SIMULATION_VIEW, SIMULATION), "gravity", period)
        else:
            for name, actor in draft.named(section).items():
                _read_actor(draft, actor, name, reset, adr)
    adr.name_the_unused()


def _sections(draft: Draft, params: Entry) -> dict[str, Entry]:
    entries = params.mapping()
    if "gravity" in entries:
        draft.note(entries.pop("gravity"), _STRAY_GRAVITY)
        if "sim_params" in entries and entries["sim_params"].is_null():  # the same slip left it empty
            del entries["sim_params"]
    return draft.known_among(entries, ("frequency", *SIGNALS, *GYM_SECTIONS))


def _read_actor(draft: Draft, actor: Entry, name: str, reset: Gate, adr: Adr) -> None:
    groups = draft.known(actor, ("color", "scale", *_PROPERTIES))
    is_robot = not groups.keys().isdisjoint(_OF_ROBOTS)
    view = (name, ARTICULATION if is_robot else ACTOR)
    for key, group in groups.items():
        if key == "color":
            if group.parse(Flag()):
                anything = Draw(group, "uniform", {"lower": 0, "upper": 1})
                draft.add(Write(group, reset, view, {"attribute": "color", "operation": "direct"}, anything))
        elif key == "scale" and is_robot:
            draft.note(group, NO_ROBOT_SCALE)
        elif key == "scale":
            _read_term(draft, group, view, "scale", reset, adr.parameter(name, key))
        else:
            for own, term in draft.known(group, _PROPERTIES[key]).items():
                attribute = _PROPERTIES[key][own]
                attribute = OF_LINKS.get(attribute, attribute) if is_robot else attribute
                _read_term(draft, term, view, attribute, reset, adr.parameter(name, key, own))


def _read_term(
    draft: Draft,
    term: Entry,
    view: tuple[str, str],
    attribute: str,
    gate: Gate,
    adapt: Callable[[Draw, bool], Draw] | None = None,
) -> None:
    with draft.one_term():
        entries = draft.known(term, (*TERM, "num_buckets", "setup_only"))
        is_once = "setup_only" in entries and entries["setup_only"].parse(Flag())
        params = read_params(term, entries, attribute, tuple(NEUTRAL))
        draw = read_draw(term, entries, "range", shared=attribute == "scale")
        draw = adapt(draw, is_once) if adapt else draw
        in_material = attribute == "material_properties"
        shape = _material(_IN_A_MATERIAL[term.key], NEUTRAL[params["operation"]]) if in_material else None
        schedule = read_schedule(draft, term, entries)
        if is_once and schedule:
            draft.note(term, _IDLE_SCHEDULE)
        draft.add(Write(term, STARTUP if is_once else gate, view, params, draw, shape, schedule))


def _material(drawn: tuple[bool, ...], neutral: float) -> Callable[[Distribution], Distribution]:
    def shape(draw: Distribution) -> Distribution:
        rest = as_value(neutral)
        return make_value("combine", {}, parts=[draw if is_drawn else rest for is_drawn in drawn])

    return shape
