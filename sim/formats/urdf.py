"""URDF files."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from jostle.errors import JostleError
from jostle.sim.formats.coverage.rules import local_name
from jostle.sim.formats.omissions import Omission, left_out
from jostle.sim.formats.urdf_meshes import find_file
from jostle.sim.formats.xml import remove_all

_SURFACE = {
    "lateral_friction": ("dynamic", "static"),
    "mu1": ("dynamic", "static"),
    "mu_dynamic": ("dynamic",),
    "mu_static": ("static",),
    "restitution": ("restitution",),
    "spinning_friction": ("torsional",),
    "rolling_friction": ("rolling",),
    "mu2": ("across",),
}
"""What the elements of PyBullet, Gazebo and Drake say about contacts."""
_MACRO = re.compile(r"\$(\{|\((?!find ))")


def resolve(robot: Element, file: Path) -> None:
    """Give each mesh its absolute path, and drop what is only seen."""
    if any("xacro" in own.tag or _MACRO.search(" ".join(own.attrib.values())) for own in _physical(robot)):
        raise JostleError("the file still has xacro macros. Expand it with xacro first")
    if robot.find("link") is None:
        raise JostleError("the robot has no link")
    remove_all(robot, "visual", "material")
    _check_scales(robot)
    for joint in robot.iterfind("joint[@type='fixed']"):
        remove_all(joint, "mimic")
    for link in robot.findall("link"):
        for mesh in link.iter("mesh"):
            named = mesh.get("filename", "").strip()
            if (found := find_file(named, robot, file.parent)) is None:
                hint = ". Put its package on ROS_PACKAGE_PATH" if named.startswith("package://") else ""
                raise JostleError(f"the mesh {named!r} of link {link.get('name')!r} is not a file here{hint}")
            mesh.set("filename", str(found))
        for capsule in link.iterfind(".//capsule[@length]"):
            capsule.set("height", capsule.attrib["length"])
    # Exporters write 0 for a limit that was never filled in, and that would lock the joint.
    for limit in robot.iterfind("joint/limit"):
        for name in ("effort", "velocity"):
            if _number_or_nan(limit.get(name, "1").strip() or "0") in (0, -1):
                del limit.attrib[name]


def _check_scales(robot: Element) -> None:
    """The importer's message would name no link."""
    for link in robot.findall("link"):
        for mesh in link.iter("mesh"):
            if len(mesh.get("scale", "").split()) > 3:
                where = f"the scale of a mesh of link {link.get('name')!r}"
                raise JostleError(f"{where} must be three numbers, got {mesh.get('scale')!r}")


def settle_ranges(robot: Element) -> Iterator[Omission]:
    for joint in robot.findall("joint"):
        limit, where = joint.find("limit"), f"joint {joint.get('name')}"
        if joint.get("type") in ("planar", "floating") and limit is not None and limit.attrib:
            yield left_out("the <limit> of a planar or floating joint", where)
        if joint.get("type") not in ("revolute", "prismatic") or limit is None:
            continue
        ends = [end for end in ("lower", "upper") if end in limit.attrib]
        lower, upper = (_number(limit.get(end, "0"), f"{end} of {where}") for end in ("lower", "upper"))
        if lower > upper or not ends:
            for end in ends:
                del limit.attrib[end]
            yield Omission(
                "a joint with no range, or with its lower limit above its upper, moves freely", where
            )
        else:
            limit.attrib |= {"lower": repr(lower), "upper": repr(upper)}


def surfaces(robot: Element) -> dict[str, list[dict[str, float]]]:
    """For each link, what the file says of each of its collision shapes, by the names in `_SURFACE`.

    A value that is no number of at least 0 is NaN.
    """
    of_gazebo: dict[str | None, list[Element]] = {}
    for block in robot.iterfind("gazebo"):
        of_gazebo.setdefault(block.get("reference"), []).extend(block)
    found = {}
    for link in robot.findall("link"):
        name = link.get("name", "")
        shared = [*of_gazebo.get(name, ()), *link.iterfind("contact/*")]
        found[name] = [_surface([*shared, *own.iter()]) for own in link.findall("collision")]
    return found


def _surface(elements: list[Element]) -> dict[str, float]:
    values = {}
    for element in elements:
        for name in _SURFACE.get(local_name(element.tag), ()):
            value = _number_or_nan(element.get("value") or element.text or "")
            values[name] = value if 0 <= value < math.inf else math.nan
    return values


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _number(text: str, what: str) -> float:
    try:
        return float(text)
    except ValueError as error:
        raise JostleError(f"{what} must be a number, got {text!r}") from error


def _physical(robot: Element) -> Iterator[Element]:
    yield from robot
    for part in (*robot.findall("link"), *robot.findall("joint")):
        yield from part.iter()
