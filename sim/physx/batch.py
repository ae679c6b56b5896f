"""A model of like envs, with all that PhysX needs to know of it."""

import numpy as np
from newton import GeoType

from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.sim.model.batch import Batch
from jostle.sim.model.builder import BuiltModel
from jostle.sim.model.topology import Topology
from jostle.sim.physx.actuators import ActuatorStep
from jostle.sim.physx.frames import link_frames
from jostle.sim.physx.link_trees import LinkTrees
from jostle.sim.physx.pairs import find_pairs, solid_shapes
from jostle.sim.physx.shapes import check_type
from jostle.sim.physx.storage import PhysxStorage
from jostle.sim.physx.support import TRAITS
from jostle.sim.physx.tendons import Tendons


class PhysxBatch(Batch):
    storage: PhysxStorage

    def __init__(self, built: BuiltModel, dt: float) -> None:
        model, first, count = built.model, len(built.scenery_paths), len(built.shape_paths)
        solid = solid_shapes(model)
        topology = Topology(model, solid)
        self.link_trees = LinkTrees(built, topology)
        super().__init__(built, topology, PhysxStorage(model, topology, dt), TRAITS)

        self.scenery = solid[solid < first]
        self.shapes = solid[(solid >= first) & (solid < first + count)] - first
        """The solid ones within an env."""
        self.shape_bodies = model.shape_body.numpy()[first : first + count]
        types, paths = (
            model.shape_type.numpy(),
            [*built.scenery_paths, *(built.env_paths[0] + path for path in built.shape_paths)],
        )
        for shape in solid[solid < first + count]:
            check_type(types[shape], paths[shape])
            if types[shape] == GeoType.PLANE and topology.shape_body[shape] >= 0:
                raise JostleError(f"the physx engine cannot put a plane on a body, as {paths[shape]} is")
        self.holds_planes = bool(np.isin(GeoType.PLANE, types[first + self.shapes]))

        self.pairs = find_pairs(built, self.link_trees, self.shapes)
        self.tendons = Tendons(built, self.link_trees, self.storage, dt)
        self._frames = link_frames(self.link_trees, self.storage, self.tendons.signs)
        self.actuators = built.actuators and ActuatorStep(built.actuators, self.storage, dt)
        links = self.link_trees.links
        self._joints = np.array([link.joint for link in links])
        self._is_on_body = np.array(
            [link.begins_joint and topology.joint_parent[link.joint] >= 0 for link in links]
        )

    def frames(self, links: Array) -> tuple[Array, Array]:
        """Of the joints of some links: in the parent, where a graph may move it, and in the child."""
        in_parent, in_child = (frames[links] for frames in self._frames)
        worlds, within = np.divmod(links, len(self._joints))
        joints, moves = (
            worlds * self.storage.layout.counts["joint"] + self._joints[within],
            self._is_on_body[within],
        )
        in_parent[moves, :3] = self.storage.tables["joint_X_p"][joints[moves], :3]
        return in_parent, in_child
