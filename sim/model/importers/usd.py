"""Imports a part of a USD stage, with the PhysX schemas that Newton's importer leaves out."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import warp as wp
from newton import JointType
from newton.usd import SchemaResolverNewton, SchemaResolverPhysx
from newton.utils import color_srgb_to_linear
from pxr import Usd, UsdPhysics

from jostle.errors import JostleError
from jostle.nodes.attributes import UNLIMITED
from jostle.sim.formats.coverage import usd as coverage
from jostle.sim.formats.omissions import Omission, in_file, left_out
from jostle.sim.model.importers.base import finalized, noting_warnings, set_custom
from jostle.sim.model.importers.start import place_links, start_within_limits
from jostle.sim.model.kinematics import inverse_weights

_UNCOLORED = 0.18
_NEVER_REACHED = 100.0, math.radians(999)
"""Isaac's assets set such speeds of a link to mean no limit."""


def add_usd(builder: Any, stage: Any, path: str) -> list[Omission]:
    root, remarks = stage.GetPrimAtPath(path), list[Omission]()
    with noting_warnings(remarks):
        resolvers = [SchemaResolverNewton(), SchemaResolverPhysx()]
        found = builder.add_usd(stage, root_path=path, schema_resolvers=resolvers, load_cameras=False)
    _restore_colors(builder)
    _adopt_loose_joints(builder)
    omissions = in_file(file_of(stage.GetPrimAtPath([*builder.body_label, path][0])), remarks)
    bodies, joints = found["path_body_map"], found["path_joint_map"]
    accelerated, placed = list[int](), list[int]()
    for prim in Usd.PrimRange(root, Usd.TraverseInstanceProxies()):
        at, own = str(prim.GetPath()), list(coverage.omissions(prim, prim.GetName()))
        if at in bodies:
            own += _add_to_body(builder, bodies[at], prim)
        if at in joints:
            first, count = builder.joint_qd_start[joints[at]], sum(builder.joint_dof_dim[joints[at]])
            own += _add_to_joint(builder, range(first, first + count), prim, accelerated)
            if any(re.fullmatch(r"state:.*:position", name) for name in prim.GetAuthoredPropertyNames()):
                placed += range(first, first + count)
        omissions += in_file(file_of(prim), own) if own else []
    _weigh_gains(builder, accelerated)
    if start_within_limits(builder, placed):
        place_links(builder)
    return omissions


def file_of(prim: Any) -> str:
    """The asset that a prim came with, or words for none."""
    found = "the stage"
    while prim and not prim.IsPseudoRoot():
        root = prim.GetStage().GetRootLayer()
        layers = [
            spec.layer for spec in prim.GetPrimStack() if not spec.layer.anonymous and spec.layer != root
        ]
        found, prim = layers[0].realPath if layers else found, prim.GetParent()
    return found


def _value(prim: Any, name: str, default: float | None = None) -> Any:
    value = prim.GetAttribute(name).Get() if prim.HasAttribute(name) else None
    if value is not None and not (isinstance(value, int | float) and value >= 0):
        raise JostleError(f"{name} of {prim.GetPath()} must be a number of at least 0, got {value}")
    return default if value is None else value


def _add_to_body(builder: Any, body: int, prim: Any) -> Iterator[Omission]:
    if _value(prim, "physxRigidBody:disableGravity"):
        set_custom(builder, "mujoco:gravcomp", body, 1.0)
    if any(rates := [_value(prim, f"physxRigidBody:{kind}Damping", 0) for kind in ("linear", "angular")]):
        set_custom(builder, "jostle:body_damping", body, wp.vec2(*np.minimum(rates, UNLIMITED)))
    speed, spin = (
        _value(prim, f"physxRigidBody:max{kind}Velocity", math.inf) for kind in ("Linear", "Angular")
    )
    if min(limits := (speed, math.radians(spin))) < UNLIMITED:
        joints = [joint for joint, child in enumerate(builder.joint_child) if child == body]
        is_alone = body not in builder.joint_parent and builder.joint_type[joints[0]] == JointType.FREE
        if is_alone:
            set_custom(builder, "jostle:body_speed_limit", body, wp.vec2(*limits))
        elif np.less(limits, _NEVER_REACHED).any():
            yield left_out("physxRigidBody:maxLinearVelocity or maxAngularVelocity of a link", prim.GetName())


def _add_to_joint(builder: Any, dofs: range, prim: Any, accelerated: list[int]) -> Iterator[Omission]:
    for dof in dofs:
        builder.joint_friction[dof] = builder.joint_friction[dof] or _value(
            prim, "physxJoint:jointFriction", 0.0
        )
    names = prim.GetAuthoredPropertyNames()
    kinds = [
        name for name in names if name.endswith(":type") and prim.GetAttribute(name).Get() == "acceleration"
    ]
    if len(dofs) != 1 or prim.GetTypeName() == "PhysicsJoint":
        for name in [*kinds, *(name for name in names if name.startswith("physxJointAxis:"))]:
            yield left_out(
                name + " = acceleration" * (name in kinds) + " on a joint of several axes", prim.GetName()
            )
        return
    accelerated += dofs if kinds else ()
    turns = prim.IsA(UsdPhysics.RevoluteJoint)
    axis, unit = f"physxJointAxis:{'angular' if turns else 'linear'}", math.pi / 180 if turns else 1
    static, dynamic = (_value(prim, f"{axis}:{kind}FrictionEffort") for kind in ("static", "dynamic"))
    given = {
        "joint_friction": (static if dynamic is None else dynamic, 1),
        "joint_armature": (_value(prim, f"{axis}:armature"), 1),
        "joint_damping": (_value(prim, f"{axis}:viscousFrictionCoefficient"), 1 / unit),
        "joint_velocity_limit": (_value(prim, f"{axis}:maxJointVelocity"), unit),
    }
    for array, (value, factor) in given.items():
        if value:
            getattr(builder, array)[dofs[0]] = value * factor
    if static and dynamic is not None and static != dynamic:
        yield Omission("staticFrictionEffort is left out, since a joint has one friction", prim.GetName())


def _weigh_gains(builder: Any, dofs: list[int]) -> None:
    """An acceleration drive's gains are per unit of the inertia that its joint feels."""
    if dofs:
        weights = inverse_weights(
            finalized(builder), np.eye(builder.joint_dof_count)[dofs], np.array(builder.joint_armature)
        )
        for dof, weight in zip(dofs, weights.tolist(), strict=True):
            inertia = 1 / weight if weight > 0 else 1
            builder.joint_target_ke[dof] *= inertia
            builder.joint_target_kd[dof] *= inertia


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
