"""PPO from stable-baselines3, which has a vector env class of its own."""

from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv


class Adapter(VecEnv):
    def __init__(self, env: VectorEnv) -> None:
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> np.ndarray:
        return self.env.reset()[0]

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict]]:
        observations, rewards, terminated, truncated, info = self.env.step(self.actions)
        infos = [{} for _ in rewards]
        for env in np.flatnonzero(truncated):
            infos[env] = {"TimeLimit.truncated": True, "terminal_observation": info["final_obs"][env]}
        return observations, rewards, terminated | truncated, infos

    def close(self) -> None:
        self.env.close()

    def get_attr(self, name: str, indices: Any = None) -> list:
        return [getattr(self.env, name)] * self.num_envs

    def env_is_wrapped(self, *_: Any) -> list[bool]:
        return [False] * self.num_envs

    set_attr = env_method = None  # PPO calls neither


def train(env: VectorEnv, steps: int, seed: int) -> PPO:
    torch.set_num_threads(1)
    options = {"n_steps": 32, "batch_size": 1024, "n_epochs": 5, "learning_rate": 1e-3}
    agent = PPO(
        "MlpPolicy", Adapter(env), policy_kwargs={"log_std_init": -1}, seed=seed, device="cpu", **options
    )
    return agent.learn(steps)


def act(agent: PPO, observations: np.ndarray) -> np.ndarray:
    """In double precision, so that an action does not depend on the size of the batch."""
    policy = agent.policy.double()
    with torch.no_grad():
        actions = policy.action_net(
            policy.mlp_extractor.forward_actor(torch.from_numpy(observations).double())
        )
    return actions.clip(-1, 1).float().numpy()
