"""What a graph adds to the steps of Gymnasium's Hopper, with episodes of 200 steps.

Both vector envs take the same actions from the same states, and take turns of one episode. The graph's ranges
are narrow, so that both do the same physics. Episodes end in different steps in each env, as in training.
"""

import argparse
import statistics
import time

import gymnasium
import numpy as np

import jostle as dr
from hardware import processor
from jostle.adapters.gymnasium import make_vec
from jostle.distribution import uniform

STEPS = 200
OPTIONS = {"max_episode_steps": STEPS, "terminate_when_unhealthy": False}


def overhead(mode: str, writes_state: bool, num_envs: int, rounds: int) -> tuple[float, float]:
    """The plain env's steps per second, and the share of time that the graph adds."""
    near_one = {name: uniform(1, 1.0001) for name in ("body_masses", "motor_gears", "damping")}
    with dr.trigger.on_rl_frame(num_envs, seed=0) as graph, dr.gate.on_env_reset():
        friction = uniform([1, 1, 1], [1.0001, 1, 1])
        dr.physics_view.randomize_articulation_view("robot", "scaling", **near_one)
        dr.physics_view.randomize_articulation_view(
            "robot", "scaling", geoms="foot.*", material_properties=friction
        )
        if writes_state:
            dr.physics_view.randomize_articulation_view(
                "robot", "scaling", relative_to="current", joint_velocities=uniform(1, 1.0001)
            )
    sides = [
        gymnasium.make_vec("Hopper-v5", num_envs, mode, **OPTIONS),
        make_vec("Hopper-v5", graph, num_envs, mode, **OPTIONS),
    ]
    actions = np.random.default_rng(0).uniform(-0.3, 0.3, (STEPS, num_envs, 3)).astype(np.float32)
    for envs in sides:
        envs.reset(seed=0)
        for env in range(num_envs):
            for action in actions[: STEPS // num_envs]:
                envs.step(action)
            envs.reset(options={"reset_mask": np.arange(num_envs) == env})
    turns = []
    for _ in range(rounds):
        turns.append([])
        for envs in sides:
            start = time.perf_counter()
            for action in actions:
                envs.step(action)
            turns[-1].append(time.perf_counter() - start)
    assert sides[1].randomizer.episodes.min() > rounds
    for envs in sides:
        envs.close()
    rate = STEPS * num_envs / statistics.median(plain for plain, _ in turns)
    return rate, statistics.median(ours / plain for plain, ours in turns) - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--num-envs", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=40)
    args = parser.parse_args()
    print(f"{args.num_envs} Hoppers on {processor()}:\n")
    print(
        "| Mode | Steps per second with no graph | A graph of parameters adds | With a write of the state |"
    )
    print("|---|--:|--:|--:|")
    for mode in ("sync", "async"):
        (rate, share), (_, more) = (overhead(mode, own, args.num_envs, args.rounds) for own in (False, True))
        print(f"| `{mode}` | {rate:,.0f} | **{share:.1%}** | {more:.1%} |", flush=True)


if __name__ == "__main__":
    main()
