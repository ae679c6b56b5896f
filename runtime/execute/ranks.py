"""The other processes of a run, through torch.distributed."""

import sys
from typing import Any

import numpy as np

from jostle.nodes.value import Array


def process_group() -> Any:
    """The torch.distributed module if it has a group of several ranks, or else None."""
    group: Any = sys.modules.get("torch.distributed")
    running = group and group.is_available() and group.is_initialized() and group.get_world_size() > 1
    return group if running else None


def gather(numbers: Array) -> Array:
    """A row for each rank, in one collective."""
    import torch

    group = process_group()
    own = torch.from_numpy(numbers).to("cuda" if group.get_backend() == "nccl" else "cpu")
    rows = [torch.empty_like(own) for _ in range(group.get_world_size())]
    group.all_gather(rows, own)
    return np.asarray(torch.stack(rows).cpu().numpy())
