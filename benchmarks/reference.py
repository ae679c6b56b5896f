"""The reference workload, in Jostle, NumPy and eager torch, and a plain copy of as many values.

It has 24 elements x 6 attributes under on_env_reset: two scaled log-uniformly, two with normal noise added,
two scaled uniformly.
"""

import math
from dataclasses import replace

import numpy as np
import torch

import jostle as dr
from contenders import with_jostle, with_tensors
from timer import Contender

WIDTH, ATTRIBUTES = 24, 6
LOG_LOW, LOG_HIGH = math.log(0.5), math.log(2)
NOISE = 0.1


def defaults(num_envs: int, alike: bool = True) -> np.ndarray:
    """The same in all envs, as in clones, or each env's own."""
    values = np.random.default_rng(0).uniform(1, 2, (ATTRIBUTES, 1 if alike else num_envs, WIDTH))
    return np.broadcast_to(values, (ATTRIBUTES, num_envs, WIDTH)).astype(np.float32, order="C")


def are_alike(default: np.ndarray) -> bool:
    return bool((default == default[:, :1]).all())


def build_graph(num_envs: int) -> dr.Graph:
    draw, write = dr.distribution, dr.physics_view.randomize_view
    with dr.trigger.on_rl_frame(num_envs, seed=0) as graph, dr.gate.on_env_reset():
        write("robot", "scaling", a=draw.log_uniform(0.5, 2), b=draw.log_uniform(0.5, 2))
        write("robot", "additive", c=draw.normal(0, NOISE), d=draw.normal(0, NOISE))
        write("robot", "scaling", e=draw.uniform(0.5, 1.5), f=draw.uniform(0.5, 1.5))
    return graph


def in_jostle(default: np.ndarray, device: str, threads: str = "") -> Contender:
    arrays = {"robot": dict(zip("abcdef", default.copy(), strict=True))}
    own = with_jostle(build_graph, arrays, device, threads)
    return replace(own, read=lambda: np.stack([*own.read()["robot"].values()]))


# The peers do no more than they must: float32 throughout, like attributes drawn together, no temporary
# arrays, no baseline, no checks, no indexing when all envs reset, and none of defaults that are alike.


def in_numpy(default: np.ndarray, device: str) -> Contender:
    live, generator = default.copy(), np.random.Generator(np.random.SFC64(0))
    sample_memory, base_memory = np.empty(live.size, np.float32), np.empty(live.size, np.float32)
    alike = are_alike(default)

    def step(ids: np.ndarray) -> None:
        everyone, shape = len(ids) == live.shape[1], (ATTRIBUTES, len(ids), WIDTH)
        sample, base = live, default
        if not everyone:
            sample = sample_memory[: math.prod(shape)].reshape(shape)
            base = (
                default[:, : len(ids)]
                if alike
                else default.take(ids, 1, base_memory[: sample.size].reshape(shape), "clip")
            )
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

    return Contender(step, live.copy)


def in_torch(default_array: np.ndarray, device: str) -> Contender:
    default, alike = torch.from_numpy(default_array).to(device), are_alike(default_array)
    live, sample_memory = default.clone(), torch.empty(default.numel(), device=device)

    @torch.inference_mode()
    def step(ids: torch.Tensor) -> None:
        everyone = len(ids) == live.shape[1]
        base = default[:, : len(ids)] if everyone or alike else default.index_select(1, ids)
        sample = live if everyone else sample_memory[: base.numel()].view(base.shape)
        sample[0:2].uniform_(LOG_LOW, LOG_HIGH).exp_().mul_(base[0:2])
        sample[2:4].normal_(0, NOISE).add_(base[2:4])
        sample[4:6].uniform_(0.5, 1.5).mul_(base[4:6])
        if not everyone:
            live.index_copy_(1, ids, sample)

    return with_tensors(step, lambda: live.cpu().numpy().copy(), device)


def plain_copy(default: np.ndarray, device: str) -> Contender:
    source = default.reshape(-1) if device == "cpu" else torch.from_numpy(default).to(device).reshape(-1)
    target = source * 1

    def step(ids: np.ndarray) -> None:
        size = len(ids) * WIDTH * ATTRIBUTES
        target[:size] = source[:size]

    return Contender(step) if device == "cpu" else with_tensors(step, lambda: None, device)


def check(name: str, contender: Contender, ids: np.ndarray) -> None:
    """Stop unless a new contender really does the work: the right draws, in the listed envs only."""
    default = contender.read()
    for _ in range(2):  # the second would compound, if it did not start from the default
        contender.step(contender.convert(ids))
    live = contender.read()
    listed = np.isin(np.arange(live.shape[1]), ids)
    after, before = live[:, listed], default[:, listed]
    draws = (np.log(after[0:2] / before[0:2]), after[2:4] - before[2:4], after[4:6] / before[4:6] - 1)
    stds = ((LOG_HIGH - LOG_LOW) / math.sqrt(12), NOISE, 1 / math.sqrt(12))
    scores = [draw / std for draw, std in zip(draws, stds, strict=True)]
    slack = 5 / math.sqrt(scores[0].size)
    right = all(abs(score.mean()) < slack and abs(score.std() - 1) < slack for score in scores)
    if not right or not np.array_equal(live[:, ~listed], default[:, ~listed]):
        raise SystemExit(f"{name} did not compute the workload")
