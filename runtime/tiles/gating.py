"""The passes that count steps, list the envs that are due and hash their keys."""

from dataclasses import dataclass, field

import numpy as np

from jostle.graph.node import Node
from jostle.nodes.control import Gate
from jostle.nodes.value import Array
from jostle.runtime.clock import Clock, describe
from jostle.runtime.passes import Pass, block


@dataclass(eq=False)
class Due:
    """The envs for which a gate fired in this frame, in ascending order, and their rows in a part."""

    gate: Node[Gate]
    count: Array
    envs: Array
    rows: Array
    columns: dict[str, Array] = field(default_factory=dict)
    """What writes need to know of each: `key_low`, `key_high`, `turn`."""

    @classmethod
    def empty(cls, gate: Node[Gate], clock: Clock) -> "Due":
        envs = clock.per_env(np.int32)
        return cls(gate, np.zeros(1, dtype=np.int32), envs, envs)


def lower_advance(clock: Clock, given: Array, given_count: Array, refused: Array, resets: Due) -> Pass:
    """`refused` becomes 0, or else the position of a bad id among those given, counted from 1."""
    return Pass(
        "advance",
        "check the reset ids, then advance the counters",
        reads={"num_envs": clock.num_envs, "given": given, "given_count": given_count},
        writes={
            "frame": clock.frame,
            "start": clock.start,
            "episodes": clock.episodes,
            "refused": refused,
            "count": resets.count,
            "envs": resets.envs,
        },
        body="""const int listed = int(*given_count);
bool ascending = true;
SERIAL for (int i = 0; i < listed; ++i) {
    if (uint64_t(given[i]) >= num_envs) { *refused = i + 1; return; }
    ascending &= i == 0 || given[i - 1] < given[i];
}
const uint32_t now = ++*frame;
SERIAL for (int i = 0; i < listed; ++i) {
    const int env = envs[i] = int(given[i]);
    episodes[env] += start[env] != now;  // a repeated id begins one episode
    start[env] = now;
}
int found = ascending ? listed : find(start, now, int(num_envs), envs);
while (found > 0 && envs[found - 1] >= int(num_envs)) --found;
*count = found;
*refused = 0;""",
    )


def lower_timer(clock: Clock, resets: Due, due: Due) -> Pass:
    """A reset only ever puts a firing off, so nothing needs a look before the `soonest` frame."""
    when = describe(due.gate)
    return Pass(
        "gate",
        f"find the envs due under {when}",
        reads={
            "num_envs": clock.num_envs,
            "frame": clock.frame,
            "reset_count": resets.count,
            "reset_envs": resets.envs,
            **due.gate.kind.data(due.gate.params),
        },
        writes={
            "timers": clock.timers[when],
            "soonest": clock.frame + 1,
            "count": due.count,
            "envs": due.envs,
        },
        body="""const uint32_t now = *frame, next = now + uint32_t(interval);
SERIAL for (int i = 0, resets = *reset_count; i < resets; ++i) timers[reset_envs[i]] = next;
*count = 0;
if (now != *soonest) return;
int found = find(timers, now, int(num_envs), envs);
while (found > 0 && envs[found - 1] >= int(num_envs)) --found;
*count = found;
uint32_t wait = uint32_t(interval);
LANES for (int env = 0, padded = (int(num_envs) + SCAN - 1) / SCAN * SCAN; env < padded; ++env) {
    const uint32_t left = (timers[env] = timers[env] == now ? next : timers[env]) - now;
    wait = left < wait ? left : wait;
}
*soonest = now + wait;""",
    )


def lower_narrowing(whole: Due, narrowed: Due, row_of: Array) -> Pass:
    lines = [
        "envs[found] = all_envs[i];",
        "rows[found] = row_of[all_envs[i]];",
        "found += rows[found] >= 0;",
    ]
    loop = block("SERIAL for (int i = 0, all = *all_count; i < all; ++i)", lines)
    return Pass(
        "narrow",
        f"keep the due envs of one variant, under {describe(whole.gate)}",
        reads={"row_of": row_of, "all_count": whole.count, "all_envs": whole.envs},
        writes={"count": narrowed.count, "envs": narrowed.envs, "rows": narrowed.rows},
        body=f"int found = 0;\n{loop}\n*count = found;",
    )


def lower_keys(clock: Clock, due: Due) -> Pass:
    """Fills those columns that the writes have asked for."""
    kind = due.gate.kind
    values = {"key_low": "uint32_t(key)", "key_high": "uint32_t(key >> 32)", "turn": kind.turn_kernel}
    lines = [
        "const uint32_t counter = now - start[envs[i]], episode = episodes[envs[i]];",
        "const uint64_t key = env_key(seed_key, env_offset + envs[i], episode, counter);",
        *(f"{name}[i] = {values[name]};" for name in sorted(due.columns)),
    ]
    head = '_Pragma("clang loop vectorize(assume_safety)") for (int i = tile.first; i < end; ++i)'
    return Pass(
        "keys",
        f"{describe(due.gate)}: hash the key of each env",
        reads={
            **clock.key_data(),
            **kind.data(due.gate.params),
            "frame": clock.frame,
            "start": clock.start,
            "episodes": clock.episodes,
            "envs": due.envs,
        },
        writes=dict(sorted(due.columns.items())),
        body=f"const uint32_t now = *frame;\nconst int end = tile.first + tile.count;\n{block(head, lines)}",
    )
