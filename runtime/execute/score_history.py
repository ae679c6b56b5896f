"""The scores and the draws of the latest episodes."""

from collections.abc import Sequence

import numpy as np

from jostle.analysis import Episode, Sensitivity
from jostle.analysis.effects import find_effects
from jostle.analysis.parameters import Episodes
from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.execute.episode_draws import EpisodeDraws, signal_shapes
from jostle.runtime.execute.run_state import Run

_MOST_EPISODES, _MOST_VALUES, _WORST = 10_000, 2**23, 10


class ScoreHistory:
    """Methods expect the clock on the host to be current. It is no part of a checkpoint."""

    def __init__(self, run: Run) -> None:
        count, self.bounds = run.clock.num_envs, list(run.adaptive_ranges.ranges)
        self.draws: EpisodeDraws | None = None
        self._records, self._added = np.zeros(0), 0
        self._scored = np.zeros(count, dtype=np.uint32)
        """The last episode of each env that gave a score, or may give none."""
        self._noted = np.zeros(count * bool(self.bounds), dtype=np.uint32)
        self._first_ranges = np.zeros((count, len(self.bounds)))
        """The adaptive ranges when each env's `_noted` episode began."""

    def note_ranges(self, run: Run) -> None:
        """Call it before they move."""
        if self.bounds:
            begun = np.flatnonzero(self._noted != run.clock.episodes)
            self._first_ranges[begun] = list(run.adaptive_ranges.ranges.values())
            self._noted[begun] = run.clock.episodes[begun]

    def note_strength(self, run: Run, strength: Array) -> None:
        """Call it before a change. An episode that began with no strength had no draws."""
        if len(envs := np.flatnonzero((run.clock.strength == 0) & (strength > 0))):
            run.fetch([run.clock.episodes])
            self._scored[envs] = run.clock.episodes[envs]

    def disregard(self, run: Run) -> None:
        """The episodes that are under way give no score."""
        self._scored[:] = run.clock.episodes
        self._noted[:] = run.clock.episodes[: len(self._noted)]

    def add(self, run: Run, envs: Array, scores: Array) -> None:
        self.note_ranges(run)
        clock, (envs, first) = run.clock, np.unique(envs, return_index=True)
        fresh = (self._scored[envs] != clock.episodes[envs]) & (clock.strength[envs] > 0)
        if not fresh.any():
            return
        if self.draws is None or self.draws.shapes != signal_shapes(run):
            self.draws = EpisodeDraws(run)
            self._records, self._added = np.zeros(0, self._record_type(len(self.draws.names))), 0
        self._scored[envs[fresh]] = clock.episodes[envs[fresh]]
        room = min(_MOST_EPISODES, _MOST_VALUES // max(len(self.draws.names), 1) + 1)
        envs, scores = envs[fresh][-room:], scores[first][fresh][-room:]
        new: Array = np.zeros(len(envs), self._records.dtype)
        new["env_id"], new["seed"], new["score"] = (
            envs.astype(np.int64) + clock.env_offset,
            clock.seed,
            scores,
        )
        new["episode"], new["steps"] = clock.episodes[envs], clock.start[envs] - np.uint32(1)
        new["ranges"], new["values"] = self._first_ranges[envs], self.draws.read(run, envs)
        if len(self._records) < min(self._added + len(new), room):
            self._records = np.resize(self._records, min(2 * (self._added + len(new)), room))
        self._records[(self._added + np.arange(len(new))) % room] = new
        self._added += len(new)

    def latest(self, count: int | None) -> Array:
        size = len(self._records)
        return self._records[np.arange(max(self._added - min(count or size, size), 0), self._added) % size]

    def _record_type(self, width: int) -> np.dtype[np.void]:
        numbers = [("env_id", "i8"), ("seed", "u8"), ("episode", "u4"), ("steps", "u4"), ("score", "f8")]
        return np.dtype([*numbers, ("ranges", "f8", (len(self.bounds),)), ("values", "f4", (width,))])


def analyse(histories: Sequence[ScoreHistory], last: int | None) -> Sensitivity:
    scored = {own: own.draws for own in histories if own.draws}
    if not scored:
        raise JostleError(
            "no episode has a score yet. Call report(env_ids, scores) before the step that resets those "
            "envs, or give the adapter a score="
        )
    first, draws = next(iter(scored.items()))
    if any((its.names, own.bounds) != (draws.names, first.bounds) for own, its in scored.items()):
        raise JostleError("the randomizers have different parameters. Give those of one graph and one robot")
    records = np.concatenate([own.latest(last) for own in scored])
    records = records[np.argsort(records["steps"], kind="stable")]
    episodes = Episodes(*(records[name] for name in ("env_id", "steps", "score", "values")))
    worst = [
        Episode(
            **{name: own[name].item() for name in ("env_id", "episode", "score", "seed", "steps")},
            ranges=dict(zip(first.bounds, own["ranges"].tolist(), strict=True)),
            values={
                name: x
                for name, x in zip(draws.names, own["values"].tolist(), strict=True)
                if not np.isnan(x)
            },
        )
        for own in records[np.argsort(records["score"], kind="stable")[:_WORST]]
    ]
    effects, mean = find_effects(draws.names, episodes), float(records["score"].mean())
    return Sensitivity(tuple(effects), tuple(worst), len(records), mean, dict(draws.left_out))
