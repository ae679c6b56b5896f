"""How long loads last, and how they are added to a simulator's own."""

import numpy as np

from jostle.graph.graph import WriteSpec
from jostle.graph.streams import duration_stream
from jostle.nodes.value import Array
from jostle.nodes.write import duration_range
from jostle.runtime.bind.bound_write import LoadRoute
from jostle.runtime.evaluator.gates import GateResult, Gates
from jostle.runtime.lower.random_bits import gate_bits


class Countdown:
    """`held` has the envs in which a write acts, each with the moment at which its gate fired."""

    def __init__(self, spec: WriteSpec, count: int) -> None:
        self._spec, self._left = spec, np.zeros(count, dtype=np.int64)
        self.held = GateResult(self._left > 0, self._left, self._left, self._left)
        self.spent = self.held.due

    def advance(self, fired: GateResult, reset: Array, gates: Gates) -> None:
        least, most = duration_range(self._spec.params["duration"])
        bits = gate_bits(gates.keys(fired.episode, fired.counter), duration_stream(self._spec))
        steps = least + bits.astype(np.int64) * (most - least + 1) // 2**32
        self._left = np.where(fired.due, steps, np.where(reset, 0, np.maximum(self._left - 1, 0)))
        moment = (np.where(fired.due, new, old) for new, old in zip(fired[1:], self.held[1:], strict=True))
        self.spent, self.held = self.held.due, GateResult(self._left > 0, *moment)


def take_back(route: LoadRoute, envs: Array) -> None:
    route.added.cells.write(np.zeros(1), envs)
    if loan := route.loan:
        live = route.live.read(envs)
        is_ours = (loan.is_open.read(envs) != 0) & (live.astype(np.float32) == loan.after.read(envs))
        route.live.write_stored(np.where(is_ours, loan.before.read(envs), live), envs)
        loan.is_open.write(np.zeros(1), envs)


def deliver(route: LoadRoute, envs: Array) -> None:
    if loan := route.loan:
        live = route.live.read(envs)
        loan.before.write(np.where(loan.is_open.read(envs) != 0, loan.before.read(envs), live), envs)
        loan.is_open.write(np.ones(1), envs)
        loan.after.write(live + route.added.read(envs), envs)
        route.live.write_stored(loan.after.read(envs), envs)
        route.added.cells.write(np.zeros(1), envs)
