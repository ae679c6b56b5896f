"""Finds the writes that will not do what they say: clamped ranges, scaled zeros, ignored elements."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from jostle.graph.gates import can_skip
from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.shapes import Shapes
from jostle.nodes.arithmetic import span_of
from jostle.nodes.attributes import UNLIMITED
from jostle.nodes.control import Phase
from jostle.nodes.value import Array, Span
from jostle.nodes.write import OPERATIONS
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target


def find_range_warnings(graph: Graph, targets: Mapping[BoundWrite, Target]) -> Iterator[str]:
    shapes = Shapes()
    results: dict[BoundWrite, Span] = {}
    for target in dict.fromkeys(targets.values()):
        has_zeros = any(not target.default[:, columns].any() for columns in target.columns.values())
        if has_zeros or any(_has_limits(write) for write in target.writes):
            steps = list(_follow(target, shapes))
            for write, base, result in steps:
                results[write] = result
                if write.spec.operation == "scaling" and write.reads_base and not np.any(base):
                    yield f"write {write.spec.id!r} scales a default of all zeros, which changes nothing"
                if write.reads_base and write.field.attribute.is_limit and np.abs(base).min() >= UNLIMITED:
                    yield f"write {write.spec.id!r} works on a limit that the asset lacks. Use 'direct'"
            yield from _ignored(steps)
    for spec in graph.writes:
        if (
            spec.schedule
            and spec.phase is Phase.STARTUP
            and spec.schedule.kind.level(spec.schedule.params, 0) == 0
        ):
            yield f"write {spec.id!r} fires in the first step only, where its schedule gives it no effect"
    for write, result in results.items():
        yield from _hidden(write, result)
        for problem in () if write.spec.params["expect_clamps"] else _clamps(graph, write, results):
            yield f"write {write.spec.id!r} will be clamped: {problem}"


def draws_independently(graph: Graph, write: WriteSpec) -> bool:
    """Whether its elements have draws of their own."""
    import networkx as nx

    feeding = [graph.dag.nodes[key]["node"] for key in nx.ancestors(graph.dag, write.id)]
    return any(getattr(node.kind, "random", False) and not node.params["shared"] for node in feeding)


def _is_sure(write: BoundWrite) -> bool:
    """Whether it has had its full effect by the time of any write that follows it."""
    spec = write.spec
    return spec.phase is not Phase.INTERVAL and not can_skip(spec.gate) and spec.schedule is None


def _has_limits(write: BoundWrite) -> bool:
    attribute = write.field.attribute
    return bool(np.isfinite(attribute.minimum) or attribute.at_least or attribute.at_most)


def _follow(target: Target, shapes: Shapes) -> Iterator[tuple[BoundWrite, Span, Span]]:
    """The range that each write starts from and ends in, by env and element."""
    low, high = target.default.astype(np.float64), target.default.astype(np.float64)
    for write in sorted(target.writes, key=lambda write: write.spec.phase):
        at = np.s_[:, target.columns[write.field]]
        base = Span(low[at], high[at])
        sample = shapes.span(write.spec.value, tails=not write.spec.params["num_buckets"])
        result = span_of(OPERATIONS[write.spec.operation].evaluate, base, write.spread(sample))
        yield write, base, result
        low[at], high[at] = result if _is_sure(write) else Span.around([*base, *result])
        low[at] = np.maximum(low[at], write.minimum)


def _ignored(steps: Sequence[tuple[BoundWrite, Span, Span]]) -> Iterator[str]:
    """Warn where writes do more to an element that the engine ignores than to its stand-in."""
    if not (ignored_elements := steps[0][0].field.ignored_elements):
        return
    effects = {}
    for write, base, result in steps:
        changes = (result.low != base.low) | (result.high != base.high)
        effect = changes.astype(int) + (changes & (result.low < result.high))  # none, fixed or random
        effects[write] = effect.reshape(-1, write.field.attribute.item).max(axis=0)
    table = np.array(list(effects.values()))
    for ignored, used, words in ignored_elements:
        if table[:, ignored].max() > (0 if used is None else table[:, used].max()):
            yield f"write {list(effects)[table[:, ignored].argmax()].spec.id!r} {words}"


def _hidden(write: BoundWrite, result: Span) -> Iterator[str]:
    """Warn where a write goes below a threshold under which the engine takes no notice of it."""
    items: dict[str, list[str]] = {}
    for threshold in write.field.thresholds:
        if result.low[:, threshold.column].min() < threshold.value * (1 - 1e-6):
            items.setdefault(threshold.reason, []).append(threshold.item)
    for reason, own in items.items():
        named = ", ".join(own[:6]) + (f" and {len(own) - 6} more" if len(own) > 6 else "")
        yield f"write {write.spec.id!r} is hidden on {named}: {reason}"


def _clamps(graph: Graph, write: BoundWrite, results: Mapping[BoundWrite, Span]) -> Iterator[str]:
    attribute, (low, high) = write.field.attribute, results[write]
    yield from _beyond(low, write.minimum, "below", "the minimum")
    if floor := _range_of(write, attribute.at_least, results):
        yield from _beyond(low, floor.high + attribute.clearance, "below", str(attribute.at_least))
    if ceiling := _range_of(write, attribute.at_most, results):
        yield from _beyond(high, ceiling.low - attribute.clearance, "above", str(attribute.at_most))
    if encoding := write.field.encoding:
        independent = draws_independently(graph, write.spec)
        items = (end.reshape(-1, attribute.item) for end in (low, high))
        with np.errstate(invalid="ignore"):
            if encoding.would_correct(next(items), next(items), independent).any():
                yield encoding.correction


def _range_of(write: BoundWrite, name: str | None, results: Mapping[BoundWrite, Span]) -> Span | None:
    field = write.sibling(name)
    if field is None:
        return None
    default = write.stored_default(field)
    low, high = default.astype(np.float64), default.astype(np.float64)
    for other, span in results.items():
        _, own, theirs = np.intersect1d(
            field.element_addresses, other.field.element_addresses, return_indices=True
        )
        if not len(own):
            continue
        ends = [np.where(np.isfinite(end[:, theirs]), end[:, theirs], default[:, own]) for end in span]
        # A bound that is sure to be written first no longer has its earlier value.
        if not (_is_sure(other) and other.spec.phase <= write.spec.phase):
            ends += [low[:, own], high[:, own]]
        low[:, own], high[:, own] = Span.around(ends)
    return Span(low, high)


def _beyond(reach: Array, limit: Array, side: str, name: str) -> Iterator[str]:
    reach, limit = np.broadcast_arrays(reach, limit)
    with np.errstate(invalid="ignore"):
        excess = (limit - reach if side == "below" else reach - limit) - 1e-6 * np.abs(limit)
    excess = np.where(np.isfinite(excess), excess, 0)
    if excess.max() > 0:
        worst = np.unravel_index(excess.argmax(), excess.shape)
        elements = np.flatnonzero((excess > 0).any(axis=0))
        where = f" in elements {', '.join(map(str, elements))}" if len(elements) < reach.shape[1] else ""
        yield f"it reaches {reach[worst]:.4g}, {side} {name} ({limit[worst]:.4g}){where}"
