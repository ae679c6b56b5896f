"""What a partial reset costs, up to the point where the solver has taken it up.

Frankas on a floor, with link masses, armatures, joint and surface friction and both gains randomized.
Jostle's refresh stands beside the same writes followed by Newton's notify_model_changed, and beside a
physics step. The three take turns within one run, and each figure is a median.
"""

import argparse
import math
import statistics
import time

import newton
import numpy as np
import warp as wp

import jostle as dr
from hardware import processor
from jostle.cloner import GridCloner
from jostle.sim import ArticulationView, World, add_reference_to_stage, asset_path

FLAGS = newton.ModelFlags
NARROWEST = (
    FLAGS.BODY_INERTIAL_PROPERTIES | FLAGS.JOINT_DOF_INERTIAL_PROPERTIES | FLAGS.JOINT_DOF_FORCE_PROPERTIES
)


def build(num_envs: int) -> World:
    world = World()
    world.scene.add_default_ground_plane()
    add_reference_to_stage(asset_path("franka.usda"), "/World/envs/env_0/franka")
    cloner = GridCloner(spacing=1.5)
    cloner.clone("/World/envs/env_0", cloner.generate_paths("/World/envs/env", num_envs))
    world.reset()

    dr.physics_view.register_articulation_view(ArticulationView("/World/envs/*/franka", "franka"))
    draw, write = dr.distribution, dr.physics_view.randomize_articulation_view
    with dr.trigger.on_rl_frame(num_envs, seed=0), dr.gate.on_env_reset():
        write("franka", "scaling", body_masses=draw.uniform(0.5, 1.5), joint_armatures=draw.uniform(0.5, 1.5))
        write("franka", "scaling", stiffness=draw.log_uniform(0.5, 2), damping=draw.log_uniform(0.5, 2))
        write("franka", "scaling", material_properties=draw.uniform([0.5, 1, 1], [1.5, 1, 1]))
        write("franka", "direct", joint_friction=draw.uniform(0, 0.1))
    dr.orchestrator.run()
    return world


def solver_values(solver: newton.solvers.SolverMuJoCo) -> list[np.ndarray]:
    return [array.numpy().copy() for array in vars(solver.mjw_model).values() if isinstance(array, wp.array)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--num-envs", type=int, default=4096)
    parser.add_argument("--rounds", type=int, default=40)
    args = parser.parse_args()

    wp.config.log_level = wp.LOG_WARNING
    world, rng = build(args.num_envs), np.random.default_rng(0)
    engine, resetting = world._engine.batches[0], math.ceil(args.num_envs / 100)
    # The peer is at its best: the narrowest flags, once, as a captured graph.
    with wp.ScopedCapture(device="cpu") as notify:
        engine.solver.notify_model_changed(NARROWEST)

    def with_jostle(ids: np.ndarray) -> None:
        dr.physics_view.step_randomization(ids)
        engine.refresh()

    def with_notify(ids: np.ndarray) -> None:
        dr.physics_view.step_randomization(ids)
        engine._refresher._take_changes()
        wp.capture_launch(notify.graph)

    with_jostle(np.arange(args.num_envs))
    before = solver_values(engine.solver)
    with_jostle(rng.permutation(args.num_envs)[:resetting])
    refreshed = solver_values(engine.solver)
    wp.capture_launch(notify.graph)
    notified = solver_values(engine.solver)
    if all(map(np.array_equal, refreshed, before)) or not all(map(np.array_equal, refreshed, notified)):
        raise SystemExit("Jostle's refresh did not leave the solver as notify_model_changed does")

    contenders = {
        "Randomize and refresh": with_jostle,
        "The same writes, then `notify_model_changed`": with_notify,
        "A physics step": lambda ids: world.step(),
        "A frame in which nothing fires": lambda ids: with_jostle(ids[:0]),
    }
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(args.rounds):
        for name in rng.permutation(list(contenders)):
            ids = np.sort(rng.permutation(args.num_envs)[:resetting])
            start = time.perf_counter()
            contenders[name](ids)
            times[name].append(time.perf_counter() - start)

    medians = {name: statistics.median(seconds) for name, seconds in times.items()}
    own, peer, step, _ = medians.values()
    print(f"\n{processor()}; Newton {newton.__version__}")
    print(f"{args.num_envs} Frankas, of which {resetting} reset\n\n| | Median ms |\n|---|--:|")
    for name, seconds in medians.items():
        print(f"| {name} | {seconds * 1e3:.2f} |")
    print(
        f"\nThat is {peer / own:.0f} times cheaper than the notify, and {own / step:.1%} of a physics step."
    )


if __name__ == "__main__":
    main()
