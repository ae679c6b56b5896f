"""Cameras and lights are read as their prims describe them."""

import numpy as np
import pytest
from pxr import UsdGeom

from cameras import COUNT, add_camera, snap, studio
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
