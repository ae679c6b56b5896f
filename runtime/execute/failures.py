"""Counts the envs in which `scatter` found no room."""

import warnings

import numpy as np

from jostle.errors import JostleWarning
from jostle.graph.graph import Graph
from jostle.graph.shapes import Shapes
from jostle.runtime.codegen.buffers import Buffers
from jostle.runtime.lower.clock import Clock


class Failures:
    def __init__(self, graph: Graph, clock: Clock) -> None:
        shapes = Shapes()
        self._ids = [write.id for write in graph.writes if shapes.wholes(write.value)]
        self.counts, self._has_failed = clock.per_env(), np.zeros(1, dtype=np.uint32)
        self.counters = {"failures": self.counts, "has_failed": self._has_failed}
        self.state = {"failures": self.counts} if self._ids else {}
        self.is_watched = bool(self._ids)
        """Whether a failure is possible, and none has been warned of."""

    def report(self, buffers: Buffers) -> None:
        if not self.is_watched:
            return
        buffers.download(self._has_failed)
        if self._has_failed[0]:
            self.is_watched = False
            buffers.download(self.counts)
            envs = np.flatnonzero(self.counts)
            message = (
                f"scatter ran out of tries in {len(envs)} envs, the first of them {envs[0]}, so objects of "
                f"{' or '.join(map(repr, self._ids))} lie closer than min_distance there. Widen the box. "
                "randomizer.scatter_failures counts further cases"
            )
            warnings.warn(message, JostleWarning, stacklevel=3)
