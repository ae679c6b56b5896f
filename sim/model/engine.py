"""What engines share: views over batches of like envs."""

from typing import Generic, TypeVar

import numpy as np

from jostle.nodes.attributes import RIGID_PRIM
from jostle.nodes.errors import JostleError
from jostle.runtime.field import Field
from jostle.sim.engine import Bodies, Engine, PrimPart, Selection
from jostle.sim.model.batch import Batch

_Batch = TypeVar("_Batch", bound=Batch)


class ModelEngine(Engine, Generic[_Batch]):
    def __init__(self, batches: list[_Batch]) -> None:
        self.batches, models = batches, [batch.built for batch in batches]
        self._first_env = models[0].env_paths[0]
        order = np.argsort(np.concatenate([built.envs for built in models]))
        self.origins = np.concatenate([built.origins for built in models])[order]
        self._selections: dict[tuple[str, str], Selection] = {}

    def select(self, kind: str, prim_paths_expr: str) -> Selection:
        key = kind, prim_paths_expr
        if key not in self._selections:
            self._selections[key] = self._select(kind, prim_paths_expr)
        return self._selections[key]

    def prepare_read(self, read: Field) -> None:
        for batch in self.batches:
            batch.prepare_read(read)

    def bodies(self) -> Bodies:
        found = [batch.bodies() for batch in self.batches]
        return Bodies(
            [path for bodies in found for path in bodies.paths],
            np.concatenate([bodies.poses for bodies in found]),
            np.concatenate([bodies.scales for bodies in found]),
        )

    def _select(self, kind: str, expression: str) -> Selection:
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
            PrimPart(own, m.fields, m.controls, m.names, began=m.began)
            for own, m in zip(rows, matches, strict=True)
        ]
        return Selection([paths[index] for index in order], envs[order], parts)
