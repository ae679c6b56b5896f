"""Four Frankas, each with a sphere, under random gravity, pushes and resets.

This builds the same graph as graphs/franka_sphere.json. Give it a path to save the graph there.
"""

import sys

import numpy as np

import jostle as dr
import jostle as rep
from jostle.cloner import GridCloner
from jostle.sim import (
    ArticulationView,
    DynamicSphere,
    RigidPrimView,
    World,
    add_reference_to_stage,
    asset_path,
    define_prim,
)

NUM_ENVS, STEPS, EPISODE_STEPS = 4, 600, 200

world = World()
world.scene.add_default_ground_plane()

cloner = GridCloner(spacing=1.5)
cloner.define_base_env("/World/envs")
define_prim("/World/envs/env_0")
DynamicSphere("/World/envs/env_0/object", radius=0.1, position=(0.75, 0, 0.2))
add_reference_to_stage(asset_path("franka.usda"), "/World/envs/env_0/franka")
origins = cloner.clone("/World/envs/env_0", cloner.generate_paths("/World/envs/env", NUM_ENVS))

spheres = world.scene.add(RigidPrimView("/World/envs/*/object", name="object_view"))
frankas = world.scene.add(ArticulationView("/World/envs/*/franka", name="franka_view"))
world.reset()

physics = dr.physics_view
physics.register_simulation_context(world)
physics.register_rigid_prim_view(spheres)
physics.register_articulation_view(frankas)

uniform, normal = rep.distribution.uniform, rep.distribution.normal
with dr.trigger.on_rl_frame(num_envs=NUM_ENVS) as graph:
    with dr.gate.on_interval(20):
        physics.randomize_simulation_context("scaling", gravity=uniform((1, 1, 0), (1, 1, 2)))
    with dr.gate.on_interval(50):
        physics.randomize_rigid_prim_view("object_view", "direct", force=uniform((0, 0, 2.5), (0, 0, 5)))
    with dr.gate.on_interval(10):
        physics.randomize_articulation_view("franka_view", "direct", joint_velocities=uniform(-2, 2))
    with dr.gate.on_env_reset():
        physics.randomize_rigid_prim_view(
            "object_view", "additive", position=normal(0, (0.2, 0.2, 0)), velocity=0
        )
        # The fingers travel only 4 cm, so most draws leave them fully open or shut.
        physics.randomize_articulation_view(
            "franka_view", "additive", joint_positions=uniform(-0.5, 0.5), expect_clamps=True
        )
        physics.randomize_articulation_view("franka_view", "additive", position=normal(0, (0.2, 0.2, 0)))
if len(sys.argv) > 1:
    graph.save(sys.argv[1])

randomizer = rep.orchestrator.run()
for step in range(STEPS):
    physics.step_randomization(range(NUM_ENVS) if step % EPISODE_STEPS == 0 else None)
    world.step()

np.set_printoptions(precision=3, suppress=True)
print(f"Seed {randomizer.seed}. After {STEPS} steps:")
print("sphere positions in their envs", spheres.get_world_poses()[0] - origins, sep="\n")
print("joint positions", frankas.get_joint_positions(), sep="\n")
