"""The block that holds a graph."""

from collections.abc import Iterator
from contextlib import contextmanager

from jostle._session import session
from jostle.errors import located
from jostle.graph import Graph
from jostle.graph.builder import GraphBuilder

__all__ = ["on_rl_frame"]


@contextmanager
def on_rl_frame(
    num_envs: int, seed: int | None = None, env_offset: int = 0, *, independent_episodes: bool = False
) -> Iterator[Graph]:
    """Open the `with` block that builds a graph. Gates and their writes go inside it.

    If the block ends without an error, its graph becomes the current one.

    Args:
        num_envs: The number of envs in this process.
        seed: The seed of all draws. By default it is that of `set_global_seed`, or else a random one.
        env_offset: The global id of this process's first env, for a run that is split into shards.
        independent_episodes: Whether a reset first returns all that the graph writes to its default, so that
            no episode depends on an earlier one. Use it in new graphs.

    Yields:
        The graph that is being built.

    Raises:
        JostleError: If an argument is invalid, or another `on_rl_frame` block is open.
    """
    session.require_no_open_block("another on_rl_frame")
    with located("on_rl_frame"):
        params = {"num_envs": num_envs, "seed": seed, "env_offset": env_offset}
        builder = GraphBuilder(params | {"independent_episodes": independent_episodes})
    session.builder = builder
    try:
        yield builder.graph
    finally:
        session.builder = None
    session.make_current(builder.graph)
