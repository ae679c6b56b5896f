"""The PhysX engine."""

import warnings
from typing import Any

import numpy as np

from jostle.cloner.stage import StageRecord
from jostle.nodes.errors import JostleError, JostleWarning
from jostle.sim.engine import Settings
from jostle.sim.model.building import build_models
from jostle.sim.model.engine import ModelEngine
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.groups import Groups
from jostle.sim.physx.isolation import Isolation
from jostle.sim.physx.shapes import ShapeMaker
from jostle.sim.physx.simulation import Simulation


class PhysxEngine(ModelEngine[PhysxBatch]):
    """PhysX's objects are created in the first step, with what start-up wrote already in them."""

    def __init__(self, record: StageRecord, physics_scene: Any, settings: Settings) -> None:
        models = build_models(record, physics_scene, settings.device)
        super().__init__([PhysxBatch(built, settings.dt) for built in models])
        self._dt, self._maker = settings.dt, ShapeMaker()
        self.simulation: Simulation | None = None
        self._has_diverged = False

        groups = Groups(record.stage, record.physics_plan.env_paths if record.physics_plan else None)
        scenery = [models[0].scenery_paths[shape] for shape in self.batches[0].scenery]
        is_heaped = 2 * len(np.unique(self.origins.round(), axis=0)) < len(self.origins)
        crowded = is_heaped or any(batch.holds_planes for batch in self.batches)
        self._isolation = Isolation(groups, models, scenery, crowded=crowded)
        self._placements = [self._isolation.place(batch.built, batch.pairs) for batch in self.batches]

    def refresh(self) -> None:
        # An error leaves no half-changed objects behind: the next call starts over from the staging arrays.
        simulation, self.simulation = self.simulation, None
        try:
            if simulation:
                simulation.take_changes()
            else:
                simulation = Simulation(
                    self.batches, self._isolation, self._placements, self._maker, self._dt
                )
        except RuntimeError as error:
            raise JostleError(f"the physx engine cannot simulate this stage: {error}") from error
        self.simulation = simulation

    def step(self) -> None:
        self.refresh()
        assert self.simulation
        self.simulation.apply_loads()
        self.simulation.advance()
        self.simulation.readback.read()
        if not self._has_diverged:
            self._report_divergence()

    def restore(self) -> None:
        self.simulation = None
        for batch in self.batches:
            batch.storage.restore()

    def _report_divergence(self) -> None:
        for batch in self.batches:
            if not (is_finite := np.isfinite(batch.storage.tables["joint_qd"])).all():
                env = batch.envs[is_finite.argmin() // batch.storage.layout.counts["joint_dof"]]
                warnings.warn(
                    f"env {env} diverged. Shorten physics_dt, or narrow the ranges",
                    JostleWarning,
                    stacklevel=4,
                )
                self._has_diverged = True
                return
