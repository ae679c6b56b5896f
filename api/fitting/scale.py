"""A share of a log-uniform range is no share of its width, and the physics is linear only in that."""

import numpy as np

from jostle.nodes.value import Array


class Scale:
    """`ratios` has each parameter's high end over its low end if its range is logarithmic, and else 1."""

    def __init__(self, ratios: Array) -> None:
        self.count, self._logs = len(ratios), np.maximum(np.log(ratios), 1e-12)

    def straight(self, shares: Array) -> Array:
        return np.asarray(np.expm1(self._logs * shares) / np.expm1(self._logs))

    def shares(self, straight: Array) -> Array:
        return np.asarray(np.log1p(np.clip(straight, 0, 1) * np.expm1(self._logs)) / self._logs)

    def slopes(self, shares: Array) -> Array:
        """Of `straight`."""
        return np.asarray(self._logs * np.exp(self._logs * shares) / np.expm1(self._logs))
