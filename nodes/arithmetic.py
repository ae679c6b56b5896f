"""Constants, and the nodes that make one value out of others."""

from collections.abc import Callable, Sequence

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.kind import Port, PortType
from jostle.nodes.parameters import Numbers, Params
from jostle.nodes.value import (
    NAME_AND_SHARED,
    Array,
    Draw,
    Lanes,
    Span,
    ValueKind,
    Widths,
    float_tables,
    require_one_width,
    require_ordered,
)

_OPERAND = Port(PortType.VALUE)
Function = Callable[[Array, Array], Array]


def span_of(function: Function, a: Span, b: Span) -> Span:
    """The range of a function that is monotonic in each argument."""
    with np.errstate(all="ignore"):
        corners = [function(x, y) for x in a for y in b]
    # Zero times an unbounded end is NaN here, and zero for every value that can be drawn.
    return Span.around([np.where(np.isnan(corner), 0, corner) for corner in corners])


class Constant(ValueKind):
    """A fixed number or vector."""

    name = "constant"
    parameters = {"value": Numbers()}
    kernel = "return value;"

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        return float_tables(lanes, value=params["value"])

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        return Span.of(params["value"], params["value"])

    def evaluate(self, params: Params, draw: Draw) -> Array:
        return draw.lanes.spread(params["value"])


class Binary(ValueKind):
    """Arithmetic on two values, element by element."""

    inputs = {"a": _OPERAND, "b": _OPERAND}

    def __init__(self, name: str, symbol: str, meaning: Function) -> None:
        self.name, self.kernel, self.meaning = name, f"return a {symbol} b;", meaning

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        width = max(len(operand.low) for operand in operands)
        return span_of(self.meaning, *(operand.repeated(width) for operand in operands))

    def evaluate(self, params: Params, draw: Draw) -> Array:
        return self.meaning(*draw.operands)


class Divide(Binary):
    """The first value divided by the second, element by element."""

    def __init__(self) -> None:
        super().__init__("divide", "/", np.divide)

    def check_operands(self, operands: Sequence[Span]) -> None:
        low, high = operands[1]
        for at in np.flatnonzero((low <= 0) & (high >= 0))[:1]:
            raise JostleError(
                f"the divisor ranges from {low[at]:g} to {high[at]:g}, which includes zero. "
                "Choose a range on one side of zero, or clip it"
            )

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        low, high = super().span(params, operands, tails)
        divisor = operands[1].repeated(len(low))
        pole = (divisor.low <= 0) & (divisor.high >= 0)
        return Span(np.where(pole, -np.inf, low), np.where(pole, np.inf, high))


class Clip(ValueKind):
    """A value held between lower and upper. Either bound may be left out."""

    name = "clip"
    parameters = {"lower": Numbers(default=None), "upper": Numbers(default=None)}
    inputs = {"value": _OPERAND}
    kernel = "return between(value, lower, upper);"

    def check(self, params: Params) -> None:
        if params["lower"] is None and params["upper"] is None:
            raise JostleError("give a lower bound, an upper bound or both")
        require_one_width(self, params)
        require_ordered(dict(zip(("lower", "upper"), self._bounds(params), strict=True)))

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        lower, upper = self._bounds(params)
        return float_tables(lanes, lower=lower, upper=upper)

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        bounds = self._bounds(params)
        width = max(len(bounds.low), len(operands[0].low))
        return Span(*(np.clip(end, *bounds.repeated(width)) for end in operands[0].repeated(width)))

    def evaluate(self, params: Params, draw: Draw) -> Array:
        return np.asarray(np.clip(draw.operands[0], *map(draw.lanes.spread, self._bounds(params))))

    def _bounds(self, params: Params) -> Span:
        lower, upper = params["lower"], params["upper"]
        return Span.of(-np.inf if lower is None else lower, np.inf if upper is None else upper)


class Blend(ValueKind):
    """The value that lies a share, from 0 to 1, of the way from lower to upper."""

    name = "blend"
    inputs = {"lower": _OPERAND, "upper": _OPERAND, "share": _OPERAND}
    kernel = """const float value = mad(share, upper - lower, lower);
return between(value, at_most(lower, upper), at_least(lower, upper));"""

    def check_operands(self, operands: Sequence[Span]) -> None:
        if operands[2].low.min() < 0 or operands[2].high.max() > 1:
            raise JostleError("the share must lie between 0 and 1")

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        width = max(len(operand.low) for operand in operands)
        return Span.around([end for operand in operands[:2] for end in operand.repeated(width)])

    def evaluate(self, params: Params, draw: Draw) -> Array:
        lower, upper, share = draw.operands
        return np.asarray(lower + share * (upper - lower))


class LogBlend(Blend):
    """The same on a logarithmic scale."""

    name = "log_blend"
    kernel = """const float low = at_least(lower, 1e-37f), high = at_least(upper, 1e-37f);
const float start = log_two(low);
const float value = two_to(between(mad(share, log_two(high) - start, start), -126.f, 126.f));
return between(value, at_most(low, high), at_least(low, high));"""

    def check_operands(self, operands: Sequence[Span]) -> None:
        super().check_operands(operands)
        if (least := min(operand.low.min() for operand in operands[:2])) <= 0:
            raise JostleError(f"log-uniform bounds must be greater than 0, and one reaches {least:g}")

    def evaluate(self, params: Params, draw: Draw) -> Array:
        lower, upper = (np.maximum(bound, 1e-37) for bound in draw.operands[:2])
        return np.asarray(lower * (upper / lower) ** draw.operands[2])


class Combine(ValueKind):
    """A vector made of its parts, end to end. A scalar part fills one element."""

    name = "combine"
    parameters = NAME_AND_SHARED
    inputs = {"parts": Port(PortType.VALUE, many=True)}

    def function(self, operand_count: int) -> tuple[str, list[str], str]:
        parts = [f"part{index}" for index in range(operand_count)]
        picks = [f"picked = part == {index} ? {name} : picked;" for index, name in enumerate(parts)]
        body = "\n".join(["float picked = part0;", *picks[1:], "return picked;"])
        return f"{self.name}_{operand_count}", parts, body

    def widths(self, params: Params, operands: Sequence[Widths]) -> Widths:
        return frozenset({sum(max(widths, default=1) for widths in operands)})

    def operand_elements(self, params: Params, lanes: Lanes) -> list[Array]:
        repeat, offset = np.divmod(lanes.elements, sum(lanes.operand_widths))
        repeat = np.zeros_like(repeat) if params["shared"] else repeat
        part, starts = self._part(lanes), np.cumsum((0, *lanes.operand_widths))
        return [
            np.where(part == index, repeat * width + offset - starts[index], 0)
            for index, width in enumerate(lanes.operand_widths)
        ]

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        return {"part": self._part(lanes).astype(np.uint32)}

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        return Span(*map(np.concatenate, zip(*operands, strict=True)))

    def evaluate(self, params: Params, draw: Draw) -> Array:
        part = self._part(draw.lanes)
        return np.select([part == index for index in range(len(draw.operands))], list(draw.operands))

    def _part(self, lanes: Lanes) -> Array:
        ends = np.cumsum(lanes.operand_widths)
        return np.asarray(np.searchsorted(ends, lanes.elements % ends[-1], side="right"))
