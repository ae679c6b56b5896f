"""What the writer adds to Newton's bare render, and `get_transforms` beside a plain copy of its output."""

import argparse
import itertools

import numpy as np
import warp as wp
from pxr import Gf, UsdGeom
from scipy.spatial.transform import Rotation

import jostle as dr
from hardware import processor
from jostle.cloner import GridCloner
from jostle.scene_data import SceneDataBackend, SceneDataFormat, SceneDataProvider
from jostle.scene_data.formats import FORMATS, arrays_of
from jostle.sim import DynamicSphere, World, add_reference_to_stage, asset_path
from timer import Contender, take_turns

BODIES, CAMERAS, RESOLUTION = 100_000, 16, (128, 128)
ENV = "/World/envs/env_0"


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


def rendering() -> None:
    world = World()
    world.scene.add_default_ground_plane()
    add_reference_to_stage(asset_path("franka.usda"), f"{ENV}/franka")
    DynamicSphere(f"{ENV}/object", radius=0.1, position=(0.75, 0, 0.2))
    camera = UsdGeom.Camera.Define(world.stage, f"{ENV}/camera")
    camera.MakeMatrixXform().Set(Gf.Matrix4d().SetLookAt((2, -2, 1.5), (0.3, 0, 0.3), (0, 0, 1)).GetInverse())
    cloner = GridCloner(spacing=1.5)
    cloner.clone(ENV, cloner.generate_paths("/World/envs/env", CAMERAS))
    world.reset()
    listener = dr.PytorchListener()
    writer = dr.PytorchWriter(listener)
    writer.attach(dr.create.render_product("/World/envs/*/camera", RESOLUTION))
    world.render()
    renderer = writer._renderer
    image = renderer.sensor.allocate_image_color()

    def bare(_: object) -> None:
        renderer.model.bvh_refit_shapes(renderer.state)
        renderer.sensor.update(renderer.state, color_image=image)

    def fed(_: object) -> object:
        world.render()
        return listener.get_rgb_data()

    bare(None)
    expected = image.numpy()[..., None].view(np.uint8)[..., :3].transpose(0, 3, 1, 2)
    np.testing.assert_array_equal(fed(None), expected)
    times = take_turns({"bare": Contender(bare), "fed": Contender(fed)}, [None], 10)
    own, peer = times["fed"] * 1e3, times["bare"] * 1e3
    print(f"\nThe bare render {peer:.1f} ms, through the writer {own:.1f} ms: {own / peer - 1:.1%} more.")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    wp.config.log_level = wp.LOG_WARNING
    print(f"\n{processor()}\n")
    conversions()
    rendering()


if __name__ == "__main__":
    main()
