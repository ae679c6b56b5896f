"""One run on several processes, with adaptive ranges and checkpoints.

    torchrun --nproc-per-node 2 examples/many_machines.py --checkpoints runs/demo

Start it again with more `--steps` to go on. A script stands in for the policy: it copes with masses from 0.6
to 1.8 kg, and the range finds that out.
"""

import argparse
from datetime import timedelta
from pathlib import Path

import torch
import torch.distributed as dist

import jostle as dr

TOTAL_ENVS, EPISODE_STEPS, SAVE_EVERY = 4095, 10, 100

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--checkpoints", type=Path, required=True)
parser.add_argument("--steps", type=int, default=500)
args = parser.parse_args()

dist.init_process_group("gloo", timeout=timedelta(seconds=60))
num_envs, env_offset = dr.distributed.shard(TOTAL_ENVS)
mass = torch.ones(num_envs)
dr.physics_view.register_view(dr.ArrayView("box", mass=mass))
with dr.trigger.on_rl_frame(num_envs, seed=7, env_offset=env_offset), dr.gate.on_env_reset():
    factor = dr.distribution.adaptive((0.9, 1.1), limits=(0.1, 3), delta=0.05, name="mass")
    dr.physics_view.randomize_view("box", "scaling", mass=factor)
randomizer = dr.orchestrator.run()


def checkpoint(step: int, rank: int) -> Path:
    return args.checkpoints / f"step_{step}_rank_{rank}.pt"


# A rank may have died before it saved, so go on from the last step that all have.
saved = [step for step in range(0, args.steps + 1, SAVE_EVERY) if checkpoint(step, dist.get_rank()).exists()]
common = torch.tensor(max(saved, default=0))
dist.all_reduce(common, dist.ReduceOp.MIN)
if common:
    randomizer.load_state_dict(torch.load(checkpoint(int(common), dist.get_rank()), weights_only=True))

env_ids = torch.arange(env_offset, env_offset + num_envs)
for step in range(randomizer.steps, args.steps):
    done = torch.nonzero((env_ids + step) % EPISODE_STEPS == 0).flatten()
    randomizer.report(done, (mass[done] >= 0.6) & (mass[done] <= 1.8))
    randomizer.step(done)
    if step % EPISODE_STEPS == 0:
        randomizer.sync()
    if (step + 1) % SAVE_EVERY == 0:
        path = checkpoint(step + 1, dist.get_rank())
        path.parent.mkdir(parents=True, exist_ok=True)
        torch.save(randomizer.state_dict(), path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
        lower, upper = randomizer.ranges.values()
        print(f"rank {dist.get_rank()}, step {step + 1}: {lower:.2f} to {upper:.2f} kg\n", end="", flush=True)
dist.destroy_process_group()
