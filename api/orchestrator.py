"""Loading, seeding and compiling the current graph."""

import os

from jostle._session import session
from jostle.atomic_files import file_path
from jostle.graph.graph import Graph
from jostle.graph.loader import read_graph
from jostle.nodes.control import SEED
from jostle.nodes.parameters import Flag
from jostle.runtime import Randomizer

__all__ = ["run"]


def run() -> Randomizer:
    """Compile the current graph for the registered views.

    Returns:
        The randomizer, which `physics_view.step_randomization` steps from now on.

    Raises:
        JostleError: If there is no current graph, an `on_rl_frame` block is still open, or a write does not
            fit its view or would not reach the physics.

    Warns:
        JostleWarning: If a write will be clamped, or will have no effect.
    """
    return session.compile("orchestrator.run()")


def load_graph(
    path: str | os.PathLike[str],
    num_envs: int | None = None,
    seed: int | None = None,
    env_offset: int | None = None,
    *,
    enable: bool = False,
    strict: bool = True,
) -> Graph:
    """Load a graph, and make it the current one.

    Args:
        path: A saved graph, the name of a built-in graph, an Isaac task file, or the `params/env.yaml` of
            an Isaac Lab or mjlab run.
        num_envs: Replaces the file's env count. By default, a YAML file has as many envs as the registered
            views.
        seed: Replaces the file's seed.
        env_offset: Replaces the file's global id of the first env.
        enable: Whether to switch on a graph that the file switches off.
        strict: Whether a key that is not understood is an error. If not, it causes a warning.

    Returns:
        The graph.

    Raises:
        JostleError: If the file is not a valid graph, or an `on_rl_frame` block is open.
        JostleOSError: If the file cannot be read.
    """
    session.require_no_open_block("load_graph")
    graph = read_graph(
        file_path("path", path),
        {"num_envs": num_envs, "seed": seed, "env_offset": env_offset},
        enable=Flag().parse("enable", enable),
        strict=Flag().parse("strict", strict),
        task_envs=next(
            (1 + max(int(part.rows[-1]) for part in view.parts) for view in session.views.values()), None
        ),
    )
    session.make_current(graph)
    return graph


def set_global_seed(seed: int | None) -> None:
    """Seed the current graph and later ones, unless they have a seed of their own.

    Call it before `orchestrator.run()` and the first `step_randomization`.

    Args:
        seed: The seed, or None to remove the global seed.

    Raises:
        JostleError: If the seed is not a whole number, or is out of range.
    """
    session.global_seed = None if seed is None else SEED.parse("seed", seed)
    session.apply_global_seed()
