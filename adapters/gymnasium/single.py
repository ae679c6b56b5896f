"""One of Gymnasium's MuJoCo envs, with a randomizer of its own."""

import secrets
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from jostle.adapters.graphs import GraphSource, as_graph, with_trigger
from jostle.adapters.gymnasium.physics import (
    checked_mujoco_env,
    observe,
    set_floor_friction,
    update_poses,
    wrap_innermost,
)
from jostle.adapters.gymnasium.signals import Signals, map_arrays
from jostle.adapters.mujoco.c_engine import ListArrays
from jostle.adapters.mujoco.items import pick_items
from jostle.adapters.mujoco.table import Table
from jostle.adapters.mujoco.view import robot_views
from jostle.errors import JostleWarning
from jostle.nodes.parameters import Integer
from jostle.nodes.value import Array
from jostle.runtime import Randomizer
from jostle.runtime.views.registered_view import register_all

_MOST_ENVS = 2**61
_THE_ENV = np.zeros(1, dtype=np.int32)


class RandomizedEnv(gymnasium.Wrapper):  # type: ignore[misc]
    """A MuJoCo env that is randomized by a graph, as one env of a larger run.

    Its whole model is the view `robot`, and its `randomizer` is the `Randomizer`. The first observation of an
    episode already shows its draws.

    Args:
        env: The env, as from `gymnasium.make("Hopper-v5")`.
        graph: A graph, or the path of one. Its env count does not matter.
        env_id: The env's number in the run, which decides its draws. By default it is the seed of the first
            reset, to which vector envs add each env's index. With no such seed it is random.
        floor_friction: A friction for the geoms that cannot move. MuJoCo gives a contact the larger friction
            of its two geoms, so 0 lets the robot's draws decide.
        observations: The name of the observations' signal, if the graph does not call it `"observations"`.
        actions: The name of the actions' signal, if the graph does not call it `"actions"`.
        score: A function that takes the return and the length of an episode, as arrays of one value, and
            gives its score, for `randomizer.sensitivity` and the adaptive ranges. Those of each env move by
            its own scores alone.

    Raises:
        JostleError: If the env is no MuJoCo env, or a write does not fit its model.

    Warns:
        JostleWarning: If a write will be clamped, or the floor's friction hides a draw.
    """

    def __init__(
        self,
        env: Any,
        graph: GraphSource,
        env_id: int | None = None,
        *,
        floor_friction: float | None = None,
        observations: str | None = None,
        actions: str | None = None,
        score: Callable[[Array, Array], Any] | None = None,
    ) -> None:
        bare, self._graph, self._score = checked_mujoco_env(env), as_graph(graph), score
        self._bare, self._has_id = bare, env_id is not None
        number = Integer(minimum=0, maximum=_MOST_ENVS).parse("env_id", env_id if self._has_id else 0)
        self._signals = Signals(self._graph, env.observation_space, env.action_space, (observations, actions))
        frictions = bare.model.geom_friction.copy()
        try:
            set_floor_friction(bare.model, floor_friction)
            arrays = ListArrays([bare.model], [bare.data])
            arrays.is_in_framework = True
            table = Table(arrays, pick_items(bare.model))
            self._views = register_all(robot_views(self._graph, table))
            self.randomizer = self._randomizer_for(number)
        except BaseException:
            bare.model.geom_friction[...] = frictions
            raise
        if self.randomizer.ranges and score is None:
            message = "adaptive ranges need scores. Give a score=, or call randomizer.report yourself"
            warnings.warn(message, JostleWarning, stacklevel=2)
        super().__init__(wrap_innermost(env, _AfterReset(bare, self._begin_episode)))
        if self._signals.noisy_space is not None:
            self.observation_space = self._signals.noisy_space
        self._return, self._length = 0.0, 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Reset the env, and draw its next episode.

        Args:
            seed: The seed of the wrapped env. The randomizer has its own.
            options: Passed to the wrapped env.

        Returns:
            The observation, with its signal applied, and the info.
        """
        if not self._has_id and not self.randomizer.steps:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", JostleWarning)  # the constructor gave them
                self.randomizer = self._randomizer_for(secrets.randbits(60) if seed is None else int(seed))
        self._has_id = True
        observation, info = self.env.reset(seed=seed, options=options)
        return self._observed(observation), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, Any]:
        """Apply the action's signal, step the env, and then step the randomizer.

        Args:
            action: The action. A noisy one is clipped to its space.

        Returns:
            The observation with its signal applied, the reward, `terminated`, `truncated` and the info.
        """
        if self._signals.actions:
            action = _as_a_batch(
                self._signals.disturbed, self.randomizer, self._signals.actions.space, action
            )
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._return, self._length = self._return + reward, self._length + 1
        if self._score and (terminated or truncated):
            self.randomizer.report(_THE_ENV, self._score(np.array([self._return]), np.array([self._length])))
        positions = self._bare.data.qpos.tobytes()
        self.randomizer.step()
        if positions != self._bare.data.qpos.tobytes():
            update_poses(self._bare)
        return self._observed(observation), reward, terminated, truncated, info

    def _randomizer_for(self, env_id: int) -> Randomizer:
        offset = self._graph.env_offset + env_id % _MOST_ENVS
        return Randomizer(with_trigger(self._graph, num_envs=1, env_offset=offset), self._views)

    def _begin_episode(self) -> None:
        self.randomizer.step(_THE_ENV)
        self._return, self._length = 0.0, 0

    def _observed(self, observation: Any) -> Any:
        if not self._signals.observations:
            return observation
        return _as_a_batch(
            self._signals.observed, self.randomizer, self._signals.observations.space, observation
        )


def _as_a_batch(
    apply: Callable[[Randomizer, Any], Any], randomizer: Randomizer, space: Any, values: Any
) -> Any:
    batch = apply(randomizer, map_arrays(space, lambda _, x: np.asarray(x)[None], values))
    return map_arrays(space, lambda _, x: x[0], batch)


class _AfterReset(gymnasium.Wrapper):  # type: ignore[misc]
    def __init__(self, bare: Any, randomize: Callable[[], None]) -> None:
        super().__init__(bare)
        self._randomize = randomize

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        _, info = self.env.reset(seed=seed, options=options)
        self._randomize()
        return observe(self.env), info
