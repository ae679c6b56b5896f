"""A graph with some of its nodes replaced."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from jostle.graph.graph import Graph
from jostle.graph.node import Node, make_node

Replacements = Mapping[Any, Node[Any]]


def replacing(replacements: Replacements) -> Callable[[Node[Any]], Any]:
    """What becomes of each node. One that no replaced node feeds stays the same object."""

    @functools.cache
    def remade(node: Node[Any]) -> Node[Any]:
        if node in replacements:
            return replacements[node]
        inputs = {port: tuple(map(remade, sources)) for port, sources in node.inputs.items()}
        return node if inputs == node.inputs else make_node(node.kind.name, node.params, inputs)

    return remade


def rebuilt(graph: Graph, replacements: Replacements) -> Graph:
    remade = replacing(replacements)
    return Graph({node_id: remade(node) for node, node_id in graph._ids.items()}, graph.views)
