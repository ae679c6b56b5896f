"""The stages by which a write works on one tile.

The elements of a tile's envs lie end to end, so that vectors are full whatever the attribute's width. A
write gathers its rows, computes all lanes in one vector loop and scatters the results. Where the rows lie
end to end in an array too, the loop works on that array in place. Only the loop depends on the distribution
and only the other stages on the width, so a graph compiles few functions.
"""

import math

import numpy as np

from jostle.runtime.arrays.memory import aligned_copy, round_up
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.codegen.cpu.gates import DueEnvs
from jostle.runtime.lower.addresses import (
    bind_bases,
    bind_records,
    load_current,
    locate,
    mark_changed,
    store,
    store_encoded,
    target_index,
)
from jostle.runtime.lower.expression import WriteExpression
from jostle.runtime.lower.kernel_functions import Pass, block
from jostle.runtime.views.field import Field

GROUP = 64
"""The lanes that a loop computes at a time."""
SLACK = 16
"""The spare lanes after each of a tile's own arrays."""
_RUN_LANES, MOST_LANES = 1536, 1856
"""A tile is long enough to hide its stages' start-up, and short enough to keep its keys in the cache."""
_SCATTERED_LANES = 384
"""Where each env has its own bases to fetch, a shorter tile overlaps more of that with the work."""
_PREFETCHED_WIDTH = 64
"""The processor finds longer rows by itself."""
_BEFORE_LOOP = """float *results = tile.results, *last_group = tile.result_scratch;
const uint64_t room = results == last_group ? ~0ull : tile.lanes;  // a user's array has no lanes to spare"""
_AFTER_LOOP = """if (results != last_group)
    VECTORS for (uint64_t i = 0; i < room % GROUP; ++i) results[room - room % GROUP + i] = last_group[i];"""
_EACH_ELEMENT = "for (int j = 0; j < WIDTH; ++j)"
_ROW_BYTES = "WIDTH * sizeof(float)"


def run_rows(width: int) -> int:
    unpadded = math.lcm(width, GROUP)
    lanes = unpadded * max(1, _RUN_LANES // unpadded)
    return max(1, min(lanes, MOST_LANES) // width)


def scattered_rows(width: int, reads_own_bases: bool) -> int:
    return max(1, _SCATTERED_LANES // width) if reads_own_bases else run_rows(width)


def tile_lanes(width: int) -> int:
    return round_up(run_rows(width) * width, GROUP)


def table_lanes(width: int) -> int:
    """After so many lanes, a group begins with the first element again."""
    return min(math.lcm(width, GROUP), tile_lanes(width))


def lower_broadcast(due: DueEnvs, width: int, columns: list[str]) -> Pass:
    """Gives each lane its env's entry of some columns, for all the writes of a job."""
    step = Pass("spread", f"hand the keys to each of {width} elements")
    for name in columns:
        step.reads[name] = due.columns.setdefault(name, np.zeros(len(due.envs), dtype=np.uint32))
    fills = [f"fill_rows(tile.{name}, {name} + tile.first, tile.count, WIDTH);" for name in columns]
    return _with_body(step, width, fills)


def lower_loop(write: BoundWrite, expression: WriteExpression) -> Pass:
    spec, width = write.spec, write.field.width
    label = f"{spec.when}: {spec.operation} {spec.id}, width {width}"
    step = Pass("write", label, {"period": table_lanes(width)}, helpers=expression.helpers)
    group = []
    for name, table in expression.tables.items():
        if name in expression.lookups:
            step.reads[name] = table
        else:
            # Most parameters are one number. Reading the same group again and again spares the cache.
            varies = not (table.reshape(-1, GROUP) == table[:GROUP]).all()
            step.reads |= {f"{name}_table": table, f"{name}_mask": 2**64 - 1 if varies else 0}
            group.append(f"const auto* {name} = {name}_table + (phase & {name}_mask);")

    inputs = sorted(expression.columns) + ["base"] * write.has_base + ["origin"] * (write.origins is not None)
    lane = [f"const auto {name} = {name}_lanes[first + i];" for name in inputs]
    lane += [*expression.lines, "group[i] = result;"]
    group += [
        "float* group = first + GROUP <= room ? results + first : last_group;",
        block("LANES for (int i = 0; i < GROUP; ++i)", lane),
        "phase = phase + GROUP < period ? phase + GROUP : 0;",
    ]
    head = "SERIAL for (uint64_t first = 0, phase = 0, lanes = tile.lanes; first < lanes; first += GROUP)"
    pointers = [f"const auto* {name}_lanes = tile.{name};" for name in inputs]
    step.body = "\n".join([*pointers, _BEFORE_LOOP, block(head, group), _AFTER_LOOP])
    return step


def lower_prefetch(write: BoundWrite, target: Target) -> Pass | None:
    """Scattered rows miss the cache. Asking for the next tile's now hides the wait behind this one."""
    field, step = write.field, Pass("prefetch", f"ask for the rows of {write.spec.id}")
    if not field.cells.is_copyable or field.width > _PREFETCHED_WIDTH:
        return None
    asks = [f"prefetch(&{locate(step, 'live', field.cells, '0', written=False)}, WIDTH);"]
    if write.reads_base:
        bind_bases(step, write, target)
        step.reads["has_common_base"] = int(target.common_base(write) is not None)
        asks.insert(0, f"if (!has_common_base) prefetch(bases + row * {target.width}, WIDTH);")
    head = "SERIAL for (int r = tile.is_first ? 0 : tile.count; r < tile.count + tile.ahead; ++r)"
    return _with_body(
        step,
        field.width,
        ["if (tile.in_a_run) return;", block(head, ["const int64_t row = tile.rows[r];", *asks])],
    )


def lower_gather(write: BoundWrite, target: Target) -> Pass:
    """Points the tile at the write's bases and origins, and at the place for its results."""
    field, step = write.field, Pass("gather", f"read what {write.spec.id} works on")
    lines = ["tile.results = tile.result_scratch;"]
    if field.encoding is None and field.cells.is_copyable and field.cells.stride is not None:
        live = locate(step, "live", field.cells, "0", written=True)
        in_place = ["const int64_t row = tile.rows[0];", f"tile.results = &{live};"]
        lines.append(block("if (tile.in_a_run && live_stride == WIDTH)", in_place))
    if write.reads_base:
        bind_bases(step, write, target)
        if target.is_whole(field):
            own = _gather_rows("base", "bases")
        else:
            copy = f"tile.base_scratch[r * WIDTH + j] = bases[{target_index(step, field, target, 'j')}];"
            own = ["tile.base = tile.base_scratch;", *_each_row(f"{_EACH_ELEMENT} {copy}")]
        common = target.common_base(write)
        step.reads["has_common_base"] = int(common is not None)
        step.reads["common_base"] = aligned_copy(
            np.resize(np.float32(0) if common is None else common, tile_lanes(field.width))
        )
        lines += ["tile.base = common_base;", block("if (!has_common_base)", own)]
    if write.reads_current:
        lines += _gather_current(step, field)
    if write.origins is not None:
        step.reads["origins"] = write.origins
        lines += _gather_rows("origin", "origins")
    return _with_body(step, field.width, lines)


def lower_scatter(write: BoundWrite, target: Target) -> Pass:
    field, step = write.field, Pass("scatter", f"store {write.spec.id}")
    if field.encoding:
        size = field.attribute.item
        encode = store_encoded(step, write, f"results + r * WIDTH + item * {size}")
        lines = _each_row(block(f"SERIAL for (int item = 0; item < WIDTH / {size}; ++item)", encode))
    else:
        if field.cells.is_copyable:
            row = _store_row(locate(step, "live", field.cells, "0", written=True), dense=True)
        else:
            row = f"{_EACH_ELEMENT} {store(step, 'live', field.cells, 'j', 'results[r * WIDTH + j]')}"
        lines = [block("if (results == tile.result_scratch)", _each_row(row))]
    whole = target.is_whole(field)
    for name in bind_records(step, write, target):
        copy = _each_row(
            _store_row(f"{name}[{target_index(step, field, target, '0' if whole else 'j')}]", whole)
        )
        if name == "kept_written":
            step.reads["recording"], copy = target.recording, [block("if (*recording)", copy)]
        lines += copy
    lines += _each_row(*mark_changed(step, field))
    return _with_body(step, field.width, ["float* results = tile.results;", *lines])


def _with_body(step: Pass, width: int, lines: list[str]) -> Pass:
    step.body = "\n".join([f"constexpr int WIDTH = {width};", *lines])
    return step


def _each_row(*lines: str) -> list[str]:
    head = "SERIAL for (int r = 0, count = tile.count; r < count; ++r)"
    return [block(head, ["const int64_t row = tile.rows[r];", *lines])] if lines else []


def _gather_rows(name: str, source: str) -> list[str]:
    copy = f"__builtin_memcpy(tile.{name}_scratch + r * WIDTH, {source} + row * WIDTH, {_ROW_BYTES});"
    return [
        f"tile.{name} = tile.is_full ? {source} + int64_t(tile.rows[0]) * WIDTH : tile.{name}_scratch;",
        block("if (!tile.is_full)", _each_row(copy)),
    ]


def _gather_current(step: Pass, field: Field) -> list[str]:
    if field.encoding:
        size = field.attribute.item
        load = load_current(step, field, f"tile.base_scratch + r * WIDTH + item * {size}")
        copy = block(f"SERIAL for (int item = 0; item < WIDTH / {size}; ++item)", load)
    else:
        live = locate(step, "live", field.cells, "j", written=True)
        copy = f"{_EACH_ELEMENT} tile.base_scratch[r * WIDTH + j] = {live};"
    gather = ["tile.base = tile.base_scratch;", *_each_row(copy)]
    return [
        "tile.base = tile.results;",
        block("if (tile.results == tile.result_scratch || !tile.is_full)", gather),
    ]


def _store_row(place: str, dense: bool) -> str:
    """`place` is the row's first element if it is dense, and else element `j`."""
    if dense:
        return f"__builtin_memcpy(&{place}, results + r * WIDTH, {_ROW_BYTES});"
    return f"{_EACH_ELEMENT} {place} = results[r * WIDTH + j];"
