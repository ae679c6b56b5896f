"""The sets of envs that passes run on, and the C that decides for one `env` whether it is in a set.

Each form of the kernel puts its own loop or its own threads around that C.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from jostle.graph.gates import describe
from jostle.graph.node import Node
from jostle.nodes.control import Filter, Phase, Timer
from jostle.nodes.value import Array
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.random_bits import GLOBAL_EPISODE, element_salts, gate_bits, seed_key

COLUMNS = ("key_low", "key_high", "turn", "pick", "pick_high", "episode_turn", "strength")
"""What a write may need to know of an env, as 32 bits each. The picks are the key of its episode."""


class EnvSet:
    """The envs for which something is due in a frame. Methods hand a pass the arrays that their C names."""

    def __init__(self, clock: Clock, label: str) -> None:
        self.clock, self.label = clock, label
        self.state: dict[str, Array] = {}
        """What it carries from frame to frame."""

    def moment(self, step: Pass) -> str:
        """Defines the `episode` and the `counter` by which draws are keyed."""
        step.reads |= self.clock.state
        return "const uint32_t episode = episodes[env], counter = *frame - start[env];"

    def turn(self, step: Pass) -> str:
        """Which firing this is, from 0. A sequence follows it."""
        return "episode - (episode > 0)"

    def columns(self, step: Pass, names: Sequence[str]) -> list[str]:
        """Defines those of `COLUMNS` that are named."""
        if "strength" in names:
            step.reads["strengths"] = self.clock.strength
        of_episode = "mix64(env_key(seed_key, env_offset + env, episode, 0))"
        values = {
            "key_low": "uint32_t(key)",
            "key_high": "uint32_t(key >> 32)",
            "pick": f"uint32_t({of_episode})",
            "pick_high": f"uint32_t({of_episode} >> 32)",
            "episode_turn": "episode - (episode > 0)",
            "strength": "as_bits(strengths[env])",
        }
        lines = [f"const uint32_t {name} = {values.get(name) or self.turn(step)};" for name in names]
        return [self.moment(step), self._key(step, "episode, counter"), *lines] if lines else []

    def _key(self, step: Pass, moment: str) -> str:
        step.reads |= {"seed_key": seed_key(self.clock.seed), "env_offset": self.clock.env_offset}
        return f"const uint64_t key = env_key(seed_key, env_offset + env, {moment});"

    def _bits(self, step: Pass, stream: int) -> str:
        """Defines a gate's `bits` from the `key`."""
        low, high = element_salts(stream, np.zeros(1))
        step.reads |= {"salt_low": int(low[0]), "salt_high": int(high[0])}
        return "const uint64_t bits = random_bits(uint32_t(key), uint32_t(key >> 32), salt_low, salt_high);"


class ResetSet(EnvSet):
    """The envs that reset."""


class AllEnvs(EnvSet):
    """All envs, always."""


class Subset(EnvSet, ABC):
    """Some of a parent's envs."""

    def __init__(self, parent: EnvSet, label: str) -> None:
        super().__init__(parent.clock, label)
        self.parent = parent

    @abstractmethod
    def test(self, step: Pass) -> list[str]:
        """Defines whether it `fires`. It runs once for each of the parent's envs."""

    def moment(self, step: Pass) -> str:
        return self.parent.moment(step)

    def turn(self, step: Pass) -> str:
        return self.parent.turn(step)


class FilterSet(Subset):
    def __init__(self, parent: EnvSet, gate: Node[Filter], stream: int | None, forgets: bool) -> None:
        super().__init__(parent, describe(gate))
        self._gate, self._stream, self._forgets = gate, stream, forgets
        if gate.kind.remembers:
            self.state["last"] = self.clock.per_env()
            """The frame of the last firing. No step has frame 0."""

    def test(self, step: Pass) -> list[str]:
        kind, lines = self._gate.kind, []
        step.reads |= kind.data(self._gate.params)
        if self._stream is not None:
            lines += [self.moment(step), self._key(step, "episode, counter"), self._bits(step, self._stream)]
        if kind.begins_with_all(self._gate.params):
            step.reads["start"] = self.clock.start
            lines.append(f"const bool fires = (*frame == 1 || start[env] == *frame) && {kind.kernel};")
        else:
            lines.append(f"const bool fires = {kind.kernel};")
        if kind.remembers:
            step.reads["frame"], step.writes["last"] = self.clock.frame, self.state["last"]
            step.reads["forgets"] = int(self._forgets)
            since = "const uint64_t since = last[env] && !forgets ? *frame - last[env] : ~0ull;"
            lines = [since, *lines, "if (fires) last[env] = *frame;"]
        return lines


class TimerSet(EnvSet):
    """`timers` has the frame in which it fires next for each env, and `firings` their number, if needed."""

    def __init__(self, clock: Clock, gate: Node[Timer], stream: int | None, counts: bool) -> None:
        super().__init__(clock, describe(gate))
        self._gate, self._stream, self.restarts = gate, stream, gate.kind.restarts(gate.params)
        self.at_startup = gate.kind.phase is Phase.STARTUP
        self.state = {
            name: clock.per_env() for name in ["timers", *["firings"] * (counts and not self.at_startup)]
        }
        self.soonest = np.zeros(1, dtype=np.uint32)
        """No timer ends before this frame. Only the host's form looks at it."""
        self.begin()

    def begin(self) -> None:
        """Set the timers as if it had run since frame 0 with no reset. One for start-up fires next."""
        gate, frame, envs = self._gate, int(self.clock.frame[0]), np.arange(self.clock.num_envs)
        timers = gate.kind.first_wait(gate.params, self._host_bits(envs, 0)) + frame * self.at_startup
        firings = np.zeros_like(timers)
        if self._stream is None and not self.at_startup:
            waits = gate.kind.wait(gate.params, timers)
            firings = (frame - timers) // waits + 1
            timers += firings * waits
        while len(past := envs[timers <= frame]):
            timers[past] += gate.kind.wait(gate.params, self._host_bits(past, timers[past]))
            firings[past] += 1
        self.state["timers"][:] = timers
        self.state.get("firings", firings)[:] = firings
        self.look_again()

    def look_again(self) -> None:
        """Call it after a change to the timers or to the frame."""
        self.soonest[:] = self.clock.frame + 1

    def rewind(self, step: Pass, fired: str) -> list[str]:
        """Begins the env's next `wait`, after it `fired` or else reset, in the frame that is `now`."""
        gate = self._gate
        step.reads |= {"frame": self.clock.frame, **gate.kind.data(gate.params)}
        step.writes |= self.state
        lines = ["const uint64_t bits = 0;"]
        if self._stream is not None:
            moment = "episode, counter" if self.restarts else f"{GLOBAL_EPISODE}u, now"
            lines = [self.moment(step), self._key(step, moment), self._bits(step, self._stream)]
        lines += [f"const uint32_t wait = uint32_t({gate.kind.kernel});", "timers[env] = now + wait;"]
        return lines + [f"firings[env] = {fired} ? firings[env] + 1 : 0;"] * ("firings" in self.state)

    def moment(self, step: Pass) -> str:
        # No other draw has this moment, and it is the same whether or not the first step resets the env.
        return "const uint32_t episode = 0, counter = 0;" if self.at_startup else super().moment(step)

    def turn(self, step: Pass) -> str:
        if "firings" not in self.state:
            return "0"
        step.reads["firings"] = self.state["firings"]
        return "firings[env] - 1"

    def _host_bits(self, envs: Array, counter: Any) -> Array:
        keys = self.clock.keys(envs, 0 if self.restarts else GLOBAL_EPISODE, counter)
        return gate_bits(keys, self._stream or 0)
