"""Imports MJCF, with what Newton's importer leaves out or reads otherwise than MuJoCo."""

import copy
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote
from xml.etree.ElementTree import Element

import numpy as np
from newton import Model, ShapeFlags

from jostle.errors import JostleError
from jostle.sim.formats import mjcf
from jostle.sim.formats.coverage import mjcf as coverage
from jostle.sim.formats.mjcf_options import flag, read_options
from jostle.sim.formats.omissions import Omission, left_out
from jostle.sim.formats.xml import as_text, remove_all
from jostle.sim.looks.mjcf import MjcfLooks
from jostle.sim.model.importers.base import Notes, custom_values, importing, set_custom, set_inertial
from jostle.sim.model.importers.skeleton import NUMBER, Skeleton

_Resolved = Mapping[Element, Mapping[str, str]]
_NUMBERED = {
    "body": Model.AttributeFrequency.BODY,
    "dof": Model.AttributeFrequency.JOINT_DOF,
    "actuator": "mujoco:actuator",
}
_NEWTON_READS = ("general", "motor", "position", "velocity", "intvelocity", "damper", "muscle", "dcmotor")


def add_mjcf(builder: Any, model: Element, file: Path, floating: bool | None) -> tuple[Notes, Skeleton]:
    resolution = mjcf.resolve(model, file)
    resolved = resolution.attributes
    omissions = [*coverage.omissions(model, resolved), *_odd_joints(model, resolved)]
    omissions += _mixed_frictions(model, resolved)
    options = read_options(model)
    elements = list(model.iter())
    for number, element in enumerate(elements):
        element.set(NUMBER, str(number))
    for kind, frequency in _NUMBERED.items():
        own = builder.CustomAttribute(kind, dtype=int, frequency=frequency, mjcf_attribute_name=NUMBER)
        builder.add_custom_attribute(own)
    with importing(omissions):
        builder.add_mjcf(
            as_text(_for_newton(model, resolved)),
            floating=floating,
            verbose=True,  # or it skips in silence
            parse_visuals=False,
            parse_cameras=False,
            parse_mujoco_options=False,
            ctrl_direct=True,
            visual_classes=(),  # a geom's class may be called "visual" and still collide
        )
    # Of each element, the body, the first degree of freedom or the actuator that it became.
    places: dict[Element, int] = {}
    for kind in _NUMBERED:
        numbers = sorted(custom_values(builder, kind).items(), reverse=True)
        places |= {elements[number]: index for index, number in numbers}
        del builder.custom_attributes[kind]

    builder.custom_attributes["jostle:from_mjcf"].values = dict.fromkeys(range(builder.shape_count), True)
    _scale_to_total_mass(builder, model)
    _route_tendons(builder, model, places)
    if _has_no_contacts(model):
        _switch_contacts_off(builder)
    bodies = {element: index for element, index in places.items() if element.tag == "body"}
    looks = MjcfLooks(model, file, resolution).of_bodies(bodies)
    notes = Notes(looks, omissions, options, _axis_names(builder, model, places))
    skeleton = Skeleton(builder, model, resolved, places)
    notes.omissions += skeleton.correct_builder()
    return notes, skeleton


def _for_newton(model: Element, resolved: _Resolved) -> Element:
    """With the defaults applied, since the importer keeps only the last of several for one class."""
    own, actuators = copy.deepcopy(model), set(model.iterfind("actuator/*"))
    for original, element in zip(model.iter(), own.iter(), strict=True):
        if original in resolved and original not in actuators:
            element.attrib = {**resolved[original], NUMBER: element.attrib[NUMBER]}
    unread = {geom.get(NUMBER) for geom in mjcf.only_seen(model, resolved)}
    for holder in list(own.iter()):
        holder[:] = [child for child in holder if child.get(NUMBER) not in unread]
    for default in own.findall("default"):
        remove_all(default, "joint", "geom", "site", "tendon", "equality", "pair", "mesh")
    if _has_no_contacts(model):
        remove_all(own, "pair")
    for joint in own.iter("joint"):
        joint.attrib.pop("springdamper", None)  # the skeleton works it out
        if "joint" in joint.attrib:
            joint.set("joint", joint.attrib["joint"].replace("-", "_"))  # as the importer names the joint
    taken = {actuator.get("name") for actuator in actuators}
    for number, actuator in enumerate(own.iterfind("actuator/*")):
        kept = [NUMBER, "name", *coverage.TRANSMISSION.split()]
        if actuator.tag not in _NEWTON_READS:  # it keeps its place among the controls
            actuator.tag = "general"
            actuator.attrib = {name: actuator.attrib[name] for name in kept if name in actuator.attrib}
            actuator.attrib |= {"gainprm": "0", "biasprm": "0"}
        target = next(filter(None, map(actuator.get, kept[2:])), f"actuator_{number}")
        name = actuator.get("name") or (f"{target}_{number}" if target in taken else target)
        taken.add(name)
        actuator.set("name", quote(name, safe=""))  # a label is a path, and a name may hold a slash
    return own


def _has_no_contacts(model: Element) -> bool:
    return "disable" in (flag(model, "contact"), flag(model, "constraint"))


def _is_zero(text: str | None) -> bool:
    return text is not None and text.strip() == "0"


def _floats(text: str) -> list[float]:
    """The importer names what is no number."""
    try:
        return [float(word) for word in text.split()]
    except ValueError:
        return []


def _odd_joints(model: Element, resolved: _Resolved) -> Iterator[Omission]:
    spelled = Counter(joint.get("name", "").replace("-", "_") for joint in model.iterfind("worldbody//joint"))
    for tie in model.iterfind("equality/joint"):
        what = "an <equality> of joints is firm on physx, where MuJoCo's yields under load"
        yield Omission(what, f"joint {tie.get('joint1')}", "physx")
    for body in model.iter("body"):
        joints = [resolved.get(joint, joint.attrib) for joint in body.findall("joint")]
        for own in joints:
            where = f"joint {own['name']}" if "name" in own else f"body {body.get('name', '')}"
            if (
                own.get("type") == "ball"
                and any(_floats(own.get("range", "")))
                and own.get("limited") != "false"
            ):
                yield left_out("the range of a ball joint", where)
            if own.get("type") != "ball" and any(other.get("type") == "ball" for other in joints):
                yield left_out("a second joint on a body with a ball joint", where)
            if "name" in own and spelled[own["name"].replace("-", "_")] > 1:
                yield Omission("names that differ only in - and _ mean the last of those joints", where)
            if any(_floats(own.get("frictionloss", ""))):
                yield Omission("frictionloss holds firmly on physx, where MuJoCo's creeps", where, "physx")
            if sum(_floats(own.get("actuatorfrcrange", ""))):
                yield Omission("an actuatorfrcrange has its larger end on both sides", where)


def _mixed_frictions(model: Element, resolved: _Resolved) -> Iterator[Omission]:
    """Between the file's own scenery and its bodies, where contacts are sure to be."""

    def rubbing(geoms: list[Element]) -> dict[tuple[str, float], Element]:
        solid = {geom: own for geom in geoms if (own := resolved.get(geom)) is not None}
        return {
            (own.get("priority", "0"), [*_floats(own.get("friction", "1")), 1.0][0]): geom
            for geom, own in solid.items()
            if not (_is_zero(own.get("contype")) and _is_zero(own.get("conaffinity")))
        }

    moving = rubbing(model.findall("worldbody/body//geom"))
    for (priority, friction), geom in rubbing(model.findall("worldbody/geom")).items():
        if any(rank == priority and other != friction for rank, other in moving):
            what = "a contact has the mean friction of its geoms, where MuJoCo takes the larger"
            yield Omission(what, f"geom {geom.get('name', 'of the world')}")


def _scale_to_total_mass(builder: Any, model: Element) -> None:
    for text in [own.attrib["settotalmass"] for own in model.iterfind("compiler[@settotalmass]")][-1:]:
        if len(total := _floats(text)) != 1 or not math.isfinite(total[0]):
            raise JostleError(f"settotalmass must be a number, got {text!r}")
        if total[0] > 0 and (built := sum(builder.body_mass)) > 0:
            for body, (mass, inertia) in enumerate(zip(builder.body_mass, builder.body_inertia, strict=True)):
                set_inertial(builder, body, mass * total[0] / built, np.array(inertia) * total[0] / built)


def _route_tendons(builder: Any, model: Element, places: Mapping[Element, int]) -> None:
    """The importer merges a body's joints into one, and a tendon's entry names only that one."""
    dofs = {joint.get("name"): dof for joint, dof in places.items() if joint.tag == "joint"}
    joints = custom_values(builder, "mujoco:tendon_joint")
    for row, entry in enumerate(model.iterfind("tendon/fixed/joint")):
        if (dof := dofs.get(entry.get("joint"))) is not None:
            set_custom(builder, "jostle:wrapped_axis", row, dof - builder.joint_qd_start[joints[row]])


def _switch_contacts_off(builder: Any) -> None:
    for shape, flags in enumerate(builder.shape_flags):
        if flags & ShapeFlags.COLLIDE_SHAPES:
            builder.shape_collision_group[shape] = 0
            for mask in ("contype", "conaffinity"):
                set_custom(builder, f"mujoco:{mask}", shape, 0)


def _axis_names(builder: Any, model: Element, places: Mapping[Element, int]) -> dict[int, list[str]]:
    names = {}
    for body in model.iter("body"):
        joints = body.findall("joint")
        if len(joints) > 1 and all(joint in places and joint.get("name") for joint in joints):
            merged = builder.joint_child.index(places[body])
            if len(joints) == sum(builder.joint_dof_dim[merged]):
                names[merged] = [joint.attrib["name"] for joint in sorted(joints, key=places.__getitem__)]
    return names
