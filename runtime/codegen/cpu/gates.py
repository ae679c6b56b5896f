"""The passes that count steps, list the envs that are due and hash their keys."""

from dataclasses import dataclass, field

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.env_sets import EnvSet, Subset, TimerSet
from jostle.runtime.lower.kernel_functions import Pass, block


@dataclass(eq=False)
class DueEnvs:
    """The envs of an env set in this frame, in ascending order, and their rows in a part."""

    env_set: EnvSet
    count: Array
    envs: Array
    rows: Array
    columns: dict[str, Array] = field(default_factory=dict)
    """What writes need to know of each, as `EnvSet.columns` names it."""

    @classmethod
    def empty(cls, env_set: EnvSet) -> "DueEnvs":
        envs = env_set.clock.per_env(np.int32)
        return cls(env_set, np.zeros(1, dtype=np.int32), envs, envs)


def lower_advance(clock: Clock, given_ids: Array, refused: Array, resets: DueEnvs) -> Pass:
    """`refused` becomes 0, or else the position of a bad id among the ids, counted from 1."""
    return Pass(
        "advance",
        "check the reset ids, then advance the counters",
        reads={"num_envs": clock.num_envs, "given_ids": given_ids},
        writes={
            "frame": clock.frame,
            "start": clock.start,
            "episodes": clock.episodes,
            "refused": refused,
            "listed_envs": clock.per_env(np.int32),
            "count": resets.count,
            "envs": resets.envs,
        },
        body="""const int64_t* ids = (const int64_t*)given_ids[0];
const int listed = int(given_ids[1]);
if (listed == int(num_envs)) {
    uint64_t misplaced = 0;
    VECTORS for (int64_t i = 0; i < listed; ++i) misplaced |= ids[i] ^ i;
    if (!misplaced) {
        const uint32_t now = ++*frame;
        VECTORS for (int env = 0; env < listed; ++env)
            envs[env] = env, episodes[env] += start[env] != now, start[env] = now;
        *count = listed, *refused = 0;
        return;
    }
}
bool ascending = true;
SERIAL for (int i = 0; i < listed; ++i) {
    const int64_t id = ids[i];  // read once, since another thread may write to the user's array
    if (uint64_t(id) >= num_envs) { *refused = i + 1; return; }
    ascending &= i == 0 || listed_envs[i - 1] < id;
    listed_envs[i] = int(id);
}
const uint32_t now = ++*frame;
SERIAL for (int i = 0; i < listed; ++i) {
    const int env = envs[i] = listed_envs[i];
    episodes[env] += start[env] != now;  // a repeated id begins one episode
    start[env] = now;
}
int found = ascending ? listed : find(start, now, int(num_envs), envs);
while (found > 0 && envs[found - 1] >= int(num_envs)) --found;
*count = found;
*refused = 0;""",
    )


def lower_timer(timer: TimerSet, resets: DueEnvs, due: DueEnvs) -> Pass:
    step = Pass("timer", f"find the envs due under {timer.label}")
    step.reads = {"num_envs": timer.clock.num_envs, "restarts": int(timer.restarts)}
    step.reads |= {"reset_count": resets.count, "reset_envs": resets.envs}
    step.writes = {"soonest": timer.soonest, "count": due.count, "envs": due.envs}
    restart = [*timer.rewind(step, "false"), "least_wait = wait < least_wait ? wait : least_wait;"]
    fire = timer.rewind(step, "true")
    step.body = f"""const uint32_t now = *frame;
uint32_t least_wait = *soonest - now;
const int resets = restarts ? *reset_count : 0;
{_each_env("reset_envs", "resets", restart)}
*count = 0, *soonest = now + least_wait;
if (least_wait) return;
int found = find(timers, now, int(num_envs), envs);
while (found > 0 && envs[found - 1] >= int(num_envs)) --found;
*count = found;
{_each_env("envs", "found", fire)}
uint32_t idle = ~0u;
LANES for (int env = 0, padded = (int(num_envs) + SCAN - 1) / SCAN * SCAN; env < padded; ++env)
    idle = timers[env] - now - 1 < idle ? timers[env] - now - 1 : idle;
*soonest = now + 1 + idle;"""
    return step


def _each_env(envs: str, count: str, lines: list[str]) -> str:
    """A list of all envs needs no look-up, and so its loop has vectors."""
    of_all = block(
        f"if ({count} == int(num_envs)) VECTORS for (int64_t env = 0; env < {count}; ++env)", lines
    )
    listed = [f"const int64_t env = {envs}[i];", *lines]
    return of_all + block(f" else SERIAL for (int i = 0; i < {count}; ++i)", listed)


def lower_subset(subset: Subset, parent: DueEnvs, due: DueEnvs) -> Pass:
    step = Pass("subset", f"find the envs due under {subset.label}")
    step.reads, step.writes = (
        {"all_count": parent.count, "all_envs": parent.envs},
        {"count": due.count, "envs": due.envs},
    )
    lines = [
        "const int64_t env = all_envs[i];",
        *subset.test(step),
        "envs[found] = int(env);",
        "found += fires;",
    ]
    loop = block("SERIAL for (int i = 0, all = *all_count; i < all; ++i)", lines)
    step.body = f"int found = 0;\n{loop}\n*count = found;"
    return step


def lower_part_filter(whole: DueEnvs, narrowed: DueEnvs, row_of: Array) -> Pass:
    lines = [
        "envs[found] = all_envs[i];",
        "rows[found] = row_of[all_envs[i]];",
        "found += rows[found] >= 0;",
    ]
    loop = block("SERIAL for (int i = 0, all = *all_count; i < all; ++i)", lines)
    return Pass(
        "narrow",
        f"keep the due envs of one variant, under {whole.env_set.label}",
        reads={"row_of": row_of, "all_count": whole.count, "all_envs": whole.envs},
        writes={"count": narrowed.count, "envs": narrowed.envs, "rows": narrowed.rows},
        body=f"int found = 0;\n{loop}\n*count = found;",
    )


def lower_keys(due: DueEnvs) -> Pass:
    """Fills those columns that the writes have asked for."""
    names = sorted(due.columns)
    step = Pass("keys", f"{due.env_set.label}: hash the key of each env", {"envs": due.envs})
    step.writes = {f"{name}_column": due.columns[name] for name in names}
    lines = [*due.env_set.columns(step, names), *(f"{name}_column[i] = {name};" for name in names)]
    head = "VECTORS for (int i = tile.first, end = tile.first + tile.count; i < end; ++i)"
    step.body = "\n".join(
        [
            "const int64_t skipped = envs[tile.first] - tile.first;",
            "const bool follow = envs[tile.first + tile.count - 1] - envs[tile.first] == tile.count - 1;",
            block(f"if (follow) {head}", ["const int64_t env = skipped + i;", *lines]),
            block(f"else {head}", ["const int64_t env = envs[i];", *lines]),
        ]
    )
    return step
