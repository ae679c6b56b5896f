"""Connects a graph's signals to mjlab's observations and actions."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

from jostle.errors import JostleError, JostleWarning, located, unknown
from jostle.nodes.attributes import SIGNAL
from jostle.runtime import Randomizer

_Apply = Callable[[Any], Any]


def connect_signals(env: Any, randomizer: Randomizer) -> None:
    """All of them, or none."""
    manager, connections = env.observation_manager, []
    for name in (name for name, view in randomizer.graph.views.items() if view.kind == SIGNAL):
        role, *path = name.split("/", 2)
        apply = functools.partial(randomizer.apply, name)
        if name == "actions":
            connections.append(functools.partial(_on_actions, env.action_manager, apply))
        elif role == "observations":
            with located(f"signal {name!r}"):
                connections.append(functools.partial(_observation_hook(manager, path), apply))
        else:
            message = (
                f"mjlab does not apply the signal {name!r}. Name it actions, observations, "
                "observations/GROUP or observations/GROUP/TERM, or call randomizer.apply yourself"
            )
            warnings.warn(message, JostleWarning, stacklevel=2)
    for connect in connections:
        connect()


def _observation_hook(manager: Any, path: list[str]) -> Callable[[_Apply], None]:
    groups = manager.active_terms
    group = path[0] if path else _actors_group(list(groups))
    if group not in groups:
        raise unknown("observation group", group, groups)
    if len(path) == 2:
        if path[1] not in groups[group]:
            raise unknown("observation term", path[1], groups[group])
        return functools.partial(_on_term, manager.get_term_cfg(group, path[1]))
    if not manager.group_obs_concatenate[group]:
        raise JostleError(f"the group {group!r} is no single array. Name a term: observations/{group}/TERM")
    return functools.partial(_on_group, manager, group)


def _actors_group(groups: list[str]) -> str:
    for name in ["actor", "policy", *groups * (len(groups) == 1)]:
        if name in groups:
            return name
    raise JostleError(f"no group is called actor or policy. Name one of {groups}: observations/GROUP")


def _on_actions(manager: Any, apply: _Apply) -> None:
    process = manager.process_action

    def process_action(action: Any) -> None:
        process(apply(action))
        # The policy observes its last action, and must not learn the delay or the noise from that.
        manager.action[:] = action

    manager.process_action = process_action


def _on_group(manager: Any, group: str, apply: _Apply) -> None:
    compute = manager.compute_group

    def compute_group(group_name: str, *args: Any, **kwargs: Any) -> Any:
        observations = compute(group_name, *args, **kwargs)
        return apply(observations) if group_name == group else observations

    manager.compute_group = compute_group


def _on_term(term_cfg: Any, apply: _Apply) -> None:
    term_cfg.func = _DisturbedTerm(term_cfg.func, apply)


class _DisturbedTerm:
    """A term's function, which may be an object with a `reset`."""

    def __init__(self, func: Any, apply: _Apply) -> None:
        self._func, self._apply = func, apply

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._apply(self._func(*args, **kwargs))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._func, name)
