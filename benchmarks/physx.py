"""What a partial reset costs on PhysX, up to the point where PhysX has taken it up.

It stands beside PhysX's own step, with nothing of Jostle's in it. The parts of a step are timed one by one,
and each figure is a median.
"""

import argparse
import statistics
import time
from collections.abc import Callable

import numpy as np
import warp as wp

import jostle as dr
from hardware import processor
from jostle.cloner import GridCloner
from jostle.sim import (
    ArticulationView,
    DynamicSphere,
    RigidPrimView,
    World,
    add_reference_to_stage,
    asset_path,
    create_new_stage,
)
from timer import reset_batches

SOURCE = "/World/envs/env_0"
draw = dr.distribution


def of_the_sphere() -> None:
    write = dr.physics_view.randomize_rigid_prim_view
    write("sphere", "additive", position=draw.uniform(0, 0.2), velocity=draw.normal(0, 0.1))
    write("sphere", "scaling", mass=draw.uniform(0.5, 1.5))
    write("sphere", "direct", material_properties=draw.uniform([0.5, 0.3, 0], [1.5, 0.5, 0.3]))


def of_both() -> None:
    write = dr.physics_view.randomize_articulation_view
    write("franka", "scaling", body_masses=draw.uniform(0.5, 1.5), joint_armatures=draw.uniform(0.5, 1.5))
    write("franka", "scaling", stiffness=draw.log_uniform(0.5, 2), damping=draw.log_uniform(0.5, 2))
    write("franka", "scaling", material_properties=draw.uniform([0.5, 0.5, 1], [1.5, 1.5, 1]))
    write("franka", "additive", joint_positions=draw.normal(0, 0.1), joint_velocities=draw.normal(0, 0.1))
    of_the_sphere()


def with_friction_and_scale() -> None:
    of_both()
    dr.physics_view.randomize_articulation_view("franka", "direct", joint_friction=draw.uniform(0, 0.1))
    dr.physics_view.randomize_rigid_prim_view("sphere", "scaling", scale=draw.uniform(0.8, 1.2, shared=True))


def with_gravity() -> None:
    of_both()
    dr.physics_view.randomize_simulation_context("scaling", gravity=draw.uniform(0.8, 1.2))


WORKLOADS = {
    "A Franka and a sphere": of_both,
    "The same, with joint friction and `scale`": with_friction_and_scale,
    "The same, with each env's own gravity": with_gravity,
    "A sphere alone": of_the_sphere,
}


def build(num_envs: int, writes: Callable[[], None]) -> tuple[World, dr.Randomizer]:
    create_new_stage()
    world = World(engine="physx")
    world.scene.add_default_ground_plane()
    DynamicSphere(f"{SOURCE}/sphere", radius=0.1, position=(0.75, 0, 0.2))
    views = [world, RigidPrimView("/World/envs/*/sphere", "sphere")]
    if writes is not of_the_sphere:
        add_reference_to_stage(asset_path("franka.usda"), f"{SOURCE}/franka")
        views.append(ArticulationView("/World/envs/*/franka", "franka"))
    cloner = GridCloner(spacing=2)
    envs = cloner.generate_paths("/World/envs/env", num_envs)
    cloner.clone(SOURCE, envs)
    cloner.filter_collisions("/physicsScene", "/World/collisions", envs, ["/World/defaultGroundPlane"])
    world.reset()
    with dr.trigger.on_rl_frame(num_envs, seed=0) as graph, dr.gate.on_env_reset():
        writes()
    return world, dr.Randomizer(graph, views)


def check(world: World) -> None:
    (batch,), (uploader,) = world._engine.batches, world._engine.simulation.uploaders
    masses = [body.mass for body in uploader.objects.bodies]
    np.testing.assert_allclose(masses, batch.storage.arrays["body_mass"], rtol=1e-6)
    assert len(set(masses)) > world.count / 2


def measure(num_envs: int, writes: Callable[[], None], rounds: int) -> list[float]:
    world, randomizer = build(num_envs, writes)
    randomizer.step(np.arange(num_envs))
    for _ in range(30):
        world.step()
    simulation, batches, times = world._engine.simulation, reset_batches(num_envs, 0.01), []
    for index in range(rounds):
        marks = [time.perf_counter()]
        randomizer.step(batches[index % len(batches)])
        world._engine.refresh()
        simulation.apply_loads()
        marks.append(time.perf_counter())
        for part in (simulation.advance, simulation.readback.read):
            part()
            marks.append(time.perf_counter())
        times.append(np.diff(marks))
    check(world)
    world.stop()
    return [statistics.median(column) * 1e3 for column in np.transpose(times)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--num-envs", type=int, default=4096)
    parser.add_argument("--rounds", type=int, default=60)
    args = parser.parse_args()
    wp.config.log_level = wp.LOG_WARNING

    print(f"\n{processor()}; {args.num_envs} envs, of which 1% reset. Median ms.\n")
    print("| Each env holds | Randomize and hand over | PhysX's step | Share | Reading the state back |")
    print("|---|--:|--:|--:|--:|")
    for name, writes in WORKLOADS.items():
        own, step, back = measure(args.num_envs, writes, args.rounds)
        print(f"| {name} | {own:.2f} | {step:.1f} | **{own / step:.1%}** | {back:.1f} |", flush=True)


if __name__ == "__main__":
    main()
