"""Two worlds of three envs, shared by the tests and reset before each."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from jostle.cloner import GridCloner
from jostle.sim import (
    ArticulationView,
    DynamicCuboid,
    DynamicSphere,
    RigidPrimView,
    World,
    add_reference_to_stage,
    asset_path,
    create_new_stage,
    define_prim,
)

ENV = "/World/envs/env_0"


def start(physics_dt):
    create_new_stage()
    world = World(physics_dt)
    world.scene.add_default_ground_plane()
    define_prim(ENV)
    return world


def finish(world, **views):
    cloner = GridCloner(spacing=4)
    origins = cloner.clone(ENV, cloner.generate_paths("/World/envs/env", 3))
    views = {
        name: world.scene.add(kind(f"/World/envs/*/{path}", name)) for name, (kind, path) in views.items()
    }
    return SimpleNamespace(world=world, origins=origins, **views)


@pytest.fixture(scope="session")
def _lab():
    world = start(1 / 500)
    DynamicSphere(f"{ENV}/ball", radius=0.1, position=(1, 0, 0.1), mass=2)
    DynamicCuboid(f"{ENV}/brick", scale=(0.2, 0.4, 0.6), position=(0, 1, 50), mass=3)
    add_reference_to_stage(Path(__file__).parent / "data/slider.usda", f"{ENV}/rig")
    return finish(
        world,
        ball=(RigidPrimView, "ball"),
        brick=(RigidPrimView, "brick"),
        carriage=(RigidPrimView, "rig/slider/carriage"),
        rail=(RigidPrimView, "rig/slider/rail"),
        slider=(ArticulationView, "rig/slider"),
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
    """A ball on the ground, a brick high in the air, a carriage on a spring and a floating articulation."""
    _lab.world.reset()
    return _lab


@pytest.fixture
def robots(_robots):
    """The demo's Franka and sphere."""
    _robots.world.reset()
    return _robots
