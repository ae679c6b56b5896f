"""The Newton engine. Its solver wants like worlds, so each kind of env has a solver of its own."""

from typing import Any

from jostle.cloner.stage import StageRecord
from jostle.sim.engine import Settings
from jostle.sim.model.builder import build_models
from jostle.sim.model.engine import ModelEngine
from jostle.sim.newton.batch import NewtonBatch


class NewtonEngine(ModelEngine[NewtonBatch]):
    def __init__(self, record: StageRecord, physics_scene: Any, settings: Settings) -> None:
        models = build_models(record, physics_scene, settings)
        super().__init__([NewtonBatch(built, settings) for built in models], record.stage)

    def refresh(self) -> None:
        for batch in self.batches:
            batch.refresh()

    def step(self, substeps: int) -> None:
        for batch in self.batches:
            batch.step(substeps)

    def restore(self) -> None:
        super().restore()
        for batch in self.batches:
            batch.restore()
