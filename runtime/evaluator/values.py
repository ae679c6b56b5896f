"""What a write's value and operation give."""

from collections.abc import Callable

import numpy as np

from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.node import Distribution
from jostle.graph.shapes import Shapes
from jostle.graph.streams import assign_streams
from jostle.nodes.value import Array, Draw, Span
from jostle.nodes.write import OPERATIONS, snap_to_buckets
from jostle.runtime.evaluator.gates import GateResult, Gates
from jostle.runtime.execute.adaptive_ranges import AdaptiveRanges
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.random_bits import episode_picks, random_bits


class Values:
    def __init__(self, graph: Graph, gates: Gates, seed: int) -> None:
        self._gates, self._streams = gates, assign_streams(graph.writes)
        self._adaptive = AdaptiveRanges(graph, Clock(graph, seed))
        self.ranges = self._adaptive.ranges
        """The bounds of adaptive distributions. They do not move by themselves."""

    def operation(
        self, spec: WriteSpec, fired: GateResult, elements: Array, width: int
    ) -> Callable[[Array], Array]:
        """What the write makes of a base, with a row for every env."""
        shapes = Shapes()
        sample = self._sample(spec.value, elements, spec, fired, shapes)
        if count := spec.params["num_buckets"]:
            span = shapes.span(spec.value, tails=False).repeated(width)
            sample = snap_to_buckets(sample, Span(span.low[elements], span.high[elements]), count)
        level = spec.schedule.kind.level(spec.schedule.params, self._gates.steps - 1) if spec.schedule else 1

        def operate(base: Array) -> Array:
            full = OPERATIONS[spec.operation].evaluate(base, sample)
            return full if level == 1 else base + level * (full - base)

        return operate

    def _sample(
        self, node: Distribution, elements: Array, spec: WriteSpec, fired: GateResult, shapes: Shapes
    ) -> Array:
        kind, lanes = node.kind, shapes.lanes(node, elements)
        parts = zip(node.operands, kind.operand_elements(node.params, lanes), strict=True)
        operands = [self._sample(operand, part, spec, fired, shapes) for operand, part in parts]
        bits = np.zeros(0)
        if kind.random:
            keys = self._gates.keys(fired.episode, fired.counter)
            bits = random_bits(keys, self._streams[spec.when, node], kind.draw_index(node.params, lanes))
        draw = Draw(
            lanes, bits, fired.turn[:, None], operands, self._ranges(node, fired) if kind.adapts else None
        )
        return np.broadcast_to(kind.evaluate(node.params, draw), (len(fired.due), len(elements)))

    def _ranges(self, node: Distribution, fired: GateResult) -> Array:
        lower, upper = (self.ranges[f"{node.params['name']}/{side}"] for side in ("lower", "upper"))
        low, high = self._adaptive.of[node].pins(
            episode_picks(self._gates.keys(fired.episode, 0 * fired.counter))
        )
        return np.column_stack([np.where(high, upper, lower), np.where(low, lower, upper)])
