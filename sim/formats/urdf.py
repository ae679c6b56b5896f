"""URDF files."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from jostle.errors import JostleError
from jostle.sim.formats.xml import remove_all


def resolve(robot: Element, file: Path) -> None:
    """Give each mesh its absolute path, and drop what is only seen."""
    if any(
        "xacro" in element.tag or "${" in "".join(element.attrib.values()) for element in _physical(robot)
    ):
        raise JostleError("the file still has xacro macros. Expand it with xacro first")
    if robot.find("link") is None:
        raise JostleError("the robot has no link")
    for link in robot.findall("link"):
        for mesh in link.iter("mesh"):
            named = mesh.get("filename", "").strip()
            found = next(filter(os.path.isfile, _candidates(named.replace("\\", "/"), file.parent)), None)
            if found is None:
                hint = ". Put its package on ROS_PACKAGE_PATH" if named.startswith("package://") else ""
                raise JostleError(f"the mesh {named!r} of link {link.get('name')!r} is not a file here{hint}")
            mesh.set("filename", str(found))
    # Exporters write 0 for a limit that was never filled in, and that would lock the joint.
    for limit in robot.iterfind("joint/limit"):
        for name in ("effort", "velocity"):
            if re.fullmatch(r"0*(\.0*)?", limit.get(name, "1").strip()):
                del limit.attrib[name]
    remove_all(robot, "visual", "material", "gazebo")


def collision_counts(robot: Element) -> dict[str, int]:
    return {link.get("name", ""): len(link.findall("collision")) for link in robot.findall("link")}


def _physical(robot: Element) -> Iterator[Element]:
    yield from robot
    for part in (*robot.findall("link"), *robot.findall("joint")):
        yield from part.iter()


def _candidates(named: str, folder: Path) -> Iterator[Path]:
    scheme, _, rest = named.partition("://")
    if not rest:
        yield folder / named
    elif scheme == "file":
        yield folder / unquote(rest)
    elif scheme in ("package", "model"):
        package, _, within = rest.partition("/")
        nearby = (folder, *folder.parents)
        yield from (root / package / within for root in (*nearby, *_listed("ROS_PACKAGE_PATH")))
        yield from (root / within for root in _listed("ROS_PACKAGE_PATH") if root.name == package)
        yield from (root / "share" / package / within for root in _listed("AMENT_PREFIX_PATH"))
        # The package's folder may go by another name, as a download's does.
        yield from (root / within for root in nearby[:3])


def _listed(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
