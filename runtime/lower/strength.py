"""The env sets that follow a change of the strength."""

from collections.abc import Sequence

from jostle.runtime.lower.env_sets import AllEnvs, EnvSet, Subset, TimerSet
from jostle.runtime.lower.kernel_functions import Pass


class Strength:
    """`changed` is set for an env whose strength is not the one with which its start-up was drawn."""

    def __init__(self, all_envs: AllEnvs, resets: EnvSet, startups: Sequence[TimerSet]) -> None:
        self.changed, self.startups = all_envs.clock.per_env(), startups
        self.muted, self.renewed = _Muted(all_envs, self), _Renewed(resets, self)


class _Change(Subset):
    def __init__(self, parent: EnvSet, strength: Strength) -> None:
        super().__init__(parent, "a new strength")
        self._strength = strength


class _Muted(_Change):
    """The envs whose strength has become 0."""

    def test(self, step: Pass) -> list[str]:
        step.reads["strengths"], step.writes["changed"] = self.clock.strength, self._strength.changed
        return ["const bool fires = changed[env] && strengths[env] == 0.f;", "if (fires) changed[env] = 0;"]


class _Renewed(_Change):
    """The envs that begin their first episode with another strength. They start up again."""

    def test(self, step: Pass) -> list[str]:
        step.reads["frame"], step.writes["changed"] = self.clock.frame, self._strength.changed
        lines = ["const bool fires = changed[env];", "changed[env] = 0;"]
        for number, timer in enumerate(self._strength.startups):
            step.writes |= {f"timers_{number}": timer.state["timers"], f"soonest_{number}": timer.soonest}
            lines.append(f"if (fires) timers_{number}[env] = *soonest_{number} = *frame;")
        return lines


class StrongSet(Subset):
    """Those of a parent's envs whose strength is not 0."""

    def __init__(self, parent: EnvSet) -> None:
        super().__init__(parent, f"{parent.label}, with some strength")

    def test(self, step: Pass) -> list[str]:
        step.reads["strengths"] = self.clock.strength
        return ["const bool fires = strengths[env] > 0.f;"]
