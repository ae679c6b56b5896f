"""Trains a cartpole on Newton with no, fixed and adaptive ranges, and evaluates each on both engines."""

import argparse
import itertools
import json
import multiprocessing
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from evaluation import CONDITIONS, evaluate
from ppo import train
from task import FIXED, NOMINAL, STEPS, Cartpole, adapting, randomized, uniform_in

WAYS = {"none": lambda: uniform_in(NOMINAL), "fixed": lambda: uniform_in(FIXED), "adaptive": adapting}
ENGINES = {"newton": "Newton, as in training", "physx": "PhysX"}


def one_run(args: argparse.Namespace, way: str, seed: int) -> dict:
    env = randomized(Cartpole(args.num_envs), WAYS[way](), seed)
    agent = train(env, args.steps, seed)
    agent.save(args.out / f"{way}_{seed}.zip")
    results = {engine: evaluate(agent, args.num_envs, engine) for engine in ENGINES}
    print(
        f"Trained {way}, seed {seed}",
        *(f"{name} {end:.2g}" for name, end in env.randomizer.ranges.items()),
        sep=", ",
        flush=True,
    )
    return {"way": way, "seed": seed, "results": results}


def survival(runs: list[dict], way: str, engine: str) -> np.ndarray:
    """The percentage of episodes that last, by seed and condition."""
    own = [run["results"][engine] for run in runs if run["way"] == way]
    return 100 * np.mean([[np.equal(r[name]["lengths"], STEPS) for name in CONDITIONS] for r in own], axis=2)


def plot(runs: list[dict], path: Path) -> None:
    figure, panels = plt.subplots(1, len(ENGINES), figsize=(10, 3.2), sharey=True, layout="constrained")
    for panel, (engine, title) in zip(panels, ENGINES.items(), strict=True):
        for shift, way in enumerate(WAYS, -1):
            shares, places = survival(runs, way, engine), np.arange(len(CONDITIONS)) + 0.27 * shift
            panel.bar(places, shares.mean(axis=0), 0.25, label=way)
            panel.plot(places, shares.T, "k.", markersize=4, clip_on=False)
        panel.set(title=title, xticks=range(len(CONDITIONS)), xticklabels=CONDITIONS, ylim=(0, 100))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("% of episodes that last (a dot per seed)")
    figure.legend(
        *panels[0].get_legend_handles_labels(), title="Ranges", loc="outside right center", frameon=False
    )
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("cartpole_runs"), help="default: %(default)s")
    parser.add_argument("--seeds", type=int, default=3, help="default: %(default)s")
    parser.add_argument("--steps", type=int, default=2_000_000, help="over all envs. Default: %(default)s")
    parser.add_argument("--num-envs", type=int, default=128, help="default: %(default)s")
    args, started = parser.parse_args(), time.perf_counter()
    args.out.mkdir(parents=True, exist_ok=True)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        runs = pool.starmap(one_run, itertools.product([args], WAYS, range(args.seeds)), chunksize=1)
    (args.out / "results.json").write_text(json.dumps(runs))
    plot(runs, args.out / "results.png")
    print(f"\n| Engine | Ranges | {' | '.join(CONDITIONS)} |\n|---|---|{'--:|' * len(CONDITIONS)}")
    for engine, way in itertools.product(ENGINES, WAYS):
        shares = survival(runs, way, engine).mean(axis=0)
        print(f"| {engine} | {way} | {' | '.join(f'{share:.0f}' for share in shares)} |")
    minutes = (time.perf_counter() - started) / 60
    print(f"\nThat took {minutes:.1f} minutes. The plot is {args.out / 'results.png'}.")


if __name__ == "__main__":
    main()
