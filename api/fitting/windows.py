"""Short pieces of logs, each of which an env replays from its first state."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jostle.errors import JostleError
from jostle.fitting.logs import EFFORT, POSITION, TARGET, VELOCITY, Log
from jostle.nodes.value import Array

_FEWEST_SAMPLES, _MOST_SAMPLES = 4, 50


class Windows(NamedTuple):
    """Each array has a row for each window. What a log lacks is NaN."""

    logs: Array
    begins: Array
    times: Array
    """Of its samples, from its beginning."""
    samples: Array
    """At each time, the positions and then the velocities."""
    starts: Array
    """The first sample, with derived velocities where it has none."""
    efforts: Array
    targets: Array
    """For each physics step."""

    def take(self, rows: Array) -> "Windows":
        return Windows(*(own[rows] for own in self))

    def travel(self) -> Array:
        """How far all joints move in each."""
        positions = self.samples[..., : self.efforts.shape[2]]
        return np.asarray(np.nansum(np.abs(np.diff(positions, axis=1)), axis=(1, 2)))

    def shortened(self) -> "Windows":
        """To their first quarter, or to the fewest samples."""
        steps = self.efforts.shape[1]
        ends = np.nanmax(self.times, axis=1, keepdims=True)
        share = max(0.25, float(np.max(self.times[:, [_FEWEST_SAMPLES - 1]] / ends)))
        is_late, kept = self.times > share * ends, np.s_[:, : min(int(share * steps) + 1, steps)]
        return self._replace(
            times=np.where(is_late, np.nan, self.times),
            samples=np.where(is_late[..., None], np.nan, self.samples),
            efforts=self.efforts[kept],
            targets=self.targets[kept],
        )

    def at_most(self, count: int) -> "Windows":
        """Spread over the logs, by how far the joints travel."""
        if len(self.logs) <= count:
            return self
        travel = self.travel() + 1e-9
        weights = travel + 0.1 * travel.mean()
        picked = np.random.default_rng(0).choice(len(travel), count, replace=False, p=weights / weights.sum())
        return self.take(np.sort(picked))


def cut(logs: Sequence[Log], seconds: float, physics_dt: float) -> Windows:
    steps = physics_dt * np.arange(max(round(seconds / physics_dt), 1) + 1)
    rows = [(number, *row) for number, log in enumerate(logs) for row in _cut(log, steps)]
    return Windows(*map(np.array, zip(*rows, strict=True)))


def _cut(log: Log, steps: Array) -> Iterator[tuple[Array, ...]]:
    starts = np.hstack([log.values[POSITION], log.velocities()])
    samples, found = np.hstack([log.values[POSITION], log.values[VELOCITY]]), 0
    slack = 0.1 * log.step  # time stamps jitter
    for stretch in log.stretches:
        first = stretch.start
        while log.time[first] + steps[-1] <= log.time[stretch.stop - 1] + slack:
            end = int(np.searchsorted(log.time, log.time[first] + steps[-1] + slack, "right"))
            last = min(end, stretch.stop) - 1
            if last - first + 1 >= _FEWEST_SAMPLES:
                rows = np.arange(first, last + 1, (last - first) // _MOST_SAMPLES + 1)
                own = _padded(log.time[rows] - log.time[first]), _padded(samples[rows]), starts[first]
                held = (_held(log, name, first, last, steps) for name in (EFFORT, TARGET))
                yield log.time[first], *own, *held
                found += 1
            if (first := max(last, first + 1)) == stretch.stop:
                break
    if not found:
        raise JostleError(
            f"{log.name}: it has no {steps[-1]:g} s with {_FEWEST_SAMPLES} rows or more and no gap. It lasts "
            f"{log.time[-1]:g} s, with a row every {log.step:g} s. If those are ms, call the column time_ms. "
            "Otherwise give another --window"
        )


def _padded(rows: Array) -> Array:
    return np.concatenate([rows, np.full((_MOST_SAMPLES - len(rows), *rows.shape[1:]), np.nan)])


def _held(log: Log, quantity: str, first: int, last: int, steps: Array) -> Array:
    """A row's value holds until the next row, and a step gets the mean over its time."""
    time = np.append(log.time[first : last + 1] - log.time[first], 2 * steps[-1])
    areas = np.cumsum(np.diff(time)[:, None] * log.values[quantity][first : last + 1], axis=0)
    ends = [np.interp(steps, time, np.append(0, own)) for own in areas.T]
    return np.asarray(np.diff(ends).T / steps[1])
