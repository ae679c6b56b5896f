"""URDF files."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from jostle.errors import JostleError
from jostle.sim.formats.coverage.rules import local_name
from jostle.sim.formats.omissions import Omission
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


def resolve(robot: Element, file: Path) -> None:
    """Give each mesh its absolute path, and drop what is only seen."""
    if any(
        "xacro" in element.tag or "${" in "".join(element.attrib.values()) for element in _physical(robot)
    ):
        raise JostleError("the file still has xacro macros. Expand it with xacro first")
    if robot.find("link") is None:
        raise JostleError("the robot has no link")
    remove_all(robot, "visual", "material")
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
            if re.fullmatch(r"0*(\.0*)?|-1(\.0*)?", limit.get(name, "1").strip()):
                del limit.attrib[name]


def settle_ranges(robot: Element) -> Iterator[Omission]:
    for joint in robot.findall("joint"):
        limit, where = joint.find("limit"), f"joint {joint.get('name')}"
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
    """For each link, what the file says of each of its collision shapes, by the names in `_SURFACE`."""
    of_gazebo: dict[str | None, list[Element]] = {}
    for block in robot.iterfind("gazebo"):
        of_gazebo.setdefault(block.get("reference"), []).extend(block)
    found = {}
    for link in robot.findall("link"):
        name = link.get("name", "")
        shared = [*of_gazebo.get(name, ()), *link.iterfind("contact/*")]
        found[name] = [_surface([*shared, *own.iter()], name) for own in link.findall("collision")]
    return found


def _surface(elements: list[Element], link: str) -> dict[str, float]:
    values = {}
    for element in elements:
        for name in _SURFACE.get(tag := local_name(element.tag), ()):
            values[name] = _number(element.get("value") or element.text or "", f"<{tag}> of link {link}")
            if not 0 <= values[name] < math.inf:
                raise JostleError(f"<{tag}> of link {link} must be finite and at least 0, got {values[name]}")
    return values


def _number(text: str, what: str) -> float:
    try:
        return float(text)
    except ValueError as error:
        raise JostleError(f"{what} must be a number, got {text!r}") from error


def _physical(robot: Element) -> Iterator[Element]:
    yield from robot
    for part in (*robot.findall("link"), *robot.findall("joint")):
        yield from part.iter()
