"""Loads, frames, limits, drive targets and several objects in an env, by the motion on both engines."""

import functools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import jostle as dr
from helpers import assert_same_bits
from jostle import distribution as d
from jostle.cloner import GridCloner
from jostle.runtime.audit.observer import Observer
from jostle.sim import CameraView, DynamicCuboid, RigidPrimView, define_prim
from worlds import DT, ENV, G, graph_for, keep_apart, randomizer, snapshot, start, step

QUARTER, HALF = [0, 0, np.pi / 2], 0.5**0.5


def run(world, randomizer, steps, resets=(1,), **options):
    for number in range(steps):
        randomizer.step(None if number else resets)
        world.step(**options)


@pytest.mark.parametrize("policy_is_first", [True, False])
@pytest.mark.parametrize("relative_to", ["base", "current"])
def test_additive_loads_add_to_the_policys_whichever_comes_first(lab, policy_is_first, relative_to):
    options = {"relative_to": relative_to, "duration": 1}
    graph = graph_for(
        3,
        (lab.slider, "additive", {"joint_efforts": 10, **options}),
        (lab.brick, "additive", {"force": 3, **options}),
    )
    push = functools.partial(dr.Randomizer(graph, [lab.slider, lab.brick]).step, [1])

    def act():
        lab.slider.set_joint_efforts(50), lab.brick.apply_forces([6, 0, 0])

    for call in (act, push) if policy_is_first else (push, act):
        call()
    step(lab.world, 2)
    np.testing.assert_allclose(2 * lab.slider.get_joint_velocities()[:, 0] / DT, [50, 60, 50], rtol=1e-3)
    np.testing.assert_allclose(3 * lab.brick.get_linear_velocities()[:, 0] / DT, [6, 9, 6], rtol=1e-3)


def test_an_additive_load_still_builds_on_a_direct_one_of_the_reset(lab):
    with dr.trigger.on_rl_frame(3) as graph:
        with dr.gate.on_env_reset():
            dr.physics_view.randomize_rigid_prim_view("brick", force=[30, 0, 0], duration=2)
        with dr.gate.on_interval(1, clock="global"):
            dr.physics_view.randomize_rigid_prim_view("brick", "additive", force=[3, 0, 0])
    run(lab.world, dr.Randomizer(graph, [lab.brick]), 4)
    np.testing.assert_allclose(3 * lab.brick.get_linear_velocities()[:, 0] / DT, [12, 72, 12], rtol=1e-3)


@pytest.mark.parametrize(("operation", "duration", "steps"), [("direct", 3, 3), ("additive", "episode", 5)])
def test_a_draw_lasts_its_duration_over_all_substeps_and_is_reported_while_it_acts(
    lab, operation, duration, steps
):
    pushes = randomizer(lab.brick, (operation, {"force": d.uniform(10, 20), "duration": duration}))
    speeds, reported = [0], []
    for number in range(5):
        pushes.step(None if number else [1])
        reported.append(pushes.values("brick", "force")[1, 0])
        lab.world.step(substeps=4)
        speeds.append(lab.brick.get_linear_velocities()[1, 0])
    assert reported == [reported[0]] * steps + [0] * (5 - steps)
    np.testing.assert_allclose(3 * np.diff(speeds) / (4 * DT), reported, atol=0.01)
    assert lab.world.current_time == pytest.approx(20 * DT)


def test_substeps_are_steps_with_the_policys_loads_repeated(lab):
    ends = []
    for calls, substeps in ((1, 3), (3, 1)):
        lab.world.reset()
        for _ in range(calls):
            lab.slider.set_joint_efforts(50), lab.brick.apply_forces([6, 0, 0])
            lab.world.step(substeps=substeps)
        lab.world.step()
        ends.append(snapshot(lab.world))
    assert_same_bits(*ends)


def test_a_force_and_a_velocity_in_the_bodys_frame_go_by_the_orientation_of_the_same_reset(lab):
    own = ("direct", {"frame": "body", "linear_velocity": [1, 0, 0], "force": [0, 300, 0], "duration": 5})
    run(lab.world, randomizer(lab.brick, own, ("direct", {"orientation": QUARTER})), 10)
    np.testing.assert_allclose(lab.brick.get_linear_velocities()[1, :2], [-100 * 5 * DT, 1], atol=1e-3)


def test_a_force_at_a_point_also_turns_the_body_about_its_centre_of_mass(lab):
    moved = ("direct", {"orientation": QUARTER, "center_of_mass": [0.05, 0, 0]})
    pushed = ("additive", {"force": [30, 0, 0], "torque": [0, 0, 1], "point": [0.15, 0, 0], "duration": 1})
    run(lab.world, randomizer(lab.brick, moved, pushed), 3)
    inertia = 3 / 12 * (0.2**2 + 0.4**2)
    wanted = np.array([30 / 3, 0, -3 * G, 0, 0, (1 - 0.1 * 30) / inertia]) * DT
    np.testing.assert_allclose(lab.brick.get_velocities()[1], wanted, atol=1e-4)


def test_a_links_force_in_its_own_frame_goes_by_the_joint_position_of_the_same_reset(lab):
    """The pendulum's bob is pushed along its own x, which is its direction of swing at any angle."""
    bob, rates = lab.pendulum.body_names[-1], []
    for force in (0, 10):
        lab.world.reset()
        thrust = {
            "bodies": bob,
            "body_forces": [force, 0, 0],
            "frame": "body",
            "duration": 1,
            "point": [0, 0, -0.2],
        }
        angles = d.sequence([0, np.pi / 2])
        pushes = randomizer(lab.pendulum, ("direct", thrust), ("direct", {"joint_positions": angles}))
        pushes.step([1])
        run(lab.world, pushes, 1, resets=[0, 1])
        rates.append(lab.pendulum.get_joint_velocities()[:2, 0])
    hanging, level = rates[1] - rates[0]
    assert abs(hanging) > 0.01
    assert level == pytest.approx(hanging, rel=1e-3)


def test_a_limit_that_is_drawn_past_a_joint_takes_it_along_at_rest(lab):
    lab.slider.set_joint_velocities(-1)
    run(lab.world, randomizer(lab.slider, ("direct", {"lower_dof_limits": 0.25})), 20)
    assert lab.slider.get_joint_positions()[1, 0] == pytest.approx(0.25, abs=1e-3)
    assert lab.slider.get_joint_velocities()[:2, 0] == pytest.approx([-1, 0], abs=0.02)


def test_a_reset_of_independent_episodes_ends_the_drives_targets(lab):
    with dr.trigger.on_rl_frame(3, independent_episodes=True) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_articulation_view("slider", joint_positions=0, joint_velocities=0)
    resets = dr.Randomizer(graph, [lab.slider])
    lab.slider.set_gains(kds=20)
    lab.slider.set_joint_position_targets(1), lab.slider.set_joint_velocity_targets(1)
    run(lab.world, resets, 100)
    assert lab.slider.get_joint_positions()[0, 0] > 0.1
    assert lab.slider.get_joint_positions()[1, 0] == pytest.approx(0, abs=1e-6)


def test_with_no_strength_the_world_moves_as_with_no_graph(lab):
    plain = step(lab.world, 20) or snapshot(lab.world)
    lab.world.reset()
    with dr.trigger.on_rl_frame(3) as graph:
        with dr.gate.on_startup():
            dr.physics_view.randomize_simulation_context("scaling", gravity=0.5)
        with dr.gate.on_interval(2):
            dr.physics_view.randomize_rigid_prim_view("brick", linear_velocity=1, force=5)
    nominal = dr.Randomizer(graph, [lab.world, lab.brick])
    nominal.step()
    nominal.strength = [0, 1, 0]
    run(lab.world, nominal, 20, resets=None)
    assert_same_bits(snapshot(lab.world)[::2], plain[::2])
    assert lab.brick.get_linear_velocities()[1, 0] > 0.9


@functools.cache
def _table(engine):
    """Three cubes of 1, 2 and 3 kg in the air. All envs but the first are turned by 90 degrees."""
    world = start(DT, engine=engine)
    for number in range(3):
        DynamicCuboid(f"{ENV}/cube_{number}", size=0.1, position=(1, number, 20), mass=1 + number)
    define_prim(f"{ENV}/camera", "Camera")
    cloner = GridCloner(spacing=9)
    envs = cloner.generate_paths("/World/envs/env", 3)
    cloner.clone(ENV, envs, orientation_offsets=[(1, 0, 0, 0)] + [(HALF, 0, 0, HALF)] * 2)
    keep_apart(world, envs)
    for number in range(2):
        world.scene.add(RigidPrimView(f"/World/envs/*/cube_{number}", f"cube_{number}"))
    return world, world.scene.add(RigidPrimView("/World/envs/*/cube_.*", "cubes"))


@pytest.fixture
def table(engine):
    _table(engine)[0].reset()
    return _table(engine)


def for_cubes(cubes, *calls):
    return dr.Randomizer(graph_for(3, *((cubes, *call) for call in calls)), [cubes])


def test_the_env_frame_turns_poses_velocities_and_cameras(table):
    world, cubes = table
    state = {"frame": "env", "position": d.scatter([2, 0, 5], [2, 0, 9], 1), "orientation": [0.3, 0, 0]}
    for_cubes(cubes, ("direct", state | {"linear_velocity": [1, 0, 0]})).step(range(3))
    step(world, 50)
    positions, turns = (own.reshape(3, 3, -1)[:2, 0] for own in cubes.get_world_poses())
    np.testing.assert_allclose((positions - world.env_origins[:2])[:, :2], [[2.1, 0], [0, 2.1]], atol=1e-3)
    angles = Rotation.from_quat(turns, scalar_first=True).as_euler("xyz")
    np.testing.assert_allclose(angles, [[0.3, 0, 0], [0.3, 0, np.pi / 2]], atol=1e-4)
    cameras = CameraView("/World/envs/*/camera", "cameras")
    with dr.trigger.on_rl_frame(3) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_camera_view("cameras", frame="env", position=[2, 0, 5])
    dr.Randomizer(graph, [cameras]).step([1])
    np.testing.assert_allclose(cameras.get("position")[1] - world.env_origins[1], [0, 2, 5], atol=1e-5)


def test_each_of_an_envs_objects_has_its_own_place_mass_and_inertia(table):
    world, cubes = table
    apart = ("direct", {"frame": "env", "position": d.scatter([0, 0, 5], [0.5, 0.5, 5], 0.2)})
    loads = ("direct", {"force": [6, 0, 0], "torque": [0, 0, 0.01], "duration": 1})
    pushes = for_cubes(cubes, apart, ("scaling", {"mass": d.uniform(1, 3)}), loads)
    run(world, pushes, 1)
    masses, places = pushes.values("cubes", "mass")[1], cubes.get_world_poses()[0][3:6]
    assert len(set(masses / [1, 2, 3])) == 3
    assert np.linalg.norm(places - np.roll(places, 1, axis=0), axis=1).min() > 0.199
    rates = np.column_stack([6 / masses, 0.01 / (masses * 0.1**2 / 6)]) * DT
    np.testing.assert_allclose(cubes.get_velocities()[3:6, [0, 5]], rates, rtol=1e-3)
    assert not cubes.get_velocities()[[0, 1, 2, 6, 7, 8], 0].any()


def test_the_report_finds_no_fault_in_the_new_kinds_of_write(table):
    world, cubes = table
    write = functools.partial(dr.physics_view.randomize_rigid_prim_view, "cubes")
    with dr.trigger.on_rl_frame(3, seed=1, independent_episodes=True) as graph:
        with dr.gate.on_env_reset():
            write(frame="env", position=d.scatter([2, 0, 5], [3, 1, 5], 0.3))
            write("additive", frame="body", orientation=d.normal(0, 0.5))
            write("additive", frame="body", force=d.uniform(1, 2), point=[0.05, 0, 0], duration=(2, 4))
            write("additive", relative_to="current", linear_velocity=d.uniform(1, 2))
        with dr.gate.on_interval(2):
            write("additive", torque=d.normal(0, d.per_episode(d.uniform(0, 0.01))), duration=3)
    observer, seen = Observer(dr.Randomizer(graph, [cubes])), set()
    for number in range(12):
        for spec, observation in observer.step(None if number % 6 else range(3)):
            assert not observation.outside.any(), spec.id
            if spec.attribute == "force":
                assert 1 <= observation.samples.min() <= observation.samples.max() <= 2
            seen.add(spec)
        world.step()
    assert len(seen) == 5


@pytest.mark.parametrize("number", [0, 1])
@pytest.mark.parametrize("order", [1, -1])
def test_a_mass_written_to_one_object_holds_while_all_are_scaled(table, number, order):
    world, cubes = table
    one = world.scene.get_object(f"cube_{number}")
    calls = [(cubes, "scaling", {"scale": 2}), (one, "direct", {"mass": 5})][::order]
    loads = (cubes, "direct", {"force": [6, 0, 0], "torque": [0, 0, 0.01], "duration": 1})
    run(world, dr.Randomizer(graph_for(3, *calls, loads), [cubes, one]), 1)
    masses = np.where(np.arange(3) == number, 5, [8, 16, 24])
    rates = np.column_stack([6 / masses, 0.01 / (masses * 0.2**2 / 6)]) * DT
    np.testing.assert_allclose(cubes.get_velocities()[3:6, [0, 5]], rates, rtol=1e-3)


@pytest.mark.parametrize("is_reset", [True, False])
def test_a_limit_that_returns_to_its_default_takes_a_joint_along_at_rest(lab, is_reset):
    with dr.trigger.on_rl_frame(3, independent_episodes=True) as graph, dr.gate.on_interval(2):
        dr.physics_view.randomize_articulation_view("slider", "additive", upper_dof_limits=0.5)
    widening = dr.Randomizer(graph, [lab.slider])
    run(lab.world, widening, 3, resets=range(3))
    lab.slider.set_joint_positions(1.4)
    if not is_reset:
        widening.strength = [1, 0, 1]
    widening.step([1] if is_reset else None)
    step(lab.world, 10)
    assert lab.slider.get_joint_positions()[:, 0] == pytest.approx([1.4, 1, 1.4], abs=0.01)
    assert abs(lab.slider.get_joint_velocities()[1, 0]) < 0.2
