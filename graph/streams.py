"""Gives each random node its stream, from its name or from what it feeds."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable

from jostle.graph.gates import describe, lineage
from jostle.graph.graph import WriteSpec
from jostle.graph.node import Distribution, Node
from jostle.nodes.control import Gate
from jostle.nodes.parameters import EPISODE

Streams = dict[tuple[str, Distribution], int]
"""A 64-bit stream for each gate (as `WriteSpec.when`) and random node. What is drawn once per episode
has `EPISODE` in place of the gate, so that it is the same under all gates."""

_Scope = tuple[str, ...]


def assign_streams(writes: Iterable[WriteSpec]) -> Streams:
    """A node's label is its scope, and its rank among the random nodes of that scope.

    The scope is the nearest name, its own included, or else the gate, view, attribute and selection. A
    node in several scopes takes its least label, which does not depend on the order of the writes.
    """
    labels: dict[tuple[str, Distribution], tuple[_Scope, int]] = {}
    visited: set[tuple[str, _Scope, Distribution]] = set()
    ranks: dict[tuple[str, _Scope], int] = defaultdict(int)

    def visit(node: Distribution, when: str, scope: _Scope) -> None:
        if node.params.get("name"):
            scope = ("name", node.params["name"])
        if (when, scope, node) in visited:
            return
        visited.add((when, scope, node))
        if node.kind.random:
            label = (scope, ranks[when, scope])
            ranks[when, scope] += 1
            labels[when, node] = min(label, labels.get((when, node), label))
        for operand in node.operands:
            visit(operand, EPISODE if node.kind.holds_for_episode else when, scope)

    for write in writes:
        picked = [name for names in write.selection.values() for name in names]
        visit(write.value, write.when, ("write", write.when, write.view, write.attribute, *picked))
    return {key: _digest(label) for key, label in labels.items()}


def assign_gate_streams(writes: Iterable[WriteSpec]) -> dict[Node[Gate], int]:
    """A random gate's label is its name, or else its text, its least view and attribute, and its rank."""
    scopes: dict[Node[Gate], _Scope] = {}
    for write in writes:
        for gate in lineage(write.gate):
            if gate.kind.is_random(gate.params):
                scope: _Scope = ("gate", describe(gate), write.view, write.attribute)
                scopes[gate] = min(scope, scopes.get(gate, scope))
    streams, ranks = {}, Counter[_Scope]()
    for gate, scope in scopes.items():
        name = gate.params["name"]
        streams[gate] = _digest((gate.kind.name, name) if name else (scope, ranks[scope]))
        ranks[scope] += 1
    return streams


def duration_stream(write: WriteSpec) -> int:
    return _digest(("duration", write.when, write.params["duration"]))


def _digest(label: object) -> int:
    return int.from_bytes(hashlib.blake2b(json.dumps(label).encode(), digest_size=8).digest(), "little")
