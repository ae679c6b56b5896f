"""Lowers the value and the operation of a write to straight-line C, and its parameters to tables."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from jostle.graph.node import Distribution, Node
from jostle.graph.shapes import Shapes
from jostle.graph.streams import Streams
from jostle.nodes.control import Phase
from jostle.nodes.parameters import EPISODE
from jostle.nodes.value import Array
from jostle.nodes.write import BUCKET_KERNEL, OPERATIONS, bucket_tables
from jostle.runtime.arrays.memory import aligned_copy
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.lower.kernel_functions import C_TYPES, block
from jostle.runtime.lower.random_bits import element_salts

_Place = tuple[Distribution, tuple[tuple[Distribution, int], ...], bool]
"""A node, the parts of the nodes above it that rearrange its elements, and whether it is per episode."""


_INDEXED_BITS = """// The bits that `element_salts` and `random_bits` give to a draw index.
INLINE uint32_t indexed_bits(uint32_t key_low, uint32_t key_high, uint64_t stream, uint64_t index) {
    const uint64_t salt = mix64(stream + index * 0x9e3779b97f4a7c15ull);
    return random_bits(key_low, key_high, uint32_t(salt), uint32_t(salt >> 32));
}
#define BITS(index) indexed_bits(key_low, key_high, *stream, index)"""


class DrawContext(NamedTuple):
    streams: Streams
    live_tables: Mapping[Node[Any], Mapping[str, Array]]
    """For schedules and adaptive distributions, tables that change as the randomizer runs."""
    failures: Mapping[str, Array] = MappingProxyType({})
    """For nodes with a whole kernel: the counters of each env's `failures`, and whether any `has_failed`."""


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
        self.whole_lines: list[str] = []
        """They must come first, once for each `env`. They write the `counters`."""
        self.counters: dict[str, Array] = {}
        self.columns: set[str] = set()
        self.cost = 0
        """Of a lane, in uniform draws."""
        self._width = bound.width
        self._when, self._context, self._shapes, self._lanes = write.when, context, shapes, lanes
        self._results: dict[_Place, str] = {}

        sample = self._lower((write.value, (), False), bound.elements)
        if count := write.params["num_buckets"]:
            tables = bucket_tables(bound.spread(shapes.span(write.value, tails=False)), count)
            sample = self._call("snap_to_buckets", BUCKET_KERNEL, {"float sample": sample}, tables)
        result = OPERATIONS[write.operation].kernel
        factors = ["as_float(strength)"] if bound.has_strength else []
        self.columns |= {"strength"} if factors else set()
        if write.schedule:
            level = context.live_tables[write.schedule]["level"]
            if write.phase is Phase.STARTUP:  # a replay starts up in a later step, and must get the same
                level = np.array([write.schedule.kind.level(write.schedule.params, 0)], np.float32)
            factors.append(f"*{self._table('level', level, whole=True)}")
        if factors:
            result = OPERATIONS[write.operation].ramped_kernel
            product = " * ".join(factors)
            product = f"{product} < .5f ? 0.f : 1.f" if bound.field.attribute.is_id else product
            self.lines.append(f"const float level = {product};")
        if bound.origins is not None:
            result = f"{result.replace('base', '(base - origin)')} + origin"
        if math.isfinite(bound.field.attribute.minimum):
            result = f"at_least({result}, {self._table('minimum', bound.minimum)})"
        self.lines += [f"const float sample = {sample};", f"const float result = {result};"]

    def _lower(self, place: _Place, elements: Array) -> str:
        if place in self._results:
            return self._results[place]
        node, above, per_episode = place
        kind, lanes = node.kind, self._shapes.lanes(node, elements)
        name, operand_names, body = kind.function(len(node.operands))
        arguments = {}
        for index, part in enumerate(kind.operand_elements(node.params, lanes)):
            below = above if part is elements else (*above, (node, index))
            operand = node.operands[index], below, per_episode or kind.holds_for_episode
            arguments[f"float {operand_names[index]}"] = self._lower(operand, part)
        key = ("pick", "pick_high") if per_episode else ("key_low", "key_high")
        if kind.random:
            self.columns.update(key)
            self.cost += kind.cost
            stream = self._context.streams[EPISODE if per_episode else self._when, node]
        if kind.whole_kernel:
            arguments["const float* whole"] = self._lower_whole(node, stream, ", ".join(key))
        elif kind.random:
            low, high = element_salts(stream, kind.draw_index(node.params, lanes))
            salts = f"{self._table('salt_low', low)}, {self._table('salt_high', high)}"
            arguments["uint32_t bits"] = f"random_bits({', '.join(key)}, {salts})"
        if kind.follows_turn:
            arguments["uint32_t turn"] = "episode_turn" if per_episode else "turn"
            self.columns.add(arguments["uint32_t turn"])
        if kind.adapts:
            self.columns.add("pick")
            arguments["uint32_t pick"] = "pick"
        live = self._context.live_tables.get(node, {})
        tables = {**kind.tables(node.params, lanes), **live}
        self._results[place] = self._call(f"node_{name}", body, arguments, tables, [*kind.lookups, *live])
        return self._results[place]

    def _lower_whole(self, node: Distribution, stream: int, key: str) -> str:
        tables = {
            "stream": np.array([stream], np.uint64).view(np.int64),
            **node.kind.whole_tables(node.params),
        }
        declared = ", ".join(f"const {C_TYPES[table.dtype]}* {name}" for name, table in tables.items())
        name, whole = f"whole_{node.kind.name}", f"whole{len(self.lines)}"
        head = f"INLINE bool {name}(float* whole, int count, uint32_t key_low, uint32_t key_high, {declared})"
        self.helpers |= {"indexed_bits": _INDEXED_BITS, name: block(head, [node.kind.whole_kernel])}
        given = ", ".join(self._table(own, table, whole=True) for own, table in tables.items())
        self.counters |= self._context.failures
        self.whole_lines += [
            f"float {whole}[{self._width}];",
            f"if (!{name}({whole}, {self._width}, {key}, {given})) ++failures[env], *has_failed = 1;",
        ]
        return whole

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
