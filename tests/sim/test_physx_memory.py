"""Long runs on PhysX create no materials, and hold no more memory than short ones."""

import ctypes
import gc
import os
import weakref
from pathlib import Path

import numpy as np
import pytest

import jostle as dr
from helpers import skip_without_physx
from jostle import distribution as d
from jostle.sim import ArticulationView, DynamicCuboid, RigidPrimView, add_reference_to_stage
from worlds import ARM, DATA, ENV, G, finish, randomizer, start, step

skip_without_physx()
from jostle.sim.physx import materials  # noqa: E402
from jostle.sim.physx.library import physx  # noqa: E402


def resident_megabytes():
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def boxes(count):
    world = start(1 / 240, engine="physx")
    DynamicCuboid(f"{ENV}/box", scale=(0.6, 0.6, 0.1), position=(0, 0, 0.05), mass=1)
    scene = finish(world, count, box=(RigidPrimView, "box"))
    world.reset()
    return scene


def assert_slides_by_its_friction(scene):
    before = scene.box.get_world_poses()[0][:, 0]
    scene.box.set_linear_velocities([2, 0, 0])
    step(scene.world, 260)
    distances = scene.box.get_world_poses()[0][:, 0] - before
    assert 2**2 / (2 * G * distances) == pytest.approx(scene.box.get("material_properties")[:, 1], rel=0.03)


SURFACES = d.uniform(0.2, 0.6, shared=True) * [1, 1, 0]


def test_a_million_material_draws_create_none(monkeypatch):
    """A second World stands idle beside it, and goes on from where it stood."""
    idle, scene = boxes(3), boxes(1000)
    idle.box.set_world_poses(idle.origins + np.array([0, 0, 5]))
    step(idle.world, 10)
    scene.world.step()
    draws, everyone = randomizer(scene.box, ("direct", {"material_properties": SURFACES})), np.arange(1000)
    monkeypatch.setattr(physx, "PhysxMaterial", None)
    sizes = []
    for _ in range(10):
        for _ in range(100):
            draws.step(everyone)
            scene.world.step()
        sizes.append(resident_megabytes())
    assert sizes[-1] - sizes[0] < 1
    assert_slides_by_its_friction(scene)
    monkeypatch.undo()
    step(idle.world, 10)
    assert idle.box.get_velocities()[:, 2] == pytest.approx(-G * 20 / 240)


def test_more_shapes_than_materials_need_buckets(monkeypatch):
    gc.collect()
    monkeypatch.setattr(materials, "_pools", type(materials._pools)())
    monkeypatch.setattr(materials, "MOST_MATERIALS", 10)
    scene = boxes(40)
    scene.world.step()
    randomizer(scene.box, ("direct", {"material_properties": SURFACES})).step(range(40))
    for _ in range(2):
        with pytest.raises(dr.JostleError, match=r"room for 10 different materials.*num_buckets"):
            scene.world.step()
    bucketed = {"material_properties": d.uniform([0.6, 0.2, 0], [0.6, 0.6, 0]), "num_buckets": 8}
    randomizer(scene.box, ("direct", bucketed)).step(range(40))
    assert_slides_by_its_friction(scene)


@pytest.fixture
def cycle():
    """From play to stop, with meshes, tendons, brakes and bodies that are created anew."""
    world = start(engine="physx")
    add_reference_to_stage(ARM, f"{ENV}/arm")
    add_reference_to_stage(DATA / "bench.xml", f"{ENV}/bench")
    scene = finish(world, 32, arm=(ArticulationView, "arm"), upper=(RigidPrimView, "arm/upper"))
    world.reset()
    writes = [
        randomizer(scene.upper, ("scaling", {"scale": d.uniform(0.9, 1.1, shared=True)})),
        randomizer(scene.arm, ("direct", {"joint_friction": 0.1})),
    ]

    def run(count):
        for _ in range(count):
            world.play()
            for each in writes:
                world.step()
                each.step(range(32))
            world.step()
            world.stop()
        return world

    return run


def test_stop_and_play_leak_nothing(cycle):
    cycle(10)
    before = resident_megabytes()
    cycle(50)
    assert resident_megabytes() - before < 3


def test_an_edit_frees_the_engine_before_and_its_files(cycle):
    world = cycle(1)
    engine, folder = weakref.ref(world._engine), world._engine._maker._folder
    assert list(folder.iterdir())
    world.stage.GetPrimAtPath("/World").SetDocumentation("edited")
    cycle(1)
    gc.collect()
    assert (engine(), folder.exists()) == (None, False)
