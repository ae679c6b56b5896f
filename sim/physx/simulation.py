"""PhysX's scenes and all that is in them, for the time from one play to its stop."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from jostle.nodes.value import Array
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.creation import add_static
from jostle.sim.physx.isolation import Isolation, Placement
from jostle.sim.physx.library import physx, sapien
from jostle.sim.physx.materials import MaterialPool
from jostle.sim.physx.readback import Readback
from jostle.sim.physx.shapes import ShapeMaker, set_offsets
from jostle.sim.physx.uploader import Uploader

_BOUNCE_THRESHOLD = 0.2
"""In m/s, beyond what gravity adds in a step."""


class Simulation:
    def __init__(
        self,
        batches: Sequence[PhysxBatch],
        isolation: Isolation,
        placements: Sequence[Placement],
        maker: ShapeMaker,
        dt: float,
    ) -> None:
        self.pool = MaterialPool(len(batches[0].scenery) + sum(len(b.envs) * len(b.shapes) for b in batches))
        self.systems = _new_systems(isolation.scene_count, batches[0].storage.built["gravity"][:3], dt)
        self._scenes = [sapien.Scene([system]) for system in self.systems]
        self._add_scenery(batches[0], isolation, maker)
        self.uploaders = [
            Uploader(batch, placement, self._scenes, self.pool, maker, dt)
            for batch, placement in zip(batches, placements, strict=True)
        ]
        parts = zip(batches, self.uploaders, placements, strict=True)
        self.readback = Readback(self.systems, [(b, h.objects, p.scenes) for b, h, p in parts])

    def take_changes(self) -> None:
        if sum(uploader.take_changes() for uploader in self.uploaders):
            self.readback.locate()

    def apply_loads(self) -> None:
        for uploader in self.uploaders:
            uploader.apply_loads()

    def advance(self) -> None:
        for system in self.systems:
            system.step()

    def _add_scenery(self, batch: PhysxBatch, isolation: Isolation, maker: ShapeMaker) -> None:
        shapes, built = batch.scenery, batch.storage.built
        materials = [
            (self.pool.neutral if is_neutral else self.pool.exchange(None, tuple(values))).handle
            for values, is_neutral in zip(
                built["materials"].reshape(-1, 3)[shapes].tolist(),
                batch.built.neutral_shapes[shapes],
                strict=True,
            )
        ]
        for scene, words in isolation.scenery_copies():
            made = maker.make(batch.model, shapes, materials)
            set_offsets(made, built["contact_offset"][shapes], built["shape_margin"][shapes])
            for shape, own in zip(made, words, strict=True):
                shape.set_collision_groups(own)
                add_static(self._scenes[scene], shape)


def _new_systems(count: int, gravity: Array, dt: float) -> list[Any]:
    """A system takes its settings from the process's, which are put back for other users of sapien."""
    before, config = copy.copy(physx.get_scene_config()), physx.PhysxSceneConfig()
    config.gravity, config.bounce_threshold = gravity, _BOUNCE_THRESHOLD + float(np.linalg.norm(gravity)) * dt
    # So an env moves the same to the bit, whatever the others do. With the TGS solver it does not.
    config.enable_enhanced_determinism, config.enable_tgs = True, False
    physx.set_scene_config(config)
    try:
        systems = [physx.PhysxCpuSystem() for _ in range(count)]
    finally:
        physx.set_scene_config(before)
    for system in systems:
        system.timestep = dt
    return systems
