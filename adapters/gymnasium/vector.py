"""A randomizer around a Gymnasium vector env."""

import copy
import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from jostle.adapters.gymnasium.signals import Signals, array_at, map_arrays
from jostle.errors import JostleError, JostleTypeError, JostleWarning, show
from jostle.nodes.attributes import DELAY
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.runtime import Randomizer
from jostle.runtime.arrays.interop import is_tensor, to_numpy


class RandomizedVectorEnv(VectorWrapper):  # type: ignore[misc]
    """A Gymnasium vector env that steps a randomizer and applies its signals.

    After each step of the env, it steps the randomizer with the envs that have just reset.

    Args:
        env: The vector env to wrap. Its `metadata` must have an `autoreset_mode`.
        randomizer: A randomizer for the same number of envs.
        observations: The name of the signal for the observations, if the graph does not call it
            `"observations"`.
        actions: The name of the signal for the actions, if the graph does not call it `"actions"`.
        observe: A function that reads the env's observations anew. Pass it if the graph writes the state.
        score: A function that takes the returns and the lengths of the episodes that end, and gives their
            scores for the adaptive ranges and for `randomizer.sensitivity`.

    Raises:
        JostleError: If the env counts differ, the env has no autoreset mode, or a signal is unknown or does
            not fit its space.
        JostleTypeError: If `env` is not a `VectorEnv`, or `randomizer` is not a `Randomizer`.

    Warns:
        JostleWarning: If a signal seems to be left unapplied, or the graph has adaptive ranges and no `score`
            is given.
    """

    def __init__(
        self,
        env: VectorEnv,
        randomizer: Randomizer,
        *,
        observations: str | None = None,
        actions: str | None = None,
        observe: Callable[[], Any] | None = None,
        score: Callable[[Array, Array], Any] | None = None,
    ) -> None:
        if not isinstance(env, VectorEnv):
            raise JostleTypeError(f"env must be a VectorEnv, as from gymnasium.make_vec, got {show(env)}")
        if not isinstance(randomizer, Randomizer):
            raise JostleTypeError(f"randomizer must be a Randomizer, got {show(randomizer)}")
        if (count := randomizer.graph.num_envs) != env.num_envs:
            raise JostleError(f"the env has {env.num_envs} envs, but the graph has num_envs={count}")
        if "autoreset_mode" not in env.metadata:
            raise JostleError("the env does not say when it resets. Set its metadata['autoreset_mode']")
        super().__init__(env)
        self.randomizer, self._observe, self._score = randomizer, observe, score
        self._mode = AutoresetMode(env.metadata["autoreset_mode"])
        spaces = env.single_observation_space, env.single_action_space
        self._signals = Signals(randomizer.graph, *spaces, (observations, actions))
        if randomizer.ranges and score is None:
            message = "adaptive ranges need scores. Give a score=, or call randomizer.report yourself"
            warnings.warn(message, JostleWarning, stacklevel=2)
        if self._signals.noisy_space is not None:
            self.single_observation_space = self._signals.noisy_space
            self.observation_space = batch_space(self.single_observation_space, count)
        self._returns, self._lengths = np.zeros(count), np.zeros(count, dtype=np.int64)
        self._have_ended = np.zeros(count, dtype=bool)
        self._clean: Any = None
        self._draws_ahead = False
        """Whether a step's frame comes before the env's step, so that the env resets with its draws."""

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Reset the envs, and step the randomizer into their next episodes.

        Args:
            seed: The seed of the wrapped env. The randomizer has its own.
            options: Passed to the wrapped env. A `"reset_mask"` among them selects the envs to reset.

        Returns:
            The observations, with their signal applied, and the info.

        Warns:
            JostleWarning: If a mask leaves envs out and the graph has a delay or an interval, since the
                randomizer's step counts for those envs too.
        """
        mask = to_numpy((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        observations, info = self.env.reset(seed=seed, options=options)
        if not mask.all() and self._goes_by_frames():
            message = "a reset_mask takes a frame from all envs, which shortens their delays and intervals"
            warnings.warn(f"{message}. Use next-step or same-step autoreset", JostleWarning, stacklevel=2)
        self._have_ended &= ~mask
        return self._observed(mask, self._next_frame(mask, observations)), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Apply the actions' signal, step the env, and then step the randomizer.

        Args:
            actions: An action for each env. Noisy actions are clipped to their space.

        Returns:
            The observations with their signal applied, the rewards, the terminations, the truncations and the
            info.
        """
        actions = self._signals.disturbed(self.randomizer, actions)
        if self._draws_ahead:
            self.randomizer.step(self._have_ended)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        ends = np.logical_or(to_numpy(terminated), to_numpy(truncated))
        if self._score:
            self._returns += to_numpy(rewards)
            self._lengths += 1
            if ends.any():
                scores = self._score(self._returns[ends], self._lengths[ends])
                self.randomizer.report(np.flatnonzero(ends), scores)
        if self._mode is AutoresetMode.SAME_STEP:
            resets = ends
            if self._signals.observations and "final_obs" in info:
                info = info | {"final_obs": self._final(info["final_obs"], np.flatnonzero(ends))}
        else:
            resets = self._have_ended
            if self._mode is AutoresetMode.NEXT_STEP:
                self._have_ended = ends
        if not self._draws_ahead:
            observations = self._next_frame(resets, observations)
        return self._observed(resets, observations), rewards, terminated, truncated, info

    def _next_frame(self, resets: Array, observations: Any) -> Any:
        self.randomizer.step(resets)
        return self._observe() if self._observe else observations

    def _observed(self, resets: Array, observations: Any) -> Any:
        if self._score:
            self._returns[resets], self._lengths[resets] = 0, 0
        if not self._signals.observations:
            return observations
        self._clean = self._copied(observations)
        return self._signals.observed(self.randomizer, observations)

    def _final(self, given: Any, envs: Array) -> Any:
        """An episode's last observations get no frame of their own, so they share the one before."""
        space, final = self._signals.observations.space, _copy(given)

        def with_finals(path: tuple[Any, ...], batch: Any) -> Any:
            for env in envs:
                batch[env] = array_at(given[env], path)
            return batch

        noisy = self._signals.observed(
            self.randomizer, map_arrays(space, with_finals, self._copied(self._clean))
        )
        for env in envs:
            final[env] = map_arrays(space, functools.partial(_row, env), noisy)
        return final

    def _copied(self, observations: Any) -> Any:
        return map_arrays(self._signals.observations.space, lambda _, x: _copy(x), observations)

    def _goes_by_frames(self) -> bool:
        graph = self.randomizer.graph
        return graph.enabled and any(w.attribute == DELAY or w.phase is Phase.INTERVAL for w in graph.writes)


def _row(env: int, _: Any, batch: Any) -> Any:
    return batch[env]


def _copy(x: Any) -> Any:
    return x.clone() if is_tensor(x) else copy.copy(x)
