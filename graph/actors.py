"""The graph that runs, where that depends on more than the graph."""

from collections.abc import Mapping
from dataclasses import replace

from jostle.errors import JostleError, located, unknown
from jostle.graph.graph import Graph
from jostle.graph.node import make_node
from jostle.nodes.attributes import ACTOR, ARTICULATION, OF_LINKS


def resolve_actors(graph: Graph, kinds: Mapping[str, str]) -> Graph:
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
