"""The passes that count steps and pick the envs that are due."""

import numpy as np

from jostle.graph.node import Node
from jostle.nodes.control import Gate
from jostle.nodes.value import Array
from jostle.runtime.bits import seed_key
from jostle.runtime.memory import aligned_zeros, round_up
from jostle.runtime.passes import Pass, block

_SCAN = 64
_ALL_VALID = -1


class Clock:
    """Where each env is in time. Its counter is `frame - start`, so a step touches only those that reset."""

    def __init__(self, num_envs: int, seed: int, env_offset: int) -> None:
        self.num_envs, self.seed, self.env_offset = num_envs, seed, env_offset
        self.frame = np.zeros(1, dtype=np.uint32)
        self.start = aligned_zeros(round_up(num_envs, _SCAN), np.uint32)
        self.episodes = aligned_zeros(round_up(num_envs, _SCAN), np.uint32)
        self.reset_ids = np.zeros(num_envs, dtype=np.int64)
        self.reset_count = np.zeros(1, dtype=np.int64)
        self.bad_position = np.full(1, _ALL_VALID, dtype=np.int64)

    def lower(self) -> Pass:
        return Pass(
            "advance",
            "check the reset ids, then advance the counters",
            reads={"num_envs": self.num_envs, "reset_ids": self.reset_ids, "reset_count": self.reset_count},
            writes={
                "frame": self.frame,
                "start": self.start,
                "episodes": self.episodes,
                "bad_position": self.bad_position,
            },
            body=f"""const int64_t count = *reset_count;
for (int64_t i = 0; i < count; ++i)
    if (uint64_t(reset_ids[i]) >= num_envs) {{ *bad_position = i; return false; }}
*bad_position = {_ALL_VALID};
const uint32_t now = ++*frame;
for (int64_t i = 0; i < count; ++i) {{
    const int64_t env = reset_ids[i];
    episodes[env] += start[env] != now;  // a repeated id begins one episode
    start[env] = now;
}}""",
        )


class Due:
    """The envs for which one gate fired in this frame, in order, and the keys of their draws."""

    def __init__(self, gate: Node[Gate], clock: Clock, needs_turns: bool) -> None:
        self.gate, self.clock = gate, clock
        self.count = np.zeros(1, dtype=np.int32)
        self.ids = aligned_zeros(len(clock.start), np.int32)
        columns = ["keys_low", "keys_high", *(["turns"] if needs_turns else [])]
        self.columns = {name: aligned_zeros(len(clock.start), np.uint32) for name in columns}

    def lower(self) -> Pass:
        kind, clock = self.gate.kind, self.clock
        skip = "if (*reset_count == 0) { *count = 0; return true; }\n" if kind.at_reset else ""
        turns = f"\n    turns[i] = {kind.turn_kernel};" if "turns" in self.columns else ""
        return Pass(
            "gate",
            f"find the envs due under {kind.describe(self.gate.params)}",
            reads={
                "num_envs": clock.num_envs,
                "env_offset": clock.env_offset,
                "seed_key": seed_key(clock.seed),
                "frame": clock.frame,
                "start": clock.start,
                "episodes": clock.episodes,
                "reset_count": clock.reset_count,
                **kind.data(self.gate.params),
            },
            writes={"count": self.count, "ids": self.ids, **self.columns},
            body=f"""{skip}const uint32_t now = *frame;
int found = 0;
for (int first = 0; first < int(num_envs); first += {_SCAN}) {{
    uint8_t due[{_SCAN}];
    LANES for (int i = 0; i < {_SCAN}; ++i) {{
        const uint32_t counter = now - start[first + i], episode = episodes[first + i];
        due[i] = {kind.due_kernel};
    }}
    for (int group = 0; group < {_SCAN}; group += 8) {{
        uint64_t flags;
        __builtin_memcpy(&flags, due + group, 8);
        for (; flags; flags &= flags - 1) ids[found++] = first + group + __builtin_ctzll(flags) / 8;
    }}
}}
while (found > 0 && ids[found - 1] >= int(num_envs)) --found;  // the padding
*count = found;
_Pragma("clang loop vectorize(assume_safety)") for (int i = 0; i < found; ++i) {{
    const uint32_t counter = now - start[ids[i]], episode = episodes[ids[i]];
    const uint64_t key = env_key(seed_key, env_offset + ids[i], episode, counter);
    keys_low[i] = uint32_t(key);
    keys_high[i] = uint32_t(key >> 32);{turns}
}}""",
        )


class DueInPart(Due):
    """Those of a gate's envs that lie in one part of a view, as rows of that part."""

    def __init__(self, whole: Due, rows: Array) -> None:
        super().__init__(whole.gate, whole.clock, "turns" in whole.columns)
        self._whole, self._row_of = whole, np.full(whole.clock.num_envs, -1, dtype=np.int32)
        self._row_of[rows] = np.arange(len(rows))

    def lower(self) -> Pass:
        whole = self._whole
        given = {
            f"all_{name}": array
            for name, array in {"count": whole.count, "ids": whole.ids, **whole.columns}.items()
        }
        lines = [
            "if (row_of[all_ids[i]] < 0) continue;",
            *(f"{name}[found] = all_{name}[i];" for name in self.columns),
            "ids[found++] = row_of[all_ids[i]];",
        ]
        loop = block("SERIAL for (int i = 0; i < *all_count; ++i)", lines)
        return Pass(
            "narrow",
            f"keep the due envs of one variant, under {self.gate.kind.describe(self.gate.params)}",
            reads={"row_of": self._row_of, **given},
            writes={"count": self.count, "ids": self.ids, **self.columns},
            body=f"int found = 0;\n{loop}\n*count = found;",
        )
