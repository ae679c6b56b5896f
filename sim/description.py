"""What one env holds, under the names that a graph uses. It is found without starting an engine."""

import importlib.util
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import warp as wp
from newton import GeoType
from scipy.spatial.transform import Rotation

from jostle.errors import JostleError, JostleWarning
from jostle.nodes.attributes import ARTICULATION, RIGID_PRIM
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.runtime.views.field import Field
from jostle.scene_data.meshes import meshes_of
from jostle.scene_data.visuals import Shapes
from jostle.sim.engine import Names
from jostle.sim.formats.mjcf_options import Options
from jostle.sim.formats.omissions import Omission
from jostle.sim.model.builder import BuiltModel, build_models
from jostle.sim.model.selections import Selector, Traits
from jostle.sim.model.topology import Topology
from jostle.sim.physx.pairs import solid_shapes
from jostle.sim.physx.storage import PhysxStorage
from jostle.sim.world import World


@dataclass(frozen=True)
class Thing:
    """An articulation, or a rigid body that is part of none."""

    kind: str
    path: str
    """Of its root body."""
    names: Names
    fields: dict[str, Field]
    actuators: dict[str, Array]
    """The range of each one's control."""
    springs: Array
    """The stiffness of each joint's own spring, which is no attribute."""
    lowest: float
    """The height of its lowest point."""

    @property
    def floats(self) -> bool:
        return not self.fields["velocity"].refusal

    def values(self, attribute: str) -> Array:
        return self.fields[attribute].read()[0] if attribute in self.fields else np.zeros(0)


@dataclass(frozen=True)
class Description:
    things: list[Thing]
    """The one with the most joints comes first."""
    gravity: Array
    options: Options
    has_floor: bool
    omissions: list[Omission]


def describe(world: World) -> Description:
    """Of a stage with no clones."""
    (built,) = build_models(world._record, world._physics_scene, world._settings)
    model, solid = built.model, solid_shapes(built.model)
    with quiet_warp(), wp.ScopedDevice("cpu"):
        topology = Topology(model, solid)
        storage = PhysxStorage(model, topology, world._settings.dt)  # plain arrays, which need no solver
    selector, bottoms = Selector(built, topology, storage, Traits()), _bottoms(model, solid)
    things = []
    for local, aliases in enumerate(selector.aliases(ARTICULATION)):
        bodies = topology.joint_child[topology.joint_articulation == local]
        kind, path = ARTICULATION if aliases else RIGID_PRIM, built.body_paths[bodies[0]]
        match = selector.one(kind, local if aliases else int(bodies[0]))
        ranges = _control_ranges(built, local)
        dofs = match.fields.get("stiffness")
        springs = (
            model.joint_stiffness.numpy()[dofs.cells.starts[0] + dofs.cells.columns] if dofs else np.zeros(0)
        )
        names = match.names._replace(bodies=[built.body_names[body] for body in bodies])
        things.append(Thing(kind, path, names, match.fields, ranges, springs, float(bottoms[bodies].min())))
    things.sort(key=lambda thing: -len(thing.names.dofs))
    has_floor = (
        bool(np.isin(model.shape_type.numpy()[solid], (GeoType.PLANE, GeoType.HFIELD)).any())
        if len(solid)
        else False
    )
    omissions = [*built.omissions, *_physx_limits(built, world._settings.dt)]
    return Description(things, model.gravity.numpy()[0], built.options, has_floor, omissions)


def angular_dofs(world: World, velocities: Field) -> Array:
    """Which of an articulation's joints turn, in a world of one env that plays."""
    engine: Any = world._running()
    counts = engine.batches[0].model.joint_dof_dim.numpy()
    is_angular = np.repeat(np.tile([False, True], len(counts)), counts.ravel())
    return np.asarray(is_angular[velocities.cells.starts[0] + velocities.cells.columns])


def _physx_limits(built: BuiltModel, dt: float) -> list[Omission]:
    """What PhysX would refuse or approximate, if it is installed."""
    if importlib.util.find_spec("sapien") is None:
        return []
    from jostle.sim.physx.batch import PhysxBatch

    with warnings.catch_warnings(record=True, action="always", category=JostleWarning) as caught:
        try:
            with quiet_warp(), wp.ScopedDevice("cpu"):
                PhysxBatch(built, dt)
        except JostleError as error:
            return [Omission(f"refused: {error}", engine="physx")]
    return [Omission(str(own.message), engine="physx") for own in caught if own.category is JostleWarning]


def _control_ranges(built: BuiltModel, articulation: int) -> dict[str, Array]:
    if not (own := built.actuators):
        return {}
    return {own.names[row]: own.control_ranges[row] for row in np.flatnonzero(own.owners == articulation)}


def _bottoms(model: Any, solid: Array) -> Array:
    """The height of each body's lowest point, or infinity."""
    bottoms = np.full(model.body_count, np.inf)
    if not len(solid):
        return bottoms
    names = ("world", "body", "transform", "type", "scale", "color")
    arrays = [getattr(model, f"shape_{name}").numpy() for name in names]
    arrays += [np.fromiter(model.shape_source, dtype=object), *np.full((3, model.shape_count), None)]
    shapes = Shapes(*arrays).take(solid)
    shapes, poses = shapes.take(np.flatnonzero(shapes.bodies >= 0)), model.body_q.numpy()
    for group in meshes_of(shapes):
        for body, place in zip(shapes.bodies[group.rows], shapes.poses[group.rows], strict=True):
            points = Rotation.from_quat(place[3:]).apply(group.vertices) + place[:3]
            heights = Rotation.from_quat(poses[body, 3:]).apply(points)[:, 2] + poses[body, 2]
            bottoms[body] = min(bottoms[body], heights.min())
    return bottoms
