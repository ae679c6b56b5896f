"""A fit from start to end, on the simulator."""

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from jostle._scene import SceneOptions
from jostle.errors import JostleError, JostleWarning
from jostle.fitting.logs import EFFORT, POSITION, TARGET, Joints, Log, LogSource, column_names, read_log
from jostle.fitting.parameters import Parameters, fitted_writes
from jostle.fitting.ranges import Ranges, find_ranges
from jostle.fitting.replay import Replay, Survey
from jostle.fitting.result import Details, Fit, FittedRange, Trace
from jostle.fitting.search import Search, envs_per_window, position_error
from jostle.fitting.windows import Windows, cut
from jostle.graph import Graph
from jostle.nodes.value import Array

_USUAL_ENVS, _FEWEST_WINDOWS, _MOST_WINDOWS, _MOST_TESTED, _MOST_TRACED = 2048, 32, 128, 512, 20
_MOST_PARAMETERS, _LONGEST_STEP = 300, 0.005


def run_fit(
    graph: Graph,
    options: SceneOptions,
    sources: Mapping[str, Sequence[LogSource]],
    columns: Mapping[str, str],
    angles: str | None,
    seconds: float,
    say: Callable[[str], None],
) -> Fit:
    """`sources` has the logs under "log" and under "test"."""
    say("Reading the scene and the logs...")
    survey = Survey(graph, options)
    parameters, joints, count = survey.parameters, survey.joints, len(survey.parameters.names)
    if count > _MOST_PARAMETERS:
        raise JostleError(f"the graph has {count} parameters, and at most {_MOST_PARAMETERS} can be fitted")
    names = column_names(joints, columns)
    logs, tests = (
        [read_log(own, f"{role} {at}", joints, names, angles) for at, own in enumerate(sources[role], 1)]
        for role in ("log", "test")
    )
    step = min(log.step for log in logs)
    dt = float(
        options.physics_dt or survey.file_step or max(step / np.ceil(step / _LONGEST_STEP - 0.1), 1e-3)
    )
    envs, every = envs_per_window(count, len(joints.names)), cut(logs, seconds, dt)
    windows = every.at_most(int(np.clip(_USUAL_ENVS // envs, _FEWEST_WINDOWS, _MOST_WINDOWS)))
    tested = (cut(tests, seconds, dt) if tests else every).at_most(_MOST_TESTED)

    used = f"{len(windows.logs)} of {len(every.logs)} windows of {seconds:g} s"
    say(f"Fitting {count} parameters to {used}, in {envs * len(windows.logs):,} envs...")
    replay = Replay(parameters, replace(options, physics_dt=dt), envs * len(windows.logs))
    (before,) = replay.run(tested, None)
    is_driven = replay.stiffnesses() > 0
    remarks = [remark for log in (*logs, *tests) for remark in _check_inputs(log, joints, is_driven)]
    windows, tested = (
        own._replace(targets=np.where(is_driven, own.targets, np.nan)) for own in (windows, tested)
    )

    passes = itertools.count(1)

    def progress(error: float) -> None:
        say(f"  pass {next(passes)}: the positions are off by {error:.3g}")

    search = Search(replay, windows, parameters.scale(), progress)
    best, has_converged = search.best()
    if not has_converged:
        remarks.append("the search was still improving when it stopped. Give narrower ranges, and fit again")
    say("Finding the ranges that the logs allow...")
    ranges = find_ranges(search, best)
    draws = np.random.default_rng(0).random((max(replay.num_envs // len(tested.logs) // 2, 9), count))
    candidates = np.vstack([ranges.centre, draws, ranges.lows + draws * (ranges.highs - ranges.lows)])
    samples = replay.run(tested, candidates)
    error, of_draws = np.split(position_error(tested, samples), [1])
    remarks += _check_error(tested, float(error[0]))
    if held := ", ".join(np.array(parameters.names)[ranges.wants_out]):
        remarks.append(
            f"the logs ask for values beyond the given ranges of {held}, which shifts the others too"
        )
    remarks = list(dict.fromkeys(remarks))
    for remark in remarks:
        warnings.warn(remark, JostleWarning, stacklevel=4)

    fitted = fitted_writes(graph)
    facts = {
        "Scene": Path(str(options.file)).name,
        "Fitted to": f"{used}, from {_listed(logs)}",
        "Tested on": _listed(tests) or "no other log",
        "Physics": f"{options.engine}, in steps of {dt:g} s",
        "Writes that are not fitted": ", ".join(own.id for own in graph.writes if own not in fitted)
        or "none",
    }
    shares = np.stack([ranges.lows, ranges.best, ranges.highs], axis=1)
    traces = _traces(tested, before, samples[0], joints)
    return Fit(
        parameters.narrowed(ranges.lows, ranges.highs),
        _described(parameters, ranges),
        float(position_error(tested, before)),
        float(error[0]),
        tuple(np.median(of_draws.reshape(2, -1), axis=1).tolist()),
        bool(tests),
        _details=Details(facts, remarks, shares, _listed([(tests or logs)[tested.logs[0]]]), traces),
    )


def _listed(logs: Sequence[Log]) -> str:
    return ", ".join(Path(log.name).name for log in logs)


def _check_inputs(log: Log, joints: Joints, is_driven: Array) -> list[str]:
    def listed(picked: Array) -> str:
        return ", ".join(np.array(joints.names)[picked])

    has_effort, has_target, is_logged = log.has(EFFORT), log.has(TARGET), log.has(POSITION)
    if names := listed(has_target & ~has_effort & ~is_driven):
        raise JostleError(
            f"{log.name} has targets for {names}, but no drive pulls there. Give the graph a range for "
            "stiffness and one for damping, with the operation 'direct'"
        )
    is_passive, is_slack = is_logged & ~has_effort & ~has_target, has_effort & ~has_target & is_driven
    remarks = {
        "has no columns for {}, so each window starts with those at rest": ~is_logged,
        "has no effort and no target for {}, so no motor is taken to act there": is_passive,
        "has efforts for {}, so the drives there do not pull. Their damping still acts": is_slack,
    }
    return [f"{log.name} {text.format(listed(own))}" for text, own in remarks.items() if own.any()]


def _check_error(windows: Windows, error: float) -> list[str]:
    joints = windows.efforts.shape[2]
    coasting = (
        windows.starts[:, None] + np.roll(windows.starts, -joints, axis=1)[:, None] * windows.times[..., None]
    )
    motion = float(position_error(windows, windows.starts[:, None]))
    if error <= max(0.5 * float(position_error(windows, coasting)), 0.25 * motion, 0.005):
        return []
    return [
        "the fitted model is hardly better than a guess that the joints keep their speed. Check the signs, "
        "the zeros and the units of the logs, and that no range is too narrow or far too wide"
    ]


def _described(parameters: Parameters, ranges: Ranges) -> tuple[FittedRange, ...]:
    ends = (0 * ranges.best, 0 * ranges.best + 1, ranges.lows, ranges.highs, ranges.best)
    return tuple(
        FittedRange(
            parameters.names[at],
            parameters.operations[at],
            (least, most),
            (low, high),
            best,
            bool(ranges.has_effect[at]),
            bool(ranges.is_determined[at]),
            (None, "upper", "lower")[ranges.presses[at]],
        )
        for at, (least, most, low, high, best) in enumerate(
            np.array([*map(parameters.values, ends)]).T.tolist()
        )
    )


def _traces(windows: Windows, before: Array, after: Array, joints: Joints) -> list[Trace]:
    """Of the first log, where it moves most."""
    rows = np.flatnonzero(windows.logs == windows.logs[0])
    travel = windows.travel()[rows]
    count = min(len(rows), _MOST_TRACED)
    rows = rows[np.convolve(travel, np.ones(count), "valid").argmax() :][:count]

    def pieces(values: Array) -> list[Array]:
        return [values[row][~np.isnan(windows.times[row])] for row in rows]

    times = pieces(windows.begins[:, None] + windows.times)
    return [
        Trace(
            name,
            "rad" if joints.is_angle[at] else "m",
            times,
            *(pieces(own[..., at]) for own in (windows.samples, before, after)),
        )
        for at, name in enumerate(joints.names)
        if not np.isnan(windows.starts[rows[0], at])
    ]
