"""Jostle beside NumPy, eager torch and a plain copy, on the reference workload.

4096 envs x 24 elements x 6 attributes under on_env_reset: two scaled log-uniformly, two with normal noise
added, two scaled uniformly. Contenders take turns within one run, and each figure is a median.
"""

import argparse
import math
import statistics
import time
from collections.abc import Callable

import numpy as np
import torch

import jostle as dr
from hardware import processor

WIDTH, ATTRIBUTES = 24, 6
LOG_LOW, LOG_HIGH = math.log(0.5), math.log(2)
NOISE = 0.1
Step = Callable[[np.ndarray], object]


def with_jostle(default: np.ndarray, live: np.ndarray) -> Step:
    dr.physics_view.cleanup()
    dr.physics_view.register_view(dr.ArrayView("robot", **dict(zip("abcdef", live, strict=True))))
    draw, write = dr.distribution, dr.physics_view.randomize_view
    with dr.trigger.on_rl_frame(num_envs=default.shape[1], seed=0), dr.gate.on_env_reset():
        write("robot", "scaling", a=draw.log_uniform(0.5, 2), b=draw.log_uniform(0.5, 2))
        write("robot", "additive", c=draw.normal(0, NOISE), d=draw.normal(0, NOISE))
        write("robot", "scaling", e=draw.uniform(0.5, 1.5), f=draw.uniform(0.5, 1.5))
    dr.orchestrator.run()
    return dr.physics_view.step_randomization


# The peers do no more than they must: float32 throughout, like attributes drawn together, no temporary
# arrays, no baseline, no checks, and no indexing when all envs reset.


def with_numpy(default: np.ndarray, live: np.ndarray) -> Step:
    generator = np.random.Generator(np.random.SFC64(0))
    sample_memory, base_memory = np.empty(live.size, np.float32), np.empty(live.size, np.float32)

    def step(ids: np.ndarray) -> None:
        everyone, shape = len(ids) == live.shape[1], (ATTRIBUTES, len(ids), WIDTH)
        sample, base = live, default
        if not everyone:
            sample = sample_memory[: math.prod(shape)].reshape(shape)
            base = default.take(ids, axis=1, out=base_memory[: sample.size].reshape(shape), mode="clip")
        logs, noise, factors = sample[0:2], sample[2:4], sample[4:6]
        generator.random(dtype=np.float32, out=logs)
        logs *= LOG_HIGH - LOG_LOW
        logs += LOG_LOW
        np.exp(logs, out=logs)
        logs *= base[0:2]
        generator.standard_normal(dtype=np.float32, out=noise)
        noise *= NOISE
        noise += base[2:4]
        generator.random(dtype=np.float32, out=factors)
        factors += 0.5
        factors *= base[4:6]
        if not everyone:
            live[:, ids] = sample

    return step


def with_torch(default_array: np.ndarray, live_array: np.ndarray) -> Step:
    default, live = torch.from_numpy(default_array), torch.from_numpy(live_array)
    sample_memory = torch.empty(live.numel())

    @torch.inference_mode()
    def step(id_array: np.ndarray) -> None:
        ids = torch.from_numpy(id_array)
        everyone = len(ids) == live.shape[1]
        base = default if everyone else default.index_select(1, ids)
        sample = live if everyone else sample_memory[: base.numel()].view(base.shape)
        sample[0:2].uniform_(LOG_LOW, LOG_HIGH).exp_().mul_(base[0:2])
        sample[2:4].normal_(0, NOISE).add_(base[2:4])
        sample[4:6].uniform_(0.5, 1.5).mul_(base[4:6])
        if not everyone:
            live.index_copy_(1, ids, sample)

    return step


def with_copy(default: np.ndarray, live: np.ndarray) -> Step:
    source, target = default.reshape(-1), live.reshape(-1)

    def step(ids: np.ndarray) -> None:
        size = len(ids) * WIDTH * ATTRIBUTES
        target[:size] = source[:size]

    return step


RANDOMIZERS = {"Jostle": with_jostle, "NumPy": with_numpy, "torch": with_torch}


def check_result(name: str, step: Step, default: np.ndarray, live: np.ndarray, ids: np.ndarray) -> None:
    """Stop unless a contender really does the work: the right draws, in the listed envs only."""
    live[:] = default
    step(ids)
    listed = np.isin(np.arange(live.shape[1]), ids)
    after, before = live[:, listed], default[:, listed]
    draws = (np.log(after[0:2] / before[0:2]), after[2:4] - before[2:4], after[4:6] / before[4:6] - 1)
    stds = ((LOG_HIGH - LOG_LOW) / math.sqrt(12), NOISE, 1 / math.sqrt(12))
    scores = [draw / std for draw, std in zip(draws, stds, strict=True)]
    slack = 5 / math.sqrt(scores[0].size)
    right = all(abs(score.mean()) < slack and abs(score.std() - 1) < slack for score in scores)
    if not right or not np.array_equal(live[:, ~listed], default[:, ~listed]):
        raise SystemExit(f"{name} did not compute the workload")


def measure(num_envs: int, resetting: int, rounds: int) -> dict[str, float]:
    """The median seconds per step of each contender."""
    rng = np.random.default_rng(0)
    default = rng.uniform(1, 2, (ATTRIBUTES, num_envs, WIDTH)).astype(np.float32)
    batches = [np.sort(rng.permutation(num_envs)[:resetting]) for _ in range(64)]
    steps = {}
    for name, make in (RANDOMIZERS | {"copy": with_copy}).items():
        live = default.copy()
        steps[name] = make(default.copy(), live)
        if name in RANDOMIZERS:
            check_result(name, steps[name], default, live, batches[0])

    times: dict[str, list[float]] = {name: [] for name in steps}
    for _ in range(rounds):
        for name in rng.permutation(list(steps)):
            for batch in rng.integers(len(batches), size=10):
                ids, step = batches[batch], steps[name]
                start = time.perf_counter()
                step(ids)
                times[name].append(time.perf_counter() - start)
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--num-envs", type=int, default=4096)
    parser.add_argument("--rounds", type=int, default=60, help="turns of 10 steps for each contender")
    args = parser.parse_args()

    print(f"{processor()}; NumPy {np.__version__}; torch {torch.__version__}")
    print(f"{args.num_envs} envs x {WIDTH} elements x {ATTRIBUTES} attributes, median µs per step\n")
    print("| Reset | Jostle | NumPy | torch | Copy | Faster peer / Jostle |\n|---|--:|--:|--:|--:|--:|")
    for label, resetting in (("All envs", args.num_envs), ("1% of envs", math.ceil(args.num_envs / 100))):
        medians = measure(args.num_envs, resetting, args.rounds)
        ratio = min(medians["NumPy"], medians["torch"]) / medians["Jostle"]
        print(f"| {label} | {' | '.join(f'{s * 1e6:.1f}' for s in medians.values())} | {ratio:.1f} |")


if __name__ == "__main__":
    main()
