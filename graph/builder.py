"""Grows a graph one gate and one call at a time, giving nodes ids that a person can read."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jostle.graph.graph import Graph
from jostle.graph.node import Distribution, Node, make_node
from jostle.graph.views import ViewSpec
from jostle.nodes.control import Trigger
from jostle.nodes.parameters import Params
from jostle.nodes.write import Write


class GraphBuilder:
    """Ids derive from what a node feeds, so that a new write leaves the other lines of a file alone."""

    def __init__(self, trigger_params: Params) -> None:
        self._trigger = make_node(Trigger.name, trigger_params, {})
        self.graph = Graph({"frame": self._trigger}, {})

    def add_gate(self, kind_name: str, params: Params, outer: Node[Any] | None) -> Node[Any]:
        gate = make_node(kind_name, params, {"when": [outer or self._trigger]})
        stated = [value for value in gate.kind.stated(gate.params).values() if value is not True]
        wanted = "_".join([kind_name, *(str(end) for value in stated for end in np.atleast_1d(value))])
        self.graph._extend({self._free_id(wanted, {}): gate}, {})
        return gate

    def add_writes(
        self,
        gate: Node[Any],
        writes: Sequence[tuple[Params, Distribution]],
        views: Mapping[str, ViewSpec],
        schedule: Node[Any] | None,
    ) -> None:
        """Add all of the writes, or none."""
        fresh: dict[str, Node[Any]] = {}
        seen: set[Node[Any]] = set()

        def add_value(value: Node[Any], write_id: str) -> None:
            if value not in seen and value not in self.graph._ids:
                seen.add(value)
                for operand in value.sources:
                    add_value(operand, write_id)
                fresh[self._free_id(f"{write_id}/{value.kind.name}", fresh)] = value

        for params, value in writes:
            write = make_node(
                Write.name,
                params,
                {"when": [gate], "value": [value], "schedule": [schedule] if schedule else []},
            )
            write_id = self._free_id(f"{params['view']}.{params['attribute']}", fresh)
            for source in write.sources[1:]:
                add_value(source, write_id)
            fresh[write_id] = write
        self.graph._extend(fresh, views)

    def _free_id(self, wanted: str, fresh: Mapping[str, Node[Any]]) -> str:
        node_id, number = wanted, 1
        while node_id in fresh or node_id in self.graph._dag:
            number += 1
            node_id = f"{wanted}#{number}"
        return node_id
