"""A graph, compiled for a set of views."""

import functools
import secrets
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, JostleWarning, show
from jostle.graph.actors import resolve_actors
from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.node import Distribution
from jostle.nodes.parameters import Integer
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import refuse_capture
from jostle.runtime.arrays.indices import checked_episodes, checked_scores
from jostle.runtime.bind.range_warnings import find_range_warnings
from jostle.runtime.execute import checkpoint, readback
from jostle.runtime.execute.run import Run
from jostle.runtime.execute.signal_io import apply_signal, pass_through
from jostle.runtime.lower.derived_values import find_derivations
from jostle.runtime.views.registration import Views, register_all
from jostle.runtime.views.view import View

_STEPS = Integer(minimum=0, maximum=2**32 - 2)


class Randomizer:
    """Compiles a graph into one kernel that writes to the views. It uses no global state.

    `views` is a list, or a mapping from the graph's names for them. What they hold now is their default.
    """

    def __init__(self, graph: Graph, views: Views) -> None:
        if not isinstance(graph, Graph):
            raise JostleTypeError(f"graph must come from on_rl_frame or load_graph, got {show(graph)}")
        seed = secrets.randbits(63) if graph.seed is None else graph.seed
        self._graph, registered = graph, register_all(views)
        kinds = {name: entry.kind_as_actor() for name, entry in registered.items()}
        self._run = run = Run(resolve_actors(graph, kinds), registered, seed)
        for message in dict.fromkeys(find_range_warnings(run.graph, run.targets)):
            warnings.warn(message, JostleWarning, stacklevel=_levels_to_user())
        run.compile()
        self._notified: dict[tuple[View, str], list[WriteSpec]] = {}
        changes = [(write, write.field) for write in run.targets]
        changes += [(d.cause, field) for d in find_derivations(list(run.targets)) for field in d.derived]
        for write, field in changes:
            if (view := write.registered.view)._on_write:
                self._notified.setdefault((view, field.attribute.name), []).append(write.spec)
        run.graph._watchers.add(self)

    @property
    def graph(self) -> Graph:
        return self._graph

    @property
    def seed(self) -> int:
        """The graph's seed, or the fresh one that was drawn because it has none, or a checkpoint's."""
        return self._run.clock.seed

    @property
    def source(self) -> str:
        """The generated C++ of the kernel."""
        return self._run.kernel.source.text

    @property
    def plan(self) -> str:
        """What a frame does, one line per pass, each with the function in `source` that does it."""
        return self._run.kernel.source.plan

    @property
    def steps(self) -> int:
        """The number of steps taken, by which schedules and global clocks go."""
        self._run.fetch([self._run.clock.frame])
        return int(self._run.clock.frame[0])

    @property
    def episodes(self) -> Array:
        """Each env's episode: the number of its resets."""
        self._run.fetch([self._run.clock.episodes])
        return self._run.clock.episodes.astype(np.int64)

    @property
    def ranges(self) -> dict[str, float]:
        """The bounds of the adaptive distributions, as "name/lower" and "name/upper"."""
        return self._run.adaptive_ranges.ranges

    def step(self, reset_inds: Any = None) -> None:
        """Advance one frame. `reset_inds` holds the envs that reset, as indices or as a boolean mask."""
        run = self._run
        for play in run.plays:
            if play.over:
                self._follow_world()
                break
        if not self._notified:
            run.kernel.step(reset_inds)
            return
        if run.device and run.buffers.device.is_capturing:
            raise JostleError(
                "a step that calls `on_write`, or writes to a mujoco-warp view, cannot be captured in a graph"
            )
        run.kernel.step(reset_inds)
        due = functools.cache(run.kernel.due)
        self._notify(lambda spec: due(run.timeline.env_set_of[spec.gate]))
        run.kernel.report()

    def fired(self) -> dict[str, Array]:
        """The envs for which each write fired in the last step, by the write's id."""
        run = self._run
        run.kernel.report()
        due, rows = functools.cache(run.kernel.due), dict[WriteSpec, list[Array]]()
        for write in run.targets:
            rows.setdefault(write.spec, []).append(write.part.rows)
        fired = {spec.id: np.zeros(0, dtype=np.int32) for spec in self._graph.writes}
        for spec in run.graph.writes:
            envs = due(run.timeline.env_set_of[spec.gate])
            whole = spec not in rows or sum(map(len, rows[spec])) == run.clock.num_envs
            fired[spec.id] = envs.copy() if whole else envs[np.isin(envs, np.concatenate(rows[spec]))]
        return fired

    def apply(self, name: str, x: Any) -> Any:
        """A copy of `x`, of shape (num_envs, ...), with the delay and the noise of a signal."""
        if not self._graph.enabled:
            return pass_through(self._graph, name, x)
        return apply_signal(self._run, name, x)

    def values(self, view_name: str, attribute: str) -> Array:
        """What each env was last given, of shape (num_envs, width). Before that, its default."""
        if not self._graph.enabled:
            raise JostleError("the graph is switched off, so it gives no values")
        return readback.last_written(self._run, view_name, attribute)

    def privileged(self) -> readback.Privileged:
        """A matrix of what each env was last given, with a column per written element, and their names."""
        return readback.privileged(self._run)

    def report(self, env_ids: Any, scores: Any) -> None:
        """Give the scores of some envs' episodes to the adaptive ranges, before the step that resets them."""
        run = self._run
        envs, checked = checked_scores(env_ids, scores, run.clock.num_envs)
        run.fetch(run.clock.state.values())
        run.adaptive_ranges.report(envs, checked)
        run.buffers.upload(*run.adaptive_ranges.tables())

    def sync(self) -> None:
        """Pool the scores of all ranks, and move the ranges alike on each. Every rank must call it."""
        run = self._run
        run.fetch([run.clock.frame])
        run.adaptive_ranges.sync()
        run.buffers.upload(*run.adaptive_ranges.tables())

    def seek(
        self, episode: Any, *, steps: int | None = None, ranges: Mapping[str, float] | None = None
    ) -> None:
        """Make each env's next reset begin an episode: one number for all, or one for each.

        `steps` and `ranges` take what the properties of those names gave just before that episode began.
        """
        run = self._run
        episodes = checked_episodes(episode, run.clock.num_envs)
        taken = None if steps is None else _STEPS.parse("steps", steps)
        ends = run.adaptive_ranges.checked({} if ranges is None else ranges)
        run.record_all()
        run.fetch()
        run.timeline.seek(episodes, taken)
        run.adaptive_ranges.seek(ends)
        for signal in run.signals.values() if taken is not None else ():
            signal.forget_recent()
        run.buffers.upload(*run.state.values(), *run.adaptive_ranges.tables())

    def state_dict(self) -> dict[str, Any]:
        """All that it takes to go on bit for bit, as a copy."""
        self._follow_world()
        return checkpoint.save(self._run)

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Go on from a `state_dict` of the same graph and size, and write its parameters to the views."""
        self._follow_world()
        checkpoint.load(self._run, state)
        self._notify(lambda spec: np.arange(self._run.clock.num_envs))

    def _read_back(self, write_id: str, envs: Array) -> Array:
        """What the elements of a write hold now, where all envs are alike. Positions are in env frames."""
        (write,) = (write for write in self._run.targets if write.spec.id == write_id)
        values, origins = write.field.read(envs), write.field.origins
        return values if origins is None else values - origins[envs]

    def _follow_world(self) -> None:
        if any(play.over for play in self._run.plays):
            refuse_capture(self._run.buffers.device, "a randomizer's first step after the world stopped")
            self._run.rebind()

    def _notify(self, envs_of: Callable[[WriteSpec], Array]) -> None:
        for (view, attribute), specs in self._notified.items():
            if view._on_write and len(env_ids := functools.reduce(np.union1d, map(envs_of, specs))):
                view._on_write(attribute, env_ids.copy())

    def _prepare_update(self, node: Distribution) -> list[Callable[[], None]]:
        return self._run.prepare_update(node)


def _levels_to_user() -> int:
    """The `stacklevel` that makes a warning point at the caller's own line."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("jostle."):
        level, frame = level + 1, frame.f_back
    return level
