"""Playing, pausing and stopping, and which of the stage and the engine holds the truth."""

import numpy as np
import pytest
from pxr import Gf, UsdGeom

import jostle as dr
from helpers import RESET, assert_same_bits, full, gate
from jostle import distribution as d
from jostle.sim import DynamicCuboid, DynamicSphere, RigidPrimView
from worlds import ENV, finish, randomizer, snapshot, start, step


@pytest.fixture
def scene(engine):
    world = start(engine=engine)
    DynamicSphere(f"{ENV}/ball", radius=0.1, position=(0.5, 0, 50), mass=1)
    return finish(world, ball=(RigidPrimView, "ball"))


def state_of(world):
    return world.is_playing(), world.is_stopped()


def pushed_speeds(scene):
    """Those of 1 kg are 1 m/s."""
    scene.ball.set_velocities(0)
    scene.ball.apply_forces([60, 0, 0])
    scene.world.step()
    return scene.ball.get_velocities()[:, 0]


def matrix_of(world, path):
    return UsdGeom.XformCache().GetLocalToWorldTransform(world.stage.GetPrimAtPath(path))


def test_a_pause_holds_time_still_and_loses_no_write(scene):
    world = scene.world
    world.pause()
    assert state_of(world) == (False, True)
    world.play()
    step(world, 5)
    world.pause()
    assert state_of(world) == (False, False)
    before = snapshot(world)
    randomizer(scene.ball, ("scaling", {"mass": 2})).step([1])
    step(world, 5)
    assert_same_bits(snapshot(world), before)
    world.play()
    assert (*state_of(world), world.current_time) == (True, False, pytest.approx(5 / 60))
    assert pushed_speeds(scene) == pytest.approx([1, 0.5, 1])


def test_nothing_that_needs_the_physics_runs_while_it_is_stopped(scene):
    scene.world.play()
    factor = d.uniform(2, 2)
    heavier = randomizer(scene.ball, ("scaling", {"mass": factor}))
    scene.world.stop()
    calls = [
        scene.world.step,
        scene.world.sync_to_usd,
        scene.ball.get_masses,
        lambda: scene.ball.set_velocities(0),
        lambda: dr.physics_view.register_rigid_prim_view(scene.ball),
        lambda: heavier.step([0]),
    ]
    for call in calls:
        with pytest.raises(dr.JostleError, match="the world is stopped"):
            call()
    dr.utils.set_distribution_params(factor, {"lower": 4, "upper": 4})
    scene.world.play()
    heavier.step([2])
    assert pushed_speeds(scene) == pytest.approx([1, 1, 0.25])


def test_stop_restores_the_start_and_a_randomizer_goes_on_working(robots):
    def trajectory():
        step(robots.world, 30)
        return snapshot(robots.world)

    values = {"body_masses": 3, "stiffness": 0.5, "damping": 0.5, "joint_positions": 0.9, "contact_offset": 2}
    scaled = randomizer(robots.franka, ("scaling", values))
    plain = trajectory()
    for restart in (robots.world.reset, lambda: (robots.world.stop(), robots.world.play())):
        restart()
        scaled.step([0])
        assert np.abs(trajectory()[0] - plain[0]).max() > 0.05
    robots.world.reset()
    assert_same_bits(trajectory(), plain)


def test_an_edit_to_the_stage_waits_for_the_next_play_and_becomes_the_default(scene):
    scene.world.play()
    scene.ball.set_linear_velocities([0, 2, 0])
    scaled = randomizer(scene.ball, ("scaling", {"mass": d.sequence([2, 4]), "linear_velocity": 3}))
    scaled.step([0])
    scene.world.stage.GetPrimAtPath(f"{ENV}/ball").GetAttribute("physics:mass").Set(5)
    assert pushed_speeds(scene) == pytest.approx([1 / 2, 1, 1])
    scene.world.stop()
    scene.world.play()
    step(scene.world, 10)
    scaled.step([0, 1])
    assert scene.ball.get_linear_velocities()[:2].tolist() == [[0, 6, 0]] * 2
    assert pushed_speeds(scene) == pytest.approx([1 / 20, 1 / 10, 1 / 5])


def test_a_stop_ends_the_baselines_of_its_world_only(scene):
    scene.world.play()
    other = full(3, 1)
    with dr.trigger.on_rl_frame(3) as graph:
        for when, factor in ((RESET, 2), (1, 3)):
            with gate(when):
                for name in ("ball", "other"):
                    dr.physics_view.randomize_view(name, "scaling", mass=factor)
    scaled = dr.Randomizer(graph, [scene.ball, dr.ArrayView("other", mass=other)])
    scaled.step([0])
    scene.world.reset()
    scaled.step()
    assert (scene.ball.get_masses()[0], other[0, 0]) == (3, 6)


def test_a_randomizer_says_when_the_new_scene_does_not_fit(scene):
    scene.world.play()
    scaled = randomizer(scene.ball, ("scaling", {"mass": 2}))
    finish(scene.world, 4)
    scene.world.reset()
    with pytest.raises(dr.JostleError, match="has 4 envs, but the graph has num_envs=3"):
        scaled.step()


def test_the_stage_is_written_on_request_only_and_stop_takes_it_back(engine):
    world = start(engine=engine)
    DynamicCuboid(f"{ENV}/box", scale=(1, 2, 3), position=(0, 0, 50))
    box = finish(world, box=(RigidPrimView, "box")).box
    before = world.stage.ExportToString()
    world.play()
    built = world._engine
    randomizer(box, ("direct", {"angular_velocity": [0, 0, 1], "scale": [2, 1, 1]})).step([1])
    for _ in range(2):
        step(world, 10)
        world.sync_to_usd()
        shown = [Gf.Transform(matrix_of(world, path)) for path in box.prim_paths]
        np.testing.assert_allclose(
            [each.GetTranslation() for each in shown], box.get_world_poses()[0], atol=1e-5
        )
    assert [each.GetRotation().GetAngle() for each in shown] == pytest.approx(
        [0, np.degrees(1 / 3), 0], abs=0.01
    )
    np.testing.assert_allclose([each.GetScale() for each in shown[:2]], [[1, 2, 3], [2, 2, 3]], atol=1e-5)
    synced = world.stage.ExportToString()
    step(world, 10)
    assert world.stage.ExportToString() == synced != before
    world.reset()
    step(world, 10)
    assert world.stage.ExportToString() == before
    assert world._engine is built


def test_the_links_of_an_imported_robot_are_synced_too(lab):
    lab.carts.set_joint_positions([[0, 0], [0.7, 0], [0, 0]])
    lab.world.sync_to_usd()
    cart = matrix_of(lab.world, "/World/envs/env_1/bench/left_cart").ExtractTranslation()
    assert cart - lab.origins[1] == pytest.approx([0.7, 0, 20])
