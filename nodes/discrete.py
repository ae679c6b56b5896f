"""Distributions over a list of numbers or of vectors."""

from collections.abc import Sequence

import numpy as np

from jostle.errors import JostleError, show
from jostle.nodes.parameters import Items, Numbers, Params
from jostle.nodes.value import NAME_AND_SHARED, Array, Draw, Lanes, Span, ValueKind, Widths


class _ListKind(ValueKind):
    listed: str
    """The parameter that holds the list."""

    def rows(self, params: Params) -> Array:
        items = params[self.listed]
        return np.array(items).reshape(len(items), -1)

    def widths(self, params: Params, operands: Sequence[Widths]) -> Widths:
        first = params[self.listed][0]
        return frozenset({len(first)} if isinstance(first, tuple) else ())

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        rows = self.rows(params)
        count, width = rows.shape
        return {
            "values": rows.T.astype(np.float32).ravel(),
            "column": (lanes.elements % width * count).astype(np.uint32),
            "count": np.full(lanes.elements.shape, count, dtype=np.uint32),
        }

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        return Span.around(list(self.rows(params)))

    def pick(self, params: Params, lanes: Lanes, index: Array) -> Array:
        rows = self.rows(params)
        return np.asarray(rows[index, lanes.elements % rows.shape[1]])


class Choice(_ListKind):
    """One of the choices, with equal or given weights. A vector is chosen whole."""

    name = "choice"
    listed = "choices"
    parameters = {"choices": Items(), "weights": Numbers(default=None)} | NAME_AND_SHARED
    random = True
    lookups = ("values", "keep", "alias")
    kernel = """const uint64_t scaled = uint64_t(bits) * count;
const uint32_t slot = uint32_t(scaled >> 32), other = alias[slot];
return values[column + (uint32_t(scaled) < keep[slot] ? slot : other)];"""

    def check(self, params: Params) -> None:
        weights, count = params["weights"], len(params["choices"])
        if weights is None:
            return
        if not isinstance(weights, tuple) or len(weights) != count:
            raise JostleError(
                f"weights must list one number for each of {count} choices, got {show(weights)}"
            )
        if min(weights) < 0 or max(weights) == 0:
            raise JostleError(f"weights must not be negative or all zero, got {show(weights)}")

    def draw_index(self, params: Params, lanes: Lanes) -> Array:
        return super().draw_index(params, lanes) // max(self.widths(params, ()), default=1)

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        keep, alias = self._alias_table(params)
        return super().tables(params, lanes) | {"keep": keep, "alias": alias}

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        return Span.around(list(self.rows(params)[self._weights(params) > 0]))

    def evaluate(self, params: Params, draw: Draw) -> Array:
        keep, alias = self._alias_table(params)
        slot, rest = np.divmod(draw.bits.astype(np.int64) * len(keep), 2**32)
        return self.pick(params, draw.lanes, np.where(rest < keep[slot], slot, alias[slot]))

    def _weights(self, params: Params) -> Array:
        return np.array(params["weights"] or [1.0] * len(params["choices"]))

    def _alias_table(self, params: Params) -> tuple[Array, Array]:
        """Walker's alias method: a slot keeps a share of its draws and hands the rest to one other."""
        weights = self._weights(params)
        share = weights / weights.sum() * len(weights)
        alias = np.arange(len(weights), dtype=np.uint32)
        light, heavy = list(np.flatnonzero(share < 1)), list(np.flatnonzero(share >= 1))
        while light and heavy:
            slot = light.pop()
            alias[slot] = heavy[-1]
            share[heavy[-1]] -= 1 - share[slot]
            if share[heavy[-1]] < 1:
                light.append(heavy.pop())
        return np.clip(share * 2**32, 0, 2**32 - 1).astype(np.uint32), alias


class SequenceKind(_ListKind):
    """The items in turn, one per firing of the gate, starting over after the last."""

    name = "sequence"
    listed = "items"
    parameters = {"items": Items()} | NAME_AND_SHARED
    follows_turn = True
    lookups = ("values",)
    kernel = "return values[column + turn % count];"

    def evaluate(self, params: Params, draw: Draw) -> Array:
        return self.pick(params, draw.lanes, draw.turn % len(params["items"]))
