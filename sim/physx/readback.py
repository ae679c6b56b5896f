"""Copies poses and velocities from PhysX to the staging arrays, with one call for each scene.

A scene packs its rigid bodies, then its articulations, each in the order of creation. A tree has a w-first
quaternion, a position and two velocities, then its joints' positions, velocities and two targets.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jostle.nodes.value import Array
from jostle.sim.model.kinematics import dof_coordinates
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.objects import Objects

_POSE, _TWIST, _ROOT_SIZE = (4, 5, 6, 1, 2, 3, 0), range(7, 13), 13


class _Reader:
    """Of one batch."""

    def __init__(self, batch: PhysxBatch, objects: Objects, scenes: Array) -> None:
        self._storage, self.serials, trees = batch.storage, objects.serials, batch.link_trees.trees
        topology, coordinates, signs = (
            batch.link_trees.topology,
            dof_coordinates(batch.model),
            batch.tendons.signs,
        )
        self.sizes = np.tile(
            [_ROOT_SIZE + 4 * len(objects.dof_orders[i]) for i in range(len(trees))], len(scenes)
        )
        self.sections = (2 * scenes[:, None] + [len(tree.links) > 1 for tree in trees]).ravel()

        # An entry is a column of the env's array, a tree, a place in that tree's floats, and a sign.
        found: dict[str, list[tuple[float, ...]]] = {"joint_q": [], "joint_qd": []}
        for index, tree in enumerate(trees):
            if tree.floats:
                q, qd = topology.coordinate_starts[tree.root_joint], topology.dof_starts[tree.root_joint]
                found["joint_q"] += [(column, index, place, 1) for column, place in enumerate(_POSE, q)]
                found["joint_qd"] += [(column, index, place, 1) for column, place in enumerate(_TWIST, qd)]
            order = objects.dof_orders[index]
            for place, dof in enumerate(order, _ROOT_SIZE):
                if dof >= 0:
                    found["joint_q"].append((coordinates[dof], index, place, signs[dof]))
                    found["joint_qd"].append((dof, index, place + len(order), signs[dof]))
        self._entries = {name: np.array(own, dtype=np.int64).reshape(-1, 4).T for name, own in found.items()}
        self._sources: dict[str, Array] = {}

    def locate(self, starts: Array) -> None:
        by_world = starts.reshape(self._storage.layout.worlds, -1)
        self._sources = {
            name: by_world[:, trees] + places for name, (_, trees, places, _) in self._entries.items()
        }

    def read(self, packed: Array) -> None:
        for name, (columns, _, _, signs) in self._entries.items():
            values = packed.take(self._sources[name])
            self._storage.tables[name].reshape(len(values), -1)[:, columns] = values * signs.astype(
                np.float32
            )
        self._storage.note_as_sent(*self._entries)


class Readback:
    def __init__(self, systems: Sequence[Any], batches: Sequence[tuple[PhysxBatch, Objects, Array]]) -> None:
        """Each batch comes with its objects and the scene of each world."""
        self._systems, self._readers = systems, [_Reader(*batch) for batch in batches]
        self.locate()

    def locate(self) -> None:
        """To be called when trees were created."""
        serials, sections, sizes = (
            np.concatenate([getattr(reader, name) for reader in self._readers])
            for name in ("serials", "sections", "sizes")
        )
        order, starts = np.lexsort((serials, sections)), np.empty_like(sizes)
        starts[order] = np.cumsum(sizes[order]) - sizes[order]
        self._size = sizes.sum()
        for reader in self._readers:
            reader.locate(starts[: len(reader.sizes)])
            starts = starts[len(reader.sizes) :]

    def read(self) -> None:
        packed = np.frombuffer(b"".join(system.pack() for system in self._systems), dtype=np.float32)
        assert len(packed) == self._size
        for reader in self._readers:
            reader.read(packed)
