"""The draws of many episodes, sorted into bins."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jostle.nodes.value import Array

_MOST_BINS, _MOST_LEVELS, _FEWEST_IN_BIN = 10, 32, 20
_TAILS = np.array([0.01, 0.03])
"""Further bins end at these shares from each end, where a policy tends to fail first."""


class Episodes(NamedTuple):
    """A row for each, in the order in which they began."""

    envs: Array
    starts: Array
    scores: Array
    values: Array
    """A column for each parameter. NaN where an episode had no draw."""


class Parameter:
    """Its units are independent trials: episodes, or the runs of episodes in which an env kept one draw."""

    def __init__(self, name: str, values: Array, envs: Array) -> None:
        self.name, self.also = name, list[str]()
        self.rows = np.flatnonzero(~np.isnan(values))
        firsts, self.unit_of = np.unique(
            _first_of_run(values[self.rows], envs[self.rows]), return_inverse=True
        )
        self.firsts = self.rows[firsts]
        """The first episode of each unit."""
        self.bins = _bins(values[self.firsts])
        self.counts = np.bincount(self.bins)
        self.values = self.bin_means(values[self.firsts])
        self.of_episodes = np.full(len(values), -1, dtype=np.int8)
        """Each episode's bin, or -1."""
        self.of_episodes[self.rows] = self.bins[self.unit_of]

    def unit_means(self, scores: Array) -> Array:
        return np.asarray(np.bincount(self.unit_of, scores[self.rows]) / np.bincount(self.unit_of))

    def bin_means(self, of_units: Array) -> Array:
        return np.asarray(np.bincount(self.bins, of_units) / self.counts)

    def explained(self, scores: Array) -> Array:
        """For each episode, the mean score of its bin."""
        return np.asarray(np.append(self.bin_means(self.unit_means(scores)), 0)[self.of_episodes])

    def depends_on(self, other: "Parameter") -> bool:
        """As two draws under one `with_probability` do."""
        table = np.zeros((len(self.counts), len(other.counts) + 1))
        np.add.at(table, (self.bins, other.of_episodes[self.firsts]), 1)
        table = table[:, table.any(axis=0)]
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        freedom = (table.shape[0] - 1) * (table.shape[1] - 1)
        return bool(((table - expected) ** 2 / expected).sum() > freedom + 5 * np.sqrt(2 * freedom))


def find_parameters(names: Sequence[str], episodes: Episodes) -> Iterator[Parameter]:
    """Those that vary. Those that follow one draw, up or down, are one."""
    known: dict[tuple[bytes, bytes], list[tuple[Parameter, Array]]] = {}
    for name, values in zip(names, episodes.values.T, strict=True):
        rows = np.flatnonzero(~np.isnan(values))
        if len(np.unique(values[rows])) < 2:
            continue
        ranks = np.asarray(_quantiles(values[rows]) - 0.5, dtype=np.float32)
        ranks *= np.sign(ranks[np.argmax(np.abs(ranks) > 0.02)])
        alike = known.setdefault((rows.tobytes(), np.argsort(ranks[:6], kind="stable").tobytes()), [])
        same = next((other for other, its in alike if np.abs(its - ranks).max() < 0.01), None)
        if same and len(rows) > 8:  # fewer may agree by chance
            same.also.append(name)
        elif len((own := Parameter(name, values, episodes.envs)).counts) > 1:
            alike.append((own, ranks))
            yield own


def _first_of_run(values: Array, envs: Array) -> Array:
    """For each episode, the one that drew its value. That is itself, unless values repeat beyond chance."""
    order = np.argsort(envs, kind="stable")
    same_env = np.diff(envs[order]) == 0
    repeats = same_env & (np.diff(values[order]) == 0)
    chance = np.sum((np.unique(values, return_counts=True)[1] / len(values)) ** 2)
    firsts = np.arange(len(values))
    if repeats.sum() > (chance + 0.2 * (1 - chance)) * same_env.sum():
        firsts[order] = order[np.maximum.accumulate(np.where(np.append(False, repeats), 0, firsts))]
    return firsts


def _quantiles(values: Array) -> Array:
    _, level_of, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(((np.cumsum(counts) - counts / 2) / len(values))[level_of])


def _bins(values: Array) -> Array:
    """One for each value if they are few, and else some with equal counts. Equal values stay together."""
    levels, level_of = np.unique(values, return_inverse=True)
    if len(levels) <= min(_MOST_LEVELS, len(values) // 10):
        return level_of
    count = np.clip(len(values) // _FEWEST_IN_BIN, 2 + (len(values) > 14), _MOST_BINS)
    tails = _TAILS[len(values) * _TAILS >= _FEWEST_IN_BIN]
    edges = np.sort([*np.arange(1, count) / count, *tails, *1 - tails])
    return np.asarray(np.unique(np.searchsorted(edges, _quantiles(values)), return_inverse=True)[1])
