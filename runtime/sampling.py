"""Lowers the value of a write to straight-line C, and its parameters to tables.

Envs are sampled in tiles: the elements of several envs lie end to end, so that vectors are full
whatever the attribute's width. Each table has one entry per lane of a tile.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from jostle.graph.node import Distribution
from jostle.graph.shapes import Shapes
from jostle.graph.streams import Streams
from jostle.nodes.value import Array
from jostle.nodes.write import BUCKET_KERNEL, bucket_tables
from jostle.runtime.binding import BoundWrite
from jostle.runtime.bits import element_salts
from jostle.runtime.memory import aligned_zeros, round_up
from jostle.runtime.passes import C_TYPES, block

VECTOR, INTERLEAVE = 16, 4
STRIDE = VECTOR * INTERLEAVE
"""The lanes of one loop iteration. A hash is a long chain, so several vectors must be in flight."""
_USUAL_LANES, _MOST_LANES = 384, 1536
"""A tile is long enough to hide a loop's start-up, and short enough to keep its tables in the cache."""

_Place = tuple[Distribution, tuple[tuple[Distribution, int], ...]]
"""A node, and the parts of the nodes above it through which its elements are rearranged."""


class Sampling:
    """`lines` compute `result` for lane `i`, from `key_low[i]`, `key_high[i]` and `turn[i]`."""

    def __init__(self, bound: BoundWrite, streams: Streams, shapes: Shapes) -> None:
        write, width = bound.spec, bound.field.width
        unpadded = math.lcm(width, STRIDE)
        lanes = unpadded * max(1, _USUAL_LANES // unpadded)
        self.rows = max(1, min(lanes, _MOST_LANES) // width)
        self.lanes = round_up(self.rows * width, STRIDE)
        self.tables: dict[str, Array] = {}
        self.helpers: dict[str, str] = {}
        self.lines: list[str] = []
        self.is_random = self.follows_turn = False
        self._when, self._streams, self._shapes = write.when, streams, shapes
        self._results: dict[_Place, str] = {}

        self.result = self._lower((write.value, ()), bound.elements)
        if count := write.params["num_buckets"]:
            tables = bucket_tables(bound.spread(shapes.span(write.value, tails=False)), count)
            self.result = self._call("snap_to_buckets", BUCKET_KERNEL, {"float sample": self.result}, tables)

    def _lower(self, place: _Place, elements: Array) -> str:
        if place in self._results:
            return self._results[place]
        node, above = place
        kind, lanes = node.kind, self._shapes.lanes(node, elements)
        name, operand_names, body = kind.function(len(node.operands))
        arguments = {}
        for index, part in enumerate(kind.operand_elements(node.params, lanes)):
            below = above if part is elements else (*above, (node, index))
            arguments[f"float {operand_names[index]}"] = self._lower((node.operands[index], below), part)
        if kind.random:
            self.is_random = True
            low, high = element_salts(self._streams[self._when, node], kind.draw_index(node.params, lanes))
            salts = f"{self.table('salt_low', low)}, {self.table('salt_high', high)}"
            arguments["uint32_t bits"] = f"random_bits(key_low[i], key_high[i], {salts})"
        if kind.follows_turn:
            self.follows_turn = True
            arguments["uint32_t turn"] = "turn[i]"
        tables = kind.tables(node.params, lanes)
        self._results[place] = self._call(f"node_{name}", body, arguments, tables, kind.lookups)
        return self._results[place]

    def _call(
        self,
        name: str,
        body: str,
        arguments: dict[str, str],
        tables: Mapping[str, Array],
        lookups: Sequence[str] = (),
    ) -> str:
        for key, table in tables.items():
            whole = key in lookups
            declared = f"const {C_TYPES[table.dtype]}*" if whole else C_TYPES[table.dtype]
            arguments[f"{declared} {key}"] = self.table(key, table, whole)
        self.helpers[name] = block(f"INLINE float {name}({', '.join(arguments)})", [body])
        result = f"v{len(self.lines)}"
        self.lines.append(f"const float {result} = {name}({', '.join(arguments.values())});")
        return result

    def table(self, key: str, values: Array, whole: bool = False) -> str:
        name = f"v{len(self.lines)}_{key}"
        if whole:
            self.tables[name] = values
            return name
        self.tables[name] = aligned_zeros(self.lanes, values.dtype)
        self.tables[name][:] = np.resize(values, self.lanes)
        return f"{name}[i]"
