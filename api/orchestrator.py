"""Loading, seeding and compiling the current graph."""

import os

from jostle._session import session
from jostle.atomic_files import file_path
from jostle.errors import JostleError
from jostle.graph.graph import Graph
from jostle.graph.loader import TASK_ENVS, read_graph
from jostle.nodes.control import SEED
from jostle.nodes.parameters import Flag
from jostle.runtime import Randomizer

__all__ = ["run"]


def run() -> Randomizer:
    """Compile the current graph for the registered views. `step_randomization` then steps it."""
    session.require_no_open_block("orchestrator.run()")
    if session.graph is None:
        raise JostleError("there is no graph to run. Build one with trigger.on_rl_frame, or call load_graph")
    session.randomizer = Randomizer(session.graph, session.views)
    return session.randomizer


def load_graph(
    path: str | os.PathLike[str],
    num_envs: int | None = None,
    seed: int | None = None,
    env_offset: int | None = None,
    *,
    enable: bool = False,
    strict: bool = True,
) -> Graph:
    """Load a saved graph, a built-in one by name, or an Isaac task file, and make it the current graph.

    The next three arguments replace what the file says. A task file has as many envs as the registered
    views. `enable` switches on a file that is off. Unless `strict`, keys that are not understood only warn.
    """
    session.require_no_open_block("load_graph")
    graph = read_graph(
        file_path("path", path),
        {"num_envs": num_envs, "seed": seed, "env_offset": env_offset},
        enable=Flag().parse("enable", enable),
        strict=Flag().parse("strict", strict),
        task_envs=next(
            (1 + max(int(part.rows[-1]) for part in view.parts) for view in session.views.values()), TASK_ENVS
        ),
    )
    session.make_current(graph)
    return graph


def set_global_seed(seed: int | None) -> None:
    """Seed the current graph and later ones, unless they have their own seed. Call it before `run()`."""
    session.global_seed = None if seed is None else SEED.parse("seed", seed)
    session.apply_global_seed()
