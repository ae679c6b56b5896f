"""Contact and limit laws. Jostle adds them to Newton's solver, and PhysX has most of its own."""

import numpy as np
import pytest

import jostle as dr
from jostle import distribution as d
from jostle.sim import DynamicCuboid, RigidPrimView, add_reference_to_stage
from worlds import DT, ENV, G, finish, only_on, randomizer, start, step

PAIRS = """<mujoco><worldbody>
  <geom name="table" type="box" size="9 9 0.5" pos="0 0 0.5" friction="0.6"/>
  <body name="plain" pos="0 0 1.05"><freejoint/><geom type="box" size="0.3 0.3 0.05" friction="0.2"/></body>
  <body name="first" pos="0 1 1.05">
    <freejoint/><geom type="box" size="0.3 0.3 0.05" friction="0.2" priority="1"/>
  </body>
  <body name="paired" pos="0 2 1.05">
    <freejoint/><geom name="sole" type="box" size="0.3 0.3 0.05" friction="0.2"/>
  </body>
</worldbody>
<contact><pair geom1="table" geom2="sole" friction="0.3 0.3 0.005 0.0001 0.0001"/></contact></mujoco>"""


def test_two_materials_meet_at_their_mean_unless_the_file_says_otherwise(tmp_path):
    (tmp_path / "pairs.xml").write_text(PAIRS)
    world = start(DT)
    add_reference_to_stage(tmp_path / "pairs.xml", f"{ENV}/scene")
    frictions = {"plain": [0.4, 0.35], "first": [0.2, 0.1], "paired": [0.3, 0.3 * 0.35 / 0.4]}
    scene = finish(world, **{name: (RigidPrimView, f"scene/{name}") for name in frictions})
    with pytest.warns(
        dr.JostleWarning, match="mean friction of its geoms, where MuJoCo takes the larger: geom table"
    ):
        world.reset()
    for name in frictions:
        randomizer(getattr(scene, name), ("scaling", {"material_properties": 0.5})).step([1])
        getattr(scene, name).set_linear_velocities([1.5, 0, 0])
    step(world, 700)
    for name, expected in frictions.items():
        distance = (getattr(scene, name).get_world_poses()[0] - scene.origins)[:2, 0]
        assert 1.5**2 / (2 * G * distance) == pytest.approx(expected, rel=0.04), name


@pytest.mark.parametrize("dt", [1 / 60, 1 / 200])
def test_a_sliding_box_stays_on_the_ground_and_slows_by_its_friction(dt):
    world = start(dt)
    DynamicCuboid(f"{ENV}/box", scale=(0.6, 0.6, 0.1), position=(0, 0, 0.05), mass=1)
    box = finish(world, box=(RigidPrimView, "box")).box
    world.reset()
    randomizer(box, ("direct", {"material_properties": [0.3, 0.3, 0]})).step([2])
    step(world, 30)
    box.set_linear_velocities([[2, 0, 0], [0, 6, 0], [6, 0, 0]])
    start_at, path = box.get_world_poses()[0], []
    for _ in range(round(2.5 / dt)):
        world.step()
        path.append(box.get_world_poses()[0] - start_at)
    assert np.abs(np.array(path)[..., 2]).max() < 0.005
    expected = np.array([2, 6, 6]) ** 2 / (2 * G * np.array([1, 1, 0.3])) - np.array([2, 6, 6]) * dt / 2
    assert np.linalg.norm(path[-1], axis=1) == pytest.approx(expected, rel=0.03)


def test_no_friction_keeps_a_box_sliding(lab):
    randomizer(lab.puck, ("direct", {"material_properties": 0, "linear_velocity": [-1, 0, 0]})).step([1])
    step(lab.world, 1000)
    assert lab.puck.get_velocities()[1] == pytest.approx([-1, 0, 0, 0, 0, 0], abs=0.005)
    assert lab.puck.get_world_poses()[0][1, 2] == pytest.approx(0.05, abs=1e-3)


@only_on("newton")
@pytest.mark.parametrize("drop", [0.5, 1, 2])
@pytest.mark.parametrize("restitution", [0, 0.2, 0.4, 0.6, 0.8, 1])
def test_a_bounce_holds_at_the_default_time_step(robots, drop, restitution):
    randomizer(robots.sphere, ("direct", {"material_properties": [1, 1, restitution]})).step([1])
    robots.sphere.set_world_poses(robots.origins + np.array([1.5, 0, 0.1 + drop]))
    heights = []
    for _ in range(120):
        robots.world.step()
        heights.append(robots.sphere.get_world_poses()[0][1, 2] - 0.1)
    rebound = max(heights[np.argmax(np.diff(heights) > 0) :]) / drop
    assert rebound == pytest.approx(restitution**2, abs=0.1)


@only_on("newton")
def test_a_bouncing_ball_comes_to_rest(robots):
    randomizer(robots.sphere, ("direct", {"material_properties": [1, 1, 0.8]})).step([1])
    step(robots.world, 300)
    assert robots.sphere.get_velocities()[1] == pytest.approx(0, abs=1e-4)


def test_two_bodies_part_at_the_mean_restitution_and_keep_their_momentum(lab):
    randomizer(lab.ball, ("direct", {"material_properties": [0, 0, 1]})).step([1])
    lab.ball.set_world_poses(lab.origins + np.array([-0.3, 1, 50]))
    lab.ball.set_linear_velocities([2, 0, 0])
    step(lab.world, 100)
    ball, brick = lab.ball.get_velocities()[1, 0], lab.brick.get_velocities()[1, 0]
    assert (brick - ball, 2 * ball + 3 * brick) == pytest.approx((0.5 * 2, 2 * 2), abs=0.01)


def test_a_speed_limit_keeps_a_floating_robots_angular_momentum(lab):
    """The two wheels are alike, so they must turn equally far in opposite senses."""
    randomizer(lab.floater, ("direct", {"joint_max_velocities": 2})).step([1])
    for _ in range(250):
        lab.floater.set_joint_efforts(50)
        lab.world.step()
    assert lab.floater.get_joint_velocities()[1] == pytest.approx(2)
    assert lab.floater.get_angular_velocities()[1, 2] == pytest.approx(-1, abs=0.01)
    assert lab.floater.get_world_poses()[1][1] == pytest.approx(
        [np.cos(0.25), 0, 0, -np.sin(0.25)], abs=0.005
    )


def test_a_speed_limit_from_the_asset_holds_and_does_not_slow_a_drive_below_it(robots):
    robots.franka.set_joint_position_targets(2.5, joint_indices=[0])
    step(robots.world, 30)
    assert robots.franka.get_joint_velocities()[0, 0] == pytest.approx(2.175, rel=1e-4)
    assert robots.franka.get_joint_positions()[0, 0] == pytest.approx(2.175 / 2, rel=0.05)


@only_on("newton")
@pytest.mark.parametrize(
    ("view", "operation", "values", "message"),
    [
        ("ball", "scaling", {"material_properties": d.uniform([1, 0.5, 1], 1)}, "takes the static one"),
        (
            "sled",
            "direct",
            {"material_properties": d.uniform([0.5, 0.2, 0], [0.5, 0.5, 0])},
            "takes the static",
        ),
        ("ball", "direct", {"material_properties": d.uniform(0, 2)}, "the restitution can exceed 1"),
        ("floater", "scaling", {"joint_max_velocities": 0.5}, "a limit that the asset lacks"),
        ("floater", "additive", {"upper_dof_limits": -1}, "a limit that the asset lacks"),
        ("floater", "scaling", {"stiffness": 2}, "scales a default of all zeros"),
    ],
)
def test_a_write_that_the_physics_would_not_feel_draws_a_warning(lab, view, operation, values, message):
    with pytest.warns(dr.JostleWarning, match=message):
        randomizer(getattr(lab, view), (operation, values))
