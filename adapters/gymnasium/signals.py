"""A randomizer's signals, applied to a Gymnasium env's observations and actions."""

import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from jostle.errors import JostleError, JostleWarning, unknown
from jostle.graph.graph import Graph
from jostle.nodes.attributes import NOISE, SIGNAL
from jostle.runtime import Randomizer
from jostle.runtime.arrays.interop import is_tensor


class Signals:
    """`observations` and `actions` are the names of the two signals, or "" for none.

    The spaces are those of one env, and the arrays have a row for each.
    """

    def __init__(
        self, graph: Graph, observation_space: Any, action_space: Any, names: tuple[str | None, str | None]
    ) -> None:
        self._graph, self._action_space = graph, action_space
        self._known = [name for name, view in graph.views.items() if view.kind == SIGNAL]
        self.observations = self._find("observations", names[0], observation_space)
        self.actions = self._find("actions", names[1], action_space)
        self._clips = self._has_noise(self.actions)
        roles = {"observations": self.observations, "actions": self.actions}
        idle = " or ".join(repr(name) for name in self._known if name not in roles.values())
        if idle and (free := [role for role, name in roles.items() if not name]):
            keywords = " or ".join(f"{role}=" for role in free)
            message = f"no signal is applied to the {' or '.join(free)}. Name {idle} in {keywords}"
            warnings.warn(message, JostleWarning, stacklevel=3)
        self.noisy_space = None
        """The observation space, where noise can take observations out of the env's own."""
        if self._has_noise(self.observations):
            self.noisy_space = spaces.Box(-np.inf, np.inf, observation_space.shape, observation_space.dtype)

    def observed(self, randomizer: Randomizer, observations: Any) -> Any:
        return _apply(randomizer, self.observations, observations) if self.observations else observations

    def disturbed(self, randomizer: Randomizer, actions: Any) -> Any:
        if not self.actions:
            return actions
        given = actions if is_tensor(actions) else np.asarray(actions, self._action_space.dtype)
        actions = _apply(randomizer, self.actions, given)
        if not self._clips:
            return actions
        ends = self._action_space.low, self._action_space.high
        return actions.clip(*(map(actions.new_tensor, ends) if is_tensor(actions) else ends))

    def _find(self, role: str, given: str | None, space: Any) -> str:
        if given is not None and given not in self._known:
            raise unknown("signal", given, self._known)
        if (name := given or role) not in self._known:
            return ""
        if space.shape is None:
            raise JostleError(
                f"signal {name!r} needs arrays, and the {role} are a {type(space).__name__}. Flatten them"
            )
        if self._has_noise(name) and not np.issubdtype(space.dtype, np.floating):
            raise JostleError(
                f"signal {name!r} has noise, and the {role} are {space.dtype}. Only a delay applies"
            )
        return name

    def _has_noise(self, signal: str) -> bool:
        return self._graph.enabled and any(
            (w.view, w.attribute) == (signal, NOISE) for w in self._graph.writes
        )


def _apply(randomizer: Randomizer, signal: str, x: Any) -> Any:
    """Whole numbers, such as discrete actions, can be delayed too."""
    if "float" in str(x.dtype):
        return randomizer.apply(signal, x)
    if is_tensor(x):
        return randomizer.apply(signal, x.float()).to(x.dtype)
    return randomizer.apply(signal, x.astype(np.float32)).astype(x.dtype)
