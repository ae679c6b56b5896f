"""The env sets of a load that lasts. Its write runs in each step, with the key of the first."""

from jostle.graph.graph import WriteSpec
from jostle.graph.streams import duration_stream
from jostle.nodes.value import Array
from jostle.nodes.write import duration_range
from jostle.runtime.lower.env_sets import AllEnvs, EnvSet, Subset
from jostle.runtime.lower.kernel_functions import Pass


class Hold:
    """The three sets must be tested in the order of `env_sets`."""

    def __init__(self, all_envs: AllEnvs, gate: EnvSet, spec: WriteSpec) -> None:
        self.spent, self.acting = _Spent(all_envs, self), _Acting(all_envs, self)
        self.label, self.spec = f"the duration of {spec.id}", spec
        names = ("steps_left", "acts", "episode", "counter", "turn")
        self.state = self.acting.state = {name: all_envs.clock.per_env() for name in names}
        self.env_sets = {"spent": self.spent, "start": _Start(gate, self), "hold": self.acting}


class _HoldSet(Subset):
    def __init__(self, parent: EnvSet, hold: Hold) -> None:
        super().__init__(parent, "a duration")
        self._hold = hold

    def _state(self, *names: str) -> dict[str, Array]:
        return {f"held_{name}": self._hold.state[name] for name in names}


class _Spent(_HoldSet):
    """The envs in which it acted in the step before. A reset ends it."""

    def test(self, step: Pass) -> list[str]:
        step.reads |= {"frame": self.clock.frame, "start": self.clock.start, **self._state("acts")}
        step.writes |= self._state("steps_left")
        return ["if (start[env] == *frame) held_steps_left[env] = 0;", "const bool fires = held_acts[env];"]


class _Start(_HoldSet):
    """Notes the moment in which the gate fires, and draws the duration."""

    def test(self, step: Pass) -> list[str]:
        least, most = duration_range(self._hold.spec.params["duration"])
        step.reads |= {"least": least, "choices": most - least + 1}
        step.writes |= self._state("steps_left", "episode", "counter", "turn")
        return [
            self.moment(step),
            self._key(step, "episode, counter"),
            self._bits(step, duration_stream(self._hold.spec)),
            "held_steps_left[env] = uint32_t(least + (bits * choices >> 32));",
            f"held_episode[env] = episode, held_counter[env] = counter, held_turn[env] = {self.turn(step)};",
            "const bool fires = false;",
        ]


class _Acting(_HoldSet):
    def test(self, step: Pass) -> list[str]:
        step.writes |= self._state("steps_left", "acts")
        return [
            "const bool fires = held_acts[env] = held_steps_left[env] > 0;",
            "held_steps_left[env] -= fires;",
        ]

    def moment(self, step: Pass) -> str:
        step.reads |= self._state("episode", "counter")
        return "const uint32_t episode = held_episode[env], counter = held_counter[env];"

    def turn(self, step: Pass) -> str:
        step.reads |= self._state("turn")
        return "held_turn[env]"


class StillActing(_Acting):
    """The same envs, for a second kernel in the same step."""

    def test(self, step: Pass) -> list[str]:
        step.reads |= self._state("acts")
        return ["const bool fires = held_acts[env];"]
