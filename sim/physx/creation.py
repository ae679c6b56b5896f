"""Creates PhysX's objects. Their values are left to the setters."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
from newton import JointType

from jostle.nodes.attributes import UNLIMITED
from jostle.nodes.value import Array
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.bodies import LEAST_INERTIA, LEAST_MASS
from jostle.sim.physx.frames import along
from jostle.sim.physx.isolation import Placement
from jostle.sim.physx.joints import tie
from jostle.sim.physx.library import physx, poses, sapien
from jostle.sim.physx.link_trees import FIXED, Mechanism
from jostle.sim.physx.objects import Objects, boxed
from jostle.sim.physx.shapes import ShapeMaker

_POSITION_ITERATIONS, _VELOCITY_ITERATIONS = 12, 4
_MOST_PARTING_SPEED = 1.0
"""In m/s, of shapes that overlap, as they may after a write."""
_serials: Iterator[int] = count()


class Creator:
    def __init__(
        self,
        batch: PhysxBatch,
        objects: Objects,
        maker: ShapeMaker,
        placement: Placement,
        scenes: Sequence[Any],
    ) -> None:
        self._batch, self._objects, self._maker, self._words = batch, objects, maker, placement.words
        self._link_trees, self._storage = batch.link_trees, batch.storage
        self._scenes = [scenes[index] for index in placement.scenes]

    def trees(self, index: int, worlds: Array) -> None:
        """One of the blueprint's, in place of any that these worlds had."""
        link_trees, objects = self._link_trees, self._objects
        tree, size = link_trees.trees[index], len(link_trees.links)
        for world in worlds.tolist():
            links, row = objects.links[world * size :][:size], world * len(link_trees.trees) + index
            own = slice(world * size + tree.links.start, world * size + tree.links.stop)
            for old in filter(None, objects.entities[own]):
                old.remove_from_scene()
            articulation = self._articulation(index, world, links) if len(tree.links) > 1 else None
            if not articulation:
                links[tree.links[0]] = _rigid_body(tree.floats)
            objects.entities[own] = boxed(map(_held, objects.links[own]))
            objects.trees[row] = articulation or objects.entities[own.start]
            objects.serials[row] = next(_serials)
        for at in tree.links:
            link, rows = link_trees.links[at], worlds * size + at
            if link.body >= 0:
                objects.bodies[self._storage.rows("body", worlds, [link.body])] = objects.links[rows]
            if link.dof >= 0:
                dofs = self._storage.rows("joint_dof", worlds, [link.dof])
                objects.joints[dofs], objects.brakes[dofs] = objects.link_joints[rows], None

    def shapes(self, rows: Array) -> None:
        """On their bodies, or else as the static shapes of their envs."""
        storage, objects, bodies = self._storage, self._objects, self._batch.shape_bodies
        worlds, within = np.divmod(rows, len(bodies) or 1)
        owners = np.where(bodies[within] < 0, -1, worlds * storage.layout.counts["body"] + bodies[within])
        growth = np.where(owners[:, None] < 0, 1, storage.tables["scale"][owners])
        materials = [material.handle for material in objects.materials[rows]]
        made = self._maker.make(
            self._batch.model, rows + len(self._batch.built.scenery_paths), materials, growth
        )
        objects.shapes[rows] = boxed(made)
        for shape, words, owner, world in zip(
            made, self._words[rows].tolist(), owners.tolist(), worlds.tolist(), strict=True
        ):
            shape.set_collision_groups(words)
            if owner < 0:
                add_static(self._scenes[world], shape)
            else:
                objects.bodies[owner].attach(shape)

    def enter(self, index: int, worlds: Array) -> None:
        """Put trees into their scenes."""
        link_trees = self._link_trees
        own = link_trees.trees[index].links
        entities = self._objects.entities.reshape(-1, len(link_trees.links))[worlds, own.start : own.stop]
        for world, of_world in zip(worlds.tolist(), entities, strict=True):
            for entity in of_world:
                self._scenes[world].add_entity(entity)
        if index not in self._objects.dof_orders:
            moving = [at for at in own[1:] if self._batch.tendons.kind_of(at) != FIXED]
            moving.sort(key=lambda at: self._objects.links[worlds[0] * len(link_trees.links) + at].index)
            self._objects.dof_orders[index] = np.array(
                [link_trees.links[at].dof for at in moving], dtype=np.int64
            )

    def loops(self, mechanism: Mechanism, worlds: Array) -> None:
        storage, topology = self._storage, self._link_trees.topology
        for joint in mechanism.loops:
            kind, rows = topology.joint_type[joint], storage.rows("joint", worlds, [joint])
            frames = [storage.constant("joint", name)[rows] for name in ("joint_X_p", "joint_X_c")]
            if kind in (JointType.REVOLUTE, JointType.PRISMATIC):
                dofs = storage.rows("joint_dof", worlds, [topology.dof_starts[joint]])
                frames = [along(own, storage.constant("joint_dof", "joint_axis")[dofs]) for own in frames]
            parents, children = (
                self._objects.bodies[storage.rows("body", worlds, [body])]
                if body >= 0
                else [None] * len(worlds)
                for body in (topology.joint_parent[joint], topology.joint_child[joint])
            )
            for ends in zip(parents, children, *map(poses, frames), strict=True):
                _lock(tie(*ends), kind)

    def _articulation(self, index: int, world: int, links: Array) -> Any:
        link_trees, tendons = self._link_trees, self._batch.tendons
        tree = link_trees.trees[index]
        for at in tree.links:
            parent = link_trees.links[at].parent
            link = links[at] = _prepared(
                physx.PhysxArticulationLinkComponent(links[parent] if parent >= 0 else None)
            )
            joint = self._objects.link_joints[world * len(links) + at] = link.joint
            joint.type = tendons.kind_of(at) if parent >= 0 or not tree.floats else "undefined"
            joint.friction = 0
            if at in tendons.locked:
                joint.limits = [[0, 0]]
        tendons.create(index, world, links)
        articulation = links[tree.links[0]].articulation
        _tune(articulation)
        return articulation


def add_static(scene: Any, shape: Any) -> None:
    component = physx.PhysxRigidStaticComponent()
    component.attach(shape)
    scene.add_entity(_held(component))


def _rigid_body(floats: bool) -> Any:
    body = _prepared(physx.PhysxRigidDynamicComponent())
    body.kinematic = not floats
    _tune(body)
    return body


def _held(component: Any) -> Any:
    entity = sapien.Entity()
    entity.add_component(component)
    return entity


def _prepared(body: Any) -> Any:
    """With a mass of its own, so that its shapes give it none, and without PhysX's damping."""
    body.mass, body.inertia = LEAST_MASS, [LEAST_INERTIA] * 3
    body.linear_damping = body.angular_damping = 0
    body.max_linear_velocity = body.max_angular_velocity = UNLIMITED
    body.max_depenetration_velocity = _MOST_PARTING_SPEED
    return body


def _tune(tree: Any) -> None:
    """Nothing sleeps, for a sleeping body would not feel a change."""
    tree.sleep_threshold = 0
    tree.solver_position_iterations, tree.solver_velocity_iterations = (
        _POSITION_ITERATIONS,
        _VELOCITY_ITERATIONS,
    )


def _lock(joint: Any, kind: int) -> None:
    for lock in (joint.set_limit_x, joint.set_limit_y, joint.set_limit_z)[int(kind == JointType.PRISMATIC) :]:
        lock(0, 0)
    if kind != JointType.BALL:
        joint.set_limit_cone(0, 0)
    if kind in (JointType.FIXED, JointType.PRISMATIC):
        joint.set_limit_twist(0, 0)
