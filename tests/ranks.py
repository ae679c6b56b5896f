"""A rank whose randomizers differ from the other rank's, each in one way. It prints what `sync` says."""

from datetime import timedelta

import torch.distributed as dist

import jostle as dr
from helpers import RESET, full, randomizer_of
from jostle import distribution as d


def sync(what, value, seed=1):
    try:
        randomizer_of([(RESET, "direct", {"x": value})], seed, x=full(4 + dist.get_rank())).sync()
    except dr.JostleError as error:
        print(f"{what}: {error}\n", end="", flush=True)


def adaptive(**options):
    return d.adaptive((1, 2), (0, 3), 0.1, name="a", **options)


if __name__ == "__main__":
    dist.init_process_group(timeout=timedelta(seconds=60))  # with no backend named
    rank = dist.get_rank()
    sync("queue lengths", adaptive(queue_length=8 + rank))
    sync("queue lengths", adaptive() if rank else d.uniform(1, 2))
    sync("graph", d.uniform(1, 2 + rank))
    sync("seed", adaptive(), seed=rank)
    sync("nothing", adaptive())
    dist.destroy_process_group()
