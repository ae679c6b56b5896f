"""The PhysX engine."""

import warnings
from typing import Any
from weakref import WeakSet

import numpy as np

from jostle.cloner.stage import StageRecord
from jostle.errors import JostleError, JostleWarning
from jostle.sim.engine import Settings
from jostle.sim.model.builder import build_models
from jostle.sim.model.engine import ModelEngine
from jostle.sim.model.storage import ADDED
from jostle.sim.physx.batch import PhysxBatch
from jostle.sim.physx.groups import Groups
from jostle.sim.physx.isolation import Isolation
from jostle.sim.physx.materials import MaterialPool
from jostle.sim.physx.shapes import ShapeMaker
from jostle.sim.physx.simulation import Simulation

_MOST_UNHEARD = 20_000
_engines: "WeakSet[PhysxEngine]" = WeakSet()


class PhysxEngine(ModelEngine[PhysxBatch]):
    """PhysX's objects are created in the first step, with what start-up wrote already in them."""

    def __init__(self, record: StageRecord, physics_scene: Any, settings: Settings) -> None:
        models = build_models(record, physics_scene, settings)
        super().__init__([PhysxBatch(built, settings.dt) for built in models], record.stage)
        self._dt, self._maker = settings.dt, ShapeMaker()
        self.simulation: Simulation | None = None
        self._has_diverged = False
        self._unheard = 0
        """The changes to materials, in all Worlds, since this one stepped."""
        _engines.add(self)

        groups = Groups(record.stage, record.physics_plan.env_paths if record.physics_plan else None)
        scenery = [models[0].scenery_paths[shape] for shape in self.batches[0].scenery]
        is_heaped = 2 * len(np.unique(self.origins.round(), axis=0)) < len(self.origins)
        crowded = is_heaped or any(batch.holds_planes for batch in self.batches)
        self._isolation = Isolation(groups, models, scenery, crowded=crowded)
        self._placements = [self._isolation.place(batch.built, batch.pairs) for batch in self.batches]

    def refresh(self) -> None:
        self.simulation = self._updated()
        self._drop_idle_scenes(self.simulation.pool)

    def step(self, substeps: int) -> None:
        held = []
        for storage in (batch.storage for batch in self.batches):
            added = storage.take_additions()
            names = [name for name in ADDED if name in added or (substeps > 1 and storage.arrays[name].any())]
            held.append((storage, {name: storage.arrays[name] + added.get(name, 0) for name in names}))
        reads_state = any(batch.actuators and batch.actuators.reads_state for batch in self.batches)
        for substep in range(1, substeps + 1):
            for batch, (storage, loads) in zip(self.batches, held, strict=True):
                if batch.actuators and (efforts := batch.actuators.efforts()) is not None:
                    loads = loads | {"joint_f": loads.get("joint_f", storage.arrays["joint_f"]) + efforts}
                storage.set_loads(loads)
            self._advance(reads_back=reads_state or substep == substeps)

    def _advance(self, *, reads_back: bool) -> None:
        simulation = self._updated()
        self._drop_idle_scenes(simulation.pool)
        simulation.apply_loads()
        simulation.advance()
        if reads_back:
            simulation.readback.read()
        self.simulation, self._unheard = simulation, 0
        if reads_back and not self._has_diverged:
            self._report_divergence()

    def stop(self) -> None:
        self.simulation = None

    def restore(self) -> None:
        super().restore()
        self.stop()
        for batch in self.batches:
            batch.storage.restore()

    def _updated(self) -> Simulation:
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
        return simulation

    def _drop_idle_scenes(self, pool: MaterialPool) -> None:
        """Every scene of the process queues each change to a material until its next step, without bound."""
        if changes := pool.take_change_count():
            for engine in _engines:
                engine._unheard += changes
                if engine._unheard > max(_MOST_UNHEARD, 2 * len(pool)):
                    engine.simulation, engine._unheard = None, 0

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
