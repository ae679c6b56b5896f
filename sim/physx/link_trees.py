"""One env in PhysX's terms: trees of links with one axis each, and the joints that close loops.

Bodies, joints and degrees of freedom count from the first world's, which is the model's first of each.
"""

from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
from newton import JointType

from jostle.errors import JostleError
from jostle.sim.model.builder import BuiltModel
from jostle.sim.model.topology import Topology

HINGE, SLIDE, FIXED = "revolute_unwrapped", "prismatic", "fixed"
_IN_TREES = (JointType.REVOLUTE, JointType.PRISMATIC, JointType.D6, JointType.FIXED)
_IN_LOOPS = (JointType.REVOLUTE, JointType.PRISMATIC, JointType.BALL, JointType.FIXED)


class Link(NamedTuple):
    """A joint of several axes becomes a chain, whose links but the last are no bodies."""

    body: int
    """Or -1."""
    parent: int
    """Another link, or -1."""
    joint: int
    dof: int = -1
    kind: str = FIXED
    begins_joint: bool = True


@dataclass(frozen=True)
class Tree:
    """An articulation, or with one link a rigid body."""

    links: range
    dofs: list[int]
    root_joint: int
    is_free: bool
    """Whether its root's pose is in the joint coordinates. Otherwise it is the root joint's frame."""
    floats: bool


@dataclass(frozen=True)
class Mechanism:
    """Trees that joints tie together, and so the least that can be created anew."""

    trees: list[int]
    loops: list[int]


class LinkTrees:
    def __init__(self, built: BuiltModel, topology: Topology) -> None:
        self._built, self.topology, model = built, topology, built.model
        self._slides = model.joint_dof_dim.numpy()[:, 0]
        self.links: list[Link] = []
        self.link_of_body = np.zeros(len(built.body_paths), dtype=np.int64)
        owners = topology.joint_articulation[: len(built.dof_names)]
        self.trees = [
            self._tree(np.flatnonzero(owners == owner).tolist()) for owner in np.unique(owners[owners >= 0])
        ]
        self.tree_of_link = np.repeat(np.arange(len(self.trees)), [len(tree.links) for tree in self.trees])
        self.tree_of_body = self.tree_of_link[self.link_of_body]
        self.link_of_dof = {link.dof: index for index, link in enumerate(self.links) if link.dof >= 0}

        loops = np.flatnonzero((owners < 0) & model.joint_enabled.numpy()[: len(owners)]).tolist()
        ties = nx.empty_graph(len(self.trees))
        for joint in loops:
            self._check(joint, _IN_LOOPS, "closes a loop")
            ends = topology.joint_child[joint], topology.joint_parent[joint]
            nx.add_path(ties, [self.tree_of_body[body] for body in ends if body >= 0])
        self.mechanisms = [
            Mechanism(
                sorted(map(int, trees)),
                [j for j in loops if self.tree_of_body[topology.joint_child[j]] in trees],
            )
            for trees in nx.connected_components(ties)
        ]
        self.mechanism_of_tree = np.zeros(len(self.trees), dtype=np.int64)
        for index, mechanism in enumerate(self.mechanisms):
            self.mechanism_of_tree[mechanism.trees] = index

    def lineage(self, link: int) -> list[int]:
        """From its tree's root down to it."""
        parent = self.links[link].parent
        return [*(self.lineage(parent) if parent >= 0 else []), link]

    def _tree(self, joints: list[int]) -> Tree:
        topology, first, root = self.topology, len(self.links), joints[0]
        has_base = bool(topology.is_base(np.array([root]))[0])
        self._add(Link(int(topology.joint_child[root]) if has_base else -1, -1, root))
        for joint in joints[has_base:]:
            self._check(joint, _IN_TREES, "is part of a robot")
            body, parent = int(topology.joint_child[joint]), topology.joint_parent[joint]
            above = int(self.link_of_body[parent]) if parent >= 0 else first
            dofs = range(topology.dof_starts[joint], topology.dof_starts[joint + 1])
            if not dofs:
                self._add(Link(body, above, joint))
            for axis, dof in enumerate(dofs):
                kind = SLIDE if axis < self._slides[joint] else HINGE
                above = self._add(Link(body if dof == dofs[-1] else -1, above, joint, dof, kind, axis == 0))
        is_free = topology.joint_type[root] == JointType.FREE
        floats = is_free and topology.can_move(topology.joint_child[[root]])
        own = [link.dof for link in self.links[first:] if link.dof >= 0]
        return Tree(range(first, len(self.links)), own, root, bool(is_free), bool(floats))

    def _add(self, link: Link) -> int:
        if link.body >= 0:
            self.link_of_body[link.body] = len(self.links)
        self.links.append(link)
        return len(self.links) - 1

    def _check(self, joint: int, known: tuple[int, ...], role: str) -> None:
        if (kind := JointType(self.topology.joint_type[joint])) not in known:
            body = self._built.env_paths[0] + self._built.body_paths[self.topology.joint_child[joint]]
            raise JostleError(
                f"the physx engine has no {kind.name.lower()} joint that {role}, and {body} hangs on one"
            )
