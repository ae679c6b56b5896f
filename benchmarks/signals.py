"""A bias per episode plus white noise on observations, beside eager torch."""

import argparse

import numpy as np
import torch
import warp as wp

import jostle as dr
from hardware import processor
from timer import Contender, reset_batches, take_turns

NUM_ENVS, FEATURES, BIAS, WHITE = 4096, 200, 0.05, 0.02


def in_jostle(x: torch.Tensor) -> Contender:
    with dr.trigger.on_rl_frame(NUM_ENVS, seed=0) as graph:
        with dr.gate.on_env_reset():
            dr.physics_view.randomize_signal("obs", noise=dr.distribution.normal(0, BIAS))
        with dr.gate.on_interval(1, clock="global"):
            dr.physics_view.randomize_signal("obs", noise=dr.distribution.normal(0, WHITE))
    randomizer = dr.Randomizer(graph, [])

    def step(ids: torch.Tensor) -> torch.Tensor:
        randomizer.step(ids)
        return randomizer.apply("obs", x)

    return Contender(step, convert=lambda ids: torch.from_numpy(ids).to(x.device))


def in_torch(x: torch.Tensor) -> Contender:
    bias = torch.zeros_like(x)

    def step(ids: torch.Tensor) -> torch.Tensor:
        bias[ids] = x.new_empty(len(ids), FEATURES).normal_(0, BIAS)
        return torch.empty_like(x).normal_(0, WHITE).add_(x).add_(bias)

    return Contender(step, convert=lambda ids: torch.from_numpy(ids).to(x.device))


def check(contender: Contender, x: torch.Tensor) -> None:
    first, second = (contender.step(contender.convert(np.arange(n))) - x for n in (NUM_ENVS, 0))
    np.testing.assert_allclose(first.std().item(), np.hypot(BIAS, WHITE), rtol=0.01)
    np.testing.assert_allclose((second - first).std().item(), np.hypot(WHITE, WHITE), rtol=0.01)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    wp.config.log_level = wp.LOG_WARNING
    x = torch.rand(NUM_ENVS, FEATURES)
    contenders = {"Jostle": in_jostle(x), "torch": in_torch(x)}
    for contender in contenders.values():
        check(contender, x)
    times = take_turns(contenders, reset_batches(NUM_ENVS, 0.01), 100)
    own, peer = times["Jostle"] * 1e6, times["torch"] * 1e6
    print(f"\n{processor()}\n\nJostle {own:.0f} µs, eager torch {peer:.0f}: {peer / own:.1f} times faster.")


if __name__ == "__main__":
    main()
