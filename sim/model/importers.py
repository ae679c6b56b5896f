"""Reads URDF and MJCF with Newton's importers, and makes errors of what those would skip."""

import logging
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import newton
import numpy as np
import warp as wp
from newton.solvers import SolverMuJoCo
from pxr import Tf

from jostle.errors import JostleError, JostleWarning, located
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.sim.formats import mjcf, urdf
from jostle.sim.formats.xml import as_text, read_xml
from jostle.sim.model.kinematics import eval_fk

_CONTACT_OFFSET = 0.02
"""PhysX's default. Newton's own 0.1 m finds many contacts that never touch."""
_LOSS = re.compile("skipping|not found|unsupported|failed", re.IGNORECASE)


def new_builder() -> Any:
    builder = newton.ModelBuilder()
    builder.default_shape_cfg.gap = _CONTACT_OFFSET
    # With no gains of its own, a limit is as hard for a heavy link as for a light one.
    builder.default_joint_cfg.limit_ke = builder.default_joint_cfg.limit_kd = 0.0
    SolverMuJoCo.register_custom_attributes(builder)
    return builder


@dataclass(frozen=True)
class Robot:
    """Its builder's labels are prim paths."""

    builder: Any
    links: dict[str, Array]
    """The pose of each link, by the name of its prim."""
    names: dict[str, list[str]]
    """By label, the file's own name for a body, or its names for the axes of a joint."""


def import_robot(file: str, prim_path: str, fixed_base: bool | None) -> Robot:
    builder, path = new_builder(), Path(file)
    floating = None if fixed_base is None else not fixed_base
    with located(file), quiet_warp(), wp.ScopedDevice("cpu"):
        root = read_xml(path)
        if root.tag == "robot":
            names = _add_urdf(builder, root, path, floating)
        elif root.tag == "mujoco":
            names = _add_mjcf(builder, root, path, floating)
        else:
            raise JostleError(f"the root element is <{root.tag}>, where URDF has <robot> and MJCF <mujoco>")
        _place_links(builder)

    prim_names = _prim_names(names)
    builder.body_label[:] = [f"{prim_path}/{name}" for name in prim_names]
    builder.joint_label[:] = [
        f"{prim_path}/joints/{label.rpartition('/')[2]}" for label in builder.joint_label
    ]
    roots = [builder.joint_child[first] for first in builder.articulation_start[: builder.articulation_count]]
    builder.articulation_label[:] = [builder.body_label[body] for body in roots]
    own = {label: [name] for label, name in zip(builder.body_label, names, strict=True)}
    links = {name: np.array(pose) for name, pose in zip(prim_names, builder.body_q, strict=True)}
    return Robot(builder, links, own | _axis_names(builder, root))


def _add_urdf(builder: Any, robot: Element, file: Path, floating: bool | None) -> list[str]:
    urdf.resolve(robot, file)
    robot.attrib.pop("name", None)  # it would stand before each link's name
    with _importing():
        # The convex hulls of a URDF's links often overlap, and the format cannot exclude such pairs.
        builder.add_urdf(as_text(robot), floating=floating, enable_self_collisions=False)
    names, shapes = list(builder.body_label), Counter(builder.shape_body)
    for name, count in urdf.collision_counts(robot).items():
        if name in names and shapes[names.index(name)] < count:
            raise JostleError(f"a collision shape of link {name!r} has no geometry that can be read")
    return names


def _add_mjcf(builder: Any, model: Element, file: Path, floating: bool | None) -> list[str]:
    mjcf.resolve(model, file)
    with _importing():
        builder.add_mjcf(
            as_text(model),
            floating=floating,
            verbose=True,  # or it skips in silence
            parse_visuals=False,
            parse_cameras=False,
            parse_mujoco_options=False,
        )
    return [label.rpartition("/")[2] for label in builder.body_label]


@contextmanager
def _importing() -> Iterator[None]:
    remarks: list[str] = []

    class Watcher(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            remarks.append(record.getMessage())

    logger, watcher = logging.getLogger("newton"), Watcher(logging.WARNING)
    logger.addHandler(watcher)
    try:
        yield
    except Exception as error:  # the importers and the mesh readers raise all kinds for a bad file
        raise JostleError(f"cannot be imported: {type(error).__name__}: {error}") from error
    finally:
        logger.removeHandler(watcher)
    for remark in remarks:
        # Jostle drives joints by itself, so an actuator that Newton lacks takes nothing from the robot.
        if _LOSS.search(remark) and "actuator" not in remark:
            raise JostleError(f"a part would be lost: {remark}")
        if "no class defined" not in remark:
            warnings.warn(remark, JostleWarning, stacklevel=2)


def _place_links(builder: Any) -> None:
    """The URDF importer leaves every link at the origin."""
    if builder.body_count:
        with warnings.catch_warnings(action="ignore"):  # they come again when the world is built
            model = builder.finalize(device="cpu")
        state = model.state()
        eval_fk(model, model.joint_q, model.joint_qd, state)
        builder.body_q[:] = [wp.transform(*pose) for pose in state.body_q.numpy()]


def _prim_names(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        valid = Tf.MakeValidIdentifier(name)
        numbered = (f"{valid}_{number}" for number in range(1, len(names) + 1))
        taken[next(free for free in (valid, *numbered) if free not in taken)] = None
    return list(taken)


def _axis_names(builder: Any, root: Element) -> dict[str, list[str]]:
    """Newton merges the joints of an MJCF body into one, with their names joined and the slides first."""
    groups = {"_".join(joint.get("name", "") for joint in group): group for group in mjcf.joint_groups(root)}
    names = {}
    for label, (slides, hinges) in zip(builder.joint_label, builder.joint_dof_dim, strict=True):
        group = groups.get(label.rpartition("/")[2], [])
        if len(group) == slides + hinges > 1:
            names[label] = [
                joint.attrib["name"] for joint in sorted(group, key=lambda j: j.get("type") != "slide")
            ]
    return names
