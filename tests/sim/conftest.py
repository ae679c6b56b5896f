"""Two worlds of three envs on each engine, shared by the tests and reset before each."""

import functools

import pytest

from helpers import skip_without_physx
from jostle.sim import (
    ArticulationView,
    DynamicCuboid,
    DynamicSphere,
    RigidPrimView,
    add_reference_to_stage,
    asset_path,
)
from worlds import DATA, DT, ENGINES, ENV, finish, start


@pytest.fixture(params=ENGINES)
def engine(request):
    return request.param


@functools.cache
def _lab(engine):
    world = start(DT, engine=engine)
    DynamicSphere(f"{ENV}/ball", radius=0.1, position=(1, 0, 0.1), mass=2)
    DynamicCuboid(f"{ENV}/brick", scale=(0.2, 0.4, 0.6), position=(0, 1, 50), mass=3)
    DynamicCuboid(f"{ENV}/puck", scale=(0.6, 0.6, 0.1), position=(-2, 2, 0.05), mass=1)
    add_reference_to_stage(DATA / "slider.usda", f"{ENV}/rig")
    add_reference_to_stage(DATA / "bench.xml", f"{ENV}/bench")
    return finish(
        world,
        ball=(RigidPrimView, "ball"),
        brick=(RigidPrimView, "brick"),
        carriage=(RigidPrimView, "rig/slider/carriage"),
        rail=(RigidPrimView, "rig/slider/rail"),
        slider=(ArticulationView, "rig/slider"),
        puck=(RigidPrimView, "puck"),
        tray=(RigidPrimView, "bench/tray"),
        carts=(ArticulationView, "bench/frame"),
        pendulum=(ArticulationView, "bench/post"),
        sled=(ArticulationView, "bench/sled"),
        rotor=(RigidPrimView, "bench/rotor"),
        floater=(ArticulationView, "rig/floater"),
    )


@functools.cache
def _robots(engine):
    world = start(1 / 60, engine=engine)
    DynamicSphere(f"{ENV}/object", radius=0.1, position=(0.75, 0, 0.2))
    add_reference_to_stage(asset_path("franka.usda"), f"{ENV}/franka")
    return finish(
        world,
        sphere=(RigidPrimView, "object"),
        hand=(RigidPrimView, "franka/panda_hand"),
        franka=(ArticulationView, "franka"),
    )


@pytest.fixture
def lab(engine):
    """A ball and a puck on the ground, a brick high in the air, and the rigs in the data folder."""
    _lab(engine).world.reset()
    return _lab(engine)


@pytest.fixture
def robots(engine):
    """The demo's Franka and sphere."""
    _robots(engine).world.reset()
    return _robots(engine)


@pytest.fixture
def labs():
    """The lab on each engine."""
    skip_without_physx()
    for engine in ENGINES:
        _lab(engine).world.reset()
    return list(map(_lab, ENGINES))
