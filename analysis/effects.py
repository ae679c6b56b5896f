"""How much of the variance of some scores each parameter explains, and whether chance could do as much."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jostle.analysis import trends
from jostle.analysis.parameters import Episodes, Parameter, find_parameters
from jostle.nodes.value import Array

_SHUFFLES = 499
"""A parameter must beat the best of all parameters in each, so noise gives a claim once in 500 calls."""
_FEWEST_TRIALS = 20
_Z_95 = 1.96


@dataclass(frozen=True, eq=False)
class Effect:
    """How the score depends on one parameter.

    Args:
        name: The parameter, as `Randomizer.privileged` names it.
        also: The other parameters that have the same draw, and so the same effect.
        share: The share of the score's variance that its curve explains, from 0 to 1.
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


def find_effects(names: Sequence[str], episodes: Episodes) -> list[Effect]:
    """Of the parameters that vary, the strongest first."""
    parameters, starts = list(find_parameters(names, episodes)), episodes.starts
    gains = episodes.scores - episodes.scores[0]  # so that equal scores leave no rounding to explain
    timed, cycles = [own for own in parameters if trends.goes_by_time(own, starts)], dict[Parameter, Array]()
    for own in timed:
        if (added := trends.cycle(own, starts, gains, 1 / _SHUFFLES / len(parameters))) is not None:
            cycles[own], gains = added, gains - added
    periods = trends.find_periods(starts, gains)
    unexplained = trends.centred(gains, periods)
    scores = episodes.scores[0] + gains.mean() + unexplained + sum(cycles.values())

    effects = {own: _effect(own, scores, unexplained + added, True) for own, added in cycles.items()}
    for own in _beyond_chance([own for own in parameters if own not in timed], unexplained, periods):
        effects[own] = _effect(own, scores, unexplained, True)
    effects |= {own: _effect(own, scores, unexplained, False) for own in parameters if own not in effects}
    return sorted(effects.values(), key=lambda effect: (not effect.significant, -effect.share))


def _effect(own: Parameter, scores: Array, unexplained: Array, significant: bool) -> Effect:
    """`unexplained` is what is left of the scores after the effects that were found before."""
    units, count = own.unit_means(unexplained), len(own.bins)
    units -= units.mean()
    fitted, variance = own.bin_means(units)[own.bins], np.var(scores - scores[0]) or 1.0
    by_chance = (len(own.counts) - 1) * (units - fitted).var() / max(count - len(own.counts), 1)
    share = (fitted.var() - by_chance) / variance
    # The delta method, by each unit's influence on the ratio.
    squares = own.unit_means((scores - scores.mean()) ** 2)
    margin = _Z_95 * np.std(fitted * (2 * units - fitted) - share * squares) / variance / np.sqrt(count)
    margin = margin if count >= _FEWEST_TRIALS else np.inf
    low, share, high = np.clip([share - margin, share, max(share, 0) + margin], 0, 1).tolist()
    means = own.unit_means(scores)
    curve = own.bin_means(means)
    spreads = np.where(own.counts > 1, own.bin_means((means - curve[own.bins]) ** 2), variance)
    margins = _Z_95 * np.sqrt(spreads / np.maximum(own.counts - 1, 1))
    return Effect(own.name, tuple(own.also), share, (low, high), significant, own.values, curve, margins)


def _beyond_chance(waiting: list[Parameter], unexplained: Array, periods: Array) -> Iterator[Parameter]:
    """Each one's effect is then taken off `unexplained`, so it neither hides others nor rubs off on them."""
    spread, dependent, has_found = unexplained.std(), set[Parameter](), True

    def surprise(own: Parameter, tables: Array | None = None) -> Array:
        scores = _standardized(own, unexplained)[None] if tables is None else tables
        return _surprise(own, scores, is_dependent=own in dependent)

    while waiting and has_found and unexplained.std() > 1e-6 * spread:
        rows = np.array([surprise(own, tables) for own, tables in _shuffles(waiting, unexplained, periods)])
        bar, has_found = rows[:, 1:].max() + 1e-4, False  # rounding must not break a tie
        for own in [waiting[at] for at in np.argsort(-rows[:, 0]) if rows[at, 0] > bar]:
            if unexplained.std() > 1e-6 * spread and surprise(own)[0] > bar:
                yield own
                unexplained -= own.explained(unexplained)
                waiting.remove(own)
                dependent |= {other for other in waiting if other not in dependent and other.depends_on(own)}
                has_found = True


def _standardized(own: Parameter, scores: Array) -> Array:
    units = own.unit_means(scores)
    return np.asarray((units - units.mean()) / (units.std() or 1), dtype=np.float32)


def _shuffles(
    parameters: list[Parameter], scores: Array, periods: Array
) -> Iterator[tuple[Parameter, Array]]:
    """For each, its units' scores as they are, and below them shuffled within the periods."""
    random, tables = np.random.default_rng(0), np.zeros((1, 0), dtype=np.float32)
    for own in parameters:
        if not np.array_equal(units := _standardized(own, scores), tables[0]):
            tables = np.tile(units, (1 + _SHUFFLES, 1))
            for period in np.split(tables[1:], np.flatnonzero(np.diff(periods[own.firsts])) + 1, axis=1):
                random.permuted(period, axis=1, out=period)
        yield own, tables


def _surprise(own: Parameter, tables: Array, *, is_dependent: bool) -> Array:
    """How far each row differs between the bins, on a normal scale.

    A parameter that depends on one with an effect has wider scores in some bins, which must not count.
    """
    members, freedom = np.eye(len(own.counts), dtype=np.float32)[own.bins], len(own.counts) - 1
    variances = np.maximum(own.counts, tables**2 @ members) if is_dependent else own.counts
    chi_square = ((tables @ members) ** 2 / variances).sum(axis=1)
    return np.asarray((np.cbrt(chi_square / freedom) - 1 + 2 / (9 * freedom)) * np.sqrt(4.5 * freedom))
