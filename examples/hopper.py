"""Trains Gymnasium's Hopper with no, fixed and adaptive ranges, and tests it under other dynamics."""

import argparse
import itertools
import json
import multiprocessing
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import torch
from cartpole.ppo import Adapter
from gymnasium.vector import AutoresetMode, VectorEnv
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import jostle as dr
from jostle.adapters.gymnasium import make_vec
from jostle.distribution import adaptive, combine, uniform

# The friction is the coefficient itself. The others are factors on the file's masses and gears.
NOMINAL = {"torso": (1, 1), "leg": (1, 1), "friction": (2, 2), "motors": (1, 1)}
FIXED = {"torso": (0.5, 2), "leg": (0.7, 1.3), "friction": (0.8, 2.5), "motors": (0.8, 1.2)}
LIMITS = {"torso": (0.25, 3), "leg": (0.5, 1.6), "friction": (0.4, 3), "motors": (0.6, 1.4)}
TESTS = {
    "nominal": {},
    "inside": FIXED,
    "light torso": {"torso": (0.25, 0.5)},
    "heavy torso": {"torso": (2, 3)},
    "heavy leg": {"leg": (1.3, 1.6)},
    "slippery": {"friction": (0.4, 0.8)},
    "weak motors": {"motors": (0.6, 0.8)},
}
OUTSIDE = list(TESTS)[2:]
WAYS = ("none", "fixed", "adaptive")
GOOD_RETURN, TEST_SEED = 1000, 1234
DISCOUNT, ADAM = 0.995, {"fused": True, "eps": 1e-5}


def uniform_in(ranges: dict) -> dict:
    return {name: uniform(*ends, name=name, shared=True) for name, ends in ranges.items()}


def adapting() -> dict:
    return {
        name: adaptive(NOMINAL[name], limits, np.ptp(limits) / 12, queue_length=5, name=name, shared=True)
        for name, limits in LIMITS.items()
    }


def make_envs(values: dict, num_envs: int, seed: int, **options: object) -> VectorEnv:
    write = dr.physics_view.randomize_articulation_view
    with (
        dr.trigger.on_rl_frame(num_envs, seed=seed, independent_episodes=True) as graph,
        dr.gate.on_env_reset(),
    ):
        write("robot", "scaling", bodies="torso", body_masses=values["torso"])
        write("robot", "scaling", bodies=["thigh", "leg", "foot"], body_masses=values["leg"])
        write("robot", "scaling", motor_gears=values["motors"])
        write("robot", "direct", material_properties=combine([values["friction"]] * 2 + [0]))
    same_step = {"autoreset_mode": AutoresetMode.SAME_STEP}
    return make_vec("Hopper-v5", graph, vector_kwargs=same_step, floor_friction=0, **options)


def train(way: str, seed: int, steps: int) -> tuple[PPO, dict]:
    values = adapting() if way == "adaptive" else uniform_in(FIXED if way == "fixed" else NOMINAL)
    envs = make_envs(values, 16, seed, score=lambda returns, _: returns > GOOD_RETURN)
    envs.reset(seed=16 * seed)
    agent = PPO(
        "MlpPolicy",
        VecNormalize(Adapter(envs), gamma=DISCOUNT),
        learning_rate=lambda left: 1e-3 * left,
        n_steps=128,
        batch_size=256,
        gamma=DISCOUNT,
        policy_kwargs={"log_std_init": -0.5, "activation_fn": torch.nn.ReLU, "optimizer_kwargs": ADAM},
        seed=seed,
        device="cpu",
    )
    return agent.learn(steps), envs.randomizer.ranges


def mean_return(agent: PPO, ranges: dict, episodes: int) -> float:
    """Of each env's first episode. Every policy meets the same ones."""
    envs = make_envs(uniform_in(NOMINAL | ranges), episodes, TEST_SEED)
    observations, _ = envs.reset(seed=TEST_SEED)
    returns, running = np.zeros(episodes), np.ones(episodes, dtype=bool)
    while running.any():
        actions, _ = agent.predict(agent.env.normalize_obs(observations), deterministic=True)
        observations, rewards, terminated, truncated, _ = envs.step(actions)
        returns += running * rewards
        running &= ~(terminated | truncated)
    return returns.mean()


def one_run(args: argparse.Namespace, seed: int, way: str) -> dict:
    file = args.out / f"{way}_{seed}_{args.steps}_{args.episodes}.json"
    if not file.exists():
        torch.set_num_threads(1)
        torch.distributions.Distribution.set_default_validate_args(False)
        agent, ranges = train(way, seed, args.steps)
        returns = {name: mean_return(agent, test, args.episodes) for name, test in TESTS.items()}
        returns["outside"] = np.mean([returns[name] for name in OUTSIDE])
        file.write_text(json.dumps({"way": way, "returns": returns, "ranges": ranges}))
        print(f"Trained {way}, seed {seed}", flush=True)
    return json.loads(file.read_text())


def margin(returns: np.ndarray) -> np.ndarray:
    """Half of Student's 95% interval for the mean over the seeds."""
    return stats.t.ppf(0.975, len(returns) - 1) * stats.sem(returns)


def print_table(returns: dict, tests: list[str]) -> None:
    print(f"\n| Test | {' | '.join(WAYS)} | fixed - none | adaptive - none |\n|---|{'--:|' * 5}")
    for at, test in enumerate(tests):
        none, *others = columns = [returns[way][:, at] for way in WAYS]
        cells = [f"{own.mean():.0f} ± {margin(own):.0f}" for own in columns]
        for own in others:
            low, high = stats.ttest_ind(own, none, equal_var=False).confidence_interval()
            cells.append(f"{(low + high) / 2:+.0f} ± {(high - low) / 2:.0f}")
        print(f"| {test} | {' | '.join(cells)} |")


def plot(returns: dict, tests: list[str], path: Path) -> None:
    figure, panel = plt.subplots(figsize=(10, 3.2), layout="constrained")
    for shift, (way, own) in enumerate(returns.items(), -1):
        places = np.arange(len(tests)) + 0.27 * shift
        panel.bar(places, own.mean(axis=0), 0.25, label=way)
        panel.plot(places, own.T, "k.", markersize=3)
    panel.set(xticks=range(len(tests)), xticklabels=tests, ylabel="Return (a dot per seed)")
    panel.spines[["top", "right"]].set_visible(False)
    figure.legend(title="Ranges", loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("hopper_runs"), help="a second call resumes there")
    parser.add_argument("--seeds", type=int, default=6, help="at least 2. Default: %(default)s")
    parser.add_argument("--steps", type=int, default=800_000, help="over all envs. Default: %(default)s")
    parser.add_argument("--episodes", type=int, default=20, help="of each test. Default: %(default)s")
    args, started = parser.parse_args(), time.perf_counter()
    args.out.mkdir(parents=True, exist_ok=True)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        runs = pool.starmap(one_run, itertools.product([args], range(args.seeds), WAYS), chunksize=1)
    tests = list(runs[0]["returns"])
    returns = {
        way: np.array([[*run["returns"].values()] for run in runs if run["way"] == way]) for way in WAYS
    }
    print_table(returns, tests)
    plot(returns, tests, args.out / "results.png")
    print(f"\nThat took {(time.perf_counter() - started) / 60:.1f} minutes. The plot is in {args.out}.")


if __name__ == "__main__":
    main()
