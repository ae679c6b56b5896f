"""Runs a policy for one episode in each env, under conditions that the fixed ranges do not cover."""

import numpy as np
from stable_baselines3 import PPO

import jostle as dr
from jostle.gym import RandomizedVectorEnv
from ppo import act
from task import NOMINAL, STEPS, Cartpole, randomized, uniform_in

SEED = 1000
CONDITIONS = {
    "nominal": {},
    "light": {"mass": (0.15, 0.4)},
    "heavy": {"mass": (2.5, 5)},
    "friction": {"friction": (3, 6)},
    "delay": {"delay": (5, 9)},
    "all three": {"mass": (2, 3), "friction": (2, 4), "delay": (5, 7)},
}


def make_env(num_envs: int, engine: str, env_offset: int = 0) -> RandomizedVectorEnv:
    return randomized(Cartpole(num_envs, engine), uniform_in(NOMINAL), SEED, env_offset)


def begin(env: RandomizedVectorEnv, condition: str) -> np.ndarray:
    """Each condition is an episode with a number of its own, so all policies meet the same draws."""
    for name, (lower, upper) in (NOMINAL | CONDITIONS[condition]).items():
        distribution = env.randomizer.graph.distributions[name]
        dr.utils.set_distribution_params(distribution, {"lower": lower, "upper": upper})
    env.randomizer.seek(1 + list(CONDITIONS).index(condition))
    return env.reset()[0]


def run(env: RandomizedVectorEnv, agent: PPO, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The length of each env's episode, and its return."""
    lengths, returns = np.zeros(env.num_envs, dtype=int), np.zeros(env.num_envs)
    goes_on = np.ones(env.num_envs, dtype=bool)
    for _ in range(STEPS):
        observations, rewards, terminated, _, _ = env.step(act(agent, observations))
        lengths, returns = lengths + goes_on, returns + rewards * goes_on
        goes_on &= ~terminated
        if not goes_on.any():
            break
    return lengths, returns


def evaluate(agent: PPO, num_envs: int, engine: str) -> dict[str, dict[str, list]]:
    env, results = make_env(num_envs, engine), {}
    for condition in CONDITIONS:
        lengths, returns = run(env, agent, begin(env, condition))
        results[condition] = {"lengths": lengths.tolist(), "returns": returns.tolist()}
    return results
