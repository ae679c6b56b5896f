"""The graph that runs, where that depends on more than the graph."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.node import Distribution, make_node
from jostle.graph.shapes import Shapes
from jostle.nodes.attributes import ACTOR, ARTICULATION, OF_LINKS
from jostle.nodes.errors import JostleError, located, unknown
from jostle.nodes.parameters import FLOAT32_MAX
from jostle.nodes.value import Span

_FARTHEST = 6.3 / 2
"""Of a normal's draws, in units of the two standard deviations that its range has."""


def fitted(graph: Graph, kinds: Mapping[str, str]) -> Graph:
    """Nothing of a graph that is off. Each actor takes the kind that `kinds` has for its view."""
    if not graph.enabled:
        return Graph({graph._ids[graph._trigger]: graph._trigger}, {})
    actors = {write.view for write in graph.writes if graph.views[write.view].kind == ACTOR}
    if not actors:
        return graph
    nodes = {node_id: node for node, node_id in graph._ids.items()}
    for write in (write for write in graph.writes if write.view in actors):
        with located(f"write {write.id!r}"):
            if write.view not in kinds:
                raise unknown("view", write.view, kinds)
            if kinds[write.view] == ARTICULATION:
                if write.attribute in ("scale", "density", "force", "torque"):
                    raise JostleError(
                        f"view {write.view!r} is an articulation, which has no {write.attribute}"
                    )
                params = {**write.params, "attribute": OF_LINKS.get(write.attribute, write.attribute)}
                nodes[write.id] = make_node(nodes[write.id].kind.name, params, nodes[write.id].inputs)
    views = {
        name: replace(spec, kind=kinds[name]) if name in actors else spec
        for name, spec in graph.views.items()
    }
    return Graph(nodes, views)


class Reach(Shapes):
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
