"""Where each env is in time."""

import numpy as np

from jostle.graph.graph import Graph
from jostle.nodes.value import Array
from jostle.runtime.arrays.memory import aligned_zeros, round_up
from jostle.runtime.lower.random_bits import env_keys

SCAN = 64
"""Arrays over envs are padded to a multiple of this, so that whole vectors can scan them."""


class Clock:
    """An env's counter is `frame - start`, so a step touches only the envs that reset or fire."""

    def __init__(self, graph: Graph, seed: int) -> None:
        self.num_envs, self.seed, self.env_offset = graph.num_envs, seed, graph.env_offset
        self.frame = np.zeros(1, dtype=np.uint32)
        self.start, self.episodes = self.per_env(), self.per_env()
        self.strength = self.per_env(np.float32)
        self.strength[:] = 1
        self.state = {"frame": self.frame, "start": self.start, "episodes": self.episodes}

    def per_env(self, dtype: type = np.uint32) -> Array:
        return aligned_zeros(round_up(self.num_envs, SCAN), dtype)[: self.num_envs]

    def keys(self, envs: Array, episode: Array | int, counter: Array | int) -> Array:
        return env_keys(self.seed, np.int64(self.env_offset) + envs, *np.atleast_1d(episode, counter))
