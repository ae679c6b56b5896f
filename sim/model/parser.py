"""Reads the pieces of an env, and what lies outside all envs, into Newton builders."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import newton
import warp as wp
from pxr import UsdGeom

from jostle.errors import JostleError
from jostle.sim.contents import Piece
from jostle.sim.formats import placeholders
from jostle.sim.formats.mjcf_options import Options
from jostle.sim.formats.omissions import Omission
from jostle.sim.looks.parts import Placed
from jostle.sim.model.importers import import_robot
from jostle.sim.model.importers.base import new_builder
from jostle.sim.model.importers.usd import add_usd, file_of
from jostle.sim.stage_masks import alone

_LABELS = ("body_label", "joint_label", "articulation_label")


class ParsedPiece(NamedTuple):
    builder: Any
    names: dict[str, list[str]]
    """By label, the names of bodies and joint axes that do not go by their prim's."""
    shape_paths: list[str]
    """A shape of a URDF or MJCF file has no prim, and goes by its body's, or else by its robot's."""
    body_files: Sequence[str] = ()
    omissions: Sequence[Omission] = ()
    options: Mapping[str, Options] = {}
    """By file."""
    robots: Sequence[Placed] = ()


def _parse(stage: Any, path: str) -> ParsedPiece:
    """In the world frame."""
    builder = new_builder()
    names: dict[str, list[str]] = {}
    omissions, options, robots = add_usd(builder, stage, path), {}, []
    shape_paths = list(builder.shape_label)
    files = [file_of(stage.GetPrimAtPath(label)) for label in builder.body_label]
    for prim, source in placeholders.find(stage.GetPrimAtPath(path)):
        robot = import_robot(source, str(prim.GetPath()))
        placeholders.check_unedited(prim, robot.links)
        placed = Placed(
            robot.looks, 0, range(robot.builder.shape_count), wp.transform_identity(), str(prim.GetPath())
        )
        robots.append(_moved(placed, builder, _frame(prim)))
        builder.add_builder(robot.builder, xform=_frame(prim))
        names |= robot.names
        holders = [*robot.builder.body_label, str(prim.GetPath())]
        shape_paths += [holders[body] for body in robot.builder.shape_body]
        files += [source.file] * robot.builder.body_count
        omissions += robot.omissions
        options[source.file] = robot.options
    return ParsedPiece(builder, names, shape_paths, files, omissions, options, robots)


def parse_shared(masked: Any, first_env: str) -> ParsedPiece:
    parsed = _parse(masked, "/")
    for label in parsed.builder.body_label:
        raise JostleError(
            f"the rigid body {label} lies outside all envs, where only static shapes can be. "
            f"The envs are those that were cloned last, from {first_env} on"
        )
    return parsed


def parse_piece(stage: Any, path: str, whole: bool) -> ParsedPiece:
    """A whole env in its own frame, or a piece of one in its parent's."""
    own = alone(stage, path)
    prim = own.GetPrimAtPath(path)
    # The importer's own `xform` would also move the frames of joints that are in no articulation.
    parsed, builder = _parse(own, path), new_builder()
    xform = wp.transform_inverse(_frame(prim if whole else prim.GetParent()))
    robots = [_moved(robot, builder, xform) for robot in parsed.robots]
    builder.add_builder(parsed.builder, xform=xform)
    return parsed._replace(builder=builder, robots=robots)


def join(pieces: Sequence[Piece], parse: Callable[[str, bool], ParsedPiece]) -> ParsedPiece:
    """An env in its own frame, with labels that are paths within it."""
    builder, names, shape_paths, robots = new_builder(), {}, [], []
    parts = [parse(piece.prim, not piece.place) for piece in pieces]
    for piece, parsed in zip(pieces, parts, strict=True):
        starts = {name: len(getattr(builder, name)) for name in _LABELS}
        for robot in parsed.robots:
            moved = _moved(robot, builder, as_transform(piece.parent))
            robots.append(moved._replace(path=_within_env(robot.path, piece)))
        builder.add_builder(parsed.builder, xform=as_transform(piece.parent))
        for name, start in starts.items():
            labels = getattr(builder, name)
            labels[start:] = [_within_env(label, piece) for label in labels[start:]]
        names.update({_within_env(label, piece): own for label, own in parsed.names.items()})
        shape_paths += [_within_env(path, piece) for path in parsed.shape_paths]
    _gather_root_poses(builder)
    return ParsedPiece(
        builder,
        names,
        shape_paths,
        [file for part in parts for file in part.body_files],
        [omission for part in parts for omission in part.omissions],
        {file: options for part in parts for file, options in part.options.items()},
        robots,
    )


def _moved(robot: Placed, builder: Any, xform: Any) -> Placed:
    """As it will stand, once its own builder is added to another."""
    return robot._replace(
        first_body=robot.first_body + builder.body_count,
        shapes=range(robot.shapes.start + builder.shape_count, robot.shapes.stop + builder.shape_count),
        frame=xform * robot.frame,
    )


def _within_env(label: str, piece: Piece) -> str:
    return piece.place + label.removeprefix(piece.prim.rstrip("/")) if label.startswith("/") else label


def _gather_root_poses(builder: Any) -> None:
    """Put each root's pose wholly in one array, where a field can write it."""
    for joint, parent in enumerate(builder.joint_parent):
        kind, start = builder.joint_type[joint], builder.joint_q_start[joint]
        if (
            parent >= 0
            or builder.joint_articulation[joint] < 0
            or kind not in (newton.JointType.FIXED, newton.JointType.FREE)
        ):
            continue
        pose = wp.transform(*builder.body_q[builder.joint_child[joint]])
        builder.joint_X_c[joint] = wp.transform_identity()
        builder.joint_X_p[joint] = pose if kind == newton.JointType.FIXED else wp.transform_identity()
        if kind == newton.JointType.FREE:
            builder.joint_q[start : start + 7] = list(pose)


def _frame(prim: Any) -> Any:
    return as_transform(UsdGeom.XformCache().GetLocalToWorldTransform(prim).RemoveScaleShear())


def as_transform(matrix: Any) -> Any:
    rotation = matrix.ExtractRotationQuat()
    return wp.transform(*matrix.ExtractTranslation(), *rotation.GetImaginary(), rotation.GetReal())
