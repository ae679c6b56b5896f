"""Distributions that users define."""

import keyword
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, show
from jostle.nodes.parameters import Numbers, Params
from jostle.nodes.value import (
    NAME_AND_SHARED,
    Array,
    Draw,
    Lanes,
    Span,
    ValueKind,
    float_tables,
    require_one_width,
    vector,
)

_IDENTIFIER = re.compile(r"[a-z][a-z0-9_]*")
_RESERVED = ("id", "kind", "inputs", "u", "bits", *NAME_AND_SHARED)
_TWO_STD = 0.02275013194817921
"""The probability beyond two standard deviations of a normal, on one side."""


class CustomDistribution(ValueKind):
    """A distribution that a user registered, given by its inverse CDF."""

    random = True

    def __init__(
        self,
        name: str,
        parameters: Sequence[str],
        kernel: str,
        numpy: Callable[..., Any],
        check: Callable[..., None] | None,
    ) -> None:
        if isinstance(parameters, str) or not isinstance(kernel, str) or not callable(numpy):
            raise JostleTypeError("parameters must be a list of names, kernel a string and numpy a function")
        for identifier in (name, *parameters):
            if not isinstance(identifier, str) or not _IDENTIFIER.fullmatch(identifier):
                raise JostleError(f"{show(identifier)} must be a lower-case identifier, such as 'half_width'")
        for index, parameter in enumerate(parameters):
            if parameter in (*_RESERVED, *keyword.kwlist, *parameters[:index]):
                raise JostleError(f"the parameter name {parameter!r} is repeated or reserved")
        self.name, self._own, self._quantile, self._check = name, tuple(parameters), numpy, check
        self.parameters = {parameter: Numbers() for parameter in parameters} | NAME_AND_SHARED
        self.kernel = f"const float u = open_unit(bits);\nreturn {kernel};"

    def check(self, params: Params) -> None:
        require_one_width(self, params)
        if self._check is not None:
            try:
                self._check(**self._vectors(params))
            except ValueError as error:
                raise JostleError(str(error)) from error

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        return float_tables(lanes, **self._vectors(params))

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        vectors = self._vectors(params)
        with np.errstate(all="ignore"):
            ends, usual = (
                Span.around([vector(self._quantile(vector(u), **vectors)) for u in (margin, 1 - margin)])
                for margin in (0.0, _TWO_STD)
            )
        if not tails:
            ends = Span(*np.where(np.isfinite(ends), ends, usual))
        return ends.repeated(max(self.widths(params, ()), default=1))

    def evaluate(self, params: Params, draw: Draw) -> Array:
        spread = {name: draw.lanes.spread(params[name]) for name in self._own}
        return np.asarray(self._quantile(((draw.bits >> 9) + 0.5) / 2**23, **spread))

    def _vectors(self, params: Params) -> dict[str, Array]:
        return {name: vector(params[name]) for name in self._own}
