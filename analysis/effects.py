"""How much of the variance of some scores each parameter explains, and whether chance could do as much."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jostle.nodes.value import Array

_SHUFFLES = 499
"""A parameter must beat the best of all parameters in each, so noise gives a claim once in 500 calls."""
_MOST_BINS, _MOST_LEVELS, _MOST_PERIODS = 10, 32, 20
_Z_95 = 1.96


@dataclass(frozen=True, eq=False)
class Effect:
    """How the score depends on one parameter.

    Args:
        name: The parameter, as `Randomizer.privileged` names it.
        also: The other parameters that have the same draw, and so the same effect.
        share: The share of the score's variance that it explains, from 0 to 1.
        interval: The 95% confidence interval of the share.
        significant: Whether the effect is more than chance.
        values: The curve's values of the parameter, in ascending order.
        scores: The mean score of the episodes near each value.
        margins: Half of the 95% confidence interval of each mean.
    """

    name: str
    also: tuple[str, ...]
    share: float
    interval: tuple[float, float]
    significant: bool
    values: Array
    scores: Array
    margins: Array


class Episodes(NamedTuple):
    """A row for each, in the order in which they began."""

    envs: Array
    starts: Array
    scores: Array
    values: Array
    """A column for each parameter. NaN where an episode had no draw."""


class _Parameter:
    """Its units are independent trials: episodes, or the runs of episodes in which an env kept one draw."""

    def __init__(self, name: str, values: Array, envs: Array, periods: Array) -> None:
        self.name, self.also = name, list[str]()
        self.rows = np.flatnonzero(~np.isnan(values))
        values = values[self.rows]
        self.firsts, self.unit_of = np.unique(_first_of_run(values, envs[self.rows]), return_inverse=True)
        self.periods = periods[self.rows][self.firsts]
        self.bins = _bins(values[self.firsts])
        self.counts = np.bincount(self.bins)
        self.values = self.bin_means(values[self.firsts])

    def unit_means(self, scores: Array) -> Array:
        return np.asarray(np.bincount(self.unit_of, scores[self.rows]) / np.bincount(self.unit_of))

    def bin_means(self, of_units: Array) -> Array:
        return np.asarray(np.bincount(self.bins, of_units) / self.counts)

    def effect(self, scores: Array, unexplained: Array) -> Effect:
        """`unexplained` is what is left of the scores after the effects that were found before."""
        units, count = self.unit_means(unexplained), len(self.bins)
        units -= units.mean()
        fitted, variance = self.bin_means(units)[self.bins], np.var(scores - scores[0]) or 1.0
        by_chance = (len(self.counts) - 1) * (units - fitted).var() / max(count - len(self.counts), 1)
        share = (fitted.var() - by_chance) / variance
        # The delta method, by each unit's influence on the ratio.
        squares = self.unit_means((scores - scores.mean()) ** 2)
        margin = _Z_95 * np.std(fitted * (2 * units - fitted) - share * squares) / variance / np.sqrt(count)
        low, share, high = np.clip([share - margin, share, max(share, 0) + margin], 0, 1).tolist()
        own = self.unit_means(scores)
        curve = self.bin_means(own)
        spreads = np.where(self.counts > 1, self.bin_means((own - curve[self.bins]) ** 2), variance)
        margins = _Z_95 * np.sqrt(spreads / np.maximum(self.counts - 1, 1))
        return Effect(self.name, tuple(self.also), share, (low, high), False, self.values, curve, margins)

    def surprise(self, tables: Array) -> Array:
        """How far each row of centred unit scores differs between the bins, on a normal scale."""
        sums = tables @ np.eye(len(self.counts), dtype=np.float32)[self.bins]
        freedom, variance = len(self.counts) - 1, float(np.mean(tables[0] ** 2)) or 1.0
        chi_square = (sums**2 / self.counts).sum(axis=1) / variance
        return np.asarray((np.cbrt(chi_square / freedom) - 1 + 2 / (9 * freedom)) * np.sqrt(4.5 * freedom))


def find_effects(names: Sequence[str], episodes: Episodes) -> list[Effect]:
    """Of the parameters that vary, the strongest first."""
    periods = _periods(episodes.starts)
    gains = episodes.scores - episodes.scores[0]  # so that equal scores leave no rounding to explain
    levels = np.bincount(periods, gains) / np.bincount(periods)
    scores = episodes.scores - (levels[periods] - gains.mean())
    waiting, effects = list(_parameters(names, episodes, periods)), list[Effect]()
    unexplained = gains - levels[periods]
    # A strong effect hides weak ones, so what is found is taken off and the rest is tested again.
    while waiting and (found := _beyond_chance(waiting, unexplained, gains.std())):
        effects += [replace(own.effect(scores, unexplained), significant=True) for own in found]
        for own in found:
            waiting.remove(own)
            unexplained[own.rows] -= own.bin_means(own.unit_means(unexplained))[own.bins][own.unit_of]
    effects += [own.effect(scores, unexplained) for own in waiting]
    return sorted(effects, key=lambda effect: (not effect.significant, -effect.share))


def _periods(starts: Array) -> Array:
    """A policy learns while ranges widen, so episodes are compared only with those of the same period."""
    _, firsts, moments = np.unique(starts, return_index=True, return_inverse=True)
    count = np.clip(min(len(starts) // 100, len(firsts) // 10), 1, _MOST_PERIODS)
    return np.asarray(np.unique(firsts[moments] * count // len(starts), return_inverse=True)[1])


def _parameters(names: Sequence[str], episodes: Episodes, periods: Array) -> Iterator[_Parameter]:
    """Those that rise and fall together are one."""
    known: dict[tuple[bytes, bytes], list[tuple[_Parameter, Array]]] = {}
    for name, values in zip(names, episodes.values.T, strict=True):
        rows = np.flatnonzero(~np.isnan(values))
        if len(levels := np.unique(values[rows])) < 2:
            continue
        ranks = np.searchsorted(levels, values[rows]).astype(np.float32) / len(levels)
        alike = known.setdefault((rows.tobytes(), np.argsort(ranks[:6], kind="stable").tobytes()), [])
        if same := next((other for other, its in alike if np.abs(its - ranks).max() < 0.01), None):
            same.also.append(name)
        elif len((own := _Parameter(name, values, episodes.envs, periods)).counts) > 1:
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


def _bins(values: Array) -> Array:
    """One for each value if they are few, and else some with equal counts. Equal values stay together."""
    levels, level_of, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(levels) <= min(_MOST_LEVELS, len(values) // 10):
        return level_of
    middles = (np.cumsum(counts) - counts / 2) / len(values)
    bins = np.floor(middles * np.clip(len(values) // 20, 2 + (len(values) > 14), _MOST_BINS))
    return np.asarray(np.unique(bins, return_inverse=True)[1][level_of])


def _beyond_chance(parameters: list[_Parameter], unexplained: Array, spread: float) -> list[_Parameter]:
    if unexplained.std() <= 1e-6 * spread or not spread:
        return []
    random, shuffled, surprises = np.random.default_rng(0), (b"", np.zeros(0)), []
    for own in parameters:
        units = own.unit_means(unexplained) / spread
        if (key := units.tobytes()) != shuffled[0]:
            tables = np.tile(np.asarray(units - units.mean(), dtype=np.float32), (1 + _SHUFFLES, 1))
            for period in np.split(tables[1:], np.flatnonzero(np.diff(own.periods)) + 1, axis=1):
                random.permuted(period, axis=1, out=period)
            shuffled = key, tables
        surprises.append(own.surprise(shuffled[1]))
    bar = np.max(np.array(surprises)[:, 1:]) + 1e-4  # rounding must not break a tie
    return [own for own, surprise in zip(parameters, surprises, strict=True) if surprise[0] > bar]
