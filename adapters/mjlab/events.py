"""The event terms through which mjlab makes and steps a randomizer."""

import os
import warnings
from typing import Any

from jostle.adapters.graphs import as_graph, with_trigger
from jostle.adapters.mjlab.late_frame import LateFrame
from jostle.adapters.mjlab.signals import connect_signals
from jostle.errors import JostleError, JostleTypeError, JostleWarning, show
from jostle.graph.graph import Graph, graph_from_json
from jostle.runtime import Randomizer
from jostle.runtime.arrays.device import is_host

BEFORE_RESET, STARTUP, STEP = "jostle_before_reset", "jostle_startup", "jostle"

_ATTACHED: list[tuple[str, Graph]] = []
"""mjlab copies, pickles and logs a config, so that holds a graph as text. The graph itself is kept here, so
that `set_distribution_params` on its distributions reaches the envs of this process."""


def graph_params(graph: Graph) -> dict[str, Any]:
    _ATTACHED.append((graph.to_json(), graph))
    return {"graph": _ATTACHED[-1][0], "handle": len(_ATTACHED) - 1}


class Randomize:
    """Takes one frame in each step. In a step with resets it waits for `reset`, after mjlab's own events."""

    def __init__(self, cfg: Any, env: Any) -> None:
        self._env, self._score = env, cfg.params.get("score")
        self._entities = cfg.params.get("entities", {})
        self._graph = _graph_of(cfg.params["graph"], cfg.params["handle"])
        self._randomizer: Randomizer | None = None
        self._late_frame: LateFrame | None = None
        self.expected_step = 1
        """mjlab's step counter in the next step, unless a checkpoint sets it."""

    def __call__(self, env: Any, env_ids: Any, **_: Any) -> None:
        randomizer = self.randomizer()
        if env.common_step_counter > self.expected_step:
            self._warn_of_resume(randomizer)
        self.expected_step = env.common_step_counter + 1
        if self._score and len(ended := env.reset_buf.nonzero().flatten()):
            randomizer.report(ended, self._score(env, ended))
        if self._late_frame:
            self._late_frame.expect()
        elif not (env.cfg.auto_reset and env.reset_buf.any()):
            randomizer.step()
        if self._late_frame is None and env.cfg.auto_reset and not is_host(env.device):
            self._late_frame = LateFrame(env, randomizer.step)

    def reset(self, env_ids: Any = None) -> None:
        if self._late_frame:
            self._late_frame.cancel()
        self.randomizer().step(range(self._env.num_envs) if env_ids is None else env_ids)

    def randomizer(self) -> Randomizer:
        if self._randomizer is None:
            self._randomizer = self._make()
        return self._randomizer

    def _make(self) -> Randomizer:
        from jostle.adapters.mjlab.views import scene_views

        env, graph, rank = self._env, self._graph, int(os.environ.get("RANK") or 0)
        seed = graph.seed
        if seed is None and env.cfg.seed is not None:
            seed = (env.cfg.seed - rank) % 2**63  # mjlab's train script adds the rank
        offset = graph.env_offset or rank * env.num_envs
        graph = with_trigger(graph, num_envs=env.num_envs, env_offset=offset, seed=seed)
        with scene_views(env, graph, self._entities) as views:
            randomizer = Randomizer(graph, views)
        connect_signals(env, randomizer)
        if randomizer.ranges and self._score is None:
            message = "adaptive ranges need scores. Give attach a score=, or call randomizer.report yourself"
            warnings.warn(message, JostleWarning, stacklevel=2)
        return randomizer

    def _warn_of_resume(self, randomizer: Randomizer) -> None:
        if randomizer.ranges or any(write.schedule for write in randomizer.graph.writes):
            warnings.warn(
                "the env resumed from a checkpoint, but the schedules and adaptive ranges start over. "
                "To train on, register the task with runner_cls=with_checkpoints(...)",
                JostleWarning,
                stacklevel=2,
            )


def after_startup(env: Any, env_ids: Any) -> None:
    """Make the randomizer as early as its defaults are final, so that a mistake shows early."""
    if env.event_manager.active_terms["startup"][-1] == STARTUP:
        term_of(env).randomizer()


def before_reset(env: Any, env_ids: Any) -> None:
    """Make it now at the latest, so that no draw of mjlab's reset events becomes a default."""
    term_of(env).randomizer()


def add_looks(spec: Any, *, params: dict[str, Any], before: Any) -> None:
    """A scene's `spec_fn`. `before` is the one that the scene had."""
    from jostle.adapters.mjwarp.spec import prepare_spec

    if before:
        before(spec)
    graph, entities = _graph_of(params["graph"], params["handle"]), params.get("entities", {})
    prefixes = {view: f"{entities.get(view, view)}/" for view in graph.views}
    prepare_spec(
        spec, graph, prefixes | {view: "terrain" for view, own in prefixes.items() if own == "terrain/"}
    )


def term_of(env: Any) -> Randomize:
    manager = getattr(getattr(env, "unwrapped", None), "event_manager", None)
    if manager is None:
        raise JostleTypeError(f"env must be a ManagerBasedRlEnv or a wrapper of one, got {show(env)}")
    if STEP not in manager.active_terms.get("step", ()):
        raise JostleError("this env has no graph. Call attach(env_cfg, graph) before the env is made")
    term: Randomize = manager.get_term_cfg(STEP).func
    return term


def _graph_of(text: str, handle: int) -> Graph:
    """On mjlab's command line, a path can take the place of the text."""
    for attached, graph in _ATTACHED[handle : handle + 1]:
        if attached == text:
            return graph
    return graph_from_json(text) if text.lstrip().startswith("{") else as_graph(text)
