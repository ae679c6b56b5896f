"""Finds the worst episode in the evaluations of train.py, and replays it in an env of its own."""

import argparse
import json
from pathlib import Path

from stable_baselines3 import PPO

from evaluation import begin, make_env, run

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--out", type=Path, default=Path("cartpole_runs"), help="train.py's. Default: %(default)s"
)
parser.add_argument("--way", choices=("none", "fixed", "adaptive"), default="adaptive")
parser.add_argument("--engine", choices=("newton", "physx"), default="newton")
args = parser.parse_args()

# All that an evaluation has to keep of an episode is its env and its number, which here is the condition's.
worst, length, seed, condition, env_id = min(
    (result, results["lengths"][env_id], own["seed"], condition, env_id)
    for own in json.loads((args.out / "results.json").read_text())
    if own["way"] == args.way
    for condition, results in own["results"][args.engine].items()
    for env_id, result in enumerate(results["returns"])
)
print(
    f"The worst: seed {seed}, {condition!r}, env {env_id}. It lasted {length} steps, with return {worst!r}."
)

env = make_env(1, args.engine, env_offset=env_id)
observations = begin(env, condition)
values, columns = env.randomizer.privileged()
for column, value in zip(columns, values[0], strict=True):
    print(f"  {column:45} {value:7.3f}")

(steps,), (result,) = run(env, PPO.load(args.out / f"{args.way}_{seed}.zip", device="cpu"), observations)
print(f"Alone it lasted {steps} steps, with return {float(result)!r}.")
