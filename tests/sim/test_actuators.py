"""An MJCF robot under controls moves as it does in MuJoCo's C engine."""

import functools

import mujoco
import numpy as np
import pytest

import jostle as dr
from helpers import assert_same_bits
from jostle.sim import ArticulationView, add_reference_to_stage
from worlds import DATA, ENV, finish, randomizer, snapshot, start, step

FILE = DATA / "actuators.xml"


@functools.cache
def _scene(engine):
    world = start(None, engine=engine)
    add_reference_to_stage(FILE, f"{ENV}/robot", keyframe="home")
    return finish(world, robot=(ArticulationView, "robot"))


@pytest.fixture
def scene(engine):
    _scene(engine).world.reset()
    return _scene(engine)


def test_each_kind_of_actuator_moves_its_joints_as_in_mujoco(scene):
    mj, robot = mujoco.MjModel.from_xml_path(str(FILE)), scene.robot
    data = mujoco.MjData(mj)
    mujoco.mj_resetDataKeyframe(mj, data, 0)
    at = [mj.joint(name).qposadr[0] for name in robot.dof_names]
    assert scene.world.get_physics_dt() == mj.opt.timestep
    assert robot.actuator_names == [
        "motor",
        "geared",
        "speed",
        "filtered",
        "summing",
        "pull",
        "grip",
        "ratio",
    ]
    ours, theirs = [], []
    for tick in range(100):
        if tick >= 20:  # until then the keyframe's hold
            data.ctrl = 1.5 * np.sin(0.1 * tick + np.arange(mj.nu))
            robot.set_actuator_controls(data.ctrl, [1])
        mujoco.mj_step(mj, data, 5)
        scene.world.step(substeps=5)
        ours.append(robot.get_joint_positions()[1])
        theirs.append((data.qpos - mj.qpos0)[at])
    travel = np.ptp(theirs, axis=0)
    assert travel.min() > 0.02
    assert (np.abs(np.subtract(ours, theirs)).max(axis=0) / travel).max() < 0.02
    np.testing.assert_allclose(robot.get_actuator_controls()[:2], [mj.key_ctrl[0], data.ctrl], rtol=1e-6)


def test_a_drive_follows_whichever_came_last(scene):
    robot, geared = scene.robot, scene.robot.get_dof_index("geared")
    for expected, command in [
        (0.5 / 2 - 0.1, lambda: robot.set_actuator_controls(0.5, actuator_names=["geared"])),
        (-0.4, lambda: robot.set_joint_position_targets(-0.4, joint_names=["geared"])),
        (1 / 2 - 0.1, lambda: robot.set_actuator_controls(9, actuator_names=["geared"])),
    ]:
        command()
        scene.world.step(substeps=1000)
        assert robot.get_joint_positions()[:, geared] == pytest.approx(expected, abs=0.01)


def test_an_independent_episode_forgets_controls_and_activations(scene):
    with dr.trigger.on_rl_frame(3, seed=0, independent_episodes=True) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_articulation_view(
            "robot", "additive", joint_positions=0, joint_velocities=0
        )
    own, ends = dr.Randomizer(graph, [scene.robot]), []
    for _ in range(2):
        own.step(range(3))
        step(scene.world, 20)
        scene.robot.set_actuator_controls(0.7)
        step(scene.world, 50)
        ends.append(snapshot(scene.world))
    np.testing.assert_allclose(*ends, atol=1e-5)


def test_a_graph_scales_a_servo_and_weakens_a_motor(scene):
    randomizer(
        scene.robot, ("scaling", {"stiffness": 0.5, "max_efforts": 0.5, "joints": ["motor", "geared"]})
    ).step([1])
    scene.robot.set_joint_velocities(0)
    scene.robot.set_actuator_controls(1)
    scene.world.step()
    speeds = scene.robot.get_joint_velocities(joint_names=["motor", "geared"])
    assert speeds[1] == pytest.approx(speeds[0] / 2, rel=0.01)
    assert_same_bits(speeds[0], speeds[2])


def test_wrong_controls_are_refused(scene, lab):
    with pytest.raises(dr.JostleError, match="Did you mean 'grip'"):
        scene.robot.set_actuator_controls(1, actuator_names=["gripp"])
    with pytest.raises(dr.JostleError, match="finite"):
        scene.robot.set_actuator_controls(np.nan)
    with pytest.raises(dr.JostleError, match="have no actuators"):
        lab.carts.set_actuator_controls(1)


def test_a_thruster_lifts_a_lone_body_on_newton_and_is_named_on_physx(engine, tmp_path):
    (tmp_path / "drone.xml").write_text("""<mujoco><worldbody><body pos="0 0 1"><freejoint/>
      <geom size="0.1" mass="1"/><site name="rotor"/></body></worldbody>
      <actuator><motor name="thrust" site="rotor" gear="0 0 1 0 0 0"/></actuator></mujoco>""")
    world = start(engine=engine)
    add_reference_to_stage(tmp_path / "drone.xml", f"{ENV}/drone")
    drone = finish(world, drone=(ArticulationView, "drone")).drone
    if engine == "physx":
        with pytest.warns(dr.JostleWarning, match="left out on physx: actuator thrust"):
            world.reset()
        return
    world.reset()
    drone.set_actuator_controls([[0], [9.81], [10.81]])
    step(world, 6)
    assert drone.get_linear_velocities()[:, 2] == pytest.approx([-0.981, 0, 0.1], abs=1e-4)
