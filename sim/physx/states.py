"""Hands poses, velocities and efforts to PhysX. Rows are those of trees."""

from collections.abc import Iterator

import numpy as np

from jostle.nodes.value import Array
from jostle.sim.model.kinematics import dof_coordinates
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.library import poses
from jostle.sim.physx.link_trees import Tree
from jostle.sim.physx.methods import set_angular_velocity, set_linear_velocity, set_pose
from jostle.sim.physx.objects import Objects

_W_FIRST = np.array([6, 3, 4, 5, 0, 1, 2])


class StateSetters:
    def __init__(self, batch: PhysxBatch, objects: Objects) -> None:
        self._link_trees, self._objects, self._signs = batch.link_trees, objects, batch.tendons.signs
        self._topology = batch.link_trees.topology
        self._coordinates = dof_coordinates(batch.model)[: len(self._signs)]
        self._by_world = {
            name: batch.storage.tables[name].reshape(len(batch.envs), -1)
            for name in ("joint_q", "joint_qd", "joint_X_p", "joint_f", "joint_effort_limit")
        }

    def positions(self, rows: Array) -> None:
        for index, tree, worlds, trees in self._by_tree(rows):
            name, start = (
                ("joint_q", self._topology.coordinate_starts[tree.root_joint])
                if tree.is_free
                else ("joint_X_p", 7 * tree.root_joint)
            )
            roots = self._by_world[name][worlds, start : start + 7]
            if len(tree.links) == 1:
                set_pose(self._objects.trees, trees, roots.take(_W_FIRST, axis=1))
                continue
            handles = self._objects.trees[trees]
            for handle, pose in zip(handles, poses(roots), strict=True):
                handle.pose = pose
            if len(order := self._objects.dof_orders[index]):
                values = self._ordered(
                    self._by_world["joint_q"][worlds[:, None], self._coordinates[order]], order
                )
                for handle, own in zip(handles, values, strict=True):
                    handle.qpos = own

    def velocities(self, rows: Array) -> None:
        for index, tree, worlds, trees in self._by_tree(rows):
            values, handles = self._by_world["joint_qd"][worlds], self._objects.trees[trees]
            if tree.floats:
                twists = values[:, self._topology.dof_starts[tree.root_joint] :]
                if len(tree.links) == 1:
                    links = worlds * len(self._link_trees.links) + tree.links[0]
                    set_linear_velocity(self._objects.links, links, twists[:, :3])
                    set_angular_velocity(self._objects.links, links, twists[:, 3:6])
                else:
                    for handle, linear, angular in zip(handles, twists[:, :3], twists[:, 3:6], strict=True):
                        handle.root_linear_velocity, handle.root_angular_velocity = linear, angular
            if len(order := self._objects.dof_orders[index]):
                for handle, own in zip(handles, self._ordered(values[:, order], order), strict=True):
                    handle.qvel = own

    def efforts(self, rows: Array) -> None:
        for index, _, worlds, trees in self._by_tree(rows):
            order, handles = self._objects.dof_orders[index], self._objects.trees[trees]
            efforts, most = (
                self._by_world[name][worlds[:, None], order] for name in ("joint_f", "joint_effort_limit")
            )
            for handle, own in zip(handles, self._ordered(np.clip(efforts, -most, most), order), strict=True):
                handle.qf = own

    def _ordered(self, values: Array, order: Array) -> Array:
        return np.ascontiguousarray(values * (self._signs[order] * (order >= 0)))

    def _by_tree(self, rows: Array) -> Iterator[tuple[int, Tree, Array, Array]]:
        """Each of an env's trees with its index, and the worlds and the rows that are due."""
        if len(self._link_trees.trees) == 1:
            yield 0, self._link_trees.trees[0], rows, rows
            return
        worlds, trees = np.divmod(rows, len(self._link_trees.trees))
        for index in np.flatnonzero(np.bincount(trees)).tolist():
            own = trees == index
            yield index, self._link_trees.trees[index], worlds[own], rows[own]
