"""Keeps PhysX's objects for one batch as its staging arrays say."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jostle.nodes.value import Array
from jostle.sim.model.kinematics import dof_coordinates
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.bodies import BodySetters
from jostle.sim.physx.creation import Creator
from jostle.sim.physx.isolation import Placement
from jostle.sim.physx.joints import JointSetters
from jostle.sim.physx.loads import Loads
from jostle.sim.physx.materials import MaterialPool
from jostle.sim.physx.objects import Objects, spread
from jostle.sim.physx.shapes import ShapeMaker
from jostle.sim.physx.states import StateSetters
from jostle.sim.physx.support import TENDON_ARRAYS

_SPENT = ("body_f", "joint_f")
"""They act for one step."""


class Uploader:
    def __init__(
        self,
        batch: PhysxBatch,
        placement: Placement,
        scenes: Sequence[Any],
        pool: MaterialPool,
        maker: ShapeMaker,
        dt: float,
    ) -> None:
        self._batch, self._storage, self.objects = batch, batch.storage, Objects(batch)
        self._creator = Creator(batch, self.objects, maker, placement, scenes)
        self._bodies, self._joints = (
            BodySetters(batch, self.objects, pool, dt),
            JointSetters(batch, self.objects, dt),
        )
        self._states, self._loads = StateSetters(batch, self.objects), Loads(batch, self.objects)
        self._trees_of = _trees_of(batch)
        self._routes = self._find_routes()

        worlds = np.arange(len(batch.envs))
        self._storage.marks.take()
        self._storage.note_as_sent()
        self._pending = {name: [np.flatnonzero(self._storage.tables[name].any(axis=1))] for name in _SPENT}
        self._exerting: Array | None = None
        neutral = self._storage.of_worlds("shape", batch.built.neutral_shapes)
        statics = self._storage.rows("shape", worlds, batch.shapes[batch.shape_bodies[batch.shapes] < 0])
        self._bodies.materials(statics[~neutral[statics]])
        for row in statics[neutral[statics]]:
            self.objects.materials[row] = pool.neutral
        self._creator.shapes(statics)
        self._bodies.offsets(statics)
        for mechanism in range(len(batch.link_trees.mechanisms)):
            self._create(mechanism, worlds)

    def take_changes(self) -> bool:
        """Return whether any tree was created anew."""
        due: dict[Any, list[Array]] = {}
        renewed = []
        for name, rows in self._storage.take_changes():
            if name in _SPENT:
                self._pending[name].append(rows)
            elif name == "scale" or name in TENDON_ARRAYS:  # PhysX has no setter for these
                renewed.append(self._trees(rows, "body" if name == "scale" else "tendon"))
            else:
                for setter, convert in self._routes[name]:
                    due.setdefault(setter, []).append(convert(rows) if convert else rows)
        moved = self._bodies.joint_frames in due
        if renewed:
            link_trees = self._batch.link_trees
            worlds, trees = np.divmod(np.concatenate(renewed), len(link_trees.trees))
            mechanisms = link_trees.mechanism_of_tree[trees]
            for mechanism in np.unique(mechanisms).tolist():
                self._create(mechanism, np.unique(worlds[mechanisms == mechanism]))
        # Links take their places from the frames of their joints, so positions come last.
        for setter, found in sorted(
            due.items(), key=lambda entry: entry[0] == self._states.positions and moved
        ):
            setter(_merged(found))
        return bool(renewed)

    def apply_loads(self) -> None:
        """For the coming step."""
        self._loads.apply_weights()
        pushed, exerted = (_merged(self._pending[name]) if self._pending[name] else None for name in _SPENT)
        if pushed is not None:
            self._loads.push(pushed)
            self._storage.clear("body_f", pushed)
        # PhysX keeps efforts until it is given others.
        exerting = None if exerted is None else self._trees(exerted, "joint_dof")
        if trees := [own for own in (exerting, self._exerting) if own is not None]:
            self._states.efforts(_merged(trees))
        if exerted is not None:
            self._storage.clear("joint_f", exerted)
        self._pending, self._exerting = {name: [] for name in _SPENT}, exerting

    def _create(self, index: int, worlds: Array) -> None:
        batch, link_trees, storage = self._batch, self._batch.link_trees, self._storage
        mechanism = link_trees.mechanisms[index]
        own = np.flatnonzero(np.isin(link_trees.tree_of_body, mechanism.trees))
        bodies = storage.rows("body", worlds, own)
        dofs = storage.rows(
            "joint_dof", worlds, [dof for tree in mechanism.trees for dof in link_trees.trees[tree].dofs]
        )
        jointed = np.array(
            [link for tree in mechanism.trees for link in link_trees.trees[tree].links[1:]], dtype=np.int64
        )
        trees = (worlds[:, None] * len(link_trees.trees) + mechanism.trees).ravel()

        for tree in mechanism.trees:
            self._creator.trees(tree, worlds)
        shapes = storage.rows("shape", worlds, batch.shapes[np.isin(batch.shape_bodies[batch.shapes], own)])
        self.objects.shapes[shapes] = None
        for setter in (self._bodies.materials, self._creator.shapes, self._bodies.offsets):
            setter(shapes)
        self.objects.principal_axes[bodies] = np.eye(3)
        self._bodies.joint_frames((worlds[:, None] * len(link_trees.links) + jointed).ravel())
        for setter in (
            self._bodies.constants,
            self._bodies.masses,
            self._bodies.centers,
            self._bodies.inertias,
            self._loads.exempt,
            self._loads.weigh,
        ):
            setter(bodies)
        joints = self._joints
        for setter in (joints.limits, joints.drives, joints.armatures, joints.max_velocities):
            setter(dofs)
        for tree in mechanism.trees:
            self._creator.enter(tree, worlds)
        for setter in (joints.targets, joints.target_speeds, joints.frictions):
            setter(dofs)
        self._states.positions(trees)
        self._states.velocities(trees)
        self._creator.loops(mechanism, worlds)

    def _trees(self, rows: Array, entity: str) -> Array:
        return _distinct(spread(rows, self._trees_of[entity], len(self._batch.link_trees.trees)))

    def _find_routes(self) -> dict[str, list[tuple[Any, Any]]]:
        """For each table: its setters, each with what turns the table's rows into its own, if they differ."""
        bodies, joints, states, storage = self._bodies, self._joints, self._states, self._storage
        # No route refers to `self`: with a cycle, PhysX's objects would outlast a stop.
        trees_of, count = self._trees_of, len(self._batch.link_trees.trees)
        dof_at = np.zeros(len(storage.tables["joint_q"]), dtype=np.int64)
        dof_at[dof_coordinates(self._batch.model)] = np.arange(len(storage.tables["joint_qd"]))

        def trees(entity: str) -> Any:
            return lambda rows: _distinct(spread(rows, trees_of[entity], count))

        link_trees = self._batch.link_trees
        firsts = {link.joint: at for at, link in reversed(list(enumerate(link_trees.links)))}
        of_bodies = np.array([firsts[link_trees.links[at].joint] for at in link_trees.link_of_body])
        is_child = np.array([link.parent >= 0 for link in link_trees.links])

        def first_links(rows: Array) -> Array:
            """Of the joints on which some bodies hang."""
            links = spread(rows, of_bodies, len(is_child))
            return np.asarray(links[is_child[links % len(is_child)]])

        plain = {
            "body_mass": [bodies.masses, self._loads.weigh],
            "body_inertia": [bodies.inertias],
            "body_com": [bodies.centers],
            "materials": [bodies.materials],
            **{name: [bodies.offsets] for name in ("contact_offset", "shape_margin")},
            **{name: [joints.drives] for name in ("joint_target_ke", "damping", "joint_effort_limit")},
            **{name: [joints.limits] for name in ("joint_limit_lower", "joint_limit_upper")},
            "joint_armature": [joints.armatures],
            "joint_velocity_limit": [joints.max_velocities],
            "joint_target_qd": [joints.target_speeds],
            "joint_friction": [joints.frictions],
        }
        return {name: [(setter, None) for setter in setters] for name, setters in plain.items()} | {
            "gravity": [(self._loads.weigh_worlds, None)],
            "joint_target_q": [(joints.targets, dof_at.take)],
            "joint_q": [(states.positions, trees("joint_coord"))],
            "joint_X_p": [(states.positions, trees("joint"))],
            "body_offset": [
                (bodies.joint_frames, first_links),
                (joints.move_brakes, first_links),
                (states.positions, trees("body")),
            ],
            "joint_qd": [(states.velocities, trees("joint_dof"))],
        }


def _trees_of(batch: PhysxBatch) -> dict[str, Array]:
    """The tree that each entity of an env belongs to."""
    link_trees, topology = batch.link_trees, batch.link_trees.topology
    count = batch.storage.layout.counts["joint"]
    of_joints = link_trees.tree_of_body[topology.joint_child[:count]]
    return {
        "body": link_trees.tree_of_body,
        "tendon": batch.tendons.tree_of_tendon,
        "joint": of_joints,
        "joint_coord": np.repeat(of_joints, np.diff(topology.coordinate_starts[: count + 1])),
        "joint_dof": np.repeat(of_joints, np.diff(topology.dof_starts[: count + 1])),
    }


def _merged(found: list[Array]) -> Array:
    return found[0] if len(found) == 1 else _distinct(np.concatenate(found))


def _distinct(rows: Array) -> Array:
    """Far quicker than `np.unique`, for a few."""
    rows = np.sort(rows)
    return np.concatenate([rows[:1], rows[1:][rows[1:] != rows[:-1]]])
