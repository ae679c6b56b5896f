"""The pass of one write.

For each tile of due envs: gather their rows, compute all lanes in one vector loop, scatter the results.
Where the tile's envs lie end to end in an array, the loop works on that array in place.
"""

import math

import numpy as np

from jostle.graph.shapes import Shapes
from jostle.graph.streams import Streams
from jostle.nodes.write import OPERATIONS
from jostle.runtime.binding import BoundWrite, Target
from jostle.runtime.field import Cells, Field
from jostle.runtime.gating import Due
from jostle.runtime.memory import aligned_zeros
from jostle.runtime.passes import Pass, block
from jostle.runtime.sampling import STRIDE, Sampling

EACH_ELEMENT = "for (int j = 0; j < WIDTH; ++j)"
_PREFETCHED_WIDTH = 64
"""The processor finds longer rows by itself."""
_ROW_BYTES = "WIDTH * sizeof(float)"


def lower_write(write: BoundWrite, target: Target, due: Due, streams: Streams, shapes: Shapes) -> Pass:
    spec, width = write.spec, write.field.width
    sampling = Sampling(write, streams, shapes)
    bounded = math.isfinite(write.field.attribute.minimum)
    minimum = sampling.table("minimum", write.minimum) if bounded else None
    step = Pass(
        "write",
        f"{spec.when}: {spec.operation} {spec.id}, width {width}",
        reads={"count": due.count, "ids": due.ids, **sampling.tables},
        helpers=sampling.helpers,
    )
    tile = _Tile(step, sampling, write, target)
    in_a_run = "rows == ROWS && ids[first + ROWS - 1] - ids[first] == ROWS - 1"
    lines = [
        "const int rows = due - first < ROWS ? due - first : ROWS;",
        f"const int lanes = (rows * WIDTH + {STRIDE - 1}) / {STRIDE} * {STRIDE};",
        f"const bool in_a_run = {in_a_run if sampling.lanes == sampling.rows * width else 'false'};",
        *tile.prefetch(),
        *tile.spread_keys(due),
        *tile.begin_chain(due),
        *tile.compute(minimum),
        *tile.scatter(),
    ]
    step.body = "\n".join(
        [
            f"constexpr int WIDTH = {width}, ROWS = {sampling.rows};",
            "const int due = *count;",
            block("for (int first = 0; first < due; first += ROWS)", lines),
        ]
    )
    return step


def locate(step: Pass, name: str, cells: Cells, column: str, *, written: bool) -> str:
    """Hand some cells to a pass, and return the C for one column of them in `env`."""
    arrays = step.writes if written else step.reads
    if cells.stride is None:
        arrays[name], step.reads[f"{name}_starts"] = cells.memory, cells.starts
        start = f"{name}_starts[env]"
    else:
        arrays[name], step.reads[f"{name}_stride"] = cells.memory[cells.starts[0] :], cells.stride % 2**64
        start = f"env * int64_t({name}_stride)"
    if not cells.is_dense:
        step.reads[f"{name}_columns"] = cells.columns
        column = f"{name}_columns[{column}]"
    return f"{name}[{start} + {column}]"


def remembered(step: Pass, field: Field, target: Target) -> str:
    """The C index of element `j` of `env` in a target's default, baseline or running value."""
    if target.is_whole(field):
        return "env * WIDTH + j"
    step.reads["target_columns"] = target.columns[field]
    return f"env * {target.width} + target_columns[j]"


def mark_changed(step: Pass, field: Field, name: str = "changed") -> list[str]:
    if field.changed is None:
        return []
    step.writes[name] = field.changed
    return [f"{name}[env] = 1;"]


def for_due_envs(step: Pass, write: BoundWrite, due: Due, lines: list[str]) -> Pass:
    """Make the body of a pass that runs some lines for each `env` that is due."""
    step.reads |= {"count": due.count, "ids": due.ids}
    loop = block("SERIAL for (int r = 0; r < *count; ++r)", ["const int64_t env = ids[r];", *lines])
    step.body = f"constexpr int WIDTH = {write.field.width};\n{loop}"
    return step


def _each_row(*lines: str) -> list[str]:
    head = "SERIAL for (int r = 0; r < rows; ++r)"
    return [block(head, ["const int64_t env = ids[first + r];", *lines])] if lines else []


class _Tile:
    """The stages of one tile. Each returns its C, and hands the pass the arrays that it names."""

    def __init__(self, step: Pass, sampling: Sampling, write: BoundWrite, target: Target) -> None:
        self.step, self.sampling, self.write, self.target = step, sampling, write, target
        self.field, self.chained = write.field, write in target.chained

    def prefetch(self) -> list[str]:
        """Scattered rows miss the cache. Asking for the next tile's now hides the wait behind this one."""
        if not self.field.cells.is_dense or self.field.width > _PREFETCHED_WIDTH:
            return []
        rows = [f"&{self._live('0')}"]
        if self.write.reads_base:
            rows.append(f"bases + env * {self.target.width}")
        head = "SERIAL for (int r = first ? first + ROWS : 0; r < due && r < first + 2 * ROWS; ++r)"
        lines = ["const int64_t env = ids[r];", *(f"prefetch({row}, WIDTH);" for row in rows)]
        return [block("if (!in_a_run)", [block(head, lines)])]

    def spread_keys(self, due: Due) -> list[str]:
        needed = {"key_low": "keys_low", "key_high": "keys_high"} if self.sampling.is_random else {}
        if self.sampling.follows_turn:
            needed["turn"] = "turns"
        lines = []
        for lane, column in needed.items():
            self.step.reads[column] = due.columns[column]
            self.step.writes[lane] = aligned_zeros(self.sampling.lanes, np.uint32)
            lines.append(f"fill({lane} + r * WIDTH, {column}[first + r], WIDTH);")
        return _each_row(*lines)

    def begin_chain(self, due: Due) -> list[str]:
        """The first write to reach an env in a frame starts its running value from the base."""
        target = self.target
        if self.chained or self.write.reads_base:
            self.step.reads["bases"] = target.base(self.write)
        if not self.chained or target.running is None or target.running_frame is None:
            return []
        self.step.reads["frame"] = due.clock.frame
        self.step.writes |= {"running": target.running, "running_frame": target.running_frame}
        row, size = f"env * {target.width}", f"{target.width} * sizeof(float)"
        start = ["running_frame[env] = *frame;", f"__builtin_memcpy(running + {row}, bases + {row}, {size});"]
        return _each_row(block("if (running_frame[env] != *frame)", start))

    def compute(self, minimum: str | None) -> list[str]:
        field, write = self.field, self.write
        lines, lane = [], [*self.sampling.lines, f"const float sample = {self.sampling.result};"]
        base, result = "base_tile[i]", OPERATIONS[write.spec.operation].kernel
        if write.origins is not None:
            self.step.reads["origins"] = write.origins
            lines += self._gather("origin_tile", "origins", whole=True)
            base, result = f"{base} - origin_tile[i]", f"{result} + origin_tile[i]"
        if write.reads_base:
            source = "running" if self.chained else "bases"
            lines += self._gather("base_tile", source, whole=self.target.is_whole(field))
            lane.append(f"const float base = {base};")
        if minimum:
            result = f"at_least({result}, {minimum})"

        results = self._scratch("result_scratch")
        if field.encoding is None and field.cells.is_dense and field.cells.stride is not None:
            results = f"in_a_run && live_stride == WIDTH ? live + int64_t(ids[first]) * WIDTH : {results}"
        lines.append(f"float* results = {results};")
        return [*lines, block("LANES for (int i = 0; i < lanes; ++i)", [*lane, f"results[i] = {result};"])]

    def scatter(self) -> list[str]:
        field, target = self.field, self.target
        if field.encoding:
            lines = _each_row(self._encode())
        else:
            store = f"{EACH_ELEMENT} {self._live('j')} = results[r * WIDTH + j];"
            if field.cells.is_dense:
                store = f"__builtin_memcpy(&{self._live('0')}, results + r * WIDTH, {_ROW_BYTES});"
            lines = [block("if (results == result_scratch)", _each_row(store))]

        kept = ["running"] if self.chained else []
        if self.write.at_reset and target.baseline is not None:
            self.step.writes["baseline"] = target.baseline
            kept.append("baseline")
        at = remembered(self.step, field, target)
        copies = [
            f"__builtin_memcpy({name} + env * WIDTH, results + r * WIDTH, {_ROW_BYTES});"
            if target.is_whole(field)
            else f"{EACH_ELEMENT} {name}[{at}] = results[r * WIDTH + j];"
            for name in kept
        ]
        return [*lines, *_each_row(*copies, *mark_changed(self.step, field))]

    def _live(self, column: str) -> str:
        return locate(self.step, "live", self.field.cells, column, written=True)

    def _scratch(self, name: str) -> str:
        self.step.writes[name] = aligned_zeros(self.sampling.lanes, np.float32)
        return name

    def _gather(self, name: str, source: str, whole: bool) -> list[str]:
        scratch = self._scratch(f"{name}_scratch")
        if not whole:
            at = remembered(self.step, self.field, self.target)
            copy = f"{EACH_ELEMENT} {scratch}[r * WIDTH + j] = {source}[{at}];"
            return [f"const float* {name} = {scratch};", *_each_row(copy)]
        copy = f"__builtin_memcpy({scratch} + r * WIDTH, {source} + env * WIDTH, {_ROW_BYTES});"
        return [
            f"const float* {name} = in_a_run ? {source} + int64_t(ids[first]) * WIDTH : {scratch};",
            block("if (!in_a_run)", _each_row(copy)),
        ]

    def _encode(self) -> str:
        encoding, item = self.field.encoding, self.field.attribute.item
        assert encoding is not None
        name, size, items = f"encode_{encoding.name}", encoding.stored, self.field.width // item
        head = f"INLINE void {name}(float* value, const float* initial, float* stored)"
        self.step.helpers[name] = block(head, [encoding.kernel])
        self.step.reads["initial"] = self.write.stored_default(self.field)
        live = self._live(f"item * {size} + k")
        value, initial = f"results + r * WIDTH + item * {item}", f"initial + (env * {items} + item) * {size}"
        return block(
            f"SERIAL for (int item = 0; item < {items}; ++item)",
            [
                f"float stored[{size}];",
                f"{name}({value}, {initial}, stored);",
                f"for (int k = 0; k < {size}; ++k) {live} = stored[k];",
            ],
        )
