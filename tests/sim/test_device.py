"""The path that a World takes on a GPU, here on Warp's CPU device, beside the host's path."""

import numpy as np
import pytest
import torch
import warp as wp

import jostle as dr
from helpers import RESET, assert_same_bits, gate
from jostle import distribution as d
from jostle.cloner import GridCloner
from jostle.sim import (
    ArticulationView,
    DynamicCuboid,
    DynamicSphere,
    RigidPrimView,
    add_reference_to_stage,
)
from jostle.sim.newton import contacts, limits, translations
from worlds import DATA, ENV, WRITERS, finish, randomizer, snapshot, start, step

RESETS = np.random.default_rng(1).random((30, 3)) < [0, 0.1, 0.2]
"""Env 0 never resets."""


def bench():
    """A graph with each kind of pass, and each attribute that the engine must translate or refresh."""
    world = start()
    add_reference_to_stage(DATA / "bench.xml", f"{ENV}/bench")
    scene = finish(
        world,
        carts=(ArticulationView, "bench/frame"),
        bob=(ArticulationView, "bench/post"),
        sled=(RigidPrimView, "bench/sled"),
        tray=(RigidPrimView, "bench/tray"),
    )
    world.reset()

    def write(view, operation, **ranges):
        values = {name: d.uniform(*ends) for name, ends in ranges.items()}
        WRITERS[view._kind](view.name, operation, **values)

    with dr.trigger.on_rl_frame(3, seed=0) as graph:
        with gate(RESET):
            write(world, "additive", gravity=([1, 0, 0], [2, 0, 0]))
            write(scene.tray, "scaling", scale=(0.8, 1.2), density=(0.5, 2))
            write(scene.tray, "direct", rest_offset=(0.01, 0.02), contact_offset=(0.03, 0.04))
            write(scene.sled, "direct", mass=(2, 3), material_properties=([0.1, 0.2, 0], [0.3, 0.2, 0.1]))
            write(scene.sled, "additive", orientation=(0, 0.05), velocity=(0, 1), linear_velocity=(0, 1))
            write(
                scene.carts,
                "direct",
                tendon_stiffnesses=(20, 30),
                tendon_rest_lengths=(0.1, 0.2),
                damping=(1, 2),
            )
            write(scene.bob, "direct", joint_velocities=(1, 2), body_masses=(1, 2), joint_armatures=(0, 0.1))
            write(scene.bob, "direct", lower_dof_limits=(-0.2, -0.1), joint_positions=(-1, 1))
        with gate(4):
            write(scene.sled, "direct", force=([0, 0, 0], [50, 0, 0]))
            write(scene.sled, "scaling", mass=(0.9, 1.1))
    views = [world, scene.carts, scene.bob, scene.sled, scene.tray]
    with pytest.warns(dr.JostleWarning, match="joint_positions' will be clamped"):
        scene.randomizer = dr.Randomizer(graph, views)
    return scene


def two_runs(scene, frame):
    """The state after each frame, with a stop and a setter between the runs."""
    states = []
    for _ in range(2):
        for mask in RESETS:
            frame(mask)
            states.append(snapshot(scene.world))
        scene.world.reset()
        scene.carts.set_gains(kds=3)
    return np.array(states)


@pytest.fixture(scope="module")
def on_host():
    scene = bench()
    states = two_runs(scene, lambda mask: (scene.randomizer.step(mask), scene.world.step()))
    assert (np.abs(states[29, 1:] - states[29, 0]) > 0.01).mean() > 0.5
    return states


def test_the_motion_has_the_same_bits_as_on_the_host(on_host, cpu_as_device, compile_for_cuda):
    scene = bench()
    states = two_runs(scene, lambda mask: (scene.randomizer.step(torch.from_numpy(mask)), scene.world.step()))
    assert_same_bits(states, on_host)
    compile_for_cuda(scene.randomizer)


def test_one_captured_graph_randomizes_and_steps(on_host, cpu_as_device):
    scene, mask = bench(), torch.zeros(3, dtype=bool)
    with wp.ScopedCapture(device="cpu") as capture:
        scene.randomizer.step(mask)
        scene.world.step()
    for resets, expected in zip(RESETS, on_host, strict=False):
        mask[:] = torch.from_numpy(resets)
        wp.capture_launch(capture.graph)
        assert_same_bits(snapshot(scene.world), expected)


def test_a_frame_reads_nothing_back_and_the_next_getter_reports_a_bad_index(cpu_as_device, monkeypatch):
    scene = bench()
    with monkeypatch.context() as patch:
        for frame in range(3):
            scene.randomizer.step(torch.tensor([1, 3]))
            scene.world.step()
            if frame == 0:  # the first frame builds the refresh
                patch.setattr(wp.array, "numpy", None)
                patch.setattr(wp.array, "__init__", None)
                patch.delattr(wp, "copy")
    with pytest.raises(dr.JostleError, match="in a step since the last read, reset_inds holds 3"):
        scene.tray.get_world_poses()
    assert (scene.sled.get_masses() > 1.5).ravel().tolist() == [False, True, False]


def test_lost_contacts_are_reported_by_the_next_getter(cpu_as_device):
    world = start(max_contacts=1)
    DynamicCuboid(f"{ENV}/box", position=(0, 0, 0.7))
    scene = finish(world, box=(RigidPrimView, "box"))
    world.reset()
    step(world, 30)
    with pytest.warns(dr.JostleWarning, match="lost contacts"):
        scene.box.get_velocities()


def test_envs_that_differ(cpu_as_device):
    """Each kind of env has its own solver and part. Twice the mass takes half the speed from a push."""
    world = start()
    cloner = GridCloner(spacing=4)
    cloner.clone(ENV, cloner.generate_paths("/World/envs/env", 4), copy_from_source=True)
    for env, shape in enumerate([DynamicSphere, DynamicCuboid] * 2):
        shape(f"/World/envs/env_{env}/thing", position=(0, 0, 5), mass=1)
    things = world.scene.add(RigidPrimView("/World/envs/*/thing", "things"))
    world.reset()
    assert len(things._parts()) == 2
    heavier = randomizer(things, ("direct", {"mass": 2}))
    heavier.step(torch.tensor([1, 2]))
    things.apply_forces([60, 0, 0])
    world.step()
    assert things.get_velocities()[:, 0] == pytest.approx([1, 0.5, 0.5, 1], rel=1e-4)
    assert heavier.fired()["things.mass"].tolist() == [1, 2]


class TestAroundACapture:
    @pytest.fixture
    def ball(self, cpu_as_device):
        world = start()
        DynamicSphere(f"{ENV}/ball", position=(0, 0, 5), mass=1)
        scene = finish(world, ball=(RigidPrimView, "ball"))
        world.reset()
        return world, scene.ball

    def test_a_setter_before_it_still_reaches_the_physics(self, ball):
        world, view = ball
        view.set_masses(2)
        with wp.ScopedCapture(device="cpu"):
            world.step()
        view.apply_forces([60, 0, 0])
        world.step()
        assert view.get_velocities()[:, 0] == pytest.approx(0.5, rel=1e-4)

    def test_what_needs_the_host_is_refused_in_it(self, ball):
        world, view = ball
        heavier = randomizer(view, ("direct", {"mass": d.uniform(1, 2)}))
        world.reset()
        with wp.ScopedCapture(device="cpu"):
            with pytest.raises(dr.JostleError, match="first step after the world stopped cannot be captured"):
                heavier.step()
            with pytest.raises(dr.JostleError, match="as in a getter or a setter, cannot be captured"):
                view.get_masses()

    def test_a_bad_index_does_not_stop_a_reset(self, ball):
        world, view = ball
        randomizer_ = randomizer(view, ("direct", {"mass": d.uniform(1, 2)}))
        randomizer_.step(torch.tensor([0, 99]))
        with pytest.warns(dr.JostleWarning, match="holds 99"):
            world.reset()
        assert world.is_playing()


def test_a_world_on_the_host_refuses_a_capture():
    world = start()
    DynamicSphere(f"{ENV}/ball")
    world.reset()
    with wp.ScopedCapture(device="cpu"), pytest.raises(dr.JostleError, match="cannot be captured"):
        world.step()


@pytest.mark.parametrize("module", [contacts, limits, translations])
def test_the_engines_own_kernels_compile_for_cuda(module, compile_for_cuda):
    compile_for_cuda(module)
