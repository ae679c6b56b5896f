"""Reads one env of a stage, or what lies outside all envs, into a Newton builder."""

from typing import Any, NamedTuple

import newton
import warp as wp
from newton.usd import SchemaResolverNewton, SchemaResolverPhysx
from pxr import Usd, UsdGeom

from jostle.cloner.stage import Envs
from jostle.nodes.errors import JostleError
from jostle.sim.formats import stand_ins
from jostle.sim.newton.importing import import_robot, new_builder


class Parsed(NamedTuple):
    builder: Any
    names: dict[str, list[str]]
    """By label, the names of bodies and joint axes that do not go by their prim's."""


def _parse(stage: Any, path: str, xform: Any) -> Parsed:
    builder, cache = new_builder(), UsdGeom.XformCache()
    names: dict[str, list[str]] = {}
    resolvers = [SchemaResolverNewton(), SchemaResolverPhysx()]
    builder.add_usd(stage, root_path=path, xform=xform, schema_resolvers=resolvers)
    _adopt_loose_joints(builder)
    _cancel_gravity_where_disabled(builder, stage)
    for prim, file, fixed_base in stand_ins.find(stage.GetPrimAtPath(path)):
        robot = import_robot(file, str(prim.GetPath()), fixed_base)
        stand_ins.check_unedited(prim, robot.links)
        builder.add_builder(robot.builder, xform=xform * frame_of(stage, prim.GetPath(), cache))
        names |= robot.names
    return Parsed(builder, names)


def outside_envs(stage: Any, envs: Envs) -> Any:
    """The stage with its envs masked, so that no walk enters them."""
    mask, inside = Usd.StagePopulationMask(), {envs.source, *envs.paths}
    above = {
        ancestor for path in inside for ancestor in stage.GetPrimAtPath(path).GetPath().GetPrefixes()[:-1]
    }
    for parent in (stage.GetPseudoRoot(), *map(stage.GetPrimAtPath, above)):
        for child in parent.GetChildren():
            if child.GetPath() not in above and str(child.GetPath()) not in inside:
                mask.Add(child.GetPath())
    return Usd.Stage.OpenMasked(stage.GetRootLayer(), stage.GetSessionLayer(), mask)


def parse_shared(masked: Any) -> Any:
    builder = _parse(masked, "/", wp.transform_identity()).builder
    for label in builder.body_label:
        raise JostleError(f"the rigid body {label} lies outside all envs, where only static shapes can be")
    return builder


def parse_env(stage: Any, path: str, frame: Any) -> Parsed:
    """One env in its own frame. Each root's pose is then wholly in one array, where a field can write it."""
    builder, names = _parse(stage, path or "/", wp.transform_inverse(frame))
    for joint, parent in enumerate(builder.joint_parent):
        kind, start = builder.joint_type[joint], builder.joint_q_start[joint]
        if parent >= 0 or kind not in (newton.JointType.FIXED, newton.JointType.FREE):
            continue
        pose = wp.transform(*builder.body_q[builder.joint_child[joint]])
        builder.joint_X_c[joint] = wp.transform_identity()
        builder.joint_X_p[joint] = pose if kind == newton.JointType.FIXED else wp.transform_identity()
        if kind == newton.JointType.FREE:
            builder.joint_q[start : start + 7] = list(pose)
    return Parsed(builder, names)


def frame_of(stage: Any, path: Any, cache: Any) -> Any:
    prim = stage.GetPrimAtPath(path)
    if not prim or not prim.IsActive():
        raise JostleError(f"the env {path} is no longer on the stage")
    matrix = cache.GetLocalToWorldTransform(prim).RemoveScaleShear()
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
    for chain in chains:
        builder.add_articulation(chain, label=builder.body_label[builder.joint_child[chain[0]]])
    # Articulations must stand in the order of their joints.
    order = sorted(range(builder.articulation_count), key=builder.articulation_start.__getitem__)
    for name in ("articulation_start", "articulation_end", "articulation_label"):
        getattr(builder, name)[:] = [getattr(builder, name)[index] for index in order]
    owners[:] = [order.index(owner) if owner >= 0 else owner for owner in owners]


def _cancel_gravity_where_disabled(builder: Any, stage: Any) -> None:
    compensation = builder.custom_attributes["mujoco:gravcomp"]
    for body, path in enumerate(builder.body_label):
        if stage.GetPrimAtPath(path).GetAttribute("physxRigidBody:disableGravity").Get():
            compensation.values = {**(compensation.values or {}), body: 1.0}
