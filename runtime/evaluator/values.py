"""What a write's value and operation give."""

from collections.abc import Callable

import numpy as np

from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.node import Distribution
from jostle.graph.shapes import Shapes
from jostle.graph.streams import assign_streams
from jostle.nodes.attributes import ARRAY, DELAY, SIGNAL, TEXTURES
from jostle.nodes.control import Phase
from jostle.nodes.parameters import EPISODE
from jostle.nodes.value import Array, Draw, Span
from jostle.nodes.write import OPERATIONS, snap_to_buckets
from jostle.runtime.evaluator.gates import GateResult, Gates
from jostle.runtime.execute.adaptive_ranges import AdaptiveRanges
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.random_bits import episode_keys, episode_picks, random_bits


class Values:
    def __init__(self, graph: Graph, gates: Gates, seed: int) -> None:
        self._gates, self._streams = gates, assign_streams(graph.writes)
        self._views = graph.views
        self._adaptive = AdaptiveRanges(graph, Clock(graph, seed))
        self.ranges = self._adaptive.ranges
        """The bounds of adaptive distributions. They do not move by themselves."""
        self.strength = np.ones(graph.num_envs)

    def operation(
        self, spec: WriteSpec, fired: GateResult, elements: Array, width: int
    ) -> Callable[[Array], Array]:
        """What the write makes of a base, with a row for every env."""
        shapes = Shapes()
        sample = self._sample(spec.value, elements, spec.when, fired, shapes)
        if count := spec.params["num_buckets"]:
            span = shapes.span(spec.value, tails=False).repeated(width)
            sample = snap_to_buckets(sample, Span(span.low[elements], span.high[elements]), count)
        taken = 0 if spec.phase is Phase.STARTUP else self._gates.steps - 1
        ramp = spec.schedule.kind.level(spec.schedule.params, taken) if spec.schedule else 1

        is_signal = self._views[spec.view].kind == SIGNAL
        is_id = spec.attribute in TEXTURES and self._views[spec.view].kind != ARRAY

        def operate(base: Array) -> Array:
            full = OPERATIONS[spec.operation].evaluate(base, sample)
            level = ramp * (1 if spec.attribute == DELAY and is_signal else self.strength[:, None])
            level = np.where(level < 0.5, 0.0, 1.0) if is_id else level
            return np.where(level == 1, full, base + level * (full - base))

        return operate

    def _sample(
        self, node: Distribution, elements: Array, when: str, fired: GateResult, shapes: Shapes
    ) -> Array:
        kind, lanes = node.kind, shapes.lanes(node, elements)
        parts = zip(node.operands, kind.operand_elements(node.params, lanes), strict=True)
        below = EPISODE if kind.holds_for_episode else when
        operands = [self._sample(operand, part, below, fired, shapes) for operand, part in parts]
        keys, turn = self._gates.keys(fired.episode, fired.counter), fired.turn
        if when == EPISODE:
            keys = episode_keys(self._gates.keys(fired.episode, 0 * fired.counter))
            turn = np.maximum(fired.episode - 1, 0)

        def bits(indices: Array) -> Array:
            return random_bits(keys, self._streams[when, node], indices)

        own = bits(kind.draw_index(node.params, lanes)) if kind.random else np.zeros(0)
        draw = Draw(
            lanes, own, turn[:, None], operands, self._ranges(node, fired) if kind.adapts else None, bits
        )
        return np.broadcast_to(kind.evaluate(node.params, draw), (len(fired.due), len(elements)))

    def _ranges(self, node: Distribution, fired: GateResult) -> Array:
        lower, upper = (self.ranges[f"{node.params['name']}/{side}"] for side in ("lower", "upper"))
        low, high = self._adaptive.of[node].pins(
            episode_picks(self._gates.keys(fired.episode, 0 * fired.counter))
        )
        return np.column_stack([np.where(high, upper, lower), np.where(low, lower, upper)])
