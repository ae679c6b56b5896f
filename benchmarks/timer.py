"""Contenders take turns within one run, so that all meet the same machine."""

import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Contender:
    """`step` takes reset ids in the form that `convert` gives. `read` gives a NumPy copy of its values."""

    step: Callable[[Any], object]
    read: Callable[[], Any] = lambda: None
    convert: Callable[[np.ndarray], Any] = lambda ids: ids


def reset_batches(num_envs: int, share: float) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    return [np.sort(rng.permutation(num_envs)[: int(np.ceil(share * num_envs))]) for _ in range(64)]


def take_turns(contenders: Mapping[str, Contender], batches: Sequence[Any], rounds: int) -> dict[str, float]:
    """The median seconds per step. A turn is ten steps, each with one of the batches of ids."""
    rng = np.random.default_rng(0)
    converted = {name: [*map(contender.convert, batches)] for name, contender in contenders.items()}
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        picks = rng.integers(len(batches), size=10)
        for name in rng.permutation(list(contenders)):
            step = contenders[name].step
            for ids in [converted[name][pick] for pick in picks]:
                start = time.perf_counter()
                step(ids)
                times[name].append(time.perf_counter() - start)
    return {name: statistics.median(seconds) for name, seconds in times.items()}
