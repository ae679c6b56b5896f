"""Finds the writes that will not do what they say: ranges that get clamped, and scaled zeros."""

from collections.abc import Iterator, Mapping

import networkx as nx
import numpy as np

from jostle.graph.graph import Graph
from jostle.graph.shapes import Shapes
from jostle.nodes.arithmetic import span_of
from jostle.nodes.value import Array, Span
from jostle.nodes.write import OPERATIONS
from jostle.runtime.binding import BoundWrite, Target


def find_surprises(graph: Graph, targets: Mapping[BoundWrite, Target]) -> Iterator[str]:
    shapes = Shapes()
    results: dict[BoundWrite, Span] = {}
    for target in dict.fromkeys(targets.values()):
        has_zeros = any(not target.default[:, columns].any() for columns in target.columns.values())
        if has_zeros or any(_has_limits(write) for write in target.writes):
            for write, base, result in _follow(target, shapes):
                results[write] = result
                if write.spec.operation == "scaling" and not np.any(base):
                    yield f"write {write.spec.id!r} scales a default of all zeros, which changes nothing"
    for write in results:
        for problem in _clamps(graph, write, results):
            yield f"write {write.spec.id!r} will be clamped: {problem}"


def _has_limits(write: BoundWrite) -> bool:
    attribute = write.field.attribute
    return bool(np.isfinite(attribute.minimum) or attribute.at_least or attribute.at_most)


def _follow(target: Target, shapes: Shapes) -> Iterator[tuple[BoundWrite, Span, Span]]:
    """The range that each write starts from and ends in, by env and element."""
    low, high = target.default.astype(np.float64), target.default.astype(np.float64)
    for write in sorted(target.writes, key=lambda write: not write.at_reset):
        at = np.s_[:, target.columns[write.field]]
        base = Span(low[at], high[at])
        sample = shapes.span(write.spec.value, tails=not write.spec.params["num_buckets"])
        result = span_of(OPERATIONS[write.spec.operation].evaluate, base, sample.repeated(write.field.width))
        yield write, base, result
        # Every reset write fires before the next one. An interval write may not have.
        low[at], high[at] = result if write.at_reset else Span.around([*base, *result])
        low[at] = np.maximum(low[at], write.field.attribute.minimum)


def _clamps(graph: Graph, write: BoundWrite, results: Mapping[BoundWrite, Span]) -> Iterator[str]:
    attribute, (low, high) = write.field.attribute, results[write]
    yield from _beyond(low, np.float64(attribute.minimum), "below", "the minimum")
    if floor := _range_of(write, attribute.at_least, results):
        yield from _beyond(low, floor.high + attribute.clearance, "below", str(attribute.at_least))
    if ceiling := _range_of(write, attribute.at_most, results):
        yield from _beyond(high, ceiling.low - attribute.clearance, "above", str(attribute.at_most))
    if encoding := write.field.encoding:
        feeding = [graph.dag.nodes[key]["node"] for key in nx.ancestors(graph.dag, write.spec.id)]
        independent = any(
            getattr(node.kind, "random", False) and not node.params["shared"] for node in feeding
        )
        items = (end.reshape(-1, attribute.item) for end in (low, high))
        with np.errstate(invalid="ignore"):
            if encoding.would_correct(next(items), next(items), independent).any():
                yield "one moment of inertia can exceed the sum of the other two. shared=True keeps the shape"


def _range_of(write: BoundWrite, name: str | None, results: Mapping[BoundWrite, Span]) -> Span | None:
    field = write.sibling(name)
    if field is None:
        return None
    default = write.registered.stored[field.attribute.name]
    written = {other: span for other, span in results.items() if other.field is field}
    ends = [end for span in written.values() for end in span]
    if not (write.at_reset and any(other.at_reset for other in written)):
        ends.append(default)
    return Span.around([np.where(np.isfinite(end), end, default) for end in ends])


def _beyond(reach: Array, limit: Array | np.float64, side: str, name: str) -> Iterator[str]:
    reach, limit = np.broadcast_arrays(reach, limit)
    with np.errstate(invalid="ignore"):
        excess = (limit - reach if side == "below" else reach - limit) - 1e-6 * np.abs(limit)
    excess = np.where(np.isfinite(excess), excess, 0)
    if excess.max() > 0:
        worst = np.unravel_index(excess.argmax(), excess.shape)
        elements = np.flatnonzero((excess > 0).any(axis=0))
        where = f" in elements {', '.join(map(str, elements))}" if len(elements) < reach.shape[1] else ""
        yield f"it reaches {reach[worst]:.4g}, {side} {name} ({limit[worst]:.4g}){where}"
