"""Finds what lasts longer or shorter than a graph's author will expect."""

from collections.abc import Iterator

from jostle.graph.gates import can_skip, lineage
from jostle.graph.graph import WriteSpec
from jostle.nodes.attributes import NOISE
from jostle.nodes.control import OnEnvReset, OnInterval, OnPeriod, Phase, WithProbability
from jostle.runtime.execute.run_state import Run
from jostle.runtime.lower.restores import outlasting_writes

_MAY_DIFFER = "this episode may not replay as it was"
_ADVICE = "Give on_rl_frame independent_episodes=True"


def find_lifetime_warnings(run: Run) -> Iterator[str]:
    for write in run.targets:
        spec = write.spec
        if write.is_load and spec.phase is not Phase.INTERVAL and spec.params["duration"] is None:
            advice = 'Give it a duration, such as duration="episode"' + " under on_env_reset" * (
                spec.phase is Phase.STARTUP
            )
            yield f"write {spec.id!r} acts for one step only. {advice}"
    if run.graph.independent_episodes:
        for spec in filter(_has_min_interval, run.graph.writes):
            yield f"write {spec.id!r} ignores its min_interval, since an independent episode is drawn anew"
        return
    for spec in _outlasting(run):
        chances = [g.params["probability"] for g in lineage(spec.gate) if isinstance(g.kind, WithProbability)]
        if spec.phase is Phase.RESET and any(0 < chance < 1 for chance in chances):
            yield (
                f"write {spec.id!r} piles up: an env that its probability skips keeps an earlier draw, so in "
                f"time nearly all envs have one. {_ADVICE}"
            )


def find_replay_warnings(run: Run, *, has_steps: bool, has_ranges: bool) -> Iterator[str]:
    if not run.graph.independent_episodes:
        skipping = [spec for spec in run.graph.writes if _has_min_interval(spec)]
        if ids := ", ".join(dict.fromkeys(repr(spec.id) for spec in [*_outlasting(run), *skipping])):
            yield f"{_MAY_DIFFER}, since {ids} can depend on earlier episodes. {_ADVICE}"
    if not has_steps and (spec := next(filter(_follows_the_steps, run.graph.writes), None)):
        yield f"{_MAY_DIFFER}, since {spec.id!r} follows the step count. Pass steps="
    if not has_ranges and run.adaptive_ranges.ranges:
        yield f"{_MAY_DIFFER}, since adaptive ranges move. Pass ranges="


def _outlasting(run: Run) -> list[WriteSpec]:
    """The state is left out, since a reset of the simulator sets it anew."""
    writes = [w for w in outlasting_writes(run.targets) if not (w.is_load or w.field.attribute.is_state)]
    noises = [spec for spec in run.graph.writes if spec.view in run.signals and spec.attribute == NOISE]
    biases = [spec for spec in noises if spec.phase is Phase.RESET and can_skip(spec.gate)]
    return [spec for spec in [*(write.spec for write in writes), *biases] if spec.phase is not Phase.STARTUP]


def _has_min_interval(spec: WriteSpec) -> bool:
    gate = lineage(spec.gate)[0]
    return isinstance(gate.kind, OnEnvReset) and gate.params["min_interval"] > 1


def _follows_the_steps(spec: WriteSpec) -> bool:
    gate = lineage(spec.gate)[0]
    if isinstance(gate.kind, OnInterval) and gate.params["clock"] == "global":
        return gate.params["interval"] not in (1, (1, 1)) or spec.schedule is not None
    is_periodic = isinstance(gate.kind, OnPeriod) and gate.params["period"] > 1
    return is_periodic or (spec.schedule is not None and spec.phase is not Phase.STARTUP)
