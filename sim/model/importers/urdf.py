"""Imports URDF, with what Newton's importer leaves out."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from newton import JointType, ShapeFrictionMode
from newton.geometry import compute_inertia_shape

from jostle.errors import JostleError
from jostle.sim.formats import urdf
from jostle.sim.formats.coverage import urdf as coverage
from jostle.sim.formats.omissions import Omission, left_out
from jostle.sim.formats.xml import as_text
from jostle.sim.looks.urdf import UrdfLooks
from jostle.sim.model.importers.base import Notes, importing, set_inertial

_ELEMENT = "jostle_collision"
_TOKEN_MASS, _TOKEN_INERTIA = 1e-3, 1e-6
_ARRAYS = {
    "dynamic": "mu",
    "static": "mu_static",
    "restitution": "restitution",
    "torsional": "mu_torsional",
    "rolling": "mu_rolling",
}


def add_urdf(builder: Any, robot: Element, file: Path, floating: bool | None) -> Notes:
    looks = UrdfLooks(robot, file)
    urdf.resolve(robot, file)
    omissions = [*coverage.omissions(robot), *urdf.settle_ranges(robot)]
    surfaces = urdf.surfaces(robot)
    robot.attrib.pop("name", None)  # it would stand before each link's name
    _number_collisions(builder, robot)
    with importing(omissions):
        # The convex hulls of a URDF's links often overlap, and the format cannot exclude such pairs.
        builder.add_urdf(as_text(robot), floating=floating, enable_self_collisions=False)
    numbers = builder.custom_attributes.pop(_ELEMENT).values
    names, shapes = list(builder.body_label), Counter(builder.shape_body)
    notes = Notes(looks.of_bodies(names), omissions)
    for name, own in surfaces.items():
        if name not in names:
            notes.omissions.append(
                Omission("a link that no joint ties to the robot is left out", f"link {name}")
            )
        elif shapes[names.index(name)] < len(own):
            raise JostleError(f"a collision shape of link {name!r} has no geometry that can be read")
    for shape, body in enumerate(builder.shape_body):
        notes.omissions += _set_surface(builder, shape, surfaces[names[body]][numbers[shape]], names[body])
    notes.omissions += _settle_masses(builder, {link.get("name", ""): link for link in robot.findall("link")})
    return notes


def _number_collisions(builder: Any, robot: Element) -> None:
    """So that each shape knows which of its link's it came from. One mesh can make several."""
    per_shape = builder.custom_attributes["mujoco:contype"].frequency
    builder.add_custom_attribute(builder.CustomAttribute(_ELEMENT, dtype=int, frequency=per_shape))
    for link in robot.findall("link"):
        for number, collision in enumerate(link.findall("collision")):
            for geometry in collision.findall("geometry"):
                geometry.set(_ELEMENT, str(number))


def _set_surface(builder: Any, shape: int, surface: dict[str, float], link: str) -> Iterator[Omission]:
    if np.isnan(list(surface.values())).any():
        yield left_out("a contact value that is no finite number of at least 0", f"link {link}")
        surface = {name: value for name, value in surface.items() if not np.isnan(value)}
    if "static" in surface:
        surface.setdefault("dynamic", surface["static"])
    for name in surface.keys() & _ARRAYS.keys():
        getattr(builder, f"shape_material_{_ARRAYS[name]}")[shape] = surface[name]
    builder.shape_material_restitution[shape] = min(builder.shape_material_restitution[shape], 1.0)
    if surface.get("rolling"):
        builder.shape_material_mu_torsional[shape] = surface.get("torsional", 0.0)
        builder.shape_material_friction_mode[shape] = int(ShapeFrictionMode.SLIDING_TORSIONAL_ROLLING)
    elif surface.get("torsional"):
        builder.shape_material_friction_mode[shape] = int(ShapeFrictionMode.SLIDING_TORSIONAL)
    if "across" in surface and surface["across"] != surface.get("dynamic"):
        yield Omission("<mu2> is left out, since friction is the same in all directions", f"link {link}")


def _settle_masses(builder: Any, links: dict[str, Element]) -> Iterator[Omission]:
    """The importer fills every shape with water, where a link with no <inertial> has no mass.

    Links that are fixed to each other move as one, and need some mass between them.
    """
    welds: dict[int, int] = {-1: -1}
    for kind, parent, child in zip(
        builder.joint_type, builder.joint_parent, builder.joint_child, strict=True
    ):
        welds[child] = welds[parent] if kind == JointType.FIXED else child
    stated = [links[name].find("inertial/mass") is not None for name in builder.body_label]
    masses = list(builder.body_mass)
    heavy = {-1, *(welds.get(body) for body, mass in enumerate(masses) if stated[body] and mass > 0)}
    for body, name in enumerate(builder.body_label):
        if not stated[body] and welds.get(body) in heavy:
            set_inertial(builder, body, 0.0, np.zeros(9))
        elif not stated[body] and masses[body] > 0:
            yield Omission(
                "a moving link with no <inertial> weighs as its shapes full of water", f"link {name}"
            )
        elif masses[body] > 0 and links[name].find("inertial/inertia") is None:
            water = sum(_water(builder, shape) for shape in builder.body_shapes[body])
            inertia = np.array(builder.body_inertia[body]) * (masses[body] / water if water else 0)
            set_inertial(builder, body, masses[body], inertia)
            yield Omission("a link with no <inertia> has that of its shapes, for its mass", f"link {name}")
    heavy |= {welds.get(body) for body, mass in enumerate(builder.body_mass) if mass > 0}
    for body in sorted(set(welds.values()) - heavy):
        set_inertial(builder, body, _TOKEN_MASS, _TOKEN_INERTIA * np.eye(3))
        yield Omission("a moving link with no mass weighs 1 g", f"link {builder.body_label[body]}")


def _water(builder: Any, shape: int) -> float:
    size, density = builder.shape_scale[shape], builder.default_shape_cfg.density
    return float(
        compute_inertia_shape(builder.shape_type[shape], size, builder.shape_source[shape], density)[0]
    )
