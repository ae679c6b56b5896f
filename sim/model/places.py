"""Where each attribute of some prims is stored, and why a write to it would not reach the physics."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from newton import JointType

from jostle.nodes.attributes import NO_PARENT
from jostle.nodes.value import Array
from jostle.runtime.views.field import Field
from jostle.sim.engine import POSITION_TARGETS
from jostle.sim.model.geometry import can_stretch
from jostle.sim.model.surfaces import SURFACES
from jostle.sim.model.topology import Topology, items, ranges


class Place(NamedTuple):
    array: str
    floats: Array
    """A row per prim."""
    refusal: str | None = None
    labels: Sequence[str] = ()
    refused_labels: Sequence[str] = ()
    idle_labels: Sequence[str] = ()
    encoding: str | None = None
    """In place of the attribute's own."""
    geom_names: Sequence[str] = ()
    idle_reason: str = Field.idle_reason

    def part(self, columns: slice) -> "Place":
        return self._replace(floats=self.floats[:, columns])


Places = dict[str, Place]
_FIRST_THREE, _REST = np.s_[:3], np.s_[3:]


def of_roots(topology: Topology, bodies: Array) -> Places:
    """A model keeps joint coordinates only, so a body's pose is writable where a joint holds it."""
    joints = topology.joint_of_body[bodies]
    types, is_base = topology.joint_type[joints], topology.is_base(joints).all()
    linked = "the body hangs on a joint, which decides where it is"
    pose, twist = Place("body_q", items(bodies, 7), linked), Place("body_qd", items(bodies, 6), linked)
    if is_base and (types == JointType.FREE).all():
        pose = Place("joint_q", ranges(topology.coordinate_starts, joints[:, None]))
        kinematic = None if topology.can_move(bodies) else "the body is kinematic"
        twist = Place("joint_qd", ranges(topology.dof_starts, joints[:, None]), kinematic)
    elif is_base and (types == JointType.FIXED).all():
        pose = Place("joint_X_p", items(joints, 7))
        twist = twist._replace(refusal="the base is fixed to the world")
    return {
        "position": pose.part(_FIRST_THREE),
        "orientation": pose.part(_REST),
        "linear_velocity": twist.part(_FIRST_THREE),
        "angular_velocity": twist.part(_REST),
        "velocity": twist,
    }


def of_rigid_bodies(
    topology: Topology, bodies: Array, shape_transforms: Array, fixed_sizes: Sequence[int]
) -> Places:
    still = None if topology.can_move(bodies) else "the body is kinematic or fixed to the world"
    wrench, shapes = Place("body_f", items(bodies, 6), still), topology.shapes_of(bodies[:, None])
    types = topology.shape_type[shapes]
    hollow = None if shapes.size else "the body has no collision shape"
    meshed = (
        "the solver cannot resize a plane or a height field" if np.isin(types, fixed_sizes).any() else None
    )
    even = None if hollow or can_stretch(types, shape_transforms[shapes]) else "even_scale"
    return {
        "force": wrench.part(_FIRST_THREE),
        "torque": wrench.part(_REST),
        "mass": Place("body_mass", items(bodies, 1), still),
        "inertia": Place("body_inertia", items(bodies, 9), still),
        "center_of_mass": Place("body_com", items(bodies, 3), still),
        "pseudo_inertia": Place("pseudo_inertia", items(bodies, 10), still),
        "density": Place("density", items(bodies, 1), still or hollow),
        "scale": Place("scale", items(bodies, 3), hollow or meshed, encoding=even),
        **_looks(bodies, ()),
        **of_shapes(shapes, ()),
    }


def of_links(topology: Topology, bodies: Array, names: Sequence[str]) -> Places:
    idle = [name for name, body in zip(names, bodies.T, strict=True) if not topology.can_move(body)]
    wrenches = items(bodies, 6).reshape(len(bodies), -1, 2, 3)
    forces, torques = (wrenches[:, :, half].reshape(len(bodies), -1) for half in (0, 1))
    return {
        "body_forces": Place("body_f", forces, labels=names, idle_labels=idle),
        "body_torques": Place("body_f", torques, labels=names, idle_labels=idle),
        **_looks(bodies, names),
        "body_masses": Place("body_mass", bodies, labels=names, idle_labels=idle),
        "body_inertias": Place("body_inertia", items(bodies, 9), labels=names, idle_labels=idle),
        "body_centers_of_mass": Place("body_com", items(bodies, 3), labels=names, idle_labels=idle),
        "body_pseudo_inertias": Place("pseudo_inertia", items(bodies, 10), labels=names, idle_labels=idle),
        "body_offsets": Place(
            "body_offset",
            items(bodies, 3),
            None if len(names) > 1 else NO_PARENT,
            names,
            idle_labels=names[:1],
            idle_reason=NO_PARENT,
        ),
    }


def _looks(bodies: Array, names: Sequence[str]) -> Places:
    widths = {"color": 3, "texture": 1, "texture_scale": 1}
    return {name: Place(name, items(bodies, width), labels=names) for name, width in widths.items()}


def of_shapes(shapes: Array, body_names: Sequence[str], geom_names: Sequence[str] = ()) -> Places:
    def place(array: str, floats: Array) -> Place:
        return Place(array, floats, labels=body_names, geom_names=geom_names)

    return {
        "material_properties": place("materials", items(shapes, 3)),
        "contact_offset": place("contact_offset", shapes),
        "rest_offset": place("shape_margin", shapes),
        **{name: place(name, shapes) for name in SURFACES},
    }


def of_joints(topology: Topology, joints: Array, dof_names: Sequence[Sequence[str]]) -> Places:
    """`dof_names` has a list for each joint."""
    dofs = ranges(topology.dof_starts, joints)
    # A ball joint's three columns are the vector part of its quaternion, whose w has none.
    shifts = topology.coordinate_starts[joints] - topology.dof_starts[joints]
    coordinates = dofs + np.repeat(shifts, np.array([len(own) for own in dof_names], dtype=int), axis=1)
    names = [name for own in dof_names for name in own]
    types = topology.joint_type[joints[0]]
    balls = [
        name for own, kind in zip(dof_names, types, strict=True) if kind == JointType.BALL for name in own
    ]
    refusal = f"a ball joint holds a quaternion, not angles: {', '.join(balls)}" if balls else None

    def per_dof(array: str) -> Place:
        return Place(array, dofs, labels=names)

    return {
        "joint_positions": Place("joint_q", coordinates, refusal, names, balls),
        POSITION_TARGETS: Place("joint_target_q", coordinates, refusal, names, balls),
        "lower_dof_limits": Place("joint_limit_lower", dofs, refusal, names, balls),
        "upper_dof_limits": Place("joint_limit_upper", dofs, refusal, names, balls),
        "joint_velocities": per_dof("joint_qd"),
        "joint_velocity_targets": Place("joint_target_qd", dofs, refusal, names, balls),
        "joint_efforts": per_dof("joint_f"),
        "joint_friction": per_dof("joint_friction"),
        "joint_armatures": per_dof("joint_armature"),
        "joint_max_velocities": per_dof("joint_velocity_limit"),
        "stiffness": per_dof("joint_target_ke"),
        "damping": per_dof("damping"),
        "max_efforts": per_dof("joint_effort_limit"),
    }


def of_tendons(tendons: Array, names: Sequence[str]) -> Places:
    return {
        "tendon_stiffnesses": Place("tendon_stiffness", tendons, labels=names),
        "tendon_dampings": Place("tendon_damping", tendons, labels=names),
        "tendon_limit_stiffnesses": Place("tendon_stop_stiffness", tendons, labels=names),
        "tendon_lower_limits": Place("tendon_limits", 2 * tendons, labels=names),
        "tendon_upper_limits": Place("tendon_limits", 2 * tendons + 1, labels=names),
        "tendon_rest_lengths": Place("tendon_rest_length", tendons, labels=names),
        "tendon_offsets": Place("tendon_offset", tendons, labels=names),
    }
