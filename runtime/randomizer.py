"""A graph, compiled for a set of views."""

import functools
import secrets
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from operator import call
from typing import Any

import numpy as np

from jostle.analysis import Sensitivity
from jostle.errors import JostleError, JostleTypeError, JostleWarning, show, within_memory
from jostle.graph.actors import resolve_actors
from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.node import Distribution
from jostle.nodes.parameters import Flag, Integer
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import is_capturing, refuse_capture
from jostle.runtime.arrays.indices import checked_episodes, checked_scores, checked_strength
from jostle.runtime.bind.range_warnings import find_range_warnings
from jostle.runtime.execute import checkpoint, readback
from jostle.runtime.execute.episode_warnings import find_lifetime_warnings, find_replay_warnings
from jostle.runtime.execute.run_state import Run
from jostle.runtime.execute.score_history import ScoreHistory, analyse
from jostle.runtime.execute.signal_io import apply_signal, pass_through
from jostle.runtime.execute.snapshot import Snapshot
from jostle.runtime.lower.plan import Change
from jostle.runtime.views.registered_view import Views, register_all
from jostle.runtime.views.view import View

_STEPS = Integer(minimum=0, maximum=2**32 - 2)
_EPISODES = Integer(minimum=1, maximum=2**62)
_REBUILT = ("_run", "_notified", "_refreshes", "_pose_refreshes")


class Randomizer:
    """A graph, compiled into one kernel that writes to the views. It uses no global state.

    A randomizer on array views can be pickled and deep-copied. The copy writes to the copies of the arrays.

    Args:
        graph: A graph from `trigger.on_rl_frame` or `load_graph`.
        views: A list of views, or a mapping from the graph's names for them. What their attributes hold now
            becomes their default.

    Raises:
        JostleError: If a view is missing, or a write does not fit its view or would not reach the physics.
        JostleTypeError: If `graph` is not a graph, or a view is not a view.

    Warns:
        JostleWarning: If a write will be clamped, or will have no effect.
    """

    @within_memory()
    def __init__(self, graph: Graph, views: Views) -> None:
        if not isinstance(graph, Graph):
            raise JostleTypeError(f"graph must come from on_rl_frame or load_graph, got {show(graph)}")
        seed = secrets.randbits(63) if graph.seed is None else graph.seed
        self._graph, registered = graph, register_all(views)
        kinds = {name: entry.kind_as_actor() for name, entry in registered.items()}
        run = Run(resolve_actors(graph, kinds), registered, seed)
        _warn([*find_range_warnings(run.graph, run.targets), *find_lifetime_warnings(run)])
        run.compile()
        self._strength, self._enabled = np.ones(graph.num_envs, dtype=np.float32), True
        self._adopt(run)

    def __copy__(self) -> "Randomizer":
        """A shallow copy would share the run, and so must share the strength too."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        self._follow_views()
        kept = {name: value for name, value in vars(self).items() if name not in _REBUILT}
        return kept | {"_snapshot": Snapshot(self._run)}

    @functools.cached_property
    def _run(self) -> Run:
        """A copy compiles at its first use, when all that was copied with it is there."""
        self._adopt(run := vars(self)["_snapshot"].restored())
        del vars(self)["_snapshot"]
        return run  # type: ignore[no-any-return]

    @functools.cached_property
    def _history(self) -> ScoreHistory:
        return ScoreHistory(self._run)

    def _adopt(self, run: Run) -> None:
        self._run = run
        self._read_plans()
        run.graph._watchers.add(self)

    @property
    def graph(self) -> Graph:
        """The graph that was compiled."""
        return self._graph

    @property
    def seed(self) -> int:
        """The seed in use: the graph's, a random one if the graph has none, or a loaded checkpoint's."""
        return self._run.clock.seed

    @property
    def source(self) -> str:
        """The generated C++ of the kernel."""
        return self._run.kernel.source.text

    @property
    def plan(self) -> str:
        """What a step does: a line for each pass, with the function in `source` that carries it out."""
        return self._run.kernel.source.plan

    @property
    def steps(self) -> int:
        """The number of steps taken. Schedules and global clocks follow it."""
        self._run.fetch([self._run.clock.frame])
        return int(self._run.clock.frame[0])

    @property
    def episodes(self) -> Array:
        """Each env's episode number, which is the number of its resets."""
        self._run.fetch([self._run.clock.episodes])
        return self._run.clock.episodes.astype(np.int64)

    @property
    def ranges(self) -> dict[str, float]:
        """The bounds of the adaptive distributions, under the keys `"NAME/lower"` and `"NAME/upper"`."""
        return self._run.adaptive_ranges.ranges

    @property
    def strength(self) -> float | Array:
        """How much of their effect all writes and signals have, from 0 to 1. Set one number, or one per env.

        It scales each write as a schedule does, from the write's next draw on, and signals at once. Start-up
        values are drawn again at an env's next reset. At 0, the next step returns an env's parameters to
        their nominal values, and intervals, periods and loads leave it alone.
        """
        return float(self._strength[0]) if np.ptp(self._strength) == 0 else self._strength.copy()

    @strength.setter
    def strength(self, given: Any) -> None:
        self._set_strength(checked_strength(given, self._run.clock.num_envs), self._enabled)

    @property
    def enabled(self) -> bool:
        """Set it to False for a strength of 0, and to True for the `strength` from before."""
        return self._enabled and self._graph.enabled

    @enabled.setter
    def enabled(self, given: bool) -> None:
        enabled = Flag().parse("enabled", given)
        if enabled and not self._graph.enabled:
            raise JostleError("the graph's file switches it off. Load it with enable=True")
        self._set_strength(self._strength, enabled)

    @property
    def scatter_failures(self) -> Array:
        """For each env, how often `distribution.scatter` has run out of tries."""
        self._run.fetch([self._run.failures.counts])
        return self._run.failures.counts.astype(np.int64)

    def step(self, reset_inds: Any = None) -> None:
        """Advance by one step, and carry out the writes of the gates that fire.

        Args:
            reset_inds: The envs that reset, as indices or as a boolean mask. None means that no env resets.

        Raises:
            JostleError: If an index is out of range, the world is stopped, a view's array has been resized,
                or a CUDA graph is being captured and the step has to call back into Python.
        """
        run = self._run
        for play in run.plays:
            if play.over:
                self._follow_views()
                break
        if self._notified and run.device and is_capturing(run.buffers.device):
            raise JostleError("a step that calls `on_write` cannot be captured in a graph")
        watch = run.watch
        if (watch.getters and [*map(call, watch.getters)] != watch.answers) or run.kernel.step(reset_inds):
            self._follow_views()
            run.kernel.step(reset_inds)
        if self._is_plain:
            return
        if run.late_kernel:
            for refresh in self._pose_refreshes:
                refresh()
            run.late_kernel.apply(0, 0)
        self._refresh()
        if run.device is None:
            run.failures.report(run.buffers)
        if self._notified:
            kernel_of = {own: kernel for kernel in run.step_kernels for own in kernel.plan.env_sets}
            due = functools.cache(lambda env_set: kernel_of[env_set].due(env_set))
            self._notify(lambda change: due(change.env_set))
            run.kernel.report()

    def fired(self) -> dict[str, Array]:
        """Tell for which envs each write fired in the last step.

        Returns:
            The indices of the envs, by the write's id.
        """
        run = self._run
        run.kernel.report()
        due, rows = dict[object, Array](), dict[WriteSpec, list[Array]]()
        for write in run.targets:
            rows.setdefault(write.spec, []).append(write.part.rows)
        fired = {spec.id: np.zeros(0, dtype=np.int32) for spec in self._graph.writes}
        for spec in run.graph.writes:
            if (env_set := run.timeline.env_set_of[spec.gate]) not in due:
                due[env_set] = run.due(spec)
            envs = due[env_set]
            whole = spec not in rows or sum(map(len, rows[spec])) == run.clock.num_envs
            fired[spec.id] = envs.copy() if whole else envs[np.isin(envs, np.concatenate(rows[spec]))]
        return fired

    def apply(self, name: str, x: Any) -> Any:
        """Apply the delay and the noise of a signal.

        Args:
            name: The name that was given to `randomize_signal`.
            x: NumPy, torch or Warp floats or uint8 of shape `(num_envs, ...)`. The first call fixes the
                shape. uint8 is rounded, and saturates.

        Returns:
            A new array of the same kind and shape.

        Raises:
            JostleError: If the signal is unknown, or `x` does not have its shape.
        """
        if not self._graph.enabled:
            return pass_through(self._graph, name, x)
        return apply_signal(self._run, name, x)

    def values(self, view_name: str, attribute: str) -> Array:
        """Read back what the randomizer last wrote to an attribute.

        Args:
            view_name: The name of a view or a signal.
            attribute: An attribute that the graph writes. A signal has `"delay"` and `"noise"`.

        Returns:
            A NumPy array of shape `(num_envs, width)`. An env that has not been written yet has its default.
            A force, a torque or an effort is 0 where it does not act in this step.

        Raises:
            JostleError: If the graph does not write that attribute, or is switched off.
        """
        if not self._graph.enabled:
            raise JostleError("the graph is switched off, so it gives no values")
        return readback.last_written(self._run, view_name, attribute)

    def privileged(self, *, biases: bool = True) -> readback.Privileged:
        """Read back all that the randomizer last wrote, as one matrix for a critic.

        Args:
            biases: Whether the matrix ends with the signals' biases. A signal's columns appear once its first
                `apply` has given its width.

        Returns:
            The pair `(values, columns)`: a NumPy matrix with a row for each env and a column for each element
            that the graph writes, and the names of the columns.
        """
        return readback.privileged(self._run, biases)

    def report(self, env_ids: Any, scores: Any) -> None:
        """Give the scores of some envs' episodes, for the adaptive ranges and for `sensitivity`.

        Call it before the step that resets those envs.

        Args:
            env_ids: The envs whose episodes are scored, as indices or as a boolean mask.
            scores: A score for each of those envs, or one for all. With a mask, there may be one for every
                env.

        Raises:
            JostleError: If an index is out of range, or the scores are not finite or do not fit the envs.
        """
        run = self._run
        envs, checked = checked_scores(env_ids, scores, run.clock.num_envs)
        run.fetch(run.clock.state.values())
        self._history.add(run, envs, checked)
        run.adaptive_ranges.report(envs, checked)
        run.buffers.upload(*run.adaptive_ranges.tables())

    def sensitivity(self, *, last: int | None = None, others: Iterable["Randomizer"] = ()) -> Sensitivity:
        """Find which parameters the reported scores depend on, and the worst episodes.

        A randomizer keeps the scores and the draws of the latest 10,000 episodes that were reported.

        Args:
            last: Use only so many of the latest episodes of each randomizer, such as those of an evaluation.
            others: More randomizers of the same graph, whose episodes count too. Each `RandomizedEnv` has
                its own.

        Returns:
            The effects and the worst episodes. It prints as a table, and `save` writes it as a page.

        Raises:
            JostleError: If no episode has a score, or the others have other parameters.
        """
        given = list(others) if isinstance(others, Iterable) else [None]
        randomizers = [own for own in given if isinstance(own, Randomizer)]
        if len(randomizers) < len(given):
            raise JostleTypeError(f"others must be a list of randomizers, got {show(others)}")
        histories = [own._history for own in dict.fromkeys([self, *randomizers])]
        return analyse(histories, None if last is None else _EPISODES.parse("last", last))

    def sync(self) -> None:
        """Pool the scores of all ranks, and move the adaptive ranges identically on each.

        Every rank must call it. Without a process group it does nothing.

        Raises:
            JostleError: On every rank, if the ranks' graphs, seeds or ranges differ.
        """
        run = self._run
        run.fetch(run.clock.state.values())
        self._history.note_ranges(run)
        run.adaptive_ranges.sync()
        run.buffers.upload(*run.adaptive_ranges.tables())

    def seek(
        self, episode: Any, *, steps: int | None = None, ranges: Mapping[str, float] | None = None
    ) -> None:
        """Make each env's next reset begin a given episode, in order to replay that episode.

        Args:
            episode: One episode number for all envs, or one for each.
            steps: What the property `steps` gave just before that episode began. Schedules and global clocks
                need it.
            ranges: What the property `ranges` gave just before that episode began. Adaptive distributions
                need it.

        Raises:
            JostleError: If an episode number, the step count or a range is invalid.

        Warns:
            JostleWarning: If the episode depends on more than is given, and so may differ from the original.
        """
        run = self._run
        episodes = checked_episodes(episode, run.clock.num_envs)
        taken = None if steps is None else _STEPS.parse("steps", steps)
        ends = run.adaptive_ranges.checked({} if ranges is None else ranges)
        _warn(find_replay_warnings(run, has_steps=steps is not None, has_ranges=ranges is not None))
        run.record_all()
        run.fetch()
        run.timeline.seek(episodes, taken)
        run.kept_step = None  # the frame may come to have its number again
        run.adaptive_ranges.seek(ends)
        self._history.disregard(run)
        for signal in run.signals.values() if taken is not None else ():
            signal.forget_recent()
        run.buffers.upload(*run.state.values(), *run.adaptive_ranges.tables())

    def state_dict(self) -> dict[str, Any]:
        """Copy all the state that it takes to resume bit for bit.

        Returns:
            A dict of numbers, text and tensors for `load_state_dict`. Without torch it holds NumPy arrays.
        """
        self._follow_views()
        return checkpoint.save(self._run, None if self._enabled else self._strength)

    def load_state_dict(self, state: Mapping[str, Any], strict: bool = True) -> None:
        """Resume from a checkpoint, and write its physical parameters to the views.

        Poses, velocities and forces are not restored.

        Args:
            state: What `state_dict` returned, for the same graph.
            strict: Whether the checkpoint must have the same envs. If not, the envs that it has keep their
                state, by global id, and the others start fresh. The steps and the adaptive ranges carry over.

        Raises:
            JostleError: If the checkpoint has a different graph, attribute width or, if `strict`, env count
                or offset, or if it holds an impossible value, such as a mass that is NaN.
        """
        self._follow_views()
        try:
            paused = checkpoint.load(self._run, state, strict=Flag().parse("strict", strict))
        finally:
            self._read_plans()
        self._history = ScoreHistory(self._run)
        self._history.disregard(self._run)
        if paused is not None:
            self._strength, self._enabled = paused, False
        elif not np.array_equal(self._run.clock.strength, self._strength * self._enabled):
            self._strength, self._enabled = self._run.clock.strength.copy(), True
        self._refresh()
        self._notify(lambda change: np.arange(self._run.clock.num_envs))

    def _read_back(self, write_id: str, envs: Array) -> Array:
        """What the elements of a write hold now, where all envs are alike. Positions are in env frames."""
        (write,) = (write for write in self._run.targets if write.spec.id == write_id)
        values, origins = write.field.read(envs), write.field.origins
        return values if origins is None else values - origins[envs]

    def _follow_views(self) -> None:
        if any(play.over for play in self._run.plays):
            refuse_capture(self._run.buffers.device, "a randomizer's first step after the world stopped")
            self._run.rebind()
            self._read_plans()
        self._run.follow_arrays()

    def _refresh(self) -> None:
        for refresh in self._refreshes:
            refresh()

    def _notify(self, envs_of: Callable[[Change], Array]) -> None:
        for (view, attribute), changes in self._notified.items():
            if view._on_write and len(env_ids := functools.reduce(np.union1d, map(envs_of, changes))):
                view._on_write(attribute, env_ids.copy())

    def _read_plans(self) -> None:
        """Find what a step must do beside its kernel. Call it after each compilation."""
        run = self._run
        self._notified: dict[tuple[View, str], list[Change]] = {}
        for change in run.changes:
            if (view := change.write.registered.view)._on_write:
                self._notified.setdefault((view, change.field.attribute.name), []).append(change)
        links = [link for change in run.changes for link in change.field.links]
        self._refreshes = [*dict.fromkeys(link.refresh for link in links if link.refresh)]
        poses = [write.field.pose for write in (run.late_kernel.plan.targets if run.late_kernel else ())]
        self._pose_refreshes = [*dict.fromkeys(pose.refresh for pose in poses if pose and pose.refresh)]
        self._is_plain = not (self._notified or self._refreshes or run.late_kernel or run.failures.is_watched)

    def _set_strength(self, strength: Array, enabled: bool) -> None:
        self._follow_views()
        in_effect = strength * np.float32(enabled)
        self._history.note_strength(self._run, in_effect)
        self._run.set_strength(in_effect)
        self._strength, self._enabled = strength, enabled
        self._read_plans()

    def _before_update(self) -> None:
        self._run.record_all()

    def _prepare_update(self, node: Distribution) -> list[Callable[[], None]]:
        return self._run.prepare_update(node)


def _warn(messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        warnings.warn(message, JostleWarning, stacklevel=_levels_to_user())


def _levels_to_user() -> int:
    """The `stacklevel` that makes a warning point at the caller's own line."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("jostle.", "contextlib")):
        level, frame = level + 1, frame.f_back
    return level
