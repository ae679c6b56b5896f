"""The block that holds a graph."""

from collections.abc import Iterator
from contextlib import contextmanager

from jostle._session import session
from jostle.errors import located
from jostle.graph import Graph
from jostle.graph.builder import GraphBuilder

__all__ = ["on_rl_frame"]


@contextmanager
def on_rl_frame(num_envs: int, seed: int | None = None, env_offset: int = 0) -> Iterator[Graph]:
    """Build a graph, which becomes the current one if the block ends without an error.

    `env_offset` is the global id of this process's first env, for runs that are split into shards.
    """
    session.require_no_open_block("another on_rl_frame")
    with located("on_rl_frame"):
        builder = GraphBuilder({"num_envs": num_envs, "seed": seed, "env_offset": env_offset})
    session.builder = builder
    try:
        yield builder.graph
    finally:
        session.builder = None
    session.make_current(builder.graph)
