"""A randomized frame beside Newton's bare render, and `get_transforms` beside a plain copy of its output."""

import argparse
import itertools
import warnings
from pathlib import Path

import newton
import numpy as np
import warp as wp
from newton.sensors import SensorCamera
from pxr import Gf, UsdGeom
from scipy.spatial.transform import Rotation

import jostle as dr
from hardware import processor
from jostle.cloner import GridCloner
from jostle.distribution import choice, uniform
from jostle.scene_data import SceneDataBackend, SceneDataFormat, SceneDataProvider
from jostle.scene_data.formats import FORMATS, arrays_of
from jostle.scene_data.poses import ShapePoser
from jostle.sim import (
    ArticulationView,
    DynamicSphere,
    RigidPrimView,
    World,
    add_reference_to_stage,
    asset_path,
    create_new_stage,
)
from timer import Contender, take_turns

BODIES, CAMERAS, RESOLUTION = 100_000, 16, (128, 128)
ENV, EACH = "/World/envs/env_0", "/World/envs/*"


class Fixed(SceneDataBackend):
    transform_count, transform_paths, transforms = BODIES, [], None


def filled(kind: type, provider: SceneDataProvider) -> object:
    output = kind()
    provider.get_transforms(output, allow_passthrough=False)
    return output


def conversion_ratio(source: object, kind: type) -> float:
    provider = SceneDataProvider(Fixed())
    provider.backend.transforms = source
    output = filled(kind, provider)
    arrays = [arrays_of(filled(kind, provider)).values() for _ in range(2)]
    pairs = [(a.numpy(), b.numpy()) for a, b in zip(*arrays, strict=True)]
    contenders = {
        "own": Contender(lambda _: provider.get_transforms(output, allow_passthrough=False)),
        "copy": Contender(lambda _: [np.copyto(*pair) for pair in pairs]),
    }
    times = take_turns(contenders, [None], 20)
    return times["own"] / times["copy"]


def conversions() -> None:
    provider = SceneDataProvider(Fixed())
    provider.backend.transforms = poses = SceneDataFormat.Vec3_Quat()
    poses.positions = wp.array(np.random.default_rng(0).normal(size=(BODIES, 3)), dtype=wp.vec3, device="cpu")
    poses.orientations = wp.array(Rotation.random(BODIES, 0).as_quat(), dtype=wp.quat, device="cpu")
    names = [kind.cls.__name__ for kind in FORMATS]
    print(f"| From, to | {' | '.join(names)} |\n|---|{'--:|' * len(names)}")
    for name, source in zip(names, map(filled, FORMATS, itertools.repeat(provider)), strict=True):
        print(f"| {name} | {' | '.join(f'{conversion_ratio(source, kind):.1f}' for kind in FORMATS)} |")


def studio(robot: str, count: int) -> tuple[World, dr.Randomizer]:
    """Each link, the ball and the ground get one of 48 textures, and each env a light."""
    create_new_stage()
    world = World(engine="physx")
    world.scene.add_default_ground_plane()
    add_reference_to_stage(robot, f"{ENV}/robot")
    DynamicSphere(f"{ENV}/object", radius=0.1, position=(0.75, 0, 0.2))
    camera = UsdGeom.Camera.Define(world.stage, f"{ENV}/camera")
    camera.MakeMatrixXform().Set(Gf.Matrix4d().SetLookAt((2, -2, 1.5), (0.3, 0, 0.3), (0, 0, 1)).GetInverse())
    cloner = GridCloner(spacing=1.5)
    cloner.clone(ENV, cloner.generate_paths("/World/envs/env", count))
    world.reset()
    ids = dr.create.textures(["noise", "checks", "stripes"], variants=16)
    with dr.trigger.on_rl_frame(count, seed=0) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_articulation_view("robot", texture=choice(ids))
        dr.physics_view.randomize_rigid_prim_view("object", texture=choice(ids))
        dr.physics_view.randomize_simulation_context(ground_texture=choice(ids), light_color=uniform(0.5, 1))
        dr.physics_view.randomize_simulation_context("additive", light_direction=uniform(-0.1, 0.1))
    views = [ArticulationView(f"{EACH}/robot", "robot"), RigidPrimView(f"{EACH}/object", "object")]
    return world, dr.Randomizer(graph, [world, *views])


def watched(world: World, annotators: list[str]) -> tuple[dr.PytorchListener, dr.PytorchWriter]:
    writer = dr.PytorchWriter(listener := dr.PytorchListener(), annotators=annotators)
    writer.attach(dr.create.render_product(f"{EACH}/camera", RESOLUTION))
    world.render()
    return listener, writer


def newtons_camera(world: World) -> tuple[newton.Model, SensorCamera]:
    """The same shapes and cameras, with flat colours, one light for all envs, and shadows."""
    visuals, builder = world.scene_data._seen(), newton.ModelBuilder()
    shapes, poser = visuals.shapes, ShapePoser(visuals, visuals.shapes)
    poser.update(world.scene_data._body_poses())
    poses, only_seen = poser.poses.numpy(), builder.ShapeConfig(density=0, has_shape_collision=False)
    for env in range(-1, world.count):
        if env >= 0:
            builder.begin_world()
        for row in np.flatnonzero(shapes.envs == env):
            own = {"type": int(shapes.types[row]), "scale": shapes.sizes[row], "src": shapes.sources[row]}
            builder.add_shape(body=-1, xform=wp.transform(*poses[row]), cfg=only_seen, **own)
        if env >= 0:
            lens, pose = visuals.cameras.lenses[env], wp.transform(*visuals.cameras.poses.numpy()[env])
            clipping = lens.clippingRange.min, lens.clippingRange.max
            own = {"focal_length": lens.focalLength, "horizontal_aperture": lens.horizontalAperture}
            builder.add_camera(-1, xform=pose, clipping_range=clipping, **own)
            builder.end_world()
    model, shadows = builder.finalize(device="cpu"), SensorCamera.RenderConfig(enable_shadows=True)
    size = dict(zip(("width", "height"), RESOLUTION, strict=True))
    cameras = list(range(world.count))
    sensor = SensorCamera(model, cameras=cameras, default_render_config=shadows, load_textures=False, **size)
    sensor.create_default_light(direction=wp.normalize(wp.vec3(*visuals.light().direction)))
    return model, sensor


def rendering(robot: str) -> str:
    world, randomizer = studio(robot, CAMERAS)
    model, sensor = newtons_camera(world)
    state, image, distances = model.state(), sensor.allocate_image_color(), sensor.allocate_image_depth()
    model.bvh_build_shapes(state)
    sensor.update(state, depth_image=distances)
    listener, writer = watched(world, ["distance_to_camera"])
    with writer:
        agrees = np.isclose(listener.get_data("distance_to_camera")[:, 0], distances.numpy(), rtol=1e-3)
    assert agrees.mean() > 0.999, "the two see different scenes"
    listener, writer = watched(world, ["rgb"])

    def bare(_: object) -> None:
        model.bvh_refit_shapes(state)
        sensor.update(state, color_image=image)

    def fed(_: object) -> object:
        randomizer.step(range(CAMERAS))
        world.render()
        return listener.get_rgb_data()

    times = take_turns({"bare": Contender(bare), "fed": Contender(fed)}, [None], 10)
    own, peer = times["fed"] * 1e3, times["bare"] * 1e3
    return f"| {Path(robot).name} | {peer:.0f} ms | {own:.0f} ms | {own / peer:.2f} |"


def texture_bytes(count: int) -> int:
    world, randomizer = studio(asset_path("franka.usda"), count)
    randomizer.step(range(count))
    return watched(world, ["rgb"])[1]._renderer.atlas.data.texels.capacity


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robots", nargs="*", help="robot files to render, beside the built-in Franka")
    robots = [asset_path("franka.usda"), *parser.parse_args().robots]
    warnings.filterwarnings("ignore", ".*is not simulated exactly")
    wp.config.log_level = wp.LOG_WARNING
    print(f"\n{processor()}\n")
    conversions()
    print("\n| Robot | Newton | Jostle | Ratio |\n|---|--:|--:|--:|")
    for robot in robots:
        print(rendering(robot))
    print(*(f"\n{count} envs hold {texture_bytes(count):,} bytes of textures." for count in (4, 64)))


if __name__ == "__main__":
    main()
