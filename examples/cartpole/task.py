"""A cartpole on Jostle's World, as a Gymnasium vector env, and the graphs that randomize it."""

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

import jostle as dr
import jostle.sim as sim
from jostle.distribution import adaptive, normal, uniform
from jostle.gym import RandomizedVectorEnv

STEPS, FORCE = 300, 15.0
MOST_OFFSET, MOST_TILT = 2.3, 0.5

# Factors on each mass, the rail's friction in newtons, and the actions' delay in steps.
NOMINAL = {"mass": (1, 1), "friction": (0, 0), "delay": (0, 0)}
FIXED = {"mass": (0.5, 2), "friction": (0, 2), "delay": (0, 4)}
LIMITS = {"mass": (0.1, 6), "friction": (0, 8), "delay": (0, 12)}
DELTAS = {"mass": 0.1, "friction": 0.3, "delay": 0.5}


@sim.configclass
class Scene(sim.InteractiveSceneCfg):
    cartpole = sim.ArticulationCfg(
        prim_path="{ENV_REGEX_NS}/Cartpole", spawn=sim.UsdFileCfg(usd_path=sim.asset_path("cartpole.usda"))
    )


class Cartpole(VectorEnv):
    """Keep the pole up for five seconds. The graph sets the state at a reset, so this only counts steps."""

    metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}
    single_observation_space = spaces.Box(-np.inf, np.inf, (4,), np.float32)
    single_action_space = spaces.Box(-1, 1, (1,), np.float32)

    def __init__(self, num_envs: int, engine: str = "newton") -> None:
        self.num_envs = num_envs
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        sim.create_new_stage()
        self.world = sim.World(engine=engine)
        # In one place, all envs round alike, so that any of them replays bit for bit.
        self.robots = sim.InteractiveScene(Scene(num_envs=num_envs, env_spacing=0))["cartpole"]
        self.world.reset()
        self.steps = np.zeros(num_envs, dtype=int)

    def observe(self) -> np.ndarray:
        return np.hstack([self.robots.get_joint_positions(), self.robots.get_joint_velocities()])

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        self.steps[:] = 0
        return self.observe(), {}

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        self.robots.set_joint_efforts(FORCE * actions, joint_indices=[0])
        self.world.step()
        self.steps += 1
        state = self.observe()
        offsets, tilts = state[:, 0] / MOST_OFFSET, state[:, 1] / MOST_TILT
        has_failed, is_over = np.maximum(abs(offsets), abs(tilts)) > 1, self.steps >= STEPS
        self.steps[has_failed | is_over] = 0
        rewards = 0.1 * (1 - 0.4 * offsets**2 - 0.4 * tilts**2 - 0.05 * actions[:, 0] ** 2)
        return state, rewards, has_failed, is_over & ~has_failed, {"final_obs": state}


def uniform_in(ranges: dict) -> dict:
    return {name: uniform(*ends, name=name) for name, ends in ranges.items()}


def adapting() -> dict:
    return {
        name: adaptive(NOMINAL[name], LIMITS[name], DELTAS[name], name=name, queue_length=8)
        for name in NOMINAL
    }


def randomized(task: Cartpole, physics: dict, seed: int, env_offset: int = 0) -> RandomizedVectorEnv:
    """`physics` has a distribution for each key of NOMINAL. States, pushes and noise always vary."""
    write = dr.physics_view.randomize_articulation_view
    with dr.trigger.on_rl_frame(task.num_envs, seed, env_offset) as graph:
        with dr.gate.on_env_reset():
            write("cartpole", "scaling", bodies=["cart", "pole"], body_masses=physics["mass"])
            write("cartpole", joints="slider_to_cart", joint_friction=physics["friction"])
            write(
                "cartpole",
                joint_positions=uniform([-0.5, -0.1], [0.5, 0.1]),
                joint_velocities=uniform(-0.2, 0.2),
            )
            dr.physics_view.randomize_signal("actions", delay=physics["delay"])
        with dr.gate.on_interval((30, 90)):
            write("cartpole", "additive", relative_to="current", joint_velocities=normal(0, 0.15))
        with dr.gate.on_interval(1):
            dr.physics_view.randomize_signal("observations", noise=normal(0, 0.002))
    randomizer = dr.Randomizer(graph, [task.robots])
    return RandomizedVectorEnv(task, randomizer, observe=task.observe, score=lambda _, steps: steps == STEPS)
