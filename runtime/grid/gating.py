"""The passes that count steps and pick the envs that are due, with a thread for each `env`."""

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.clock import describe
from jostle.runtime.passes import Pass
from jostle.runtime.plan import Plan


class Gating:
    """`due` has a flag per env for each gate. `resetting` has one for the envs that the caller named."""

    def __init__(self, plan: Plan) -> None:
        self._plan, clock = plan, plan.clock
        self.resetting = clock.per_env(np.uint8)
        self.keys = {name: clock.per_env(np.uint32) for name in ("keys_low", "keys_high")}
        self.due: dict[str, Array] = {when: clock.per_env(np.uint8) for when in plan.gates}
        self._resets = self.due[describe(plan.every_reset)]
        self.passes = [self._lower_advance(), *map(self._lower_timer, clock.timers)]

    def _lower_advance(self) -> Pass:
        clock = self._plan.clock
        return Pass(
            "advance",
            "advance the counters, and hash the key of each env",
            reads={**clock.key_data(), "frame": clock.frame},
            writes={
                "resetting": self.resetting,
                "start": clock.start,
                "episodes": clock.episodes,
                "due": self._resets,
                **self.keys,
            },
            body="""due[env] = resetting[env];
resetting[env] = 0;
if (due[env]) start[env] = *frame, ++episodes[env];
const uint64_t key = env_key(seed_key, env_offset + env, episodes[env], *frame - start[env]);
keys_low[env] = uint32_t(key);
keys_high[env] = uint32_t(key >> 32);""",
        )

    def _lower_timer(self, when: str) -> Pass:
        clock, gate = self._plan.clock, self._plan.gates[when]
        return Pass(
            "gate",
            f"find the envs due under {when}",
            reads={"frame": clock.frame, "resets": self._resets, **gate.kind.data(gate.params)},
            writes={"timers": clock.timers[when], "due": self.due[when]},
            body="""due[env] = !resets[env] && timers[env] == *frame;
if (due[env] || resets[env]) timers[env] = *frame + uint32_t(interval);""",
        )
