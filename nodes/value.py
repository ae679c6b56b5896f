"""The contract of a node that gives numbers: a distribution, a constant or a math node."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jostle.errors import JostleError
from jostle.nodes.kind import Kind, PortType
from jostle.nodes.parameters import Flag, Numbers, Params, Text

Array = NDArray[Any]
Widths = frozenset[int]
"""The lengths of the vectors in an expression. Empty for a scalar, which fits any attribute."""

NAME_AND_SHARED = {"name": Text(default=None), "shared": Flag(default=False)}


class Span(NamedTuple):
    """The lowest and highest value of each element. A short span repeats over a longer attribute."""

    low: Array
    high: Array

    @classmethod
    def of(cls, low: Any, high: Any) -> "Span":
        return cls(*np.broadcast_arrays(vector(low), vector(high)))

    @classmethod
    def around(cls, candidates: Sequence[Array]) -> "Span":
        stacked = np.stack(np.broadcast_arrays(*candidates))
        return cls(np.fmin.reduce(stacked), np.fmax.reduce(stacked))

    def repeated(self, width: int) -> "Span":
        return Span(np.resize(self.low, width), np.resize(self.high, width))


@dataclass(frozen=True)
class Lanes:
    """Which element of a node's output each of an attribute's elements takes."""

    elements: Array
    operand_widths: tuple[int, ...]

    def spread(self, values: Any) -> Array:
        """A scalar or vector parameter, as one number per lane."""
        numbers = vector(values)
        return np.asarray(numbers[self.elements % len(numbers)])


@dataclass(frozen=True)
class Draw:
    """What the NumPy meaning of a node works on. Arrays have a row per env."""

    lanes: Lanes
    bits: Array
    turn: Array
    operands: Sequence[Array]
    ranges: Array | None = None
    """For a node that adapts, each env's lower and upper bound. They are equal where it is pinned."""
    more_bits: Callable[[Array], Array] | None = None
    """For a node with a `whole_kernel`, the bits of any draw indices."""

    @property
    def unit(self) -> Array:
        """Uniform over (0, 1)."""
        return (self.bits + 0.5) / 2**32


class ValueKind(Kind, ABC):
    """A value node, with one meaning written twice: as C in `kernel`, and as NumPy in `evaluate`.

    `kernel` is the body of a function that returns one element as a float. It sees its operands by port
    name, its `tables` by key, 32 random `bits` if `random`, and the gate's `turn` if `follows_turn`.
    It may call the helpers in runtime/codegen/prelude.h.
    """

    output = PortType.VALUE
    kernel: str
    random = False
    cost = 1
    """How many uniform draws take as long as one of its own. It only decides how many threads are used."""
    follows_turn = False
    adapts = False
    """Whether the kernel sees the randomizer's `bounds` and `windows`, and the episode's `pick`."""
    holds_for_episode = False
    """Whether the nodes that feed it draw once per episode."""
    whole_kernel = ""
    """For a node whose elements depend on each other: C that fills the `count` floats of `whole`, which
    `kernel` then sees. It has its `whole_tables` and `BITS(index)`, and returns whether it succeeded."""
    lookups: tuple[str, ...] = ()
    """The tables that the kernel sees whole, as pointers. Of the others it sees its lane's entry."""

    def function(self, operand_count: int) -> tuple[str, list[str], str]:
        """The C function's name, the names of its operands, and its body."""
        return self.name, list(self.inputs), self.kernel

    def widths(self, params: Params, operands: Sequence[Widths]) -> Widths:
        return frozenset(vector_widths(self, params).values()).union(*operands)

    def operand_elements(self, params: Params, lanes: Lanes) -> list[Array]:
        return [lanes.elements] * len(lanes.operand_widths)

    def draw_index(self, params: Params, lanes: Lanes) -> Array:
        """Lanes with the same index get the same random bits."""
        return np.zeros_like(lanes.elements) if params["shared"] else lanes.elements

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        """Kernel data. Keys and dtypes must not depend on `params`, or a new value would recompile."""
        return {}

    def whole_tables(self, params: Params) -> dict[str, Array]:
        return {}

    def check_width(self, params: Params, width: int) -> None:
        """Raise if it cannot give so many elements."""

    def check_operands(self, operands: Sequence[Span]) -> None:
        """Raise where the usual range of an operand would give no finite result."""

    @abstractmethod
    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        """The range of the output: all of it with `tails`, else the usual one (2 std of a normal)."""

    @abstractmethod
    def evaluate(self, params: Params, draw: Draw) -> Array: ...


def vector(values: Any) -> Array:
    return np.atleast_1d(np.asarray(values, dtype=np.float64))


def float_tables(lanes: Lanes, **values: Any) -> dict[str, Array]:
    return {name: lanes.spread(value).astype(np.float32) for name, value in values.items()}


def vector_widths(kind: Kind, params: Params) -> dict[str, int]:
    return {
        name: len(params[name])
        for name, parameter in kind.parameters.items()
        if isinstance(parameter, Numbers) and isinstance(params[name], tuple)
    }


def require_one_width(kind: Kind, params: Params) -> None:
    widths = vector_widths(kind, params)
    if len(set(widths.values())) > 1:
        listed = " and ".join(f"{name} has {width}" for name, width in widths.items())
        raise JostleError(f"the parameters must have the same width, but {listed} values")


def require(holds: Array, rule: str, params: Params, *names: str) -> None:
    """Raise for the first element that breaks a rule, showing the named parameters there."""
    if not holds.all():
        at = int(np.argmin(holds))
        got = ", ".join(f"{name}={np.resize(params[name], at + 1)[at]:.9g}" for name in names)
        raise JostleError(f"{rule}, got {got}" + (f" at element {at}" if holds.size > 1 else ""))


def require_ordered(params: Params) -> None:
    ordered = vector(params["lower"]) <= vector(params["upper"])
    require(ordered, "the bounds are reversed: lower must not exceed upper", params, "lower", "upper")
