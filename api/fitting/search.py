"""Finds the parameters under which the model follows the logs best. A parameter is a share of its range.

The logged state at a window's start is as noisy as the rest, and would bias the result. So each window's
start is fitted too: more envs measure its effect, which is then projected out of the residuals.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from jostle.fitting.scale import Scale
from jostle.fitting.windows import Windows
from jostle.nodes.value import Array

_LEAST_NOISE = (2e-4, 5e-3)
"""Of positions and velocities. Below it, the simulator's rounding would pass for information."""
_NUDGES = (1e-3, 1e-2)
_MOST_ERROR = (10.0, 100.0)
_PASSES, _ROUGH_ROUNDS, _MOST_ROUNDS = 10, 3, 8
_PULL = 0.002
"""Towards the middle, as a share of the squared error. It settles what the logs leave open."""


class Model(Protocol):
    def run(self, windows: Windows, candidates: Array | None, starts: Array | None = None) -> Array: ...


class Linearization(NamedTuple):
    """In units of the noise, with a first axis over the windows."""

    residuals: Array
    jacobian: Array
    """By the straight shares."""
    corrections: Array
    """What would improve each window's start."""


def position_error(windows: Windows, samples: Array) -> Array:
    """The RMS of each candidate, over all joints and all samples after a window's first."""
    errors = (samples - windows.samples)[..., 1:, : windows.efforts.shape[2]]
    return np.asarray(np.sqrt(np.nanmean(errors**2, axis=(-3, -2, -1))))


def envs_per_window(parameters: int, joints: int) -> int:
    return 1 + parameters + 2 * joints


class Search:
    """`progress` takes the position error after each pass over the windows."""

    def __init__(
        self, model: Model, windows: Windows, scale: Scale, progress: Callable[[float], None]
    ) -> None:
        self._model, self._windows, self._count, self._progress = model, windows, scale.count, progress
        self._joints = joints = windows.efforts.shape[2]
        self._is_known, self._starts = ~np.isnan(windows.samples), windows.starts.copy()
        self._noise, self._trust = np.repeat([0.01, 0.1], joints), np.ones(len(windows.logs))
        self.scale, self._steps = scale, np.zeros(scale.count)
        self._passes: dict[bytes, tuple[Array, Array, Array]] = {}
        self.size = int(self._is_known.sum())

    def best(self) -> tuple[Array, bool]:
        """With whether the search came to rest.

        Errors over a short time have fewer false minima, so a fit to those gives one of the first guesses.
        """
        spread = qmc.Halton(self._count, seed=0).random(2 * envs_per_window(self._count, self._joints) - 1)
        spread[1::2] **= 4  # a range is often far too generous upwards
        guesses = np.vstack([np.full(self._count, 0.5), spread])
        short = Search(self._model, self._windows.shortened(), self.scale, self._progress)
        rough, _ = short._improve(guesses, _ROUGH_ROUNDS)
        return self._improve(np.vstack([rough, guesses[: len(guesses) // 2 - 1]]), _MOST_ROUNDS)

    def _improve(self, guesses: Array, rounds: int) -> tuple[Array, bool]:
        """Each round fits the parameters, and then the starts and the noise."""
        shares = guesses[position_error(self._windows, self._model.run(self._windows, guesses)).argmin()]
        self._steps = 0.005 * self.scale.slopes(shares) * np.clip(2 * shares, 0.02, 1)
        self._settle(shares)
        pull, middle = np.full(self._count, np.sqrt(_PULL * self.size)), np.full(self._count, 0.5)
        for done in range(rounds):
            shares, noise = self.descend(shares, (0, 1), middle, pull, _PASSES), self._noise
            self._starts = self._starts + self.linearized(shares).corrections
            self._adapt_steps(shares)
            self._passes.clear()
            self._settle(shares)
            if done and (self._noise > 0.95 * noise).all():
                return shares, True
        return shares, False

    def descend(
        self, shares: Array, bounds: tuple[Array | int, ...], goal: Array, pull: Array, passes: int
    ) -> Array:
        def residuals(own: Array) -> Array:
            return np.append(self.linearized(own).residuals, pull * (own - goal))

        def jacobian(own: Array) -> Array:
            straight = self.linearized(own).jacobian.reshape(-1, self._count)
            return np.vstack([straight * self.scale.slopes(own), np.diag(pull)])

        found = least_squares(residuals, shares, jacobian, bounds, ftol=2e-3, xtol=1e-7, max_nfev=passes)
        return np.asarray(found.x)

    def linearized(self, shares: Array, *, precisely: bool = False) -> Linearization:
        """`precisely` takes steps to both sides, so that no curvature passes for information."""
        errors, slopes, of_starts = self._pass(shares, 1)
        if precisely:
            slopes = (slopes + self._pass(shares, -1)[1]) / 2
        weights = np.broadcast_to(self._trust[:, None, None] / self._noise, errors.shape)[..., None]
        rows = len(errors), -1
        both = (np.concatenate([errors[..., None], slopes], axis=-1) * weights).reshape(
            *rows, 1 + self._count
        )
        of_starts = (of_starts * weights).reshape(*rows, 2 * self._joints)
        corrections = -np.linalg.pinv(of_starts, 1e-6) @ both
        both += of_starts @ corrections
        return Linearization(both[..., 0], both[..., 1:], corrections[..., 0])

    def _settle(self, shares: Array) -> None:
        """Weigh each signal by its noise. A window that is far off, as after a knock, counts less."""
        self._trust[:] = 1
        counts = self._is_known.sum(axis=1)
        squares = (self.linearized(shares).residuals.reshape(self._is_known.shape) ** 2).sum(axis=1)
        errors = np.sqrt(squares.sum(axis=1) / counts.sum(axis=1))
        self._trust = np.minimum(1, 3 * np.quantile(errors, 0.75) / np.maximum(errors, 1e-12)) ** 2 + 1e-6
        variances = self._trust**2 @ squares / np.maximum(counts.sum(axis=0), 1)
        self._noise = np.maximum(self._noise * np.sqrt(variances), np.repeat(_LEAST_NOISE, self._joints))

    def _adapt_steps(self, shares: Array) -> None:
        """Each step should move the joints by about the noise: well above rounding, and still in a line."""
        slopes = np.sqrt((self.linearized(shares).jacobian ** 2).sum(axis=(0, 1)) / self.size)
        self._steps = np.clip(1 / np.maximum(slopes, 1e-9), 1e-6 * self.scale.slopes(shares).clip(max=1), 0.1)

    def _pass(self, shares: Array, side: int) -> tuple[Array, Array, Array]:
        """The errors, and their slopes by the parameters and by the starts."""
        if (key := shares.tobytes() + bytes([side > 0])) not in self._passes:
            count, nudges = self._count, np.repeat(_NUDGES, self._joints)
            steps, straight = side * self._steps, self.scale.straight(shares)
            steps = np.where(np.abs(straight + steps - 0.5) > 0.5, -steps, steps)
            moves = np.vstack([np.zeros(count + len(nudges)), np.diag(np.append(steps, nudges))])
            samples = self._model.run(
                self._windows,
                self.scale.shares(straight + moves[:, :count]),
                self._starts + moves[:, None, count:],
            )
            most = np.repeat(_MOST_ERROR, self._joints)
            errors = np.clip(np.where(self._is_known, samples - self._windows.samples, 0), -most, most)
            slopes = np.moveaxis(errors[1:] - errors[0], 0, -1) / np.append(steps, nudges)
            self._passes[key] = errors[0], slopes[..., :count], slopes[..., count:]
            self._progress(float(position_error(self._windows, samples[0])))
        return self._passes[key]
