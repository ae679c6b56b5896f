"""What PhysX does that Newton does not, what it refuses, and what is handed to it."""

import os
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pytest
from pxr import UsdPhysics

import jostle as dr
from helpers import STARTUP, assert_same_bits
from jostle import distribution as d
from jostle import sim
from jostle.sim import ArticulationView, RigidPrimView, add_reference_to_stage
from worlds import (
    ARM,
    DT,
    ENV,
    OMISSIONS_ALLOWED,
    G,
    finish,
    only_on,
    period,
    randomizer,
    snapshot,
    start,
    step,
)

on_physx = only_on("physx")


def scene_of(tmp_path, bodies, rest="", **views):
    text = f'<mujoco><compiler angle="radian"/><worldbody>{bodies}</worldbody>{rest}</mujoco>'
    (tmp_path / "model.xml").write_text(text)
    world = start(DT, engine="physx")
    add_reference_to_stage(tmp_path / "model.xml", f"{ENV}/robot")
    return finish(world, **views)


@on_physx
def test_static_friction_holds_what_dynamic_friction_lets_slide(lab):
    """A sideways pull of half its weight. Env 0 is held, env 1 is already moving, and env 2 breaks away."""
    for env, static in enumerate((0.8, 0.8, 0.4)):
        randomizer(lab.puck, ("direct", {"material_properties": [static, 0.2, 0]})).step([env])
    step(lab.world, 10)
    lab.puck.set_linear_velocities([-1, 0, 0], indices=[1])
    for _ in range(250):
        lab.puck.apply_forces([-0.5 * G, 0, 0])
        lab.world.step()
    gained = (0.5 - 0.2) * G * 0.5
    assert -lab.puck.get_velocities()[:, 0] == pytest.approx([0, 1 + gained, gained], abs=0.03)


@on_physx
def test_a_new_material_reaches_a_contact_that_has_long_been_at_rest(lab):
    lab.world.step()
    randomizer(lab.world, ("additive", {"gravity": [-0.5 * G, 0, 0]})).step(range(3))
    step(lab.world, 1000)
    randomizer(lab.puck, ("direct", {"material_properties": [0.2, 0.2, 0]})).step([1])
    step(lab.world, 250)
    assert -lab.puck.get_velocities()[:, 0] == pytest.approx([0, 0.3 * G * 0.5, 0], abs=0.03)


RUNNING = {
    "world": {"gravity": [1, 0, -3]},
    "brick": {"mass": 5, "center_of_mass": [0.1, 0, 0], "velocity": 1, "orientation": 0.4},
    "puck": {"scale": [1, 2, 0.9], "rest_offset": 0.004, "contact_offset": 0.1},
    "slider": {
        "stiffness": 50,
        "damping": 1,
        "joint_positions": 0.5,
        "lower_dof_limits": -0.1,
        "max_efforts": 9,
    },
    "floater": {
        "joint_velocities": 9,
        "joint_max_velocities": 5,
        "joint_armatures": 0.1,
        "body_inertias": 0.3,
    },
    "sled": {
        "joint_friction": 0.001,
        "joint_velocities": 2,
        "material_properties": 0.05,
        "position": [0, 5, 1],
    },
    "pendulum": {"body_centers_of_mass": [0.2, 0, 0], "body_masses": 3, "orientation": [0, 0.3, 0]},
}


@on_physx
def test_a_write_to_living_objects_does_what_it_does_before_they_exist(lab):
    """The table of attributes writes before the first step, in which the objects are created."""
    ends = []
    for create in (lambda: None, lab.world._engine.refresh):
        lab.world.reset()
        create()
        for name, values in RUNNING.items():
            randomizer(getattr(lab, name), ("direct", values)).step([1])
        step(lab.world, 250)
        ends.append(snapshot(lab.world))
    np.testing.assert_allclose(*ends, atol=2e-3)


@on_physx
def test_the_compiled_calls_move_bodies_as_sapiens_own_interface_does(lab, monkeypatch):
    ends = []
    for is_known in (True, False):
        monkeypatch.setattr("jostle.sim.physx.methods.IS_KNOWN_BUILD", is_known)
        lab.world.reset()
        lab.world.step()
        for name, values in RUNNING.items():
            randomizer(getattr(lab, name), ("direct", values)).step([1])
        randomizer(lab.brick, ("direct", {"force": [1, 2, 3], "torque": [3, 0, 1], "duration": 1})).step(
            [1, 2]
        )
        lab.world.step(substeps=50)
        ends.append(snapshot(lab.world))
    assert_same_bits(*ends)


@on_physx
def test_only_what_changed_is_handed_over(robots, monkeypatch):
    robots.world.step()
    monkeypatch.setattr("jostle.sim.physx.methods.IS_KNOWN_BUILD", False)  # spies are no C++ objects
    objects, calls = robots.world._engine.simulation.uploaders[0].objects, []

    class Spy:
        def __init__(self, row):
            vars(self)["row"] = row

        def __setattr__(self, name, value):
            calls.append((name, self.row))

        def __getattr__(self, name):
            return lambda *values: calls.append((name, self.row))

    for handles in (objects.bodies, objects.joints, objects.shapes, objects.trees):
        handles[:] = np.fromiter(map(Spy, range(len(handles))), dtype=object)
    values = {"stiffness": 2, "damping": 2, "joints": "panda_joint3", "body_masses": 1, "position": 1}
    randomizer(robots.franka, ("scaling", values)).step([1])
    robots.world._engine.refresh()
    robots.world._engine.refresh()
    (franka,) = robots.franka._parts()
    assert calls == [("set_drive_properties", franka.fields["stiffness"].cells.starts[1] + 2)]


@on_physx
def test_moving_a_centre_of_mass_many_times_leaves_the_joints_where_they_were(robots):
    shifts = randomizer(robots.franka, ("additive", {"body_centers_of_mass": d.uniform(-0.02, 0.02)}))
    back, ends = randomizer(robots.franka, ("additive", {"body_centers_of_mass": 0})), []
    for count in (1, 500):
        robots.world.reset()
        for _ in range(count):
            shifts.step([1])
            robots.world._engine.refresh()
        back.step([1])
        step(robots.world, 20)
        ends.append(robots.franka.get_joint_positions())
    np.testing.assert_allclose(*ends, atol=1e-6)


@on_physx
def test_each_env_has_the_tendon_that_it_drew_at_startup(lab):
    lab.carts.set_joint_positions([0.3, 0])
    lab.world.step()
    values = {"tendon_stiffnesses": d.uniform(50, 500), "tendons": "cord"}
    randomizer(lab.carts, ("direct", values), interval=STARTUP).step()
    swings = np.array([(lab.world.step(), lab.carts.get_joint_positions()[:, 0])[1] for _ in range(1500)])
    expected = 2 * np.pi * np.sqrt(2 / lab.carts.get("tendon_stiffnesses")[:, 0])
    assert list(map(period, swings.T)) == pytest.approx(expected, rel=0.01)
    assert np.ptp(expected) > 0.05


@on_physx
@pytest.mark.parametrize("interval", [None, 10])
def test_a_tendon_is_refused_under_any_other_gate(lab, interval):
    message = r"tendon_offsets of view 'carts' can only be written under on_startup\(\) on the physx engine"
    with pytest.raises(dr.JostleError, match=message):
        randomizer(lab.carts, ("direct", {"tendon_offsets": 0.1}), interval=interval)


@on_physx
def test_a_body_that_is_created_anew_keeps_its_motion_and_its_neighbours_theirs(lab):
    ends = []
    for size in (1, 2):
        lab.world.reset()
        lab.brick.set_velocities([1, 0, 0, 0, 0, 2])
        lab.slider.set_joint_velocities(1)
        step(lab.world, 50)
        randomizer(lab.brick, ("scaling", {"scale": size})).step([0])
        step(lab.world, 50)
        ends.append(snapshot(lab.world))
    np.testing.assert_allclose(*ends, atol=1e-4)
    assert_same_bits(ends[0][1:], ends[1][1:])


@pytest.mark.parametrize(
    ("spawn", "height"),
    [
        (sim.ConeCfg(radius=0.3, height=0.2), 0.1),
        (sim.CylinderCfg(radius=0.3, height=0.2), 0.1),
        (sim.CylinderCfg(radius=0.15, height=0.6, axis="Y"), 0.15),
        (sim.CapsuleCfg(radius=0.05, height=0.3, axis="X"), 0.05),
    ],
)
def test_every_shape_can_be_scaled(spawn, height):
    world = start(1 / 240, engine="physx")
    sim.RigidObject(sim.RigidObjectCfg(prim_path=f"{ENV}/thing", spawn=spawn))
    thing = finish(world, thing=(RigidPrimView, "thing")).thing
    world.reset()
    thing.set_world_poses(world.env_origins + np.array([0, 0, 0.4]))
    world.step()
    randomizer(thing, ("scaling", {"scale": 2})).step([1])
    step(world, 240)
    assert thing.get_world_poses()[0][:, 2] == pytest.approx([height, 2 * height, height], rel=0.02)


def test_a_mesh_on_a_link_can_be_scaled_and_an_ellipsoid_rests_on_its_short_axis(tmp_path):
    mesh = (
        f'<asset><mesh name="cube" file="{ARM.parents[1] / "meshes/cube.obj"}" scale="0.2 0.2 -0.2"/></asset>'
    )
    bodies = """<body name="crate" pos="0 0 0.5"><freejoint/><geom type="mesh" mesh="cube"/>
        <body name="lid"><joint damping="1"/><geom size="0.01"/></body></body>
      <body name="egg" pos="2 0 0.5"><freejoint/><geom type="ellipsoid" size="0.3 0.2 0.1"/></body>"""
    scene = scene_of(
        tmp_path, bodies, mesh, crate=(RigidPrimView, "robot/crate"), egg=(RigidPrimView, "robot/egg")
    )
    scene.world.reset()
    scene.world.step()
    randomizer(scene.crate, ("scaling", {"scale": 2})).step([1])
    step(scene.world, 500)
    low, high, _ = scene.crate.get_world_poses()[0][:, 2]
    assert (low, high) == pytest.approx((0.1, 0.2), abs=1e-3)
    assert scene.egg.get_world_poses()[0][:, 2] == pytest.approx(0.1, abs=3e-3)


def test_a_mimic_joint_follows(engine, tmp_path):
    text = ARM.read_text().replace("package://arm_description", "..").replace("..", str(ARM.parents[1]))
    elbow = text.index("</joint>", text.index('<joint name="elbow"'))
    (tmp_path / "arm.urdf").write_text(
        text[:elbow] + '<mimic joint="shoulder" multiplier="-0.5" offset="0.1"/>' + text[elbow:]
    )
    world = start(DT, engine=engine)
    add_reference_to_stage(tmp_path / "arm.urdf", f"{ENV}/arm")
    arm = finish(world, arm=(ArticulationView, "arm")).arm
    with pytest.warns(dr.JostleWarning, match="by a spring") if engine == "physx" else nullcontext():
        world.reset()
    arm.set_gains(50, 5, joint_indices=[0])
    arm.set_joint_position_targets(0.6, joint_indices=[0])
    step(world, 750)
    shoulder, elbow = arm.get_joint_positions()[1]
    assert (shoulder, elbow) == pytest.approx((0.6, 0.1 - 0.5 * 0.6), abs=0.02)


def test_a_kinematic_body_stays_where_it_is_put_and_carries_another(engine):
    world = start(engine=engine)
    shelf = sim.DynamicCuboid(f"{ENV}/shelf", size=0.4, position=(0, 0, 1))
    UsdPhysics.RigidBodyAPI(shelf.prim).CreateKinematicEnabledAttr(True)
    sim.DynamicSphere(f"{ENV}/ball", radius=0.1, position=(0, 0, 1.4))
    scene = finish(world, shelf=(RigidPrimView, "shelf"), ball=(RigidPrimView, "ball"))
    world.reset()
    world.step()
    randomizer(scene.shelf, ("additive", {"position": [0, 0, -0.5]})).step([1])
    step(world, 60)
    assert scene.ball.get_world_poses()[0][:, 2] == pytest.approx([1.3, 0.8, 1.3], abs=0.005)


WHEEL = '<body name="{0}"><joint name="{0}" {1}/><geom size="0.1"/></body>'
TWO = WHEEL.format("a", "") + WHEEL.format("b", "")


@pytest.mark.filterwarnings("ignore:Heightfield-vs")
@pytest.mark.parametrize(
    ("bodies", "rest", "message"),
    [
        (
            WHEEL.format("hip", 'type="ball"'),
            "",
            "no ball joint that is part of a robot, and .*env_0/robot/hip",
        ),
        (TWO, '<equality><joint joint1="a" joint2="b" polycoef="0 1 1 0 0"/></equality>', "not linear"),
        (
            TWO,
            '<equality><joint joint1="a" joint2="b"/></equality>',
            "coupling of a to run over .* one robot",
        ),
        (
            '<site name="x"/><body><joint/><geom size="0.1"/><site name="y" pos="1 0 0"/></body>',
            '<tendon><spatial name="rope"><site site="x"/><site site="y"/></spatial></tendon>',
            "the tendon rope to run over hinges and slides",
        ),
        (
            TWO + '<geom type="hfield" hfield="h"/>',
            '<asset><hfield name="h" nrow="2" ncol="2" size="1 1 1 1" elevation="0 1 1 0"/></asset>',
            "no shape of type hfield",
        ),
    ],
)
@OMISSIONS_ALLOWED
def test_what_physx_lacks_is_refused_by_name(tmp_path, bodies, rest, message):
    with pytest.raises(dr.JostleError, match=message):
        scene_of(tmp_path, bodies, rest).world.reset()


def test_a_tendon_over_crossed_axes_draws_a_warning(tmp_path):
    bodies = "<body>" + WHEEL.format("a", 'axis="1 0 0"') + WHEEL.format("b", "") + "</body>"
    tendon = (
        '<tendon><fixed name="cord"><joint joint="a" coef="1"/><joint joint="b" coef="1"/></fixed></tendon>'
    )
    with pytest.warns(dr.JostleWarning, match="only approximates .* not parallel: the tendon cord"):
        scene_of(tmp_path, bodies, tendon).world.reset()


def python(code):
    headless = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    return subprocess.run(
        [sys.executable, "-c", code], env=headless, capture_output=True, text=True, check=False
    )


def test_without_the_extra_the_install_command_is_named():
    result = python(
        "import sys; sys.modules['sapien'] = None; from jostle.cli import main; "
        "sys.exit(main(['run', 'franka_sphere.json', '--engine', 'physx']))"
    )
    assert result.returncode == 1
    assert result.stderr.endswith('In a clone of Jostle, run: pip install ".[physx]"\n')


def test_the_command_runs_with_no_display():
    result = python(
        "from jostle.cli import main; main('run franka_sphere.json --engine physx --steps 60'.split())"
    )
    assert (result.returncode, "Ran 60 steps" in result.stdout, "ulkan" in result.stderr) == (0, True, False)


def test_a_gpu_is_refused(monkeypatch):
    monkeypatch.setattr("jostle.sim.world.checked_device", str)
    with pytest.raises(dr.JostleError, match="the physx engine runs on the CPU"):
        sim.World(engine="physx", device="cuda")
