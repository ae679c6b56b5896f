"""Two worlds of three envs, shared by the tests and reset before each."""

import pytest

from jostle.sim import (
    ArticulationView,
    DynamicCuboid,
    DynamicSphere,
    RigidPrimView,
    add_reference_to_stage,
    asset_path,
)
from worlds import DATA, DT, ENV, finish, start


@pytest.fixture(scope="session")
def _lab():
    world = start(DT)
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
        floater=(ArticulationView, "rig/floater"),
    )


@pytest.fixture(scope="session")
def _robots():
    world = start(1 / 60)
    DynamicSphere(f"{ENV}/object", radius=0.1, position=(0.75, 0, 0.2))
    add_reference_to_stage(asset_path("franka.usda"), f"{ENV}/franka")
    return finish(
        world,
        sphere=(RigidPrimView, "object"),
        hand=(RigidPrimView, "franka/panda_hand"),
        franka=(ArticulationView, "franka"),
    )


@pytest.fixture
def lab(_lab):
    """A ball and a puck on the ground, a brick high in the air, and the rigs in the data folder."""
    _lab.world.reset()
    return _lab


@pytest.fixture
def robots(_robots):
    """The demo's Franka and sphere."""
    _robots.world.reset()
    return _robots
