"""PhysX's objects for one batch, by the rows of its tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jostle.nodes.value import Array
from jostle.sim.physx.batch import PhysxBatch


class Objects:
    """Links and trees have rows as entities do: those of each world in turn."""

    def __init__(self, batch: PhysxBatch) -> None:
        layout, link_trees = batch.storage.layout, batch.link_trees

        def empty(count: int) -> Array:
            return np.empty(layout.worlds * count, dtype=object)

        self.links, self.link_joints, self.entities = (empty(len(link_trees.links)) for _ in range(3))
        self.bodies, self.joints = empty(layout.counts["body"]), empty(layout.counts["joint_dof"])
        self.brakes = empty(layout.counts["joint_dof"])
        """A joint that has had friction has one."""
        self.shapes, self.materials = empty(layout.counts["shape"]), empty(layout.counts["shape"])
        self.trees = empty(len(link_trees.trees))
        """Articulations, and the entities of rigid bodies."""
        self.serials = np.zeros(len(self.trees), dtype=np.int64)
        """The order in which trees were created."""
        self.dof_orders: dict[int, Array] = {}
        """For each tree, the degrees of freedom in PhysX's order, with -1 for a locked hinge."""
        self.principal_axes = np.zeros((len(self.bodies), 3, 3))


def boxed(objects: Iterable[Any]) -> Array:
    return np.fromiter(objects, dtype=object)


def spread(rows: Array, owners: Array, count: int) -> Array:
    """From rows of one kind to those of what each belongs to, of which a world has `count`."""
    worlds, within = np.divmod(rows, len(owners))
    return np.asarray(worlds * count + owners[within])
