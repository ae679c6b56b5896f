"""What a graph draws is what the cameras see."""

import numpy as np
import pytest
from pxr import Gf, UsdGeom, UsdLux

import jostle as dr
from cameras import (
    CAMERAS,
    COUNT,
    HEIGHT,
    WIDTH,
    add_camera,
    images_of,
    is_colorful,
    project,
    shared_studio,
    snap,
    studio,
    watch,
)
from jostle import physics_view as pv
from jostle.cloner import stage as stages
from jostle.distribution import combine, uniform
from jostle.scene_data import SceneDataFormat
from jostle.sim import (
    ArticulationView,
    AssetBaseCfg,
    CameraCfg,
    CameraView,
    CuboidCfg,
    GroundPlaneCfg,
    InteractiveScene,
    InteractiveSceneCfg,
    MultiAssetSpawnerCfg,
    PreviewSurfaceCfg,
    RigidObjectCfg,
    SphereCfg,
    World,
    add_reference_to_stage,
    asset_path,
    configclass,
    create_new_stage,
)
from worlds import ENGINES, ENV, step


@pytest.fixture(params=ENGINES)
def scene(request, monkeypatch):
    return shared_studio(request.param, monkeypatch)


def everything(world, balls, cameras):
    with dr.trigger.on_rl_frame(COUNT, seed=3) as graph, dr.gate.on_env_reset():
        color = combine([uniform(0.6, 1), uniform(0, 1), uniform(0, 0.3)])
        pv.randomize_rigid_prim_view("balls", color=color, scale=uniform(0.8, 1.4, shared=True))
        pv.randomize_rigid_prim_view("balls", "additive", position=uniform(-0.15, 0.15))
        pv.randomize_camera_view(
            "cameras", "additive", position=uniform(-0.1, 0.1), orientation=uniform(-0.08, 0.08)
        )
        pv.randomize_camera_view("cameras", field_of_view=uniform(0.9, 1.4))
        pv.randomize_simulation_context("scaling", light_intensity=uniform(0.8, 1))
    return dr.Randomizer(graph, [world, balls, cameras])


def assert_shows_its_own_ball(images, balls, cameras):
    rows, columns = np.mgrid[:HEIGHT, :WIDTH] + 0.5
    radii, colors = 0.15 * balls.get("scale")[:, 0], balls.get("color")
    places = project(balls.get_world_poses()[0], cameras)
    for image, color, radius, x, y, zoom in zip(images, colors, radii, *places, strict=True):
        pixel, distance = image[int(y), int(x)], np.hypot(columns - x, rows - y)
        assert pixel / pixel.max() == pytest.approx(color / color.max(), abs=0.05)
        assert is_colorful(image)[distance < 0.9 * radius * zoom].all()
        assert not is_colorful(image)[distance > 1.15 * radius * zoom].any()


def test_each_ball_has_its_drawn_color_where_its_pose_projects_and_no_other_is_seen(scene):
    world, balls, cameras = scene
    randomizer, (listener, writer) = everything(*scene), watch()
    assert listener.get_rgb_data() is None
    with writer:
        for resets in (range(COUNT), None, [2, 10]):
            randomizer.step(resets)
            step(world, 4)
            assert_shows_its_own_ball(images_of(listener), balls, cameras)
    assert len(np.unique(balls.get("color"), axis=0)) == len(np.unique(cameras.get("field_of_view"))) == COUNT


def test_the_same_holds_on_a_device(cpu_as_device):
    world, balls, cameras = studio("newton")
    world.reset()
    everything(world, balls, cameras).step(range(COUNT))
    step(world, 3)
    assert_shows_its_own_ball(snap(world), balls, cameras)


def test_a_stop_restores_the_looks_and_a_checkpoint_brings_them_back(scene):
    world, balls, _ = scene
    np.testing.assert_allclose(balls.get("color"), [[0.9, 0.2, 0.1]] * COUNT, atol=1e-6)
    built, randomizer = snap(world), everything(*scene)
    randomizer.step(range(COUNT))
    drawn, poses, state = snap(world), balls.get_world_poses(), randomizer.state_dict()
    world.reset()
    np.testing.assert_array_equal(snap(world), built)
    randomizer.load_state_dict(state)
    balls.set_world_poses(*poses)
    np.testing.assert_array_equal(snap(world), drawn)


def test_each_envs_light_casts_the_shadow_along_its_direction(scene):
    world, balls, cameras = scene
    with dr.trigger.on_rl_frame(COUNT, seed=1) as graph, dr.gate.on_env_reset():
        direction = uniform([-1.6, -0.8, -2], [-1.2, -0.4, -2])
        pv.randomize_simulation_context(light_direction=direction, light_intensity=uniform(0.2, 1.2))
    randomizer, seen = dr.Randomizer(graph, [world]), []
    for resets in ([0], [0, 1], [1]):
        randomizer.step(resets)
        light, intensity, centres = (
            world.get("light_direction"),
            world.get("light_intensity"),
            balls.get("position"),
        )
        x, y, _ = project(centres - light * centres[:, 2:] / light[:, 2:], cameras)
        images, sun = snap(world), 0.7 * intensity[:, 0] * -light[:, 2] / np.linalg.norm(light, axis=1)
        shadows, floors = images[range(COUNT), y.astype(int), x.astype(int), 0], images[:, -1, -1, 0]
        # The sky gives 0.3, and a shadow keeps 30% of the sun.
        ratios = ((floors + 0.055) / (shadows + 0.055)) ** 2.4  # from sRGB
        np.testing.assert_allclose(ratios, (0.3 + sun) / (0.3 + 0.3 * sun), rtol=0.06)
        seen.append(intensity[:3, 0])
    assert np.diff(seen, axis=0).astype(bool).tolist() == [[True, True, False], [False, True, False]]


def test_a_camera_that_is_set_by_hand_looks_that_way(scene):
    world, balls, cameras = scene
    cameras.set_poses(balls.get("position")[[5]] + np.array([0, 0, 1]), [[1, 0, 0, 0]], indices=[5])
    assert project(balls.get("position"), cameras)[2].argmax() == 5
    assert_shows_its_own_ball(snap(world), balls, cameras)


def test_a_field_of_view_in_degrees_warns_and_is_clamped(scene):
    _, _, cameras = scene
    with dr.trigger.on_rl_frame(COUNT, seed=1) as graph, dr.gate.on_env_reset():
        pv.randomize_camera_view("cameras", field_of_view=uniform(40, 60))
    with pytest.warns(dr.JostleWarning, match="reaches 60, above π"):
        dr.Randomizer(graph, [cameras]).step(range(COUNT))
    np.testing.assert_allclose(cameras.get("field_of_view"), np.pi - 0.01)


def test_the_provider_gives_the_bodies_and_cameras_in_env_order(scene):
    world, balls, cameras = scene
    everything(*scene).step(range(COUNT))
    step(world, 5)
    provider, output = world.scene_data, SceneDataFormat.Vec3_Quat()
    assert provider.get_transforms(output)
    assert provider.backend.transform_paths == balls.prim_paths
    np.testing.assert_array_equal(output.positions.numpy(), balls.get("position"))
    assert (provider.num_envs, provider.transform_count, provider.usd_stage) == (COUNT, COUNT, world.stage)
    table, (positions, quaternions) = provider.get_camera_transforms(), cameras.get_poses()
    assert (table["order"], table["num_envs"]) == (["/World/envs/env_%d/camera"], COUNT)
    np.testing.assert_array_equal(table["positions"], [positions])
    np.testing.assert_array_equal(table["orientations"], [np.roll(quaternions, -1, axis=1)])


@pytest.mark.parametrize("engine", ENGINES)
def test_cameras_on_links_and_outside_the_envs_and_a_robots_colors(engine):
    def add_robot():
        add_reference_to_stage(asset_path("quadruped.xml"), f"{ENV}/dog")
        UsdGeom.Xformable(stages.current_record().stage.GetPrimAtPath(f"{ENV}/ball")).MakeMatrixXform().Set(
            Gf.Matrix4d().SetTranslate((0, 0, 50))
        )
        add_camera(f"{ENV}/dog/trunk/eye", (0.1, 0, 0.5), (0, 0, 0))

    world, _, _ = studio(engine, add_robot)
    add_camera("/World/overview", (0.1, 0, 3), (0, 0, 0))
    world.reset()
    dogs, eyes = ArticulationView("/World/envs/*/dog", "dogs"), CameraView("/World/envs/*/dog/trunk/eye")
    with dr.trigger.on_rl_frame(COUNT, seed=1) as graph, dr.gate.on_env_reset():
        pv.randomize_articulation_view("dogs", color=[0, 0, 1], bodies="trunk")
    dr.Randomizer(graph, [dogs]).step([1, 10])
    overview = snap(world, "/World/overview")[0]
    for channel in (0, 2):
        assert (is_colorful(overview) & (overview.argmax(axis=2) == channel)).sum() > 20
    dogs.set_world_poses(dogs.get("position") + np.array([5, 5, 1]), [[0.9, 0.1, 0.2, 0.3]] * COUNT)
    middles = snap(world, "/World/envs/*/dog/trunk/eye")[:, HEIGHT // 2, WIDTH // 2]
    assert is_colorful(middles).all()
    assert np.flatnonzero(middles.argmax(axis=1) == 2).tolist() == [1, 10]
    np.testing.assert_allclose(eyes.get("position"), [[0.1, 0, 0.5]] * COUNT, atol=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_scene_config_with_envs_that_differ(engine):
    red, green = (PreviewSurfaceCfg(diffuse_color=color) for color in ((1, 0, 0), (0, 1, 0)))
    things = [SphereCfg(radius=0.2, visual_material=red), CuboidCfg(size=(0.4,) * 3, visual_material=green)]

    @configclass
    class Cfg(InteractiveSceneCfg):
        ground = AssetBaseCfg(prim_path="/World/ground", spawn=GroundPlaneCfg())
        thing = RigidObjectCfg(
            prim_path="{ENV_REGEX_NS}/thing",
            spawn=MultiAssetSpawnerCfg(assets_cfg=things, random_choice=False),
        )
        camera = CameraCfg(
            prim_path="{ENV_REGEX_NS}/camera", init_state=CameraCfg.InitialStateCfg(pos=(0, 0, 2))
        )

    create_new_stage()
    world, scene = World(engine=engine), InteractiveScene(Cfg(num_envs=5, env_spacing=1))
    provider = world.scene_data
    assert provider.get_interactive_scene() is scene
    assert provider.get_camera_sensors() == {"camera": scene["camera"]}
    np.testing.assert_allclose(
        provider.get_camera_transforms()["positions"][0], scene.env_origins + np.array([0, 0, 2])
    )
    world.reset()
    assert provider.backend.transform_paths == scene["thing"].prim_paths
    assert (
        snap(world)[:, HEIGHT // 2, WIDTH // 2].argmax(axis=1).tolist()
        == scene["thing"].get("color").argmax(axis=1).tolist()
    )
    assert set(scene["thing"].get("color").argmax(axis=1)) == {0, 1}


def test_a_writer_follows_a_world_that_is_built_anew():
    world, _, _ = studio("physx")
    listener, writer = watch()
    world.reset()
    world.step()
    before = images_of(listener)
    UsdLux.DistantLight.Define(world.stage, "/World/sun").CreateColorAttr((0, 0, 1))
    world.stage.GetPrimAtPath("/World/envs/env_3/camera").SetActive(False)
    world.reset()
    world.step()
    assert before[0, -1, -1].std() < 0.03 < 0.06 < images_of(listener)[0, -1, -1].std()
    assert len(images_of(listener)) == len(writer.camera_paths) == COUNT - 1
    assert world.scene_data.get_camera_transforms()["positions"][0][3] is None
    UsdGeom.Camera(world.stage.GetPrimAtPath(f"{ENV}/camera")).CreateProjectionAttr("orthographic")
    world.reset()
    with pytest.raises(dr.JostleError, match="env_0/camera cannot be rendered"):
        watch(CAMERAS)
