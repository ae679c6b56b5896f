"""On a device, for which Warp's CPU device stands in, a graph's branches decide what is refreshed."""

import numpy as np
import pytest
import torch
import warp as wp

import jostle as dr
from jostle import distribution as d
from jostle.runtime.arrays import row_copies, world_list
from jostle.sim import DynamicSphere, RigidPrimView
from jostle.sim.newton import faults
from waits import counting
from worlds import ENV, finish, randomizer, start

COUNT, STALE = 40, 123


@pytest.fixture
def balls(cpu_as_device):
    world = start()
    DynamicSphere(f"{ENV}/ball", position=(0, 0, 50), mass=1)
    scene = finish(world, COUNT, ball=(RigidPrimView, "ball"))
    world.reset()
    return scene


def refreshed_by(scene, step):
    """The worlds in which a derived constant is worked out again."""
    weights = scene.world._engine.batches[0].solver.mjw_model.body_invweight0.numpy()
    weights[:] = STALE
    step()
    return np.flatnonzero((weights != STALE).any(axis=(1, 2))).tolist()


def assert_pushed_as_their_masses(scene):
    scene.ball.set_velocities(0)
    scene.ball.apply_forces([60, 0, 0])
    scene.world.step()
    assert scene.ball.get_velocities()[:, 0] == pytest.approx(1 / scene.ball.get_masses(), rel=1e-4)


def test_masses_from_start_up_are_refreshed_once(balls):
    with dr.trigger.on_rl_frame(COUNT, seed=0) as graph, dr.gate.on_startup():
        dr.physics_view.randomize_rigid_prim_view("ball", "direct", mass=d.uniform(2, 3))
    writes = dr.Randomizer(graph, [balls.ball])
    for expected in (list(range(COUNT)), []):
        writes.step(torch.tensor([3]))
        assert refreshed_by(balls, balls.world.step) == expected
    assert_pushed_as_their_masses(balls)


@pytest.mark.parametrize("captured", [False, True])
def test_a_few_changed_worlds_are_refreshed_alone(balls, captured):
    writes, mask = (
        randomizer(balls.ball, ("direct", {"mass": d.uniform(2, 3)})),
        torch.zeros(COUNT, dtype=bool),
    )

    def step():
        writes.step(mask)
        balls.world.step()

    if captured:
        with wp.ScopedCapture(device="cpu") as capture:
            step()
    for envs in ([], [39], [0, 5, 6], range(8, 24), range(17), []):
        mask[:] = torch.from_numpy(np.isin(range(COUNT), envs))
        found = refreshed_by(balls, (lambda: wp.capture_launch(capture.graph)) if captured else step)
        assert found == list(envs if len(envs) <= 16 else range(COUNT))
        assert_pushed_as_their_masses(balls)
    assert (balls.ball.get_masses() >= 2).sum() == 25


def test_a_branch_takes_no_new_memory_when_it_is_captured(balls, monkeypatch):
    """CUDA refuses a graph whose branch allocates."""
    randomizer(balls.ball, ("direct", {"mass": 2, "contact_offset": 0.1}))
    allocator, sizes = wp.get_device("cpu").default_allocator, []
    monkeypatch.setattr(
        allocator, "allocate", lambda size, own=allocator.allocate: sizes.append(size) or own(size)
    )
    balls.world._engine.refresh()
    assert not sizes
    balls.world._engine.batches[0].solver.notify_model_changed(8)
    assert sizes


def test_a_driver_with_no_branches_refreshes_all_worlds(balls, monkeypatch):
    monkeypatch.setattr("jostle.sim.newton.device_refresh.can_branch", lambda device: False)
    writes = randomizer(balls.ball, ("direct", {"mass": 2}))
    writes.step([3])
    assert refreshed_by(balls, balls.world.step) == list(range(COUNT))
    with counting() as counts:
        writes.step(torch.tensor([4]))
        balls.world.step()
    assert not counts
    assert_pushed_as_their_masses(balls)


@pytest.mark.parametrize("module", [faults, row_copies, world_list])
def test_the_kernels_compile_for_cuda(module, compile_for_cuda):
    compile_for_cuda(module)
