"""One run on several processes, with torch.distributed."""

import os
import secrets
from typing import NamedTuple

from jostle._session import session
from jostle.errors import JostleError
from jostle.nodes.parameters import Integer
from jostle.runtime.execute.ranks import process_group

__all__ = ["Shard", "shard"]


class Shard(NamedTuple):
    """One rank's part of the envs, as `shard` returns it.

    Args:
        num_envs: The number of envs on this rank.
        env_offset: The global id of this rank's first env.
    """

    num_envs: int
    env_offset: int


def shard(total_envs: int) -> Shard:
    """Divide the envs among the ranks, and return this rank's part.

    Call it on all ranks. If the envs do not divide evenly, the first ranks take one more. A single process
    takes all envs.

    Once the process group exists, the call also makes the ranks agree on a seed for graphs that have none.
    Before that, the rank comes from the environment variables that torchrun sets.

    Args:
        total_envs: The number of envs on all ranks together.

    Returns:
        The `num_envs` and `env_offset` to pass to `trigger.on_rl_frame` or `load_graph`.

    Raises:
        JostleError: If there are fewer envs than ranks, or `RANK` or `WORLD_SIZE` is invalid.
    """
    total = Integer(minimum=1, maximum=2**62).parse("total_envs", total_envs)
    group = process_group()
    rank, ranks = (group.get_rank(), group.get_world_size()) if group else _from_environment()
    if total < ranks:
        raise JostleError(f"{ranks} ranks need at least as many envs, got total_envs={total}")
    if group:
        seeds = [secrets.randbits(63)]
        group.broadcast_object_list(seeds, src=0)
        session.agreed_seed = seeds[0]
        session.apply_global_seed()
    each, extra = divmod(total, ranks)
    return Shard(each + (rank < extra), rank * each + min(rank, extra))


def _from_environment() -> tuple[int, int]:
    def read(name: str, default: int, number: Integer) -> int:
        return number.parse(f"the environment's {name}", number.tidy(os.environ.get(name) or default))

    ranks = read("WORLD_SIZE", 1, Integer(minimum=1, maximum=2**31))
    return read("RANK", 0, Integer(minimum=0, maximum=ranks - 1)), ranks
