"""Where each env is in time."""

from collections.abc import Iterable

import numpy as np

from jostle.graph.graph import Graph
from jostle.graph.node import Node
from jostle.nodes.control import Gate, OnInterval
from jostle.nodes.value import Array
from jostle.runtime.bits import seed_key
from jostle.runtime.memory import aligned_zeros, round_up
from jostle.runtime.passes import Memory

SCAN = 64
"""Arrays over envs are padded to a multiple of this, so that whole vectors can scan them."""


class Clock:
    """An env's counter is `frame - start`, so a step touches only the envs that reset or fire."""

    def __init__(self, graph: Graph, seed: int) -> None:
        self.num_envs, self.seed, self.env_offset = graph.num_envs, seed, graph.env_offset
        self.frame = np.zeros(1, dtype=np.uint32)
        self.start, self.episodes = self.per_env(np.uint32), self.per_env(np.uint32)
        self.timers: dict[str, Array] = {}
        """For each gate that waits, the frame in which it fires next for each env."""
        for when, gate in distinct_gates(write.gate for write in graph.writes).items():
            if isinstance(gate.kind, OnInterval):
                self.timers[when] = self.per_env(np.uint32)
                self.timers[when][:] = gate.params["interval"]

    def per_env(self, dtype: type) -> Array:
        return aligned_zeros(round_up(self.num_envs, SCAN), dtype)

    def key_data(self) -> dict[str, Memory | int]:
        return {"env_offset": self.env_offset, "seed_key": seed_key(self.seed)}


def describe(gate: Node[Gate]) -> str:
    return gate.kind.describe(gate.params)


def distinct_gates(gates: Iterable[Node[Gate]]) -> dict[str, Node[Gate]]:
    """Gates that read alike fire alike."""
    return {describe(gate): gate for gate in gates}
