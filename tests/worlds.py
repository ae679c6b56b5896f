"""Short ways to build scenes, and to watch them move."""

from types import SimpleNamespace

import numpy as np
import pytest

import jostle as dr
from helpers import RESET, ROOT, gate
from jostle.cloner import GridCloner, filter_collisions
from jostle.sim import World, create_new_stage, define_prim

DATA = ROOT / "tests/sim/data"
ARM = DATA / "arm_description/urdf/arm.urdf"
ENV, GROUND = "/World/envs/env_0", "/World/defaultGroundPlane"
DT, G = 1 / 500, 9.81
WRITERS = {
    "simulation": lambda name, *args, **values: dr.physics_view.randomize_simulation_context(*args, **values),
    "rigid_prim": dr.physics_view.randomize_rigid_prim_view,
    "articulation": dr.physics_view.randomize_articulation_view,
}


ENGINES = ["newton", "physx"]
NOT_EXACTLY = "is not simulated exactly"
"""In the warning that names what is left out of a file."""
OMISSIONS_ALLOWED = pytest.mark.filterwarnings(f"ignore:.*{NOT_EXACTLY}")


def start(physics_dt=1 / 60, **options):
    create_new_stage()
    world = World(physics_dt, **options)
    world.scene.add_default_ground_plane()
    define_prim(ENV)
    return world


def only_on(engine):
    return pytest.mark.parametrize("engine", [engine])


def engine_of(world):
    return world._engine_name()


def keep_apart(world, envs, shared=(GROUND,)):
    if engine_of(world) == "physx":
        filter_collisions(world.stage, "/physicsScene", "/World/collisions", envs, shared)


def finish(world, count=3, **views):
    """Each view is its class, and a path within the env."""
    cloner = GridCloner(spacing=4)
    envs = cloner.generate_paths("/World/envs/env", count)
    origins = cloner.clone(ENV, envs)
    keep_apart(world, envs)
    views = {
        name: world.scene.add(kind(f"/World/envs/*/{path}", name)) for name, (kind, path) in views.items()
    }
    return SimpleNamespace(world=world, origins=origins, **views)


def graph_for(count, *calls, interval=None):
    """Each call is (view, operation, keywords)."""
    with dr.trigger.on_rl_frame(count, seed=0) as graph, gate(interval or RESET):
        for view, operation, keywords in calls:
            WRITERS[view._kind](view.name, operation, **keywords)
    return graph


def randomizer(view, *calls, interval=None):
    """Each call is (operation, keywords)."""
    return dr.Randomizer(graph_for(view.count, *((view, *call) for call in calls), interval=interval), [view])


def step(world, count):
    for _ in range(count):
        world.step()


def snapshot(world):
    state = world._engine.batches[0].storage.state
    return np.hstack([values.numpy().reshape(world.count, -1) for values in (state.joint_q, state.joint_qd)])


def period(x):
    crossings = np.flatnonzero(np.diff(np.sign(x)))
    return 2 * np.diff(crossings).mean() * DT if len(crossings) > 1 else np.inf
