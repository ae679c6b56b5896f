"""Narrows a graph's ranges to what the logs of a real robot allow."""

import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from jostle.adapters.graphs import GraphSource, as_graph
from jostle.atomic_files import file_path
from jostle.errors import JostleError, JostleTypeError, require_simulator, show, within_memory
from jostle.fitting.logs import LogSource
from jostle.fitting.result import Fit, FittedRange
from jostle.nodes.parameters import Flag, Number, Option

__all__ = ["Fit", "FittedRange", "fit"]


def fit(
    graph: GraphSource,
    scene: str | os.PathLike[str],
    logs: LogSource | Sequence[LogSource],
    *,
    test: LogSource | Sequence[LogSource] = (),
    columns: Mapping[str, str] | None = None,
    views: Mapping[str, str] | None = None,
    angles: str | None = None,
    window: float = 0.2,
    physics_dt: float | None = None,
    engine: str = "newton",
    progress: bool = True,
) -> Fit:
    """Narrow the ranges of a graph to what some logs allow, for a robot with a fixed base.

    It simulates the robot on a stage of its own, and changes neither the graph nor the current stage.

    Args:
        graph: A graph, or the path of one. Its reset and start-up writes give the widest ranges.
        scene: The robot's USD, URDF or MJCF file.
        logs: A log or a list of them. A log is the path of a CSV file, or a mapping from the names of columns
            to arrays. It has `time`, and for each joint `JOINT.position`, perhaps `JOINT.velocity`, and
            `JOINT.effort` or `JOINT.target`.
        test: Logs that are not fitted to, on which the errors are measured.
        columns: For columns with other names, the name of each, as in `{"elbow.position": "pos2"}`.
        views: The pattern of each of the graph's views, as for `jostle run --view`.
        angles: `"rad"` or `"deg"`, for the columns whose header gives no unit. By default they are radians,
            and those that look like degrees are refused.
        window: The seconds for which an env replays a log with no correction.
        physics_dt: Seconds per step. By default an MJCF file's, or else the logs', within 1 to 5 ms.
        engine: `"newton"` or `"physx"`.
        progress: Whether to print the progress to standard error.

    Returns:
        The fitted graph, with its ranges and errors.

    Raises:
        JostleError: If a log cannot be read or does not fit the robot, the robot's base floats, or the graph
            has nothing to fit.
        JostleImportError: If Jostle's simulator is not installed.

    Warns:
        JostleWarning: If a log lacks some joints or rows, or the fitted model follows the logs poorly.
    """
    require_simulator("fit", "pxr", "newton")
    from jostle._scene import SceneOptions
    from jostle.cloner.stage import own_stage
    from jostle.fitting.steps import run_fit

    sources = {"log": _listed(logs), "test": _listed(test)}
    if not sources["log"]:
        raise JostleError("give at least one log to fit to")
    seconds = Number(minimum=1e-3, maximum=60).parse("window", window)
    if physics_dt is not None:
        physics_dt = Number(minimum=seconds / 1e4, maximum=seconds).parse("physics_dt", physics_dt)
    if angles is not None:
        Option(options=("rad", "deg")).parse("angles", angles)
    is_shown = Flag().parse("progress", progress)
    options = SceneOptions(
        file_path("scene", scene), _names("views", views), False, False, physics_dt, engine
    )

    def say(text: str) -> None:
        if is_shown:
            print(text, file=sys.stderr, flush=True)

    with own_stage(), within_memory():
        return run_fit(as_graph(graph), options, sources, _names("columns", columns), angles, seconds, say)


def _listed(logs: Any) -> list[LogSource]:
    return [] if logs is None else list(logs) if isinstance(logs, list | tuple) else [logs]


def _names(what: str, given: Any) -> dict[str, str]:
    pairs = {} if given is None else given
    if not (
        isinstance(pairs, Mapping) and all(isinstance(own, str) for pair in pairs.items() for own in pair)
    ):
        raise JostleTypeError(f"{what} must map names to names, got {show(given)}")
    return dict(pairs)
