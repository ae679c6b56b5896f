"""The one table from Jostle's attributes to MuJoCo's arrays. Every MuJoCo adapter makes its fields by it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from types import MappingProxyType
from typing import Any

import numpy as np

from jostle.adapters.mujoco import friction
from jostle.adapters.mujoco.arrays import ModelArrays, columns_of, switched_off
from jostle.adapters.mujoco.drives import Drives
from jostle.adapters.mujoco.items import Items
from jostle.adapters.mujoco.places import Place, Term, staged
from jostle.adapters.mujoco.softness import softness
from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES, NO_PARENT, OF_A_BODY, UNLIMITED, Attribute
from jostle.nodes.value import Array
from jostle.runtime.views.field import Field, Pose
from jostle.runtime.views.links import BodyFrame, PrincipalAxes, Share, inertia_matrices
from jostle.runtime.views.memory_cells import Cells
from jostle.runtime.views.table_fields import table_field

_INERTIAL = (
    "body_masses",
    "body_inertias",
    "body_centers_of_mass",
    "body_offsets",
    "joint_armatures",
    "motor_gears",
)
XYZW = np.array([1, 2, 3, 0])
_Makers = dict[str, Callable[[], Place | None]]


class Table:
    """Fields are made on request, since each gives some of the model's arrays a row per env."""

    def __init__(
        self,
        arrays: ModelArrays,
        items: Items,
        controllers: Mapping[str, Sequence[Term]] = MappingProxyType({}),
    ) -> None:
        self.arrays, self.items, self._mj = arrays, items, arrays.mj
        self._twist: Cells | None = None
        self._makers = self._of_root()
        if items.joints.names:
            self._makers |= self._of_joints(Drives(arrays, items.joints, controllers))
        if items.bodies.names:
            self._makers |= self._of_bodies() | arrays.looks(items.bodies.ids)
        if items.tendons.names:
            self._makers |= self._of_tendons()
        if items.geoms.names:
            self._makers |= self._of_geoms()

    def attributes(self, kind: str) -> list[str]:
        """Those that a view of this kind may have."""
        rows = [row for row in ATTRIBUTES[kind].values() if self.arrays.has_state or not row.is_state]
        return [row.name for row in rows if OF_A_BODY.get(row.name, row.name) in self._makers]

    def field(self, row: Attribute) -> Field | None:
        """The row is one of an articulation or of a rigid body."""
        name, items = OF_A_BODY.get(row.name, row.name), self.items
        place = self._makers[name]()
        if place is None:
            return None
        per, width = ATTRIBUTES[ARTICULATION][name].per, len(place.cells.columns)
        links = [*place.links, *self.arrays.further_links(width)]
        if name in _INERTIAL:
            links.append(self.arrays.dirty_link(width))
        field = table_field(row, place.cells, links=links, thresholds=place.thresholds, pose=place.pose)
        if row.is_visual:
            is_bare = self._mj.body_geomnum[items.bodies.ids] == 0
            bare = frozenset(np.array(items.bodies.names)[is_bare].tolist())
            why = "none of these bodies has a geom"
            field = replace(field, texture_ids=place.texture_ids, idle_labels=bare, idle_reason=why)
            return (
                replace(field, refusal=why) if is_bare.all() else _labelled(field, place, items.bodies.names)
            )
        if per == "shape":
            field = replace(field, ignored_elements=friction.IGNORED if row.item == 3 else ())
            by_geom = _labelled(field, place, items.geoms.names)
            return replace(_labelled(field, place, items.geom_bodies), by_geom=by_geom)
        if name == "body_offsets":
            roots = frozenset(
                np.array(items.bodies.names)[self._mj.body_parentid[items.bodies.ids] == 0].tolist()
            )
            refusal = NO_PARENT if roots.issuperset(items.bodies.names) else None
            field = _labelled(
                replace(field, idle_labels=roots, idle_reason=NO_PARENT), place, items.bodies.names
            )
            return replace(field, refusal=refusal)
        if per == "body":
            moves = self._mj.body_dofnum[self._mj.body_weldid[items.bodies.ids]] > 0
            idle = frozenset(name for name, own in zip(items.bodies.names, moves, strict=True) if not own)
            field = _labelled(replace(field, idle_labels=idle), place, items.bodies.names)
            return field if moves.any() else replace(field, refusal="none of its bodies can move")
        named = {"joint": items.joints.names, "tendon": items.tendons.names}
        return _labelled(field, place, place.labels or named[per]) if per else field

    def _of_root(self) -> _Makers:
        joint, mocap = self.items.free_joint, self.items.mocap
        if joint is not None:
            first = self._mj.jnt_qposadr[joint]
            return {
                "position": partial(self._direct, "qpos", first + np.arange(3)),
                "orientation": partial(self._direct, "qpos", first + 3 + XYZW),
                "linear_velocity": partial(self._velocity, joint, np.arange(3)),
                "angular_velocity": partial(self._velocity, joint, np.arange(3, 6)),
                "velocity": partial(self._velocity, joint, np.arange(6)),
            }
        if mocap is not None:
            return {
                "position": partial(self._direct, "mocap_pos", 3 * mocap + np.arange(3)),
                "orientation": partial(self._direct, "mocap_quat", 4 * mocap + XYZW),
            }
        return {}

    def _of_joints(self, drives: Drives) -> _Makers:
        joints = self.items.joints.ids
        dofs = self._mj.jnt_dofadr[joints]
        return {
            "joint_positions": partial(self._direct, "qpos", self._mj.jnt_qposadr[joints]),
            "joint_velocities": partial(self._direct, "qvel", dofs),
            "joint_friction": partial(self._joint_friction, dofs),
            "joint_armatures": partial(self._direct, "dof_armature", dofs),
            "lower_dof_limits": partial(self._limit, "jnt", joints, 0),
            "upper_dof_limits": partial(self._limit, "jnt", joints, 1),
            "stiffness": drives.stiffness,
            "damping": drives.damping,
            "max_efforts": drives.max_efforts,
            "motor_gears": drives.motor_gears,
            "joint_efforts": partial(self._direct, "qfrc_applied", dofs),
            "joint_position_targets": partial(drives.targets, "position"),
            "joint_velocity_targets": partial(drives.targets, "velocity"),
        }

    def _of_bodies(self) -> _Makers:
        bodies = self.items.bodies.ids
        is_general = self._mj.body_simple[bodies] == 0
        simple = 'MuJoCo takes the centre of mass for the origin. Set simple="false" on'
        return {
            "body_masses": partial(self._direct, "body_mass", bodies),
            "body_inertias": self._inertias,
            "body_offsets": self._offsets,
            "body_pseudo_inertias": lambda: Place(
                self.arrays.staging("pseudo_inertias", self._mj.nbody, bodies, 10),
                usable=is_general,
                refusal=simple,
            ),
            "body_forces": partial(self._wrench, 0),
            "body_torques": partial(self._wrench, 1),
            "body_centers_of_mass": partial(
                self._direct, "body_ipos", columns_of(bodies, 3), usable=is_general, refusal=simple
            ),
        }

    def _of_geoms(self) -> _Makers:
        arrays, geoms = self.arrays, self.items.geoms
        gains = cache(partial(softness, arrays, geoms))
        return {
            "material_properties": partial(friction.materials, arrays, geoms),
            "torsional_friction": partial(friction.spin_friction, arrays, geoms, 1),
            "rolling_friction": partial(friction.spin_friction, arrays, geoms, 2),
            "contact_stiffness": lambda: gains()[0],
            "contact_damping": lambda: gains()[1],
        }

    def _of_tendons(self) -> _Makers:
        tendons = self.items.tendons.ids

        def coefficient(own: str) -> Place:
            is_on, why = getattr(self._mj, f"tendon_{own}").any(), f"the model was built with no {own} in"
            return self._direct(f"tendon_{own}", tendons, usable=is_on, refusal=why)

        return {
            "tendon_stiffnesses": partial(coefficient, "stiffness"),
            "tendon_dampings": partial(coefficient, "damping"),
            "tendon_lower_limits": partial(self._limit, "tendon", tendons, 0),
            "tendon_upper_limits": partial(self._limit, "tendon", tendons, 1),
            "tendon_rest_lengths": self._rest_lengths,
        }

    def _direct(self, name: str, columns: Array, **details: Any) -> Place:
        return Place(self.arrays.cells(name).select(columns), **details)

    def _velocity(self, joint: int, columns: Array) -> Place:
        """MuJoCo holds the angular velocity in the body's axes, and Jostle in the world's."""
        mj, qvel, axes = self._mj, self.arrays.cells("qvel"), np.arange(3)
        if self._twist is None:
            self._twist = self.arrays.staging("velocity", mj.njnt, np.array([joint]), 6)
        first, ones = mj.jnt_dofadr[joint], np.ones(3)
        turn = self.arrays.cells("qpos").select(mj.jnt_qposadr[joint] + 3 + np.arange(4))
        links = [
            Share(axes, qvel.select(first + axes), ones, ones, ones),
            BodyFrame(3 + axes, qvel.select(first + 3 + axes), turn),
        ]
        return Place(self._twist.select(columns), [own for link in links if (own := link.select(columns))])

    def _joint_friction(self, dofs: Array) -> Place:
        flag = switched_off(self._mj, "frictionloss")
        return self._direct("dof_frictionloss", dofs, usable=not flag, refusal=f"{flag} switches it off in")

    def _limit(self, owner: str, ids: Array, end: int) -> Place:
        """An item with no limits has the range (0, 0), which must not bound anything."""
        is_limited = getattr(self._mj, f"{owner}_limited").astype(bool)
        ranges, own = self.arrays.cells(f"{owner}_range"), np.flatnonzero(is_limited[ids])
        values = np.where(is_limited[ids], ranges.select(2 * ids + end).read(), (2 * end - 1) * UNLIMITED)
        staging = self.arrays.staging(f"{owner}_range {end}", len(is_limited), ids)
        place = staged(staging, [Term(ranges, 2 * ids[own] + end, own, share_of_zero=1)], values)
        if flag := switched_off(self._mj, "limit"):
            return place._replace(usable=False, refusal=f"{flag} switches off the limits of")
        return place._replace(usable=is_limited[ids], refusal="no range is set for")

    def _wrench(self, half: int) -> Place:
        bodies, (turns, refresh) = self.items.bodies.ids, self.arrays.orientations
        centres = self.arrays.cells("body_ipos").select(columns_of(bodies, 3))
        pose = Pose(turns.select((4 * bodies[:, None] + XYZW).ravel()), centres, refresh)
        return self._direct("xfrc_applied", columns_of(2 * bodies + half, 3), pose=pose)

    def _inertias(self) -> Place:
        bodies = self.items.bodies.ids
        moments, axes = (
            self.arrays.cells(name).select(columns_of(bodies, size)).as_parameters()
            for name, size in (("body_inertia", 3), ("body_iquat", 4))
        )
        staging = self.arrays.staging("body_inertias", self._mj.nbody, bodies, 9)
        staging.write(inertia_matrices(moments.read(), axes.read()))
        return Place(staging, [PrincipalAxes(moments, axes)])

    def _offsets(self) -> Place:
        """A root has zeros, which lead nowhere."""
        bodies = self.items.bodies.ids
        columns, is_child = columns_of(bodies, 3), np.repeat(self._mj.body_parentid[bodies] > 0, 3)
        own = np.flatnonzero(is_child)
        term = Term(self.arrays.cells("body_pos"), columns[own], own, share_of_zero=1)
        return staged(self.arrays.staging("body_offsets", self._mj.nbody, bodies, 3), [term])

    def _rest_lengths(self) -> Place:
        tendons, ends = self.items.tendons.ids, self.arrays.cells("tendon_lengthspring")
        terms = [Term(ends, 2 * tendons + end, np.arange(len(tendons)), 0.5, 1) for end in (0, 1)]
        place = staged(self.arrays.staging("tendon_rest_lengths", self._mj.ntendon, tendons), terms)
        is_one = np.equal(*self._mj.tendon_lengthspring[tendons].T)
        return place._replace(usable=is_one, refusal="springlength is a range, not one length, in")


def _labelled(field: Field, place: Place, labels: Sequence[str]) -> Field:
    usable = np.broadcast_to(place.usable, len(labels))
    refused = dict.fromkeys(label for label, works in zip(labels, usable, strict=True) if not works)
    refusal = f"{place.refusal} {', '.join(refused)}" if refused else None
    if refusal and set(labels) - set(refused):
        refusal += ". Select the others by name"
    return replace(field, labels=tuple(labels), refusal=refusal, refused_labels=frozenset(refused))
