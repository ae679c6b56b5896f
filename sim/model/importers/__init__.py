"""Reads robot files with Newton's importers, adds what those leave out, and notes what is still missing."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import warp as wp
from pxr import Tf

from jostle.errors import JostleError, located
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.sim.formats.mjcf_options import Options
from jostle.sim.formats.omissions import Omission, in_file
from jostle.sim.formats.placeholders import Source
from jostle.sim.formats.xml import read_xml
from jostle.sim.looks.parts import RobotLooks
from jostle.sim.model.importers.base import Notes, new_builder
from jostle.sim.model.importers.mjcf import add_mjcf
from jostle.sim.model.importers.skeleton import Skeleton
from jostle.sim.model.importers.start import outside_limits, place_links, start_within_limits
from jostle.sim.model.importers.urdf import add_urdf


@dataclass(frozen=True)
class Robot:
    """From a URDF or MJCF file. Its builder's labels are prim paths."""

    builder: Any
    links: dict[str, Array]
    """The pose of each link with all joints at zero, by the name of its prim."""
    names: dict[str, list[str]]
    """By label, the file's own name for a body, or its names for the axes of a joint."""
    omissions: list[Omission]
    options: Options
    is_mjcf: bool
    looks: RobotLooks


def import_robot(source: Source, prim_path: str) -> Robot:
    path, skeleton = Path(source.file), None
    floating = None if source.fixed_base is None else not source.fixed_base
    with located(source.file), quiet_warp(), wp.ScopedDevice("cpu"):
        builder, root = new_builder(), read_xml(path)
        if root.tag == "robot" and source.keyframe:
            raise JostleError("keyframe is for MJCF. A URDF has none")
        if root.tag == "robot":
            notes = add_urdf(builder, root, path, floating)
            names = list(builder.body_label)
        elif root.tag == "mujoco":
            notes, skeleton = add_mjcf(builder, root, path, floating)
            names = [label.rpartition("/")[2] for label in builder.body_label]
        else:
            raise JostleError(f"the root element is <{root.tag}>, where URDF has <robot> and MJCF <mujoco>")
        place_links(builder)
        prim_names = _prim_names(names)
        links = {name: np.array(pose) for name, pose in zip(prim_names, builder.body_q, strict=True)}
        if _start(builder, notes, skeleton, source.keyframe) if skeleton else start_within_limits(builder):
            place_links(builder)

    builder.body_label[:] = [f"{prim_path}/{name}" for name in prim_names]
    builder.joint_label[:] = [
        f"{prim_path}/joints/{label.rpartition('/')[2]}" for label in builder.joint_label
    ]
    roots = [builder.joint_child[first] for first in builder.articulation_start[: builder.articulation_count]]
    builder.articulation_label[:] = [builder.body_label[body] for body in roots]
    own = {label: [name] for label, name in zip(builder.body_label, names, strict=True)}
    own |= {builder.joint_label[joint]: axes for joint, axes in notes.axis_names.items()}
    colors = {body: wp.vec3(*color) for body, color in notes.looks.colors.items() if body >= 0}
    builder.custom_attributes["jostle:visual_color"].values = colors
    omissions = in_file(source.file, notes.omissions)
    return Robot(builder, links, own, omissions, notes.options, bool(skeleton), notes.looks)


def _start(builder: Any, notes: Notes, skeleton: Skeleton, keyframe: str | None) -> bool:
    """An MJCF robot starts where it does in MuJoCo. Return whether that is at a keyframe."""
    if keyframe:
        notes.omissions += skeleton.start_at(keyframe)
    elif keyframe is None:
        unused = "no keyframe is used. Start at one with keyframe=NAME, or say keyframe=False"
        notes.omissions += [Omission(unused, name) for name in skeleton.keyframes]
    for dof, _, _ in outside_limits(builder):
        joint = int(np.searchsorted(builder.joint_qd_start, dof, side="right")) - 1
        axes = notes.axis_names.get(joint)
        name = (
            axes[dof - builder.joint_qd_start[joint]]
            if axes
            else builder.joint_label[joint].rpartition("/")[2]
        )
        what = "a joint starts outside its range, as in MuJoCo, and is thrown into it unless you place it"
        notes.omissions.append(Omission(what, f"joint {name}"))
    return bool(keyframe)


def _prim_names(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        valid = Tf.MakeValidIdentifier(name)
        numbered = (f"{valid}_{number}" for number in range(1, len(names) + 1))
        taken[next(free for free in (valid, *numbered) if free not in taken)] = None
    return list(taken)
