"""When gates fire, by counting down."""

from typing import Any, NamedTuple

import numpy as np

from jostle.graph.gates import lineage
from jostle.graph.graph import Graph
from jostle.graph.node import Node
from jostle.graph.streams import assign_gate_streams
from jostle.nodes.control import Phase, Timer
from jostle.nodes.value import Array
from jostle.runtime.lower.random_bits import GLOBAL_EPISODE, env_keys, gate_bits


class GateResult(NamedTuple):
    """Each has an entry per env."""

    due: Array
    episode: Array
    counter: Array
    turn: Array


class Gates:
    def __init__(self, graph: Graph, seed: int) -> None:
        self._seed, self._ids = seed, graph.env_offset + np.arange(graph.num_envs)
        self.forgets = graph.independent_episodes
        self._streams = assign_gate_streams(graph.writes)
        self._gates: list[Node[Any]] = list(
            dict.fromkeys(g for write in graph.writes for g in lineage(write.gate))
        )
        self.steps, self._zeros = 0, np.zeros(graph.num_envs, dtype=np.int64)
        self.counter, self.episode = self._zeros, self._zeros
        timers = [gate for gate in self._gates if isinstance(gate.kind, Timer)]
        self._left = {gate: gate.kind.first_wait(gate.params, self._wait_bits(gate)) for gate in timers}
        self._firings = dict.fromkeys(timers, self._zeros)
        self._last = {gate: np.full(graph.num_envs, -np.inf) for gate in self._gates}

    def keys(self, episode: Array, counter: Array) -> Array:
        return env_keys(self._seed, self._ids, episode, counter)

    def advance(self, reset: Array, starts_up: Array) -> dict[Node[Any], GateResult]:
        self.steps, self.reset = self.steps + 1, reset
        self.counter, self.episode = np.where(reset, 0, self.counter + 1), self.episode + reset
        fired: dict[Node[Any], GateResult] = {}
        for gate in self._gates:
            if gate.kind.phase is Phase.STARTUP:
                self._left[gate] = np.where(starts_up, 1, self._left[gate])
            if isinstance(gate.kind, Timer):
                fired[gate] = self._count_down(gate, reset)
                continue
            asked = reset | (self.steps == 1 and gate.kind.begins_with_all(gate.params))
            turn = np.maximum(self.episode - 1, 0)
            outer = fired.get(gate.sources[0], GateResult(asked, self.episode, self.counter, turn))
            bits = gate_bits(self.keys(outer.episode, outer.counter), self._streams.get(gate, 0))
            due = outer.due & gate.kind.passes(gate.params, bits, self.steps - self._last[gate])
            self._last[gate][due] = -np.inf if self.forgets else self.steps
            fired[gate] = outer._replace(due=due)
        return fired

    def _count_down(self, gate: Node[Any], reset: Array) -> GateResult:
        restarted = reset & gate.kind.restarts(gate.params)
        due = (self._left[gate] == 1) & ~restarted
        wait = gate.kind.wait(gate.params, self._wait_bits(gate))
        self._left[gate] = np.where(due | restarted, wait, self._left[gate] - 1)
        self._firings[gate] = np.where(restarted, 0, self._firings[gate] + due)
        if gate.kind.phase is Phase.STARTUP:
            return GateResult(due, self._zeros, self._zeros, self._zeros)
        return GateResult(due, self.episode, self.counter, self._firings[gate] - 1)

    def _wait_bits(self, gate: Node[Any]) -> Array:
        own, shared = (self.episode, self.counter), (self._zeros + GLOBAL_EPISODE, self._zeros + self.steps)
        return gate_bits(
            self.keys(*(own if gate.kind.restarts(gate.params) else shared)), self._streams.get(gate, 0)
        )
