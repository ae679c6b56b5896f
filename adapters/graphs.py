"""The graph that an adapter is given, fitted to the framework's envs."""

import os
from typing import Any

from jostle.errors import JostleTypeError, show
from jostle.graph.graph import Graph
from jostle.graph.loader import read_graph
from jostle.graph.node import make_node
from jostle.graph.rebuild import rebuilt

GraphSource = Graph | str | os.PathLike[str]


def as_graph(given: GraphSource) -> Graph:
    if isinstance(given, Graph):
        return given
    if not isinstance(given, str | os.PathLike):
        raise JostleTypeError(f"graph must be a graph or the path of a graph file, got {show(given)}")
    return read_graph(given)


def with_trigger(graph: Graph, **changes: Any) -> Graph:
    """A graph with another `num_envs`, `env_offset` or `seed`.

    It holds the same distributions, so that `set_distribution_params` reaches its randomizers.
    """
    trigger = graph._trigger
    if all(trigger.params[name] == value for name, value in changes.items()):
        return graph
    return rebuilt(graph, {trigger: make_node(trigger.kind.name, {**trigger.params, **changes}, {})})
