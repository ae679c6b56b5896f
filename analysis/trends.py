"""Keeps the progress of a policy from passing for the effect of a range that changes with time."""

import numpy as np

from jostle.analysis.parameters import Parameter
from jostle.nodes.value import Array

_MOST_PERIODS, _FEWEST_IN_PERIOD = 200, 20


def find_periods(starts: Array, scores: Array) -> Array:
    """Episodes are compared only within a period. If the scores do not change with time, there is one."""
    _, firsts, moments = np.unique(starts, return_index=True, return_inverse=True)

    def split(count: int) -> Array:
        return np.asarray(np.unique(firsts[moments] * count // len(starts), return_inverse=True)[1])

    most = min(len(starts) // _FEWEST_IN_PERIOD, _MOST_PERIODS)
    has_trend = any(_differ(scores, split(count)) for count in (min(most, 4), most))
    return split(most if has_trend else 0)


def centred(scores: Array, periods: Array) -> Array:
    return np.asarray(scores - (np.bincount(periods, scores) / np.bincount(periods))[periods])


def goes_by_time(parameter: Parameter, starts: Array) -> bool:
    """Whether envs that begin together have one value, as under a `sequence`."""
    together = np.diff(starts) == 0
    return bool(together.mean() > 0.5 and not np.diff(parameter.of_episodes)[together].any())


def cycle(parameter: Parameter, starts: Array, scores: Array, level: float) -> Array | None:
    """What a parameter that goes by time adds to each score, if its values recur and beat a trend.

    Envs that begin together are one trial.
    """
    from scipy.stats import f

    _, firsts, moments = np.unique(starts, return_index=True, return_inverse=True)
    means, bins = np.bincount(moments, scores) / np.bincount(moments), parameter.of_episodes[firsts]
    count = len(parameter.counts)
    trend = np.vander(np.linspace(-1, 1, len(means)), 3)
    both = np.hstack([trend, np.eye(count)[bins][:, 1:]])
    if np.count_nonzero(np.diff(bins)) < 2 * count - 1 or (freedom := len(means) - both.shape[1]) < 1:
        return None
    weights = [np.linalg.lstsq(own, means, rcond=None)[0] for own in (trend, both)]
    before, after = (
        np.sum((means - own @ its) ** 2) for own, its in zip((trend, both), weights, strict=True)
    )
    if (before - after) / (count - 1) <= f.isf(level, count - 1, freedom) * (
        after + 1e-12 * before
    ) / freedom:
        return None
    added = (both[:, 3:] @ weights[1][3:])[moments]
    return np.asarray(added - added.mean())


def _differ(scores: Array, groups: Array) -> bool:
    from scipy.stats import chi2

    between = scores.var() - centred(scores, groups).var()
    return bool(groups[-1] and between * len(scores) > chi2.isf(0.02, groups[-1]) * scores.var())
