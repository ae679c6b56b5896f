"""Gates, as they nest."""

from jostle.graph.node import Node
from jostle.nodes.control import Gate, OnInterval, OnPeriod, Phase


def parent_of(gate: Node[Gate]) -> Node[Gate] | None:
    (source,) = gate.sources
    return source if isinstance(source.kind, Gate) else None


def lineage(gate: Node[Gate]) -> list[Node[Gate]]:
    """From the outermost gate to this one."""
    gates = [gate]
    while parent := parent_of(gates[-1]):
        gates.append(parent)
    return gates[::-1]


def describe(gate: Node[Gate]) -> str:
    return ".".join(each.kind.describe(each.params) for each in lineage(gate))


def phase_of(gate: Node[Gate]) -> Phase:
    phase = lineage(gate)[0].kind.phase
    assert phase is not None
    return phase


def runs_on_a_clock(gate: Node[Gate]) -> bool:
    """Whether it can fire in the middle of an episode."""
    return any(isinstance(own.kind, OnInterval | OnPeriod) for own in lineage(gate))


def can_skip(gate: Node[Gate]) -> bool:
    """Whether it can leave out an env that starts up or resets."""
    return any(each.kind.can_skip(each.params) for each in lineage(gate))
