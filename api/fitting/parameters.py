"""The parameters of a fit: the elements of the distributions that a graph's physical writes draw from."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleWarning
from jostle.fitting.scale import Scale
from jostle.graph import Graph
from jostle.graph.builder import GraphBuilder
from jostle.graph.graph import WriteSpec
from jostle.graph.node import Distribution, Node, make_value, with_sources
from jostle.graph.rebuild import Replacements, replacing
from jostle.graph.shapes import Shapes
from jostle.nodes.attributes import ACTOR, ARRAY, ATTRIBUTES, RIGID_PRIM
from jostle.nodes.control import Phase
from jostle.nodes.value import Array, Span
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.execute.readback import element_names

_KEPT_KINDS = ("uniform", "log_uniform", "normal", "truncated_normal")
_NOTHING = (
    "the graph has nothing to fit. It needs a write under on_env_reset or on_startup that draws a physical "
    "parameter, such as body_masses, from a range"
)


@dataclass(frozen=True, eq=False)
class Source:
    """A distribution. A share of 0 is the low end of an element's range, and 1 is the high end."""

    node: Distribution
    span: Span
    parameters: Array
    """For each element, the number of its parameter. It is -1 where the range is a point."""

    def at(self, shares: Array) -> Array:
        own, (low, high) = np.append(shares, 0)[self.parameters], self.span
        is_log = self.node.kind.name == "log_uniform"
        values = low * (high / low) ** own if is_log else low + own * (high - low)
        return np.asarray(np.where(own == 1, high, np.clip(values, low, high)))

    def narrowed(self, lows: Array, highs: Array, keeps_name: bool) -> Distribution:
        kind, params, (low, high) = self.node.kind.name, self.node.params, (self.at(lows), self.at(highs))
        ends = {"lower": _rounded(low, high, self.span), "upper": _rounded(high, low, self.span)}
        moments = {"mean": _plain((low + high) / 2), "std": _plain((high - low) / 4)}
        own = {"normal": moments, "truncated_normal": moments | ends}.get(kind, ends)
        names = {name: params[name] for name in ["shared", *["name"] * keeps_name] if name in params}
        return make_value(kind if kind in _KEPT_KINDS else "uniform", own | names)


class Parameters:
    """`bound` are the writes of `replay_graph(graph, ...)`, bound to the scene."""

    def __init__(self, graph: Graph, bound: Sequence[BoundWrite]) -> None:
        self.graph, self.sources = graph, list[Source]()
        self.names, self.operations = list[str](), list[str]()
        uses: dict[Distribution, list[tuple[BoundWrite, bool]]] = {}
        for write in bound:
            for node, is_part in _sources(write.spec.value):
                uses.setdefault(node, []).append((write, is_part))
        for node, own in uses.items():
            is_alone = len({write.width for write, _ in own}) == 1
            self._add(node, own[0][0], is_alone and not any(is_part for _, is_part in own))
        if not self.names:
            raise JostleError(_NOTHING)
        totals, seen = Counter(self.names), Counter[str]()
        for at, name in enumerate(self.names):
            seen[name] += 1
            self.names[at] += f" #{seen[name]}" * (totals[name] > 1)
        # If the result cannot be a valid graph, that shows before the long search.
        self.narrowed(np.zeros(len(self.names)), np.ones(len(self.names)))

    def values(self, shares: Array) -> Array:
        """For each parameter, that of its first element."""
        values = np.zeros(len(self.names) + 1)
        for source in self.sources:
            values[source.parameters[::-1]] = source.at(shares)[::-1]
        return values[:-1]

    def scale(self) -> Scale:
        ratios = np.ones(len(self.names) + 1)
        for source in self.sources:
            if source.node.kind.name == "log_uniform":
                ratios[source.parameters] = source.span.high / source.span.low
        return Scale(ratios[:-1])

    def constants(self, shares: Array) -> list[dict[str, Any]]:
        """For each source, the parameters of a constant in its place."""
        return [{"value": _plain(source.at(shares))} for source in self.sources]

    def narrowed(self, lows: Array, highs: Array) -> Graph:
        """A distribution that also feeds a write which is not fitted stays for that one, beside its copy."""
        graph, fitted = self.graph, with_sources(write.node for write in fitted_writes(self.graph))
        kept = with_sources(node for node in graph._ids if node not in fitted)
        remade = replacing(
            {own.node: own.narrowed(lows, highs, own.node not in kept) for own in self.sources}
        )
        nodes: dict[str, Node[Any]] = {}
        for node, node_id in graph._ids.items():
            if node in kept:
                nodes[node_id] = node
            if node in fitted and (node not in kept or remade(node) is not node):
                nodes[node_id + "#fitted" * (node in kept)] = remade(node)
        return Graph(nodes, graph.views)

    def _add(self, node: Distribution, write: BoundWrite, can_widen: bool) -> None:
        span, stem = Shapes().span(node, tails=False), f"{write.spec.view}.{write.spec.attribute}"
        picked = "".join(f"[{', '.join(names)}]" for names in write.spec.selection.values())
        if node.params.get("shared"):
            names, numbers = [node.params.get("name") or stem + picked], np.zeros(len(span.low), dtype=int)
        elif can_widen:
            names, numbers, span = element_names(write), np.arange(write.width), span.repeated(write.width)
        else:
            numbers, stem = np.arange(len(span.low)), node.params.get("name") or stem + picked
            names = [stem + f"[{at}]" * (len(numbers) > 1) for at in numbers]
        is_free = span.high > span.low
        if not is_free.any():
            return
        free, places = np.unique(numbers[is_free], return_inverse=True)
        parameters = np.full(len(numbers), -1)
        parameters[is_free] = len(self.names) + places
        self.sources.append(Source(node, span, parameters))
        self.names += [names[at] for at in free]
        self.operations += [write.spec.operation] * len(free)
        if node.kind.name not in _KEPT_KINDS:
            message = f"write {write.spec.id!r}: its {node.kind.name} is fitted and saved as a uniform"
            warnings.warn(message, JostleWarning, stacklevel=2)


def fitted_writes(graph: Graph) -> list[WriteSpec]:
    """Those of parameters that last for an episode and move the robot, in the order in which they act."""

    def is_physical(write: WriteSpec) -> bool:
        kind = graph.views[write.view].kind
        row = ATTRIBUTES.get(RIGID_PRIM if kind == ACTOR else kind, {}).get(write.attribute)
        return kind == ARRAY or (row is not None and not (row.is_state or row.is_visual))

    writes = [write for write in graph.writes if write.phase is not Phase.INTERVAL and is_physical(write)]
    return sorted(writes, key=lambda write: write.phase)


def replay_graph(graph: Graph, num_envs: int, replacements: Replacements) -> Graph:
    """The fitted writes alone, each in full at every reset."""
    if not graph.enabled:
        raise JostleError("the graph's file switches it off. Load it with --enable")
    if not (writes := fitted_writes(graph)):
        raise JostleError(_NOTHING)
    builder, remade = (
        GraphBuilder({"num_envs": num_envs, "seed": 0, "independent_episodes": True}),
        replacing(replacements),
    )
    calls = [({**write.params, "num_buckets": None}, remade(write.value)) for write in writes]
    views: Mapping[str, Any] = {write.view: graph.views[write.view] for write in writes}
    builder.add_writes(builder.add_gate("on_env_reset", {}, None), calls, views, None)
    return builder.graph


def _sources(value: Distribution) -> Iterator[tuple[Distribution, bool]]:
    """Each with whether it is a part of a vector, so that it cannot be made wider."""
    seen, waiting = set(), [(value, False)]
    while waiting:
        if (own := waiting.pop()) not in seen:
            seen.add(own)
            node, is_part = own
            if node.kind.random or node.kind.follows_turn:
                yield own
            waiting += [(operand, is_part or node.kind.name == "combine") for operand in node.operands[::-1]]


def _plain(values: Array) -> Any:
    return values.item() if len(values) == 1 else values.tolist()


def _rounded(ends: Array, others: Array, span: Span) -> Any:
    """To the digits that the range's width warrants."""
    with np.errstate(divide="ignore"):
        sizes = np.minimum(np.abs(ends - others) / 100, np.where(ends == 0, np.inf, np.abs(ends) / 10))
        digits = np.clip(-np.floor(np.log10(sizes)), -30, 45)
    rounded = [round(float(end), int(own)) for end, own in zip(ends, digits, strict=True)]
    return _plain(np.where((ends == span.low) | (ends == span.high), ends, np.clip(rounded, *span)))
