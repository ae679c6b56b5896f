"""Lowers the value and the operation of a write to straight-line C, and its parameters to tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jostle.graph.node import Distribution, Node
from jostle.graph.shapes import Shapes
from jostle.graph.streams import Streams
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.nodes.write import BUCKET_KERNEL, OPERATIONS, bucket_tables
from jostle.runtime.arrays.memory import aligned_copy
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.lower.kernel_functions import C_TYPES, block
from jostle.runtime.lower.random_bits import element_salts

_Place = tuple[Distribution, tuple[tuple[Distribution, int], ...]]
"""A node, and the parts of the nodes above it through which its elements are rearranged."""


class DrawContext(NamedTuple):
    streams: Streams
    live_tables: Mapping[Node[Any], Mapping[str, Array]]
    """For schedules and adaptive distributions, tables that change as the randomizer runs."""


class WriteExpression:
    """`lines` compute the `result` of lane `i`. The write's elements repeat over the lanes.

    They see the `base` if the write has one, the `origin` if it has any, and the env's `columns`, which an
    EnvSet defines.
    """

    def __init__(self, bound: BoundWrite, context: DrawContext, shapes: Shapes, lanes: int) -> None:
        write = bound.spec
        self.tables: dict[str, Array] = {}
        self.lookups: set[str] = set()
        """The tables that are seen whole. The others have an entry per lane."""
        self.helpers: dict[str, str] = {}
        self.lines: list[str] = []
        self.columns: set[str] = set()
        self._when, self._context, self._shapes, self._lanes = write.when, context, shapes, lanes
        self._results: dict[_Place, str] = {}

        sample = self._lower((write.value, ()), bound.elements)
        if count := write.params["num_buckets"]:
            tables = bucket_tables(bound.spread(shapes.span(write.value, tails=False)), count)
            sample = self._call("snap_to_buckets", BUCKET_KERNEL, {"float sample": sample}, tables)
        result = OPERATIONS[write.operation].kernel
        if write.schedule:
            result = OPERATIONS[write.operation].ramped_kernel
            level = context.live_tables[write.schedule]["level"]
            if write.phase is Phase.STARTUP:  # a replay starts up in a later step, and must get the same
                level = np.array([write.schedule.kind.level(write.schedule.params, 0)], np.float32)
            self.lines.append(f"const float level = *{self._table('level', level, whole=True)};")
        if bound.origins is not None:
            result = f"{result.replace('base', '(base - origin)')} + origin"
        if math.isfinite(bound.field.attribute.minimum):
            result = f"at_least({result}, {self._table('minimum', bound.minimum)})"
        self.lines += [f"const float sample = {sample};", f"const float result = {result};"]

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
            self.columns |= {"key_low", "key_high"}
            low, high = element_salts(
                self._context.streams[self._when, node], kind.draw_index(node.params, lanes)
            )
            salts = f"{self._table('salt_low', low)}, {self._table('salt_high', high)}"
            arguments["uint32_t bits"] = f"random_bits(key_low, key_high, {salts})"
        if kind.follows_turn:
            self.columns.add("turn")
            arguments["uint32_t turn"] = "turn"
        if kind.adapts:
            self.columns.add("pick")
            arguments["uint32_t pick"] = "pick"
        live = self._context.live_tables.get(node, {})
        tables = {**kind.tables(node.params, lanes), **live}
        self._results[place] = self._call(f"node_{name}", body, arguments, tables, [*kind.lookups, *live])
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
            arguments[f"{declared} {key}"] = self._table(key, table, whole)
        self.helpers[name] = block(f"INLINE float {name}({', '.join(arguments)})", [body])
        result = f"v{len(self.lines)}"
        self.lines.append(f"const float {result} = {name}({', '.join(arguments.values())});")
        return result

    def _table(self, key: str, values: Array, whole: bool = False) -> str:
        name = f"v{len(self.lines)}_{key}"
        if whole:
            self.tables[name] = values
            self.lookups.add(name)
            return name
        self.tables[name] = aligned_copy(np.resize(values, self._lanes))
        return f"{name}[i]"
