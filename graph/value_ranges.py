"""The ranges against which a run is judged."""

import numpy as np

from jostle.graph.graph import WriteSpec
from jostle.graph.node import Distribution
from jostle.graph.shapes import Shapes
from jostle.nodes.parameters import FLOAT32_MAX
from jostle.nodes.value import Span

_FARTHEST = 6.3 / 2
"""Of a normal's draws, in units of the two standard deviations that its range has."""


class ValueRanges(Shapes):
    """What a run with no scores can draw: adaptive ranges stay as they begin, and tails have an end."""

    def span(self, node: Distribution, *, tails: bool) -> Span:
        if node.kind.adapts:
            return Span.of(*node.params["init_range"])
        span = super().span(node, tails=tails)
        if node.operands or not tails:
            return span
        low, high = super().span(node, tails=False)
        middle, half = (low + high) / 2, (high - low) / 2 * _FARTHEST
        ends = zip(span, (middle - half, middle + half), strict=True)
        return Span(*(np.where(np.isfinite(end), end, farthest) for end, farthest in ends))

    def of_write(self, write: WriteSpec, *, tails: bool = True) -> Span:
        if write.params["num_buckets"]:  # they lie over the limits, and leave no tails
            return Shapes().span(write.value, tails=False)
        # A divisor's tail may reach zero, and sums of infinite ends are not numbers.
        return Span(*(np.clip(end, -FLOAT32_MAX, FLOAT32_MAX) for end in self.span(write.value, tails=tails)))
