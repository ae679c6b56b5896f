"""A randomizer around a Gymnasium vector env."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, JostleWarning, missing_package, show, unknown
from jostle.nodes.attributes import DELAY, NOISE, SIGNAL
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.runtime import Randomizer
from jostle.runtime.arrays.interop import is_tensor, to_numpy

try:
    from gymnasium import spaces
    from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
    from gymnasium.vector.utils import batch_space
except ModuleNotFoundError as error:
    raise missing_package("jostle.gym", "gymnasium", "gym") from error

__all__ = ["RandomizedVectorEnv"]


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
            scores for the adaptive ranges.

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
        self._observations = self._signal("observations", observations, env.single_observation_space)
        self._actions = self._signal("actions", actions, env.single_action_space)
        roles = {"observations": self._observations, "actions": self._actions}
        idle = " or ".join(repr(name) for name in self._known_signals() if name not in roles.values())
        if idle and (free := [role for role, name in roles.items() if not name]):
            keywords = " or ".join(f"{role}=" for role in free)
            message = f"no signal is applied to the {' or '.join(free)}. Name {idle} in {keywords}"
            warnings.warn(message, JostleWarning, stacklevel=2)
        if randomizer.ranges and score is None:
            message = "adaptive ranges need scores. Give a score=, or call randomizer.report yourself"
            warnings.warn(message, JostleWarning, stacklevel=2)
        if self._has_noise(self._observations):
            own = env.single_observation_space
            self.single_observation_space = spaces.Box(-np.inf, np.inf, own.shape, own.dtype)
            self.observation_space = batch_space(self.single_observation_space, count)
        self._returns, self._lengths = np.zeros(count), np.zeros(count, dtype=np.int64)
        self._have_ended = np.zeros(count, dtype=bool)
        self._clean: Any = None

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
        return self._next_frame(mask, observations), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Apply the actions' signal, step the env, and then step the randomizer.

        Args:
            actions: An action for each env. Noisy actions are clipped to their space.

        Returns:
            The observations with their signal applied, the rewards, the terminations, the truncations and the
            info.
        """
        observations, rewards, terminated, truncated, info = self.env.step(self._disturbed(actions))
        ends = to_numpy(terminated).astype(bool) | to_numpy(truncated).astype(bool)
        self._returns += to_numpy(rewards)
        self._lengths += 1
        if self._score and ends.any() and self.randomizer.ranges:
            self.randomizer.report(
                np.flatnonzero(ends), self._score(self._returns[ends], self._lengths[ends])
            )
        if self._mode is AutoresetMode.SAME_STEP:
            resets = ends
            if self._observations and "final_obs" in info:
                info = info | {"final_obs": self._final(info["final_obs"], np.flatnonzero(ends))}
        else:
            resets, self._have_ended = self._have_ended, ends & (self._mode is AutoresetMode.NEXT_STEP)
        return self._next_frame(resets, observations), rewards, terminated, truncated, info

    def _next_frame(self, resets: Array, observations: Any) -> Any:
        self.randomizer.step(resets)
        self._returns[resets], self._lengths[resets] = 0, 0
        observations = self._observe() if self._observe else observations
        if not self._observations:
            return observations
        self._clean = _copy(observations)
        return self._apply(self._observations, observations)

    def _final(self, given: Any, envs: Array) -> Any:
        """An episode's last observations get no frame of their own, so they share the one before."""
        batch, final = _copy(self._clean), _copy(given)
        for env in envs:
            batch[env] = given[env]
        noisy = self._apply(self._observations, batch)
        for env in envs:
            final[env] = noisy[env]
        return final

    def _disturbed(self, actions: Any) -> Any:
        if not self._actions:
            return actions
        given = actions if is_tensor(actions) else np.asarray(actions, self.single_action_space.dtype)
        actions = self._apply(self._actions, given)
        if not self._has_noise(self._actions):
            return actions
        ends = self.single_action_space.low, self.single_action_space.high
        return actions.clip(*(map(actions.new_tensor, ends) if is_tensor(actions) else ends))

    def _apply(self, signal: str, x: Any) -> Any:
        """Whole numbers, such as discrete actions, can be delayed too."""
        if "float" in str(x.dtype):
            return self.randomizer.apply(signal, x)
        if is_tensor(x):
            return self.randomizer.apply(signal, x.float()).to(x.dtype)
        return self.randomizer.apply(signal, x.astype(np.float32)).astype(x.dtype)

    def _signal(self, role: str, given: str | None, space: Any) -> str:
        """Its name, or "" for none."""
        if given is not None and given not in self._known_signals():
            raise unknown("signal", given, self._known_signals())
        if (name := given or role) not in self._known_signals():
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

    def _known_signals(self) -> list[str]:
        return [name for name, view in self.randomizer.graph.views.items() if view.kind == SIGNAL]

    def _goes_by_frames(self) -> bool:
        graph = self.randomizer.graph
        return graph.enabled and any(w.attribute == DELAY or w.phase is Phase.INTERVAL for w in graph.writes)

    def _has_noise(self, signal: str) -> bool:
        graph = self.randomizer.graph
        return graph.enabled and any((w.view, w.attribute) == (signal, NOISE) for w in graph.writes)


def _copy(x: Any) -> Any:
    return x.clone() if is_tensor(x) else x.copy()
