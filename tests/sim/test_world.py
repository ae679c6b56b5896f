import sys

import numpy as np
import pytest
import torch
import warp as wp
from pxr import UsdPhysics

import jostle as dr
from jostle.cloner import GridCloner
from jostle.sim import (
    DynamicCuboid,
    DynamicSphere,
    RigidPrimView,
    World,
    create_new_stage,
    define_prim,
    get_current_stage,
    get_prim_at_path,
)
from worlds import ENV, finish, keep_apart, randomizer, start, step


def balls(count=12, spacing=2, orientations=None, **options):
    create_new_stage()
    world = World(**options)
    world.scene.add_default_ground_plane()
    define_prim("/World/envs/env_0")
    DynamicSphere("/World/envs/env_0/ball", radius=0.1, position=(0.5, 0, 0.3))
    cloner = GridCloner(spacing)
    envs = cloner.generate_paths("/World/envs/env", count)
    origins = cloner.clone("/World/envs/env_0", envs, None, orientations)
    keep_apart(world, envs)
    return world, world.scene.add(RigidPrimView("/World/envs/*/ball", "v")), origins


def test_rows_follow_env_ids_and_clones_may_be_turned(engine):
    world, view, origins = balls(orientations=[[1, 0, 0, 1]] * 12, engine=engine)
    world.reset()
    step(world, 60)
    assert view.prim_paths == [f"/World/envs/env_{env}/ball" for env in range(12)]
    np.testing.assert_allclose(view.get_world_poses()[0] - origins, [[0, 0.5, 0.1]] * 12, atol=2e-3)


def test_envs_in_one_place_do_not_touch(engine):
    world, view, _ = balls(spacing=0, engine=engine)
    world.reset()
    step(world, 60)
    np.testing.assert_allclose(view.get_world_poses()[0], [[0.5, 0, 0.1]] * 12, atol=2e-3)


def test_a_stage_without_clones_is_one_env_with_the_scenes_gravity(engine):
    stage = create_new_stage()
    DynamicSphere("/World/ball", position=(0, 0, 5))
    world, view = World(physics_dt=0.01, engine=engine), RigidPrimView("/World/ball")
    UsdPhysics.Scene.Get(stage, "/physicsScene").CreateGravityMagnitudeAttr(1.62)
    world.reset()
    step(world, 100)
    assert (world.count, world.current_time) == (1, 1)
    assert view.get_velocities()[0, 2] == pytest.approx(-1.62, abs=1e-4)


def test_an_edited_clone_is_simulated_as_edited(engine):
    world, view, _ = balls(engine=engine)
    get_prim_at_path("/World/envs/env_3/ball").GetAttribute("radius").Set(0.2)
    world.reset()
    step(world, 60)
    assert view.get_world_poses()[0][2:5, 2] == pytest.approx([0.1, 0.2, 0.1], abs=2e-3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda world: world.stage.SetMetadata("upAxis", "Y"), "the stage has upAxis = Y"),
        (lambda world: world.stage.SetMetadata("metersPerUnit", 0.01), "the stage has metersPerUnit = 0.01"),
        (lambda world: DynamicSphere("/World/stray"), "/World/stray lies outside all envs"),
        (lambda world: world.stage.RemovePrim("/World/envs/env_3"), "env_3 is no longer on the stage"),
        (lambda world: world.stage.RemovePrim("/World/envs/env_0/ball"), "no rigid body under"),
        (
            lambda world: world.scene.add(RigidPrimView("/World/*", "w")),
            "'w': no rigid body matches.*env_0/ball",
        ),
    ],
)
def test_a_scene_that_cannot_run_says_why(engine, spoil, message):
    world, _, _ = balls(engine=engine)
    spoil(world)
    with pytest.raises(dr.JostleError, match=message):
        world.reset()
    assert not world.is_playing()


def test_a_second_world_gets_its_own_stage():
    first, _, _ = balls()
    assert World().stage == get_current_stage() != first.stage


@pytest.mark.parametrize(("backend", "array_type"), [("torch", torch.Tensor), ("warp", wp.array)])
def test_getters_return_the_backends_arrays(engine, backend, array_type):
    world, view, _ = balls(backend=backend, engine=engine)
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
        ({"engine": "bullet"}, "Valid: newton, physx"),
        ({"stage_units_in_meters": 0.01}, "must be 1"),
        ({"physics_dt": 0}, "greater than 0"),
        ({"device": "gpu"}, "device must be 'cpu', 'cuda'"),
        ({"device": "cuda:99"}, "there is no device 'cuda:99'"),
        ({"max_contacts": 0}, "at least 1"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(dr.JostleError, match=message):
        World(**options)


def test_lost_contacts_are_reported_once():
    world = start(max_contacts=1)
    DynamicCuboid(f"{ENV}/box", position=(0, 0, 0.7))
    finish(world)
    world.reset()
    with pytest.warns(dr.JostleWarning, match="lost contacts. Give World a max_contacts above 1") as caught:
        step(world, 30)
    assert len(caught) == 1


def test_an_env_that_diverges_is_reported_and_recovers_at_its_reset(engine):
    world, view, _ = balls(engine=engine)
    world.reset()
    restart = randomizer(view, ("additive", dict.fromkeys(["position", "orientation", "velocity"], 0)))
    view.apply_forces([1e38, 0, -1e38], indices=[5])
    with pytest.warns(dr.JostleWarning, match="env 5 diverged"):
        step(world, 3)
    restart.step([5])
    step(world, 60)
    assert view.get_world_poses()[0][:, 2] == pytest.approx(0.1, abs=2e-3)
