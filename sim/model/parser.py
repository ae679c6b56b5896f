"""Reads the pieces of an env, and what lies outside all envs, into Newton builders."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import newton
import numpy as np
import warp as wp
from newton.usd import SchemaResolverNewton, SchemaResolverPhysx
from newton.utils import color_srgb_to_linear
from pxr import UsdGeom

from jostle.errors import JostleError
from jostle.sim.contents import Piece
from jostle.sim.formats import placeholders
from jostle.sim.model.importers import import_robot, new_builder
from jostle.sim.stage_masks import alone

_UNCOLORED = 0.18
_LABELS = ("body_label", "joint_label", "articulation_label")


class ParsedPiece(NamedTuple):
    builder: Any
    names: dict[str, list[str]]
    """By label, the names of bodies and joint axes that do not go by their prim's."""
    shape_paths: list[str]
    """A shape of a URDF or MJCF file has no prim, and goes by its body's, or else by its robot's."""


def _parse(stage: Any, path: str) -> ParsedPiece:
    """In the world frame."""
    builder = new_builder()
    names: dict[str, list[str]] = {}
    resolvers = [SchemaResolverNewton(), SchemaResolverPhysx()]
    builder.add_usd(stage, root_path=path, schema_resolvers=resolvers, load_cameras=False)
    _restore_colors(builder)
    _adopt_loose_joints(builder)
    _cancel_gravity_where_disabled(builder, stage)
    shape_paths = list(builder.shape_label)
    for prim, file, fixed_base in placeholders.find(stage.GetPrimAtPath(path)):
        robot = import_robot(file, str(prim.GetPath()), fixed_base)
        placeholders.check_unedited(prim, robot.links)
        builder.add_builder(robot.builder, xform=_frame(prim))
        names |= robot.names
        holders = [*robot.builder.body_label, str(prim.GetPath())]
        shape_paths += [holders[body] for body in robot.builder.shape_body]
    return ParsedPiece(builder, names, shape_paths)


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
    builder.add_builder(
        parsed.builder, xform=wp.transform_inverse(_frame(prim if whole else prim.GetParent()))
    )
    return parsed._replace(builder=builder)


def join(pieces: Sequence[Piece], parse: Callable[[str, bool], ParsedPiece]) -> ParsedPiece:
    """An env in its own frame, with labels that are paths within it."""
    builder, names, shape_paths = new_builder(), {}, []
    for piece in pieces:
        parsed = parse(piece.prim, not piece.place)
        starts = {name: len(getattr(builder, name)) for name in _LABELS}
        builder.add_builder(parsed.builder, xform=as_transform(piece.parent))
        for name, start in starts.items():
            labels = getattr(builder, name)
            labels[start:] = [_within_env(label, piece) for label in labels[start:]]
        names.update({_within_env(label, piece): own for label, own in parsed.names.items()})
        shape_paths += [_within_env(path, piece) for path in parsed.shape_paths]
    _gather_root_poses(builder)
    return ParsedPiece(builder, names, shape_paths)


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


def _adopt_loose_joints(builder: Any) -> None:
    """Make an articulation of each chain that hangs on the world without one, such as a door.

    Newton would simulate it, but would not update its links' poses.
    """
    owners, chains = builder.joint_articulation, list[list[int]]()
    placed = {child for child, owner in zip(builder.joint_child, owners, strict=True) if owner >= 0}
    for joint, (parent, child) in enumerate(zip(builder.joint_parent, builder.joint_child, strict=True)):
        if child in placed:
            continue
        if parent < 0:
            chains.append([])
        elif not (
            chains and chains[-1][-1] == joint - 1 and parent in (builder.joint_child[j] for j in chains[-1])
        ):
            continue
        chains[-1].append(joint)
        placed.add(child)
    # A body that is left gets a free joint. Its other joints then close loops, which the solver holds softly.
    chains += [[builder.add_joint_free(body)] for body in range(builder.body_count) if body not in placed]
    for chain in chains:
        builder.add_articulation(chain, label=builder.body_label[builder.joint_child[chain[0]]])
    # Articulations must stand in the order of their joints.
    order = sorted(range(builder.articulation_count), key=builder.articulation_start.__getitem__)
    for name in ("articulation_start", "articulation_end", "articulation_label"):
        getattr(builder, name)[:] = [getattr(builder, name)[index] for index in order]
    owners[:] = [order.index(owner) if owner >= 0 else owner for owner in owners]


def _restore_colors(builder: Any) -> None:
    """The importer turns them into sRGB, and a view must read what the stage says. Its own grey stays."""
    for shape, color in enumerate(builder.shape_color):
        if not np.allclose(linear := color_srgb_to_linear(color), _UNCOLORED):
            builder.shape_color[shape] = linear


def _cancel_gravity_where_disabled(builder: Any, stage: Any) -> None:
    compensation = builder.custom_attributes["mujoco:gravcomp"]
    for body, path in enumerate(builder.body_label):
        if stage.GetPrimAtPath(path).GetAttribute("physxRigidBody:disableGravity").Get():
            compensation.values = {**(compensation.values or {}), body: 1.0}
