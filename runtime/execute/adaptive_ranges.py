"""Automatic domain randomization: the ranges of adaptive distributions, and the scores that move them."""

import functools
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from jostle.errors import JostleTypeError, show, unknown
from jostle.graph.document import describe
from jostle.graph.graph import Graph
from jostle.graph.node import Distribution
from jostle.nodes.parameters import Number
from jostle.nodes.value import Array
from jostle.runtime.execute import ranks
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.random_bits import episode_picks

_SIDES = ("lower", "upper")
_COUNT, _SUM, _LATEST = 0, 1, np.s_[2:]


class Range:
    """Arrays have a row for each bound. A queue holds the latest scores at its end, and NaN before them."""

    def __init__(self, node: Distribution, first_pick: int, window: int) -> None:
        self.params = params = node.params
        self.ends = np.array(params["init_range"])
        self.queues = np.full((2, params["queue_length"]), np.nan)
        self.news = np.hstack([np.zeros((2, 2)), self.queues])
        """The count, the sum and the latest of the scores that are not in the queues yet."""
        self.moved = np.zeros(2, dtype=np.uint32)
        """The frame after which each bound last moved."""
        self.tables = {
            "bounds": self.ends.astype(np.float32),
            "windows": np.array([first_pick, window], np.uint32),
        }
        """What the kernel reads."""

    def pins(self, picks: Array) -> Array:
        """For each bound, whether each episode is pinned to it."""
        first, size = map(int, self.tables["windows"])
        place = picks.astype(np.int64) - first
        return np.stack([(place >= side * size) & (place < (side + 1) * size) for side in (0, 1)])

    def reach(self, side: int) -> tuple[float, float]:
        """The least and the most that a bound can be."""
        ends = self.params["limits"][side], self.params["init_range"][side]
        return min(ends), max(ends)

    def note(self, side: int, scores: Array) -> None:
        news = self.news[side]
        news[_COUNT] += len(scores)
        news[_SUM] += scores.sum()
        news[_LATEST] = _latest(news[_LATEST], scores)

    def take_in(self, news: Array, frame: int) -> None:
        """`news` has that of each rank. More scores at once than a queue holds all count in the mean."""
        low, high = self.params["thresholds"]
        for side, outwards in enumerate((-1, 1)):
            queue, (count, total) = self.queues[side], news[:, side, :2].sum(axis=0)
            queue[:] = _latest(queue, news[:, side, _LATEST].ravel())
            mean = total / count if count > len(queue) else queue.mean()
            step = outwards * self.params["delta"] * (int(mean > high) - int(mean < low))
            end = np.clip(self.ends[side] + step, *self.reach(side))
            if end != self.ends[side]:
                self.ends[side], self.moved[side], queue[:] = end, frame, np.nan
        self.news[:, :2], self.news[:, _LATEST] = 0, np.nan


class AdaptiveRanges:
    """Methods expect the clock on the host to be current, and leave `tables` for the caller to upload."""

    def __init__(self, graph: Graph, clock: Clock) -> None:
        self._graph, self._clock, self.of = graph, clock, dict[Distribution, Range]()
        nodes = [node for _, node in sorted(graph.distributions.items()) if node.kind.adapts]
        first = 0
        for node in nodes:
            window = int(node.params["boundary_fraction"] * 2**31 / len(nodes))
            self.of[node] = Range(node, first, window)
            first += 2 * window
        self._reported = clock.per_env() if nodes else np.zeros(0, dtype=np.uint32)
        """The last episode of each env that gave a score."""

    @property
    def state(self) -> dict[str, Array]:
        names = ("ends", "queues", "news", "moved")
        state = {
            f"adaptive/{r.params['name']}/{name}": getattr(r, name)
            for r in self.of.values()
            for name in names
        }
        return state | ({"reported": self._reported} if self.of else {})

    @property
    def ranges(self) -> dict[str, float]:
        return {key: float(of.ends[side]) for key, (of, side) in self._bounds().items()}

    def tables(self) -> list[Array]:
        for of in self.of.values():
            of.tables["bounds"][:] = of.ends
        return [of.tables["bounds"] for of in self.of.values()]

    def report(self, envs: Array, scores: Array) -> None:
        if not self.of:
            return
        clock = self._clock
        envs, first = np.unique(envs, return_index=True)
        fresh = (self._reported[envs] != clock.episodes[envs]) & (clock.strength[envs] > 0)
        envs, scores = envs[fresh], scores[first][fresh]
        self._reported[envs] = clock.episodes[envs]
        picks, ages = (
            episode_picks(clock.keys(envs, clock.episodes[envs], 0)),
            clock.frame - clock.start[envs],
        )
        for of in self.of.values():
            # An episode that began before its bound last moved says nothing of the new one.
            for side, pinned in enumerate(of.pins(picks) & (ages < (clock.frame - of.moved)[:, None])):
                of.note(side, scores[pinned])
            if not ranks.process_group():
                of.take_in(of.news[None], int(clock.frame[0]))

    def disregard(self, envs: Array) -> None:
        """The episodes that are under way give no score, in the envs of this mask."""
        if self.of:
            self._reported[envs] = self._clock.episodes[envs]

    def sync(self) -> None:
        if not ranks.process_group():
            return
        own = {"seed": ranks.digest(self._clock.seed), "ranges": ranks.digest(self.ranges)}
        ranks.check_agreement(self._graph_digests | own)
        if not self.of:
            return
        rows, first = ranks.gather(np.concatenate([of.news.ravel() for of in self.of.values()])), 0
        for of in self.of.values():
            of.take_in(
                rows[:, first : first + of.news.size].reshape(len(rows), 2, -1), int(self._clock.frame[0])
            )
            first += of.news.size

    def checked(self, ranges: Any) -> dict[Range, Array]:
        """The ends of all ranges, with those that a dict like `ranges` holds."""
        if not isinstance(ranges, Mapping):
            raise JostleTypeError(f"ranges must be a dict such as randomizer.ranges, got {show(ranges)}")
        ends, bounds = {of: of.ends.copy() for of in self.of.values()}, self._bounds()
        for key, value in ranges.items():
            if key not in bounds:
                raise unknown("bound", key, bounds)
            of, side = bounds[key]
            least, most = of.reach(side)
            ends[of][side] = Number(minimum=least, maximum=most).parse(key, value)
        return ends

    def seek(self, ends: Mapping[Range, Array]) -> None:
        """Episodes under way give no score."""
        self._reported[:] = self._clock.episodes[: len(self._reported)]
        for of, pair in ends.items():
            changed = pair != of.ends
            of.ends[:], of.moved[:], of.queues[changed] = pair, self._clock.frame, np.nan
            of.news[changed, :2], of.news[changed, _LATEST] = 0, np.nan

    @functools.cached_property
    def _graph_digests(self) -> dict[str, float]:
        """Of the graph as it was made. A rank may set other parameters since."""
        graph = self._graph
        described = describe(graph._ids, graph.views)
        described["nodes"] = {node_id: forms[0] for node_id, forms in described["nodes"].items()}
        return {
            "queue lengths": ranks.digest([of.queues.shape for of in self.of.values()]),
            "graph": ranks.digest((json.dumps(described, sort_keys=True), graph.independent_episodes)),
        }

    def _bounds(self) -> dict[str, tuple[Range, int]]:
        return {
            f"{of.params['name']}/{name}": (of, side)
            for of in self.of.values()
            for side, name in enumerate(_SIDES)
        }


def _latest(queue: Array, scores: Array) -> Array:
    return np.asarray(np.concatenate([queue, scores[~np.isnan(scores)]])[-len(queue) :])
