"""Films 18 envs whose looks and poses are drawn anew at each reset. This makes the README's picture.

python examples/gallery.py docs/demo.gif
"""

import sys

import numpy as np
from PIL import Image
from pxr import Gf, UsdGeom

import jostle as dr
from jostle.cloner import GridCloner
from jostle.distribution import choice, uniform
from jostle.sim import (
    ArticulationView,
    CameraView,
    DynamicCuboid,
    RigidPrimView,
    World,
    add_reference_to_stage,
    asset_path,
)

ROWS, COLUMNS, SIZE, FRAMES = 3, 6, 150, 18
COUNT, ENV, EACH = ROWS * COLUMNS, "/World/envs/env_0", "/World/envs/*"

world = World()
world.scene.add_default_ground_plane()
add_reference_to_stage(asset_path("franka.usda"), f"{ENV}/franka")
DynamicCuboid(f"{ENV}/box", size=0.18, position=(0.6, -0.15, 0.1))
camera = UsdGeom.Camera.Define(world.stage, f"{ENV}/camera")
camera.MakeMatrixXform().Set(
    Gf.Matrix4d().SetLookAt((1.2, -1.5, 0.9), (0.25, 0, 0.42), (0, 0, 1)).GetInverse()
)
camera.CreateFocalLengthAttr(28)
camera.CreateClippingRangeAttr((0.1, 50))
cloner = GridCloner(spacing=2.5)
cloner.clone(ENV, cloner.generate_paths("/World/envs/env", COUNT))
views = [ArticulationView(f"{EACH}/franka", "arm"), RigidPrimView(f"{EACH}/box", "box")]
views += [CameraView(f"{EACH}/camera", "camera"), world]
world.reset()

physics, textures = dr.physics_view, dr.create.textures(["noise", "checks", "stripes"], variants=12)
with dr.trigger.on_rl_frame(COUNT, seed=3, independent_episodes=True) as graph, dr.gate.on_env_reset():
    physics.randomize_simulation_context(
        ground_texture=choice(textures),
        ground_texture_scale=uniform(1.5, 4),
        ground_color=1,
        background_color=uniform(0.35, 1),
        light_direction=uniform((-1, 0.2, -1.2), (0.5, 1, -0.7)),
        light_color=uniform(0.75, 1),
        ambient_intensity=uniform(1.3, 2),
    )
    physics.randomize_articulation_view("arm", color=uniform(0.45, 1))
    physics.randomize_articulation_view(
        "arm", "additive", joint_positions=uniform(-0.7, 0.7), expect_clamps=True
    )
    physics.randomize_rigid_prim_view("box", texture=choice(textures), color=1)
    physics.randomize_rigid_prim_view("box", "additive", position=uniform((-0.1, -0.3, 0), (0.1, 0.3, 0)))
    physics.randomize_camera_view("camera", "scaling", field_of_view=uniform(0.85, 1.15))
randomizer = dr.Randomizer(graph, views)
randomizer.step(range(COUNT))

listener, pictures = dr.PytorchListener(), []
with dr.PytorchWriter(listener) as writer:
    writer.attach(dr.create.render_product(f"{EACH}/camera", (2 * SIZE, 2 * SIZE)))
    # Three envs reset in each frame, and the others stay as they are.
    for turn in np.resize(np.random.default_rng(0).permutation(COUNT), (FRAMES, 3)):
        randomizer.step(turn)
        world.render()
        tiles = listener.get_rgb_data().numpy().transpose(0, 2, 3, 1)
        tiles = np.pad(tiles, [(0, 0), (2, 2), (2, 2), (0, 0)], constant_values=255)
        sheet = np.vstack([np.hstack(list(row)) for row in np.split(tiles, ROWS)])
        pictures.append(Image.fromarray(sheet).reduce(2))

# With one palette for all frames, the file holds only the tiles that change.
palette = Image.fromarray(np.vstack(pictures)).quantize(255, kmeans=1)
first, *others = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
first.save(sys.argv[1], save_all=True, append_images=others, duration=450, loop=0, optimize=True)
