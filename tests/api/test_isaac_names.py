"""Scripts in the manner of Isaac Sim and Isaac Lab, with their names and keywords."""

import urllib.request

import numpy as np
import pytest
import torch
from pxr import UsdLux

import jostle as dr
import jostle.sim as sim
from jostle.cloner import ClonePlan, GridCloner, grid_transforms, replicate
from jostle.scene_data import Viewer
from worlds import ENGINES, ENV, step

EACH = "/World/envs/env_.*"


@pytest.mark.parametrize("engine", ENGINES)
def test_a_cloner_script(engine):
    sim.create_new_stage()
    world = sim.World(stage_units_in_meters=1.0, physics_prim_path="/physics", backend="numpy", engine=engine)
    cloner = GridCloner(spacing=1.5)
    cloner.define_base_env("/World/envs")
    assert sim.get_prim_at_path("/World/envs").GetTypeName() == "Scope"
    sim.define_prim(ENV)
    sim.DynamicSphere(prim_path=f"{ENV}/ball", radius=0.1)
    paths = cloner.generate_paths("/World/envs/env", 3)
    cloner.clone(source_prim_path=ENV, prim_paths=paths)
    cloner.filter_collisions(physicsscene_path="/physics", collision_root_path="/groups", prim_paths=paths)
    balls = world.scene.add(sim.RigidPrimView(prim_paths_expr="/World/envs/*/ball", name="balls"))
    world.reset()
    dr.physics_view.register_simulation_context(simulation_context=world)
    dr.physics_view.register_rigid_prim_view(rigid_prim_view=balls)
    with dr.trigger.on_rl_frame(num_envs=3), dr.gate.on_env_reset():
        dr.physics_view.randomize_simulation_context(operation="scaling", gravity=0)
        dr.physics_view.randomize_rigid_prim_view(view_name="balls", linear_velocity=[0, 0, 2])
    dr.orchestrator.run()
    dr.physics_view.step_randomization(reset_inds=[0, 1, 2])
    step(world, 30)
    np.testing.assert_allclose(balls.get_world_poses()[0][:, 2], 1, atol=1e-4)


@pytest.fixture
def by_hand():
    """As in the `_setup_scene` of a direct task."""
    sim.create_new_stage()
    world = sim.World(engine="physx")
    spawn = sim.UsdFileCfg(usd_path=sim.asset_path("cartpole.usda"))
    raised = sim.ArticulationCfg.InitialStateCfg(pos=(0, 0, 2))
    robot = sim.Articulation(sim.ArticulationCfg(prim_path=f"{EACH}/Robot", spawn=spawn, init_state=raised))
    above = sim.RigidObjectCfg.InitialStateCfg(pos=(0, 1, 0.5))
    ball = sim.RigidObject(
        sim.RigidObjectCfg(prim_path=f"{EACH}/Ball", spawn=sim.SphereCfg(radius=0.1), init_state=above)
    )
    lens = sim.PinholeCameraCfg(focal_length=10, horizontal_aperture=20)
    camera = sim.Camera(sim.CameraCfg(prim_path=f"{EACH}/Camera", spawn=lens))
    sim.spawn_ground_plane(prim_path="/World/ground", cfg=sim.GroundPlaneCfg())
    sim.AssetBase(sim.AssetBaseCfg(prim_path="/World/lamp", spawn=sim.SphereLightCfg(radius=0.25)))
    replicate(
        ClonePlan.from_env_0(ENV, "/World/envs/env_{}", 2, "cpu", grid_transforms(2, 8)[0]), world.stage
    )
    world.reset()
    return world, robot, ball, camera


def test_assets_made_by_hand(by_hand):
    world, robot, ball, camera = by_hand
    assert UsdLux.SphereLight(sim.get_prim_at_path("/World/lamp")).GetRadiusAttr().Get() == 0.25
    dr.physics_view.register_articulation_view(articulation_view=robot)
    dr.physics_view.register_camera_view(camera)
    with dr.trigger.on_rl_frame(num_envs=2), dr.gate.on_env_reset():
        dr.physics_view.randomize_articulation_view(view_name="Robot", joint_velocities=[0.5, 0])
        dr.physics_view.randomize_camera_view("Camera", "scaling", field_of_view=0.5)
    dr.orchestrator.run().step([1])
    step(world, 60)
    np.testing.assert_allclose(robot.get_joint_positions()[:, 0], [0, 0.5], atol=0.02)
    np.testing.assert_allclose(ball.get("position")[:, 2], 0.1, atol=1e-3)
    np.testing.assert_allclose(np.degrees(camera.get("field_of_view")[:, 0]), [90, 45], rtol=1e-6)


def test_a_viewer_serves_until_it_is_closed(by_hand):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with Viewer(by_hand[0].scene_data) as viewer, opener.open(viewer.url, timeout=30) as page:
        assert b"<html" in page.read()
    assert not by_hand[0].scene_data._consumers


def test_a_listener_gives_what_it_was_written():
    listener, images = dr.PytorchListener(), torch.arange(48, dtype=torch.uint8).reshape(2, 2, 3, 4)
    listener.write_data(data={"pytorch_rgb": images})
    assert listener.get_rgb_data()[1, :, 0, 2].tolist() == images[1, 0, 2, :3].tolist()
