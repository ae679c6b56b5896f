"""A graph in an mjlab task.

This module does not import mjlab, because importing mjlab loads the packages of tasks, which import this.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from jostle.adapters.graphs import GraphSource, as_graph
from jostle.adapters.mjlab import events
from jostle.adapters.mjlab.runner import RandomizerCheckpoints
from jostle.errors import JostleTypeError, missing_package, show
from jostle.graph.graph import Graph
from jostle.nodes.attributes import ATTRIBUTES
from jostle.runtime import Randomizer

__all__ = ["attach", "randomizer_of", "with_checkpoints"]

Config = TypeVar("Config")


def attach(
    env_cfg: Config,
    graph: GraphSource,
    *,
    entities: Mapping[str, str] | None = None,
    score: Callable[[Any, Any], Any] | None = None,
) -> Config:
    """Add a graph to a task's config, as three event terms. It replaces a graph that was attached before.

    The graph's views are the scene's entities and camera sensors. What they hold after mjlab's start-up
    events is their default. The signals are `actions`, `observations` for the actor's group,
    `observations/GROUP` and `observations/GROUP/TERM`.

    Args:
        env_cfg: A `ManagerBasedRlEnvCfg`. It is changed in place.
        graph: A graph, or the path of one. The scene's env count replaces its own. If it has no seed, it
            takes the env's.
        entities: For views that the graph names otherwise than the scene, the entity of each, as in
            `{"robot": "cartpole"}`.
        score: A function `(env, env_ids)` that scores the episodes that have just ended, for the adaptive
            ranges and for `randomizer.sensitivity`. The envs are not reset yet.

    Returns:
        `env_cfg`.

    Raises:
        JostleError: If the graph cannot be read. A write that does not fit the scene is refused when the env
            is made.
        JostleTypeError: If `env_cfg` is no config of an mjlab env.
    """
    try:
        from mjlab.managers.event_manager import EventTermCfg
    except ModuleNotFoundError as error:
        raise missing_package("jostle.adapters.mjlab", "mjlab", None) from error

    terms = getattr(env_cfg, "events", None)
    if not isinstance(terms, dict):
        raise JostleTypeError(f"env_cfg must be a ManagerBasedRlEnvCfg, got {show(env_cfg)}")
    if score is not None and not callable(score):
        raise JostleTypeError(f"score must be a function or None, got {show(score)}")
    graph = as_graph(graph)
    params = events.graph_params(graph) | ({"score": score} if score else {})
    if entities is not None:
        if not isinstance(entities, Mapping):
            raise JostleTypeError(f"entities must map views' names to entities' names, got {show(entities)}")
        params["entities"] = dict(entities)
    ours = {
        events.BEFORE_RESET: EventTermCfg(func=events.before_reset, mode="reset"),
        events.STARTUP: EventTermCfg(func=events.after_startup, mode="startup"),
        events.STEP: EventTermCfg(func=events.Randomize, mode="step", params=params),
    }
    theirs = {name: term for name, term in terms.items() if name not in ours}
    setattr(env_cfg, "events", {events.BEFORE_RESET: ours[events.BEFORE_RESET], **theirs, **ours})  # noqa: B010
    _set_spec_fn(getattr(env_cfg, "scene"), graph, params)  # noqa: B009
    return env_cfg


def _set_spec_fn(scene: Any, graph: Graph, params: dict[str, Any]) -> None:
    if getattr(scene.spec_fn, "func", None) is events.add_looks:
        scene.spec_fn = scene.spec_fn.keywords["before"]
    rows = (ATTRIBUTES.get(graph.views[write.view].kind, {}).get(write.attribute) for write in graph.writes)
    if graph.enabled and any(row and row.is_visual for row in rows):
        own = {name: value for name, value in params.items() if name != "score"}
        scene.spec_fn = functools.partial(events.add_looks, params=own, before=scene.spec_fn)


def randomizer_of(env: Any) -> Randomizer:
    """Get the randomizer of an env whose config has a graph attached.

    Args:
        env: A `ManagerBasedRlEnv`, or a wrapper of one.

    Returns:
        The randomizer. The env steps it.

    Raises:
        JostleError: If no graph was attached to the env's config.
    """
    return events.term_of(env).randomizer()


def with_checkpoints(runner_cls: type | None = None) -> type:
    """Make a runner class whose checkpoints also hold the randomizer's state.

    A resumed run then goes on with its draws, schedules and adaptive ranges. Pass the class to
    `register_mjlab_task` as `runner_cls`.

    Args:
        runner_cls: The task's runner class. By default, `MjlabOnPolicyRunner`.

    Returns:
        A subclass of it.
    """
    if runner_cls is None:
        from mjlab.rl import MjlabOnPolicyRunner

        runner_cls = MjlabOnPolicyRunner
    return type(runner_cls.__name__, (RandomizerCheckpoints, runner_cls), {})
