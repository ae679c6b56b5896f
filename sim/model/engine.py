"""What engines share: views over batches of like envs."""

from typing import Any, Generic, TypeVar

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.attributes import CAMERA, RIGID_PRIM, SIMULATION
from jostle.runtime.views.field import Field
from jostle.scene_data import SceneDataFormat
from jostle.sim.engine import Engine, PrimPart, Selection
from jostle.sim.model.batch import Batch
from jostle.sim.model.visuals import ModelVisuals

_Batch = TypeVar("_Batch", bound=Batch)


class ModelEngine(Engine, Generic[_Batch]):
    def __init__(self, batches: list[_Batch], stage: Any) -> None:
        self.batches, models = batches, [batch.built for batch in batches]
        self._first_env = models[0].env_paths[0]
        order = np.argsort(np.concatenate([built.envs for built in models]))
        self.origins = np.concatenate([built.origins for built in models])[order]
        turns = np.concatenate([built.turns for built in models])[order]
        self._selections: dict[tuple[str, str], Selection] = {}
        self._seen = ModelVisuals(batches, stage, self.origins, turns)

    def select(self, kind: str, prim_paths_expr: str) -> Selection:
        key = kind, prim_paths_expr
        if key not in self._selections:
            self._selections[key] = self._select(kind, prim_paths_expr)
        return self._selections[key]

    def prepare_read(self, read: Field) -> None:
        for batch in self.batches:
            batch.prepare_read(read)

    def restore(self) -> None:
        self._seen.restore()

    @property
    def transforms(self) -> Any:
        poses = SceneDataFormat.Transform()
        poses.transforms = self._seen.body_poses()
        return poses

    @property
    def transform_count(self) -> int:
        return sum(batch.model.body_count for batch in self.batches)

    @property
    def transform_paths(self) -> list[str]:
        return list(self._seen.body_paths)

    def _visuals(self) -> ModelVisuals:
        return self._seen

    def _select(self, kind: str, expression: str) -> Selection:
        if kind == CAMERA:
            return self._seen.rig.select(expression)
        matches = [match for batch in self.batches for match in batch.selector.select(kind, expression)]
        if not matches:
            what = "rigid body" if kind == RIGID_PRIM else "articulation"
            present = [self._first_env + own[0] for own in self.batches[0].selector.aliases(kind) if own]
            raise JostleError(
                f"no {what} matches {expression!r}. The first env has: {', '.join(present) or 'none'}"
            )
        envs, paths = np.concatenate([match.envs for match in matches]), [p for m in matches for p in m.paths]
        order = np.argsort(envs, kind="stable")
        rows = np.split(np.argsort(order), np.cumsum([len(match.envs) for match in matches])[:-1])
        parts = [
            PrimPart(own, m.fields, m.names, m.actuators, began=m.began)
            for own, m in zip(rows, matches, strict=True)
        ]
        if kind == SIMULATION:
            parts.append(self._seen.surroundings.part())
        return Selection([paths[index] for index in order], envs[order], parts)
