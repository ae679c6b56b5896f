"""The ranges that the logs allow, as shares of the given ones.

A value is allowed if the other parameters can be chosen so that the model follows the logs almost as well as
at its best. A confidence interval would shrink to a point with more data, though no model is exact.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from jostle.fitting.search import Linearization, Search
from jostle.nodes.value import Array

_TOLERANCE = 0.04
"""The share by which the squared error may grow."""
_CHI_SQUARE = 3.0**2
_LEAST_WIDTH = 1e-5
_WIDE = 0.8


class Ranges(NamedTuple):
    best: Array
    lows: Array
    highs: Array
    has_effect: Array
    """Whether the logs would determine each, if the others were known."""
    is_determined: Array
    presses: Array
    """-1 or 1 where the best value lies at the low or the high end of the given range."""
    wants_out: Array
    """Whether a value beyond that end would fit clearly better."""

    @property
    def centre(self) -> Array:
        return np.asarray((self.lows + self.highs) / 2)


def find_ranges(search: Search, best: Array) -> Ranges:
    linear = search.linearized(best, precisely=True)
    allowance = max(_TOLERANCE * search.size, _CHI_SQUARE * _redundancy(linear))
    jacobian = linear.jacobian.reshape(-1, len(best)) / np.sqrt(allowance)
    curvature, slope = jacobian.T @ jacobian, jacobian.T @ linear.residuals.ravel() / np.sqrt(allowance)
    straight, own = search.scale.straight(best), np.diag(curvature)
    lows, highs = search.scale.shares(_extents(straight, curvature, slope))
    lows, highs = _snapped([np.minimum(lows, best - _LEAST_WIDTH), np.maximum(highs, best + _LEAST_WIDTH)])
    widths = highs - lows
    at_end = (highs == 1) * (1 - best < 0.05 * widths) - 1 * (lows == 0) * (best < 0.05 * widths)
    # Where the given range misses the truth, the error is large and all ranges are wide.
    wants_out = (slope**2 > 0.5 * own) & (np.abs((straight - 0.5) * own - slope) > 0.5 * own)
    presses = np.where(wants_out, -np.sign(slope), at_end * (widths < _WIDE)).astype(int)

    # Where parameters can stand in for each other, the middles of their ranges need not fit together.
    # So the centre is fitted too, among the points around which those ranges can be widened.
    middles, room = (lows + highs) / 2, (highs / 2 - 1e-8, (1 + lows) / 2 + 1e-8)
    centre = search.descend(middles, room, middles, np.sqrt(allowance) / widths, 4)
    reach = np.maximum(centre - lows, highs - centre)
    lows, highs = _snapped([centre - reach, centre + reach])
    return Ranges(best, lows, highs, own > (2 / _WIDE) ** 2, highs - lows < _WIDE, presses, wants_out)


def _snapped(ends: list[Array]) -> Array:
    """What nearly reaches an end of the given range does so."""
    (lows, highs), near = ends, 1e-3 * (ends[1] - ends[0])
    return np.array([np.where(lows < near, 0, lows), np.where(highs > 1 - near, 1, highs)])


def _redundancy(linear: Linearization) -> float:
    """How many samples say as much as one independent sample. A model's errors last through a window."""
    rows = linear.jacobian.reshape(-1, linear.jacobian.shape[2])
    strengths, axes = np.linalg.eigh(rows.T @ rows)
    is_known = strengths > max(1, 1e-10 * strengths[-1])
    pulls = np.einsum("wr,wrp->wp", linear.residuals, linear.jacobian) @ axes[:, is_known]
    spreads = ((pulls - pulls.mean(axis=0)) ** 2).sum(axis=0) / strengths[is_known]
    return float(max(spreads.mean(), 1)) if is_known.any() else 1.0


def _extents(best: Array, curvature: Array, slope: Array) -> Array:
    """How far each parameter can go down and up, while the error grows by at most 1 and all stay in range."""
    strengths, axes = np.linalg.eigh(curvature)
    basis = axes / np.sqrt(np.maximum(strengths, 0) + 1)  # in which the problem is well scaled
    curvature, slope = basis.T @ curvature @ basis, basis.T @ slope
    constraints = {
        "type": "ineq",
        "fun": lambda x: np.concatenate(
            [[1 - x @ (curvature @ x + 2 * slope)], best + basis @ x, 1 - best - basis @ x]
        ),
        "jac": lambda x: np.vstack([-2 * (curvature @ x + slope), basis, -basis]),
    }

    def farthest(row: Array) -> float:
        unit = row / np.linalg.norm(row)
        found = minimize(
            lambda x: (-unit @ x, -unit), 0 * row, jac=True, method="SLSQP", constraints=constraints
        )
        return float(max(row @ found.x, 0))

    ends = best + np.array([[side * farthest(side * row) for row in basis] for side in (-1, 1)])
    return np.asarray(ends)
