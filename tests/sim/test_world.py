import sys

import numpy as np
import pytest
import torch
import warp as wp
from pxr import UsdPhysics

import jostle as dr
from helpers import RESET, assert_same_bits, graph_of
from jostle.cloner import GridCloner
from jostle.sim import (
    DynamicSphere,
    RigidPrimView,
    World,
    add_reference_to_stage,
    asset_path,
    create_new_stage,
    define_prim,
    get_current_stage,
    get_prim_at_path,
)


def balls(count=12, spacing=2, orientations=None, **options):
    create_new_stage()
    world = World(**options)
    world.scene.add_default_ground_plane()
    define_prim("/World/envs/env_0")
    DynamicSphere("/World/envs/env_0/ball", radius=0.1, position=(0.5, 0, 0.3))
    cloner = GridCloner(spacing)
    origins = cloner.clone(
        "/World/envs/env_0", cloner.generate_paths("/World/envs/env", count), None, orientations
    )
    return world, world.scene.add(RigidPrimView("/World/envs/*/ball", "v")), origins


def step(world, count):
    for _ in range(count):
        world.step()


def test_rows_follow_env_ids_and_clones_may_be_turned():
    world, view, origins = balls(orientations=[[1, 0, 0, 1]] * 12)
    world.reset()
    step(world, 60)
    assert view.prim_paths == [f"/World/envs/env_{env}/ball" for env in range(12)]
    np.testing.assert_allclose(view.get_world_poses()[0] - origins, [[0, 0.5, 0.1]] * 12, atol=2e-3)


def test_envs_in_one_place_do_not_touch():
    world, view, _ = balls(spacing=0)
    world.reset()
    step(world, 60)
    np.testing.assert_allclose(view.get_world_poses()[0], [[0.5, 0, 0.1]] * 12, atol=2e-3)


def test_a_stage_without_clones_is_one_env_with_the_scenes_gravity():
    stage = create_new_stage()
    DynamicSphere("/World/ball", position=(0, 0, 5))
    world, view = World(physics_dt=0.01), RigidPrimView("/World/ball")
    UsdPhysics.Scene.Get(stage, "/physicsScene").CreateGravityMagnitudeAttr(1.62)
    world.reset()
    step(world, 100)
    assert (world.count, world.current_time) == (1, 1)
    assert view.get_velocities()[0, 2] == pytest.approx(-1.62, abs=1e-4)


def test_an_edited_clone_is_simulated_as_edited():
    world, view, _ = balls()
    get_prim_at_path("/World/envs/env_3/ball").GetAttribute("radius").Set(0.2)
    world.reset()
    step(world, 60)
    assert view.get_world_poses()[0][2:5, 2] == pytest.approx([0.1, 0.2, 0.1], abs=2e-3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda world: DynamicSphere("/World/envs/env_3/extra"), "env_3 has other bodies"),
        (lambda world: DynamicSphere("/World/stray"), "/World/stray lies outside all envs"),
        (lambda world: world.stage.RemovePrim("/World/envs/env_3"), "env_3 is no longer on the stage"),
        (lambda world: world.stage.RemovePrim("/World/envs/env_0/ball"), "no rigid body under"),
        (
            lambda world: world.scene.add(RigidPrimView("/World/*", "w")),
            "'w': no rigid body matches.*env_0/ball",
        ),
    ],
)
def test_a_scene_that_cannot_run_says_why(spoil, message):
    world, _, _ = balls()
    spoil(world)
    with pytest.raises(dr.JostleError, match=message):
        world.reset()
    assert not world.is_playing()


def test_reset_restores_the_start_and_a_randomizer_goes_on_working(robots):
    def trajectory():
        step(robots.world, 30)
        return np.hstack([robots.franka.get_joint_positions(), robots.sphere.get_world_poses()[0]])

    values = {"body_masses": 3, "stiffness": 0.5, "joint_positions": 0.9}
    randomizer = dr.Randomizer(graph_of([(RESET, "scaling", values)], 3, view="franka"), [robots.franka])
    plain = trajectory()
    for _ in range(2):
        robots.world.reset()
        randomizer.step([0])
        assert np.abs(trajectory()[0] - plain[0]).max() > 0.05
    robots.world.reset()
    assert_same_bits(trajectory(), plain)


def test_a_rebuilt_world_refuses_its_old_randomizer():
    world, view, _ = balls()
    world.reset()
    randomizer = dr.Randomizer(graph_of([(RESET, "scaling", {"mass": 2})], 12), [view])
    get_prim_at_path("/World/envs/env_0/ball").GetAttribute("physics:mass").Set(5)
    world.reset()
    assert (view.get_masses() == 5).all()
    with pytest.raises(dr.JostleError, match="Register the views again"):
        randomizer.step([0])


def test_nothing_runs_before_reset():
    world, view, _ = balls()
    for call in (world.step, view.get_masses, lambda: dr.physics_view.register_rigid_prim_view(view)):
        with pytest.raises(dr.JostleError, match=r"Call world\.reset\(\) first"):
            call()


def test_a_second_world_gets_its_own_stage():
    first, _, _ = balls()
    assert World().stage == get_current_stage() != first.stage


@pytest.mark.parametrize(("backend", "array_type"), [("torch", torch.Tensor), ("warp", wp.array)])
def test_getters_return_the_backends_arrays(backend, array_type):
    world, view, _ = balls(backend=backend)
    world.reset()
    view.set_world_poses(*view.get_world_poses())
    assert isinstance(view.get_masses(), array_type)
    assert isinstance(world.get("gravity"), array_type)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(dr.JostleError, match=r'pip install ".\[torch\]"'):
        World(backend="torch")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "jax"}, "Valid: numpy, torch, warp"),
        ({"engine": "bullet"}, "Valid: newton"),
        ({"stage_units_in_meters": 0.01}, "must be 1"),
        ({"physics_dt": 0}, "greater than 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(dr.JostleError, match=message):
        World(**options)


GOOD = '#usda 1.0\n(\n defaultPrim = "a"\n)\ndef Xform "a" {}\n'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("robot.usda", None, "no such file"),
        ("robot.txt", GOOD, "not a USD file"),
        ("robot.usda", GOOD[:-4], "cannot be read"),
        ("robot.usda", "", "cannot be read"),
        ("robot.usda", "\ufeff" + GOOD, "no byte-order mark"),
        ("robot.usda", "#usda 1.0\n", "no defaultPrim"),
        ("robot.usda", GOOD.replace(")", ' upAxis = "Y"\n)'), "upAxis = Y"),
        ("robot.usda", GOOD.replace(")", " metersPerUnit = 0.01\n)"), "metersPerUnit = 0.01"),
        ("robot.usda", GOOD.replace("{}", "(references = @gone.usda@) {}"), "incomplete.*gone.usda"),
    ],
)
def test_an_asset_that_would_load_wrongly_is_refused(name, content, message, tmp_path):
    stage = create_new_stage()
    if content is not None:
        (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(dr.JostleError, match=f"(?s){name}.*{message}"):
        add_reference_to_stage(tmp_path / name, "/World/robot")
    assert not stage.GetPrimAtPath("/World/robot")


def test_an_unknown_asset_name():
    with pytest.raises(dr.JostleError, match=r"Did you mean 'franka\.usda'"):
        asset_path("franka.usd")
