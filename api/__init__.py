"""Jostle: domain randomization for robot learning, compiled into fused Warp kernels."""

from typing import TYPE_CHECKING, Any

from jostle import (
    create,
    distributed,
    distribution,
    gate,
    orchestrator,
    physics_view,
    schedule,
    trigger,
    utils,
)
from jostle.adapters.mjwarp import mujoco_warp_view
from jostle.errors import (
    JostleError,
    JostleImportError,
    JostleMemoryError,
    JostleNotImplementedError,
    JostleOSError,
    JostleTypeError,
    JostleWarning,
)
from jostle.fitting import fit
from jostle.graph import Graph
from jostle.graph.node import Distribution
from jostle.orchestrator import load_graph, set_global_seed
from jostle.runtime import ArrayView, Randomizer

if TYPE_CHECKING:
    from jostle.scene_data import PytorchListener, PytorchWriter, Writer, WriterRegistry

__version__ = "0.1.0"

__all__ = [
    "ArrayView",
    "Distribution",
    "Graph",
    "JostleError",
    "JostleImportError",
    "JostleMemoryError",
    "JostleNotImplementedError",
    "JostleOSError",
    "JostleTypeError",
    "JostleWarning",
    "PytorchListener",
    "PytorchWriter",
    "Randomizer",
    "Writer",
    "WriterRegistry",
    "create",
    "distributed",
    "distribution",
    "fit",
    "gate",
    "load_graph",
    "mujoco_warp_view",
    "orchestrator",
    "physics_view",
    "schedule",
    "set_global_seed",
    "trigger",
    "utils",
]


def __getattr__(name: str) -> Any:
    """The writers load Warp and USD, so they wait for their first use."""
    if name not in __all__:
        raise AttributeError(f"module 'jostle' has no attribute {name!r}")
    import jostle.scene_data as scene_data

    return getattr(scene_data, name)
