"""Real robots run 1,000 steps with every attribute that they have randomized, and stay finite.

The ant and the humanoid come with Newton. JOSTLE_TEST_ROBOTS adds files, separated as in PATH.
"""

import os
import warnings
from pathlib import Path

import newton
import numpy as np
import pytest

import jostle as dr
from helpers import STARTUP
from jostle import distribution as d
from jostle.sim import ArticulationView, add_reference_to_stage, asset_path
from mujoco_models import QUADRUPED, assert_has_the_masses_of_the_graph, mass_graph
from worlds import ENV, OMISSIONS_ALLOWED, finish, graph_for, snapshot, start

pytestmark = OMISSIONS_ALLOWED

ASSETS = Path(newton.__file__).parent / "examples/assets"
FILES = [
    Path(asset_path("franka.usda")),
    *(
        ASSETS / name
        for name in ("nv_ant.xml", "nv_humanoid.xml", "ant.usda", "humanoid.usda", "quadruped.urdf")
    ),
    *(Path(file) for file in os.environ.get("JOSTLE_TEST_ROBOTS", "").split(os.pathsep) if file),
]
SCALED = ["stiffness", "damping", "body_masses", "max_efforts", "contact_offset"]
SCALED_TENDONS = ["tendon_limit_stiffnesses", "tendon_lower_limits", "tendon_upper_limits"]


def everything(robot, tendons):
    tendons = tendons and bool(robot.tendon_names)
    scaled = dict.fromkeys(SCALED + SCALED_TENDONS * tendons, (0.5, 1.5))
    added = {
        "position": ([-0.1, -0.1, 0], 0.1),
        "orientation": (-0.2, 0.2),
        "joint_positions": (-0.2, 0.2),
        "joint_velocities": (-1, 1),
        "joint_friction": (0, 0.01),
        "joint_armatures": (0, 0.01),
        "stiffness": (0, 2),
        "damping": (0, 0.2),
        "lower_dof_limits": (-0.01, 0.01),
        "upper_dof_limits": (-0.01, 0.01),
        "body_centers_of_mass": (-0.003, 0.003),
        "rest_offset": (0, 0.002),
    }
    if tendons:
        added |= dict.fromkeys(["tendon_rest_lengths", "tendon_offsets"], (-0.001, 0.001))
        added |= {"tendon_stiffnesses": (0, 30), "tendon_dampings": (0, 0.1)}
    direct = {"material_properties": (0, [1.5, 1.5, 0.8]), "joint_max_velocities": (2, 20)}
    operations = {"scaling": scaled, "additive": added, "direct": direct}
    return [
        (robot, operation, {name: d.uniform(*bounds) for name, bounds in ranges.items()})
        for operation, ranges in operations.items()
    ]


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_a_robot_stays_finite(engine, file):
    world = start(1 / 120, engine=engine)
    floating = {"fixed_base": False} if file.name == "quadruped.urdf" else {}
    add_reference_to_stage(file, f"{ENV}/robot", **floating)
    robot = finish(world, 8, robot=(ArticulationView, "robot")).robot
    world.reset()
    if file.parent == ASSETS:  # these start inside their floors
        robot.set_world_poses(world.env_origins + np.array([0, 1.5, 1.5]))
    with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
        gravity = (world, "scaling", {"gravity": d.uniform(0.8, 1.2)})
        calls = [gravity, *everything(robot, tendons=engine == "newton")]
        randomizer = dr.Randomizer(graph_for(8, *calls), [world, robot])
        if robot.tendon_names and engine == "physx":
            dr.Randomizer(graph_for(8, *everything(robot, tendons=True), interval=STARTUP), [robot]).step()

    rng, limits = np.random.default_rng(0), np.clip(robot.get_dof_limits(), -1, 1)
    speeds = []
    for step in range(1000):
        randomizer.step(np.flatnonzero(rng.random(8) < (0.005 if step else 1)))
        if step % 25 == 0:
            robot.set_joint_position_targets(rng.uniform(limits[..., 0], limits[..., 1]))
        world.step()
        assert np.isfinite(snapshot(world)).all(), step
        assert np.abs(robot.get_velocities()).max() < 100, step
        speeds.append(np.abs(robot.get_joint_velocities()) / robot.get("joint_max_velocities"))
    # On PhysX the limit is one constraint among others, and a hard impact can win.
    assert np.max(speeds) <= 1 if engine == "newton" else np.quantile(speeds, 0.99) < 1.001
    assert np.ptp(robot.get_joint_positions(), axis=0).max() > 0.1


def test_a_graph_gives_the_masses_that_it_gives_in_every_framework(engine):
    world = start(engine=engine)
    add_reference_to_stage(QUADRUPED, f"{ENV}/robot")
    robot = finish(world, 4, robot=(ArticulationView, "robot")).robot
    world.reset()
    dr.Randomizer(mass_graph(4), [robot]).step(range(4))
    assert_has_the_masses_of_the_graph(robot.get("body_masses"))


def test_geoms_go_by_their_names_in_the_file(engine, tmp_path):
    (tmp_path / "sled.xml").write_text("""<mujoco><worldbody><body name="sled" pos="0 0 0.05"><freejoint/>
      <geom name="runner" type="box" size="0.3 0.3 0.05"/><geom name="seat" size="0.05" pos="0 0 0.1"/>
      <body name="flag" pos="0 0 0.3"><joint name="mast"/><geom size="0.02"/></body>
      </body></worldbody></mujoco>""")
    world = start(1 / 500, engine=engine)
    add_reference_to_stage(tmp_path / "sled.xml", f"{ENV}/robot")
    robot = finish(world, robot=(ArticulationView, "robot")).robot
    world.reset()
    for env, geom in enumerate(["runner", "seat"]):
        write = (robot, "direct", {"geoms": geom, "material_properties": [0.05, 0.05, 0]})
        dr.Randomizer(graph_for(3, write), [robot]).step([env])
    robot.set_velocities([1, 0, 0, 0, 0, 0])
    for _ in range(100):
        world.step()
    slippery, other, plain = robot.get("linear_velocity")[:, 0]
    assert slippery > plain + 0.5
    assert other == pytest.approx(plain, abs=0.01)
