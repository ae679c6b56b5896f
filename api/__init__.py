"""Jostle: domain randomization for robot learning, compiled into fused Warp kernels."""

from jostle import distributed, distribution, gate, orchestrator, physics_view, schedule, trigger, utils
from jostle.graph import Graph
from jostle.graph.node import Distribution
from jostle.nodes.errors import JostleError, JostleTypeError, JostleWarning
from jostle.orchestrator import load_graph, set_global_seed
from jostle.runtime import ArrayView, Randomizer

__all__ = [
    "ArrayView",
    "Distribution",
    "Graph",
    "JostleError",
    "JostleTypeError",
    "JostleWarning",
    "Randomizer",
    "distributed",
    "distribution",
    "gate",
    "load_graph",
    "orchestrator",
    "physics_view",
    "schedule",
    "set_global_seed",
    "trigger",
    "utils",
]
