"""What real assets hold beside links and joints: actuators, welds, loose joints and scene settings."""

import numpy as np
import pytest
from pxr import Gf, Sdf, UsdPhysics

import jostle as dr
from jostle.sim import (
    ArticulationView,
    DynamicCuboid,
    DynamicSphere,
    RigidPrimView,
    add_reference_to_stage,
    asset_path,
)
from worlds import ARM, ENV, finish, only_on, randomizer, start, step


def wheel(name, joint=""):
    inertial = '<inertial mass="1" pos="0 0 0" diaginertia="0.1 0.1 0.1"/>'
    return f'<body name="{name}"><joint name="{name}" axis="0 0 1" {joint}/>{inertial}</body>'


def mjcf(engine, tmp_path, bodies, rest="", loose=""):
    base = f'<body name="base" pos="0 0 5">{bodies}</body>'
    text = f'<mujoco><compiler angle="radian"/><worldbody>{base}{loose}</worldbody>{rest}</mujoco>'
    (tmp_path / "model.xml").write_text(text)
    world = start(engine=engine)
    DynamicSphere(f"{ENV}/first", radius=0.1, position=(1, 1, 0.1))  # so that no index starts at 0
    add_reference_to_stage(tmp_path / "model.xml", f"{ENV}/robot")
    return finish(world, robot=(ArticulationView, "robot"))


def test_actuators_become_drives_that_hide_nothing(engine, tmp_path):
    rest = """<tendon><fixed name="cord"><joint joint="d" coef="1"/></fixed></tendon><actuator>
      <general joint="a" biastype="affine" gainprm="50" biasprm="0 -50 -5" forcerange="-8 8" gear="2"/>
      <position joint="b" kp="20" kv="3" ctrlrange="-0.1 0.1" forcerange="-1 2"/>
      <motor joint="c" gear="15" ctrlrange="-1 1"/>
      <position name="gripper" tendon="cord" kp="100"/>
    </actuator>"""
    scene = mjcf(
        engine, tmp_path, wheel("a") + wheel("b", 'range="-0.1 0.1"') + wheel("c") + wheel("d"), rest
    )
    with pytest.warns(dr.JostleWarning, match="larger end on both sides: actuator b$"):
        scene.world.reset()
    read = [scene.robot.get(name)[2].tolist() for name in ("stiffness", "damping", "max_efforts")]
    assert read == [[200, 20, 0, 0], [20, 3, 0, 0], [16, 2, 15, 1e6]]
    values = {"stiffness": 40, "damping": 4, "upper_dof_limits": 1, "max_efforts": 50}
    randomizer(scene.robot, ("direct", values)).step([2])
    scene.robot.set_joint_position_targets(0.5)
    scene.world.step()
    implicit_spring = 40 / 60 * (engine == "physx")
    assert scene.robot.get_joint_velocities()[2] == pytest.approx(40 * 0.5 / (0.1 * 60 + 4 + implicit_spring))
    step(scene.world, 120)
    np.testing.assert_allclose(
        scene.robot.get_joint_positions()[1:],
        [[0.5, 0.1, 0, 0], [0.5, 0.5, 0.5, 0.5 * 40 / (40 + 100)]],
        atol=0.01,
    )


def test_a_weld_to_a_fixed_robot_holds_in_every_env(engine, tmp_path):
    load = '<body name="load" pos="0.5 0 5"><freejoint/><geom size="0.05"/></body>'
    scene = mjcf(
        engine, tmp_path, wheel("arm"), '<equality><weld body1="arm" body2="load"/></equality>', load
    )
    scene.world.reset()
    load = RigidPrimView("/World/envs/*/robot/load")
    randomizer(load, ("scaling", {"mass": 2})).step([1])
    step(scene.world, 60)
    np.testing.assert_allclose(load.get_world_poses()[0] - scene.origins, [[0.5, 0, 5]] * 3, atol=0.02)


def test_a_fixed_joint_that_closes_a_loop_holds_by_its_own_frames(engine):
    world = start(engine=engine)
    add_reference_to_stage(asset_path("franka.usda"), f"{ENV}/franka")
    DynamicSphere(f"{ENV}/load", radius=0.05, position=(0.307, 0, 0.39), mass=0.1)
    joint = UsdPhysics.FixedJoint.Define(world.stage, f"{ENV}/grip")
    joint.CreateBody0Rel().AddTarget(f"{ENV}/franka/panda_hand")
    joint.CreateBody1Rel().AddTarget(f"{ENV}/load")
    joint.CreateLocalPos0Attr((0, 0, 0.2))
    joint.CreateLocalRot0Attr(Gf.Quatf(0, 1, 0, 0))
    joint.CreateExcludeFromArticulationAttr(True)
    scene = finish(world, load=(RigidPrimView, "load"), hand=(RigidPrimView, "franka/panda_hand"))
    world.reset()
    randomizer(scene.load, ("scaling", {"mass": 2})).step([1])
    step(world, 60)
    below = scene.load.get_world_poses()[0] - scene.hand.get_world_poses()[0]
    np.testing.assert_allclose(below, [[0, 0, -0.2]] * 3, atol=0.03)


@only_on("newton")
def test_a_joint_behind_a_ball_joint_has_its_own_column(engine, tmp_path):
    scene = mjcf(engine, tmp_path, wheel("socket", 'type="ball"') + wheel("hinge"))
    scene.world.reset()
    robot, hinge = scene.robot, [scene.robot.dof_names.index("hinge")]
    robot.set_gains(40, 4, joint_indices=hinge)
    robot.set_joint_position_targets(0.7, joint_indices=hinge)
    step(scene.world, 120)
    assert robot.get_joint_positions()[1] == pytest.approx([0, 0, 0, 0.7], abs=1e-3)
    with pytest.raises(dr.JostleError, match="ball joint"):
        robot.set_joint_positions(0)


def test_joints_outside_any_articulation(engine):
    """A door swings, and a shelf that is fixed to the world stands in each env and can be moved."""
    world = start(engine=engine)
    for name, place, kind in (
        ("door", (0, 0, 5), UsdPhysics.RevoluteJoint),
        ("shelf", (1, 0, 1), UsdPhysics.FixedJoint),
    ):
        DynamicCuboid(f"{ENV}/{name}", size=0.4, position=place, mass=1)
        joint = kind.Define(world.stage, f"{ENV}/{name}_joint")
        joint.CreateBody0Rel().AddTarget(ENV)
        joint.CreateBody1Rel().AddTarget(f"{ENV}/{name}")
        joint.CreateLocalPos0Attr(Gf.Vec3f(*place))
    DynamicSphere(f"{ENV}/ball", radius=0.1, position=(1, 0, 1.4))
    views = {name: (RigidPrimView, name) for name in ("door", "shelf", "ball")}
    scene = finish(world, hinge=(ArticulationView, "door"), **views)
    world.reset()
    scene.hinge.set_joint_velocities(1)
    randomizer(scene.shelf, ("additive", {"position": [0, 0, -0.5]})).step([1])
    step(world, 60)
    assert scene.door.get_world_poses()[1][2] == pytest.approx([np.cos(0.5), np.sin(0.5), 0, 0], abs=1e-3)
    assert scene.ball.get_world_poses()[0][:, 2] == pytest.approx([1.3, 0.8, 1.3], abs=0.005)


def test_the_stages_own_gravity_settings_hold(engine):
    world = start(engine=engine)
    UsdPhysics.Scene.Define(world.stage, "/World/moon").CreateGravityMagnitudeAttr(1.62)
    DynamicSphere(f"{ENV}/stone", position=(0, 0, 50))
    balloon = DynamicSphere(f"{ENV}/balloon", position=(0, 0, 60)).prim
    balloon.CreateAttribute("physxRigidBody:disableGravity", Sdf.ValueTypeNames.Bool).Set(True)
    both = finish(world, both=(RigidPrimView, "stone|balloon")).both
    world.reset()
    step(world, 60)
    speeds = dict(zip(both.prim_paths, both.get_velocities()[:, 2], strict=True))
    assert [speeds[f"/World/envs/env_2/{name}"] for name in ("stone", "balloon")] == pytest.approx(
        [-1.62, 0], abs=1e-4
    )


@pytest.mark.filterwarnings("ignore:Inertia validation")
def test_a_urdf_limit_of_zero_is_none_and_what_the_engine_refuses_is_an_ordinary_error(engine, tmp_path):
    text = ARM.read_text().replace("package://arm_description", "..").replace("..", str(ARM.parents[1]))
    (tmp_path / "loose.urdf").write_text(
        text.replace('effort="10" velocity="3"', 'effort="0" velocity="0.0"')
    )
    (tmp_path / "floating.urdf").write_text(text.replace('"revolute"', '"floating"'))
    world = start(engine=engine)
    add_reference_to_stage(tmp_path / "loose.urdf", f"{ENV}/robot")
    world.reset()
    arm = ArticulationView(f"{ENV}/robot")
    arm.set_joint_efforts([0, 1])
    world.step()
    assert arm.get_joint_velocities()[0, 1] > 1
    add_reference_to_stage(tmp_path / "floating.urdf", f"{ENV}/other")
    with (
        pytest.warns(dr.JostleWarning, match="<limit> of a planar or floating joint"),
        pytest.raises(
            dr.JostleError, match=f"the {engine} engine (cannot simulate this stage|has no free joint)"
        ),
    ):
        world.reset()
