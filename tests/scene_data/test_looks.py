"""Textures, lights and the ground, by their pixels."""

import numpy as np
import pytest
import torch

import jostle as dr
from cameras import COUNT, HEIGHT, WIDTH, images_of, shared_studio, snap, watch
from helpers import ROOT
from jostle import physics_view as pv
from jostle.distribution import choice, uniform
from jostle.sim import DynamicSphere
from visual_writes import assert_each_changes_one_image_alone, visual_graph
from worlds import ENGINES, ENV, start

QUARTERS = np.kron(
    np.uint8([[[255, 0, 0], [0, 255, 0]], [[0, 0, 255], [255, 255, 255]]]), np.ones((16, 16, 1), np.uint8)
)


@pytest.fixture
def scene(monkeypatch):
    return shared_studio("physx", monkeypatch)


@pytest.mark.parametrize("engine", ENGINES)
def test_each_attribute_changes_the_image_of_its_env_alone(engine, monkeypatch):
    views = shared_studio(engine, monkeypatch)
    views[2].set_poses(
        views[2].get_poses()[0] - [0, 0, 0.85], [[0.65, 0.65, 0.27, 0.27]] * COUNT
    )  # level, for some sky
    graph = visual_graph(COUNT, pv.randomize_rigid_prim_view, "balls", "cameras")
    assert_each_changes_one_image_alone(graph, dr.Randomizer(graph, views).step, lambda: snap(views[0]))


def test_a_texture_lies_upright_on_the_ground_at_its_width_and_is_tinted(scene):
    world, balls, cameras = scene
    balls.set_world_poses(world.env_origins + np.array([0, 0, 50]))
    cameras.set_poses(world.env_origins + np.array([0, 0, 1]), [[1, 0, 0, 0]] * COUNT)
    with dr.trigger.on_rl_frame(COUNT) as graph, dr.gate.on_env_reset():
        pv.randomize_camera_view("cameras", field_of_view=np.pi / 2)  # it sees 2 m across
        pv.randomize_simulation_context(
            ground_texture=dr.create.textures(QUARTERS)[0],
            ground_texture_scale=1.5,
            ground_color=[1, 0.5, 1],
            light_direction=[0.1, 0, -1],
            background_color=[0.2, 0.4, 0.6],
        )
    dr.Randomizer(graph, scene).step(range(COUNT))
    images, half = snap(world), 12
    quarters = images[:, HEIGHT // 2 - half :: 2 * half, WIDTH // 2 - half :: 2 * half][:, :2, :2]
    np.testing.assert_allclose(quarters, [QUARTERS[::16, ::16] / 255 * [1, 0.5, 1]] * COUNT, atol=0.01)
    np.testing.assert_allclose(images[..., :16, :], images[..., 48:, :], atol=0.02)
    cameras.set_poses(orientations=[[0, 1, 0, 0]], indices=[3])
    np.testing.assert_allclose(snap(world)[3, 0, 0], [0.2, 0.4, 0.6], atol=0.002)


def test_a_new_draw_copies_no_image_and_a_strength_blends_no_ids(scene):
    world, balls, _ = scene
    ids = dr.create.textures(["noise", "stripes"], variants=3)
    with dr.trigger.on_rl_frame(COUNT, seed=0) as graph, dr.gate.on_env_reset():
        pv.randomize_rigid_prim_view("balls", texture=choice(ids))
    own, (listener, writer) = dr.Randomizer(graph, [balls]), watch()
    with writer:
        world.render()
        atlas, before = writer._renderer.atlas, images_of(listener)
        own.strength = np.linspace(0, 1, COUNT)
        own.step(range(COUNT))
        world.render()
        assert writer._renderer.atlas is atlas
    assert np.isin(balls.get("texture")[:, 0], ids).tolist() == [False] * 6 + [True] * 6
    assert (images_of(listener) != before).any(axis=(1, 2, 3)).tolist() == [False] * 6 + [True] * 6


def test_a_checkpoint_with_one_light_goes_on_and_env_0_keeps_its_draws(scene):
    world = scene[0]
    with dr.trigger.on_rl_frame(COUNT, seed=1) as graph, dr.gate.on_env_reset():
        pv.randomize_simulation_context(light_direction=uniform(-1, -0.2), light_intensity=uniform(0.2, 1.2))
    own = dr.Randomizer(graph, [world])
    own.load_state_dict(torch.load(ROOT / "tests/scene_data/data/one_light.pt", weights_only=True))
    own.step([0])
    assert world.get("light_intensity")[:, 0].tolist() == [0.6369720697402954] + [1.0478390455245972] * 11


def test_a_scene_with_no_ground_refuses_its_look():
    world = start(engine="physx")
    world.stage.RemovePrim("/World/defaultGroundPlane")
    DynamicSphere(f"{ENV}/ball")
    world.reset()
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
        pv.randomize_simulation_context(ground_color=1)
    with pytest.raises(dr.JostleError, match=r"ground_color.*no plane or height field"):
        dr.Randomizer(graph, [world])
