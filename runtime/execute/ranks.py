"""The other processes of a run, through torch.distributed."""

import hashlib
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.value import Array


def process_group() -> Any:
    """The torch.distributed module if it has a group of several ranks, or else None."""
    group: Any = sys.modules.get("torch.distributed")
    running = group and group.is_available() and group.is_initialized() and group.get_world_size() > 1
    return group if running else None


def digest(fact: object) -> float:
    """A number for a value's text, which a float64 holds exactly."""
    return float(int.from_bytes(hashlib.blake2b(repr(fact).encode(), digest_size=6).digest(), "little"))


def check_agreement(digests: Mapping[str, float]) -> None:
    """Raise on all ranks unless they agree. Call it first: messages of different sizes abort the process."""
    rows = gather(np.array(list(digests.values())))
    for rank, column in np.argwhere(rows != rows[0])[:1]:
        raise JostleError(
            f"ranks 0 and {rank} differ in their {list(digests)[column]}. "
            "Give all ranks one graph and one seed, and resume them from checkpoints of the same step"
        )


def gather(numbers: Array) -> Array:
    """A row for each rank, in one collective."""
    import torch

    group = process_group()
    own = torch.from_numpy(numbers).to(collective_device(group.get_backend_config()))
    rows = [torch.empty_like(own) for _ in range(group.get_world_size())]
    group.all_gather(rows, own)
    return np.asarray(torch.stack(rows).cpu().numpy())


def collective_device(config: str) -> str:
    """For a group such as "cpu:gloo,cuda:nccl". As torch does for objects, it prefers the CPU."""
    devices = [pair.partition(":")[0].strip() for pair in config.split(",") if ":" in pair]
    return "cpu" if "cpu" in devices or not devices else devices[0]
