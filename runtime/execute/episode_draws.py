"""Reads what some envs drew in their present episodes, leaving out what the policy had a hand in."""

import math
from collections.abc import Iterator

import numpy as np

from jostle.graph.node import with_sources
from jostle.nodes.attributes import NOISE
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.execute.readback import delay_steps, element_names
from jostle.runtime.execute.run_state import Run

_WIDEST_BIAS = 1024


class EpisodeDraws:
    """It holds names and no part of the run, so it outlasts a new binding and can be pickled."""

    def __init__(self, run: Run) -> None:
        self.shapes = signal_shapes(run)
        self.left_out: dict[str, str] = {}
        places: dict[str, int] = {}
        self._columns: dict[str, Array] = {}
        self._biases: dict[str, Array] = {}

        def columns(names: Iterator[str]) -> Array:
            return np.array([places.setdefault(name, len(places)) for name in names])

        for write, target in run.targets.items():
            if not _varies(write):
                continue
            if reason := _reason_to_leave_out(write, target):
                self.left_out[write.spec.id] = reason
            else:
                last = " (last draw)" * (write.spec.phase is Phase.INTERVAL)
                self._columns[write.name] = columns(name + last for name in element_names(write))
        for signal in run.signals.values():
            width = 0 if signal.shape is None else math.prod(signal.shape)
            if signal.has_bias and 0 < width <= _WIDEST_BIAS:
                self._biases[signal.name] = columns(f"{signal.name}.{NOISE}[{at}]" for at in range(width))
        for spec in run.graph.writes:
            if spec.view in run.signals and spec.attribute == NOISE:
                if spec.phase is Phase.INTERVAL:
                    self.left_out[spec.id] = "noise under an interval is not kept"
                elif spec.view not in self._biases:
                    self.left_out[spec.id] = f"its signal is not applied, or has over {_WIDEST_BIAS} elements"
        self.names = list(places)

    def read(self, run: Run, envs: Array) -> Array:
        """A row for each env, with NaN where it has no such draw."""
        run.record_all()
        table = np.full((len(envs), len(self.names)), np.nan, dtype=np.float32)
        for write, target in run.targets.items():
            if (columns := self._columns.get(write.name)) is not None:
                here, rows = write.part.locate(envs)
                table[np.ix_(here, columns)] = _drawn(run, write, target, rows)
        for name, columns in self._biases.items():
            run.buffers.download(*run.signals[name].bias_state)
            table[:, columns] = run.signals[name].total_bias(envs)
        return table


def signal_shapes(run: Run) -> list[tuple[int, ...] | None]:
    return [signal.shape for signal in run.signals.values() if signal.has_bias]


def _drawn(run: Run, write: BoundWrite, target: Target, rows: Array) -> Array:
    is_interval = write.spec.phase is Phase.INTERVAL
    record = target.state["written"] if is_interval or target.baseline is None else target.baseline
    run.buffers.download(record)
    cells = np.ix_(rows, target.columns[write.field])
    values: Array = record[cells]
    if is_interval:  # a short episode has no firing, which says nothing of the draws
        values[(values == target.default[cells]).all(axis=1)] = np.nan
    if write.spec.view in run.signals:
        return delay_steps(values, run.clock.strength[rows])
    origins = write.field.origins
    return values if origins is None else np.round(values - origins[rows], 4)


def _varies(write: BoundWrite) -> bool:
    """A constant can vary too, under a gate that skips or after a change of its parameters."""
    return write.spec.phase is not Phase.INTERVAL or any(
        node.kind.random or node.kind.follows_turn for node in with_sources([write.spec.value])
    )


def _reason_to_leave_out(write: BoundWrite, target: Target) -> str | None:
    """Such values follow the episode's course or its length, and so would seem to cause its score."""
    own, is_interval = set(target.columns[write.field].tolist()), write.spec.phase is Phase.INTERVAL
    phases = {
        other.spec.phase
        for other in target.writes
        if other is not write and not own.isdisjoint(target.columns[other.field].tolist())
    }
    if (is_interval and write.reads_current) or (write.axes == "body" and (is_interval or write.is_load)):
        return "what it writes depends on how the robot moves"
    if is_interval and any(node.kind.follows_turn for node in with_sources([write.spec.value])):
        return "what it writes depends on the episode's length"
    if phases if is_interval else Phase.INTERVAL in phases and target.baseline is None:
        return "another write changes the same values, and one of them does so during the episode"
    return None
