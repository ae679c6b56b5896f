"""Cameras and lights are read as their prims describe them."""

import numpy as np
import pytest
from pxr import Usd, UsdGeom, UsdLux

from cameras import COUNT, add_camera, snap, studio
from jostle.scene_data.usd_recorder import UsdRecorder
from jostle.sim import CameraView
from worlds import ENGINES, ENV, randomizer


@pytest.mark.parametrize("engine", ENGINES)
def test_a_sync_to_usd_does_not_move_a_camera_on_a_scaled_body(engine):
    world, balls, _ = studio(engine, lambda: add_camera(f"{ENV}/ball/eye", (0, 0.5, 0.5), (0, 0, 0)))
    world.reset()
    randomizer(balls, ("direct", {"scale": 2})).step(range(COUNT))
    world.sync_to_usd()
    eyes = CameraView("/World/envs/*/ball/eye")
    np.testing.assert_allclose(eyes.get("position"), [[0, 0.5, 0.5]] * COUNT, atol=1e-6)
    table = world.scene_data.get_camera_transforms()
    positions = table["positions"][table["order"].index("/World/envs/env_%d/ball/eye")]
    np.testing.assert_allclose(positions - balls.get("position"), [[0, 1, 1]] * COUNT, atol=1e-5)
    assert not world.stage.GetMutedLayers()


def test_a_mirrored_camera_still_looks_ahead():
    world, _, _ = studio("physx")
    world.reset()
    before = snap(world)
    UsdGeom.Camera(world.stage.GetPrimAtPath(f"{ENV}/camera")).AddScaleOp().Set((-1, 1, 1))
    world.reset()
    np.testing.assert_allclose(snap(world), before, atol=0.01)


def test_an_animated_camera_and_light_stand_as_they_start():
    world, _, cameras = studio("physx")
    pose = UsdGeom.Camera(world.stage.GetPrimAtPath(f"{ENV}/camera")).GetOrderedXformOps()[0]
    matrix, before = pose.Get(), world.scene_data.get_camera_transforms()
    pose.GetAttr().Clear()
    pose.Set(matrix, 1)
    UsdLux.DistantLight.Define(world.stage, "/World/sun").AddRotateXOp().Set(90, 1)
    assert world.scene_data.get_camera_transforms() == before
    world.reset()
    np.testing.assert_allclose(cameras.get("position"), before["positions"][0], atol=1e-6)
    np.testing.assert_allclose(world.get("light_direction")[0], [0, 1, 0], atol=1e-6)


def test_a_hidden_light_is_off():
    world, _, _ = studio("physx")
    UsdLux.DistantLight.Define(world.stage, "/World/night/moon")
    UsdGeom.Xform.Define(world.stage, "/World/night").MakeInvisible()
    UsdLux.DistantLight.Define(world.stage, "/World/sun").AddRotateXOp().Set(90)
    world.reset()
    np.testing.assert_allclose(world.get("light_direction")[0], [0, 1, 0], atol=1e-6)


@pytest.mark.parametrize("projection", ["perspective", "orthographic"])
def test_a_recorded_camera_frames_what_the_scenes_does(projection, tmp_path):
    world, _, _ = studio("physx")
    camera = UsdGeom.Camera(world.stage.GetPrimAtPath(f"{ENV}/camera"))
    camera.CreateProjectionAttr(projection)
    camera.CreateHorizontalApertureOffsetAttr(5)
    camera.CreateVerticalApertureOffsetAttr(3)
    world.reset()
    with UsdRecorder(world.scene_data, tmp_path / "run.usda", 1 / 60):
        world.step()
    stage = Usd.Stage.Open(str(tmp_path / "run.usda"))
    recorded = UsdGeom.Camera(stage.GetPrimAtPath(camera.GetPath()))
    got, wanted = (own.GetCamera(0).frustum.ComputeProjectionMatrix() for own in (recorded, camera))
    np.testing.assert_allclose(got, wanted, atol=1e-5)
