"""Finds a view's prims in the model, and where each of their attributes is stored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from newton import BodyFlags, JointTargetMode, JointType

from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES, RIGID_PRIM, SIMULATION, Attribute
from jostle.nodes.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.field import Field
from jostle.sim.engine import POSITION_TARGETS, Selection, path_pattern
from jostle.sim.newton.model import BuiltModel
from jostle.sim.newton.storage import Storage

_UNLIMITED = 1e9
_POSITION_MODES = (JointTargetMode.POSITION, JointTargetMode.POSITION_VELOCITY)
_TOPOLOGY = (
    "joint_type",
    "joint_parent",
    "joint_child",
    "joint_articulation",
    "joint_q_start",
    "joint_qd_start",
    "joint_target_mode",
    "body_flags",
    "shape_body",
)


class _Place(NamedTuple):
    array: str
    floats: Array
    refusal: str | None = None


class Selector:
    def __init__(self, built: BuiltModel, storage: Storage) -> None:
        self._built, self._storage = built, storage
        self._of = {name: getattr(built.model, name).numpy().astype(np.int64) for name in _TOPOLOGY}
        # A joint that closes a loop belongs to no articulation.
        in_tree = np.flatnonzero(self._of["joint_articulation"] >= 0)
        self._joint_of_body = np.zeros(built.model.body_count, dtype=np.int64)
        self._joint_of_body[self._of["joint_child"][in_tree]] = in_tree

    def simulation(self) -> Selection:
        worlds = np.arange(len(self._built.env_paths))
        places = {"gravity": _Place("gravity", _items(worlds, 3))}
        return Selection(list(self._built.env_paths), self._fields(SIMULATION, places, worlds))

    def rigid_prims(self, expression: str) -> Selection:
        names = self._built.body_names
        paths, worlds, local = self._match(expression, "rigid body", [[name] for name in names])
        bodies = worlds * len(names) + local
        still = None if self._can_move(bodies) else "the body is kinematic or fixed to the world"
        places = {
            **self._root(bodies),
            "force": _Place("body_f", _items(bodies, 6)[:, :3], still),
            "mass": _Place("body_mass", _items(bodies, 1), still),
            "inertia": _Place("body_inertia", _items(bodies, 9), still),
        }
        if (shapes := _members(self._of["shape_body"], bodies)) is not None:
            places["contact_offset"] = _Place("shape_contact_offset", shapes)
            places["rest_offset"] = _Place("shape_margin", shapes)
        return Selection(paths, self._fields(RIGID_PRIM, places, worlds))

    def articulations(self, expression: str) -> Selection:
        built, of = self._built, self._of
        # Newton wraps each loose body in an articulation of one joint, which is none to a user.
        jointed = set(of["joint_articulation"][~self._is_base(np.arange(built.model.joint_count))])
        names = [
            _with_parents(name) if i in jointed else [] for i, name in enumerate(built.articulation_names)
        ]
        paths, worlds, local = self._match(expression, "articulation", names)
        joints = _members(of["joint_articulation"], worlds * len(names) + local)
        if joints is None or (of["joint_type"][joints] != of["joint_type"][joints[0]]).any():
            raise JostleError(f"the articulations that match {expression!r} have different joints")

        bodies, moving = of["joint_child"][joints], joints[:, ~self._is_base(joints[0])]
        dofs, coordinates = (_ranges(of[starts], moving) for starts in ("joint_qd_start", "joint_q_start"))
        sizes = np.diff(of["joint_qd_start"])[moving[0]]
        dof_names = [
            _leaf(built.joint_names, joint) + (f":{axis}" if size > 1 else "")
            for joint, size in zip(moving[0], sizes, strict=True)
            for axis in range(size)
        ]
        places = {
            **self._root(bodies[:, 0]),
            "body_masses": _Place("body_mass", bodies),
            "body_inertias": _Place("body_inertia", _items(bodies, 9)),
            **(self._joints(dofs, coordinates, dof_names) if dof_names else {}),
        }
        controls = {}
        if dof_names:
            driven = np.isin(of["joint_target_mode"][dofs], _POSITION_MODES).any()
            refusal = _ball_refusal(dofs, coordinates) or (
                None if driven else "no joint has a position drive"
            )
            target = Attribute(POSITION_TARGETS, "rad, m", "joint")
            controls[POSITION_TARGETS] = self._storage.field(target, "joint_target_q", coordinates, refusal)
        body_names = [_leaf(built.body_names, body) for body in bodies[0]]
        return Selection(paths, self._fields(ARTICULATION, places, worlds), controls, dof_names, body_names)

    def _root(self, bodies: Array) -> dict[str, _Place]:
        """The solver keeps joint coordinates only, so a body's pose is writable where a joint holds it."""
        joints = self._joint_of_body[bodies]
        types, is_base = self._of["joint_type"][joints], self._is_base(joints).all()
        linked = "the body hangs on a joint, which decides where it is"
        pose, twist = (
            _Place("body_q", _items(bodies, 7), linked),
            _Place("body_qd", _items(bodies, 6), linked),
        )
        if is_base and (types == JointType.FREE).all():
            pose = _Place("joint_q", _ranges(self._of["joint_q_start"], joints[:, None]))
            kinematic = None if self._can_move(bodies) else "the body is kinematic"
            twist = _Place("joint_qd", _ranges(self._of["joint_qd_start"], joints[:, None]), kinematic)
        elif is_base and (types == JointType.FIXED).all():
            pose = _Place("joint_X_p", _items(joints, 7))
            twist = twist._replace(refusal="the base is fixed to the world")
        return {
            "position": pose._replace(floats=pose.floats[:, :3]),
            "orientation": pose._replace(floats=pose.floats[:, 3:]),
            "linear_velocity": twist._replace(floats=twist.floats[:, :3]),
            "angular_velocity": twist._replace(floats=twist.floats[:, 3:]),
            "velocity": twist,
        }

    def _joints(self, dofs: Array, coordinates: Array, names: list[str]) -> dict[str, _Place]:
        """The solver ignores the gains and limits of a joint that was built without them."""

        def lacking(what: str, has: Array) -> str | None:
            missing = [name for column, name in enumerate(names) if not has[:, column].all()]
            return f"the asset gives {', '.join(missing)} no {what}" if missing else None

        modes, arrays = self._of["joint_target_mode"][dofs], self._storage.arrays
        sprung = lacking("position drive", np.isin(modes, _POSITION_MODES))
        driven = lacking("drive", np.isin(modes, [*_POSITION_MODES, JointTargetMode.VELOCITY]))
        reach = np.minimum(-arrays["joint_limit_lower"][dofs], arrays["joint_limit_upper"][dofs])
        limited = lacking("limits", reach < _UNLIMITED)
        return {
            "joint_positions": _Place("joint_q", coordinates, _ball_refusal(dofs, coordinates)),
            "joint_velocities": _Place("joint_qd", dofs),
            "joint_efforts": _Place("joint_f", dofs),
            "joint_friction": _Place("joint_friction", dofs),
            "joint_armatures": _Place("joint_armature", dofs),
            "stiffness": _Place("joint_target_ke", dofs, sprung),
            "damping": _Place("joint_target_kd", dofs, driven),
            "max_efforts": _Place("joint_effort_limit", dofs, driven),
            "lower_dof_limits": _Place("joint_limit_lower", dofs, limited),
            "upper_dof_limits": _Place("joint_limit_upper", dofs, limited),
        }

    def _fields(self, kind: str, places: dict[str, _Place], worlds: Array) -> dict[str, Field]:
        rows, origins = ATTRIBUTES[kind], self._built.origins[worlds]
        return {
            name: self._storage.field(rows[name], *place, origins if rows[name].has_frame else None)
            for name, place in places.items()
        }

    def _match(
        self, expression: str, what: str, names: Sequence[list[str]]
    ) -> tuple[list[str], Array, Array]:
        """The path, world and index within the world of each entity that matches by one of its names."""
        pattern, env_paths, found = path_pattern(expression), self._built.env_paths, []
        for world, env_path in enumerate(env_paths):
            for local, candidates in enumerate(names):
                paths = (env_path + name for name in candidates)
                if path := next(filter(pattern.fullmatch, paths), None):
                    found.append((path, world, local))
        if not found:
            present = ", ".join(env_paths[0] + candidates[0] for candidates in names if candidates)
            raise JostleError(f"no {what} matches {expression!r}. The first env has: {present or 'none'}")
        matched, worlds, locals_ = zip(*found, strict=True)
        return list(matched), np.array(worlds), np.array(locals_)

    def _is_base(self, joints: Array) -> Array:
        """Whether each joint stands for a root's place in the world, and is no joint of the robot."""
        loose_or_fixed = np.isin(self._of["joint_type"][joints], (JointType.FREE, JointType.FIXED))
        return np.asarray(loose_or_fixed & (self._of["joint_parent"][joints] < 0))

    def _can_move(self, bodies: Array) -> bool:
        if (self._of["body_flags"][bodies] & BodyFlags.KINEMATIC).any():
            return False
        joints = self._joint_of_body[bodies]
        parents = self._of["joint_parent"][joints[self._of["joint_type"][joints] == JointType.FIXED]]
        return len(parents) == 0 or (bool((parents >= 0).all()) and self._can_move(parents))


def _ball_refusal(dofs: Array, coordinates: Array) -> str | None:
    return None if dofs.shape == coordinates.shape else "a ball joint holds a quaternion, not angles"


def _items(entities: Array, size: int) -> Array:
    """The floats of entities that each take `size` of them, with a row per prim."""
    return np.asarray((entities[..., None] * size + np.arange(size)).reshape(len(entities), -1))


def _ranges(starts: Array, joints: Array) -> Array:
    """The coordinates or degrees of freedom of joints, with a row per prim."""
    sizes = np.diff(starts)[joints[0]]
    within = np.concatenate([np.zeros(0, dtype=np.int64), *map(np.arange, sizes)])
    return np.asarray(np.repeat(starts[joints], sizes, axis=1) + within)


def _members(owner_of: Array, owners: Array) -> Array | None:
    """What each owner owns, in a row. None if they own nothing, or are laid out differently."""
    order = np.argsort(owner_of, kind="stable")
    first, last = (np.searchsorted(owner_of[order], owners, side=side) for side in ("left", "right"))
    if first[0] == last[0] or np.ptp(last - first):
        return None
    members = order[first[:, None] + np.arange(last[0] - first[0])]
    return None if np.ptp(members - members[:, :1], axis=0).any() else members


def _with_parents(name: str) -> list[str]:
    """A path within an env, then each path above it."""
    parts = name.split("/")
    return ["/".join(parts[:length]) for length in range(len(parts), 0, -1)]


def _leaf(names: list[str], index: int) -> str:
    return names[index % len(names)].rpartition("/")[2]
