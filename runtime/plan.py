"""Lowering: from bound writes to the list of passes that make up one frame."""

from collections.abc import Sequence

import networkx as nx

from jostle.graph.graph import Graph
from jostle.graph.node import Distribution
from jostle.graph.shapes import Shapes
from jostle.graph.streams import assign_streams
from jostle.runtime.binding import BoundWrite, find_targets
from jostle.runtime.following import find_followers
from jostle.runtime.gating import Clock, Due, DueInPart
from jostle.runtime.passes import Pass
from jostle.runtime.settling import bounded_writes, lower_bounding
from jostle.runtime.writing import lower_write


class Plan:
    def __init__(self, graph: Graph, writes: Sequence[BoundWrite], clock: Clock) -> None:
        self.writes = writes
        self.targets = find_targets(writes)
        self._streams = assign_streams(graph.writes)

        counted = _fed_by_a_sequence(graph)
        with_turns = {write.spec.gate for write in writes if write.spec.id in counted}
        gates = dict.fromkeys(write.spec.gate for write in writes)
        due = {gate: Due(gate, clock, gate in with_turns) for gate in gates}
        narrowed: dict[tuple[Due, bytes], Due] = {}
        self.due = {}
        for write in writes:
            envs, rows = due[write.spec.gate], write.part.rows
            if len(rows) < graph.num_envs:
                key = envs, rows.tobytes()
                envs = narrowed[key] = narrowed.get(key) or DueInPart(envs, rows)
            self.due[write] = envs
        picking = [*due.values(), *narrowed.values()]
        self._first_write = 1 + len(picking)

        shapes = Shapes()
        self.passes = [
            clock.lower(),
            *(envs.lower() for envs in picking),
            *(self._lower(write, shapes) for write in writes),
            *(
                lower_bounding(write, self.targets[write], self.due[write])
                for write in bounded_writes(writes)
            ),
            *(follower.lower(self.due[follower.cause]) for follower in find_followers(writes)),
        ]

    def lower_again(self, write_ids: set[str]) -> dict[int, Pass]:
        """The passes of some writes with today's parameters, by position. Their code stays the same."""
        shapes, passes = Shapes(), {}
        for position, write in enumerate(self.writes, self._first_write):
            if write.spec.id in write_ids:
                write.check_value(shapes)
                passes[position] = self._lower(write, shapes)
        return passes

    def _lower(self, write: BoundWrite, shapes: Shapes) -> Pass:
        return lower_write(write, self.targets[write], self.due[write], self._streams, shapes)


def _fed_by_a_sequence(graph: Graph) -> set[str]:
    dag = graph.dag
    sequences = [
        node_id
        for node_id, node in dag.nodes(data="node")
        if isinstance(node, Distribution) and node.kind.follows_turn
    ]
    return {node_id for layer in nx.bfs_layers(dag, sequences) for node_id in layer}
