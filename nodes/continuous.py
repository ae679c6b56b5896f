"""Continuous distributions. Each maps one uniform draw through its inverse CDF."""

from collections.abc import Sequence

import numpy as np

from jostle.nodes.parameters import FLOAT32_MAX, Numbers, Params
from jostle.nodes.value import (
    NAME_AND_SHARED,
    Array,
    Draw,
    Lanes,
    Span,
    ValueKind,
    Widths,
    float_tables,
    require,
    require_one_width,
    require_ordered,
    vector,
)

_BOUNDS = {"lower": Numbers(), "upper": Numbers()}
_MOMENTS = {"mean": Numbers(), "std": Numbers()}


class Uniform(ValueKind):
    """Uniform between lower and upper."""

    name = "uniform"
    parameters = _BOUNDS | NAME_AND_SHARED
    random = True
    kernel = "return at_most(mad(unit(bits), extent, lower), upper);"

    def check(self, params: Params) -> None:
        require_one_width(self, params)
        require_ordered(params)
        extent = vector(params["upper"]) - vector(params["lower"])
        require(extent <= FLOAT32_MAX, "upper - lower must fit a float32", params, "lower", "upper")

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        lower, upper = Span.of(params["lower"], params["upper"])
        return float_tables(lanes, lower=lower, extent=upper - lower, upper=upper)

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        return Span.of(params["lower"], params["upper"])

    def evaluate(self, params: Params, draw: Draw) -> Array:
        lower, upper = draw.lanes.spread(params["lower"]), draw.lanes.spread(params["upper"])
        return np.asarray(lower + draw.unit * (upper - lower))


class LogUniform(Uniform):
    """Between lower and upper, with a uniform logarithm."""

    name = "log_uniform"
    cost = 2
    kernel = "return between(two_to(mad(unit(bits), octaves, start)), lower, upper);"

    def check(self, params: Params) -> None:
        for bound in _BOUNDS:
            require(vector(params[bound]) > 0, "log-uniform bounds must be greater than 0", params, bound)
            inside = np.abs(np.log10(vector(params[bound]))) <= 37
            require(inside, "log-uniform bounds must lie between 1e-37 and 1e37", params, bound)
        super().check(params)

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        lower, upper = Span.of(params["lower"], params["upper"])
        return float_tables(
            lanes, start=np.log2(lower), octaves=np.log2(upper / lower), lower=lower, upper=upper
        )

    def evaluate(self, params: Params, draw: Draw) -> Array:
        lower, upper = draw.lanes.spread(params["lower"]), draw.lanes.spread(params["upper"])
        return np.asarray(lower * (upper / lower) ** draw.unit)


class Normal(ValueKind):
    """Normal, by its mean and standard deviation."""

    name = "normal"
    parameters = _MOMENTS | NAME_AND_SHARED
    random = True
    cost = 3
    kernel = "return mad(standard_normal(bits), deviation, mean);"

    def check(self, params: Params) -> None:
        require_one_width(self, params)
        require(vector(params["std"]) >= 0, "std must not be negative", params, "std")

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        return float_tables(lanes, mean=params["mean"], deviation=params["std"])

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        mean, std = vector(params["mean"]), vector(params["std"])
        reach = np.where(std > 0, np.inf, 0) if tails else 2 * std
        return Span.of(mean - reach, mean + reach)

    def evaluate(self, params: Params, draw: Draw) -> Array:
        from scipy.special import ndtri

        spread = draw.lanes.spread
        return np.asarray(spread(params["mean"]) + spread(params["std"]) * ndtri(draw.unit))


class TruncatedNormal(Normal):
    """A normal restricted to the range from lower to upper. No value piles up on a bound."""

    name = "truncated_normal"
    parameters = _MOMENTS | _BOUNDS | NAME_AND_SHARED
    cost = 6
    kernel = """const double p = start + mass * ((double(bits) + 0.5) * 0x1p-32);
return between(mad(normal_quantile(p), deviation, mean), lower, upper);"""

    def check(self, params: Params) -> None:
        super().check(params)
        require_ordered(params)
        mean = vector(params["mean"])
        distance = np.maximum(vector(params["lower"]) - mean, mean - vector(params["upper"]))
        # Farther out, the probability of the range no longer fits a float32.
        near = distance <= 10 * vector(params["std"])
        require(near, "the range must come within 10 std of the mean", params, *_MOMENTS, *_BOUNDS)

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        start, mass, deviation = self._window(params, lanes)
        return {
            "start": start,
            "mass": mass,
            "deviation": deviation.astype(np.float32),
            **float_tables(lanes, mean=params["mean"], lower=params["lower"], upper=params["upper"]),
        }

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        return Span.of(params["lower"], params["upper"])

    def evaluate(self, params: Params, draw: Draw) -> Array:
        from scipy.special import ndtri

        start, mass, deviation = self._window(params, draw.lanes)
        return np.asarray(draw.lanes.spread(params["mean"]) + deviation * ndtri(start + mass * draw.unit))

    def _window(self, params: Params, lanes: Lanes) -> tuple[Array, Array, Array]:
        """Where the range starts in the CDF, its probability, and the signed std."""
        from scipy.special import ndtr

        mean, std, lower, upper = (lanes.spread(params[name]) for name in (*_MOMENTS, *_BOUNDS))
        scores = np.stack([lower - mean, upper - mean]) / np.where(std > 0, std, np.inf)
        # Probabilities near 0 keep their digits and those near 1 do not, so upper tails are mirrored.
        sign = np.where(scores.sum(axis=0) > 0, -1.0, 1.0)
        start, end = np.sort(ndtr(scores * sign), axis=0)
        return start, end - start, std * sign


class UniformOrientation(ValueKind):
    """Extrinsic XYZ Euler angles of a rotation that is uniform over all rotations."""

    name = "uniform_orientation"
    parameters = NAME_AND_SHARED
    random = True
    kernel = """const float x = mad(unit(bits), 2.f, -1.f);
const float pitch = arcsine(x);
return axis == 1 ? pitch : x * 3.14159265f;"""

    def widths(self, params: Params, operands: Sequence[Widths]) -> Widths:
        return frozenset({3})

    def draw_index(self, params: Params, lanes: Lanes) -> Array:
        return lanes.elements % 3 if params["shared"] else lanes.elements

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        return {"axis": (lanes.elements % 3).astype(np.uint32)}

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        reach = np.array([np.pi, np.pi / 2, np.pi])
        return Span(-reach, reach)

    def evaluate(self, params: Params, draw: Draw) -> Array:
        x = 2 * draw.unit - 1
        return np.asarray(np.where(draw.lanes.elements % 3 == 1, np.arcsin(x), np.pi * x))
