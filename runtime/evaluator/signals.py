"""What becomes of a signal, from all of its history."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jostle.graph.graph import WriteSpec
from jostle.graph.node import Node
from jostle.nodes.attributes import NOISE
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.runtime.evaluator.gates import GateResult, Gates
from jostle.runtime.evaluator.values import Values
from jostle.runtime.lower.signals import DelayView


class SignalHistory:
    """It must be applied in every step."""

    def __init__(self, view: DelayView, writes: Sequence[WriteSpec]) -> None:
        self._view, self._seen = view, list[Array]()
        self._is_monotonic, self._back = (
            any(spec.params["monotonic"] for spec in writes),
            np.zeros(view.count),
        )
        self._noises = sorted(
            (spec for spec in writes if spec.attribute == NOISE), key=lambda spec: spec.phase
        )
        self._lasting: dict[WriteSpec, dict[int, Callable[[Array], Array]]] = {
            spec: {} for spec in self._noises
        }

    def apply(self, x: Array, gates: Gates, values: Values, fired: Mapping[Node[Any], GateResult]) -> Array:
        width = math.prod(x.shape[1:])
        self._seen.append(x.reshape(len(x), width).astype(np.float64))
        delays = np.floor(values.strength.astype(np.float32) * self._view.delays + np.float32(0.5))
        back = np.minimum(delays, np.minimum(gates.counter, len(self._seen) - 1))
        self._back = back = np.minimum(back, self._back + 1) if self._is_monotonic else back
        result = np.array([self._seen[-1 - int(steps)][env] for env, steps in enumerate(back)])
        for spec in self._noises:
            operate = values.operation(spec, fired[spec.gate], np.arange(width), width)
            operations = {} if spec.phase is Phase.INTERVAL else self._lasting[spec]
            if gates.forgets and spec.phase is Phase.RESET:
                for env in np.flatnonzero(gates.reset).tolist():
                    operations.pop(env, None)
            operations.update(dict.fromkeys(np.flatnonzero(fired[spec.gate].due).tolist(), operate))
            results = {own: own(result) for own in set(operations.values())}
            for env, own in operations.items():
                result[env] = results[own][env]
        return result.reshape(x.shape)
