"""A run that uses every kind of state. As a program it goes on from a checkpoint, or runs as one rank."""

import os
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import torch

import jostle as dr
from jostle import distribution as d
from jostle.gate import on_env_reset, on_interval, on_startup, with_probability
from jostle.physics_view import randomize_signal, randomize_view

TOTAL_ENVS, SYNC_EVERY, SAVED_AT, STEPS = 101, 5, 20, 40


class Training:
    def __init__(self, num_envs=TOTAL_ENVS, env_offset=0, seed=5, width=3):
        self.envs = np.arange(env_offset, env_offset + num_envs)
        self.arrays = {
            name: np.ones((num_envs, width), np.float32) for name in ("mass", "gain", "grip", "push")
        }
        self.spread = d.uniform(0.5, 1.5, name="spread")
        with dr.trigger.on_rl_frame(num_envs, seed, env_offset) as graph:
            with on_startup():
                randomize_view("v", "scaling", mass=d.uniform(1, 2))
            with on_env_reset():
                grip = d.adaptive((1, 1.1), (0, 3), 0.1, name="grip", queue_length=6)
                randomize_view("v", "scaling", mass=self.spread, grip=grip)
                randomize_view("v", "direct", push=0)
                randomize_signal("obs", noise=d.normal(0, 1), delay=(0, 3))
            with on_env_reset(min_interval=4):
                randomize_view("v", "additive", gain=d.sequence([1, 2, 3]), schedule=dr.schedule.linear(30))
            with on_interval((1, 3)), with_probability(0.7):
                randomize_view("v", "additive", mass=d.normal(0, 0.1), push=d.sequence([5, 6, 7]))
                randomize_signal("obs", noise=d.normal(0, 0.1))
        self.randomizer = dr.Randomizer(graph, [dr.ArrayView("v", **self.arrays)])

    def step(self, resets, x=0):
        """All that a step gives, a row per env."""
        self.randomizer.step(resets)
        observed = self.randomizer.apply("obs", np.full((len(self.envs), 2), x, np.float32))
        return np.hstack([*self.arrays.values(), observed, self.randomizer.privileged().values])

    def run(self, until, sync_every=1):
        """Scores wait for the step that syncs them, so that one process sees what several do."""
        history = []
        for step in range(self.randomizer.steps, until):
            if step == 10:
                dr.utils.set_distribution_params(self.spread, {"upper": 4})
            resets = (self.envs * 7 + step * step) % 11 < 3
            if step % sync_every == 0:
                self.randomizer.report(np.flatnonzero(resets), self.arrays["grip"][resets, 0] < 1.45)
                self.randomizer.sync()
            history.append(self.step(resets if step else range(len(self.envs)), step))
        return np.array(history)


def main(folder, task):
    """The task is "die" or "resume"."""
    rank = os.environ.get("RANK", "0")
    if "RANK" in os.environ:
        torch.distributed.init_process_group("gloo", timeout=timedelta(seconds=20))
    training = Training(*dr.distributed.shard(TOTAL_ENVS), seed=None)
    randomizer, checkpoint = training.randomizer, folder / f"checkpoint_{rank}.pt"
    if task == "resume":
        randomizer.load_state_dict(torch.load(checkpoint, weights_only=True))
    else:
        np.save(folder / f"before_{rank}.npy", training.run(SAVED_AT, SYNC_EVERY))
        torch.save(randomizer.state_dict(), checkpoint)
        randomizer.sync()
    if task == "die" and rank == "1":
        os._exit(0)  # as a success, or torchrun itself would end the other rank
    history = training.run(STEPS, SYNC_EVERY)
    np.savez(folder / f"after_{rank}.npz", history=history, seed=randomizer.seed, **randomizer.ranges)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
