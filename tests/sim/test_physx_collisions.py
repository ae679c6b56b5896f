"""On PhysX the envs share scenes, and collision groups decide what touches."""

import numpy as np
import pytest
from pxr import UsdPhysics

import jostle as dr
from jostle import cloner, sim
from worlds import ARM, ENV, GROUND, keep_apart, start, step

EACH, GROUPS = "/World/envs/env_{}", "/World/collisions"
BALL = sim.RigidObjectCfg(
    prim_path="{ENV_REGEX_NS}/ball",
    spawn=sim.SphereCfg(radius=0.1),
    init_state=sim.RigidObjectCfg.InitialStateCfg(pos=(0, 0, 0.1)),
)


def heap(count, spacing=0):
    """A ball in each env."""
    world = start(engine="physx")
    sim.DynamicSphere(f"{ENV}/ball", radius=0.1, position=(0, 0, 0.1))
    envs = [EACH.format(env) for env in range(count)]
    cloner.GridCloner(spacing).clone(ENV, envs)
    return world, envs


def heights_after_a_drop(world):
    """The balls start one above the other, so they stack if they touch."""
    world.reset()
    balls = sim.RigidPrimView("/World/envs/*/ball")
    balls.set_world_poses([[0, 0, 0.1 + 0.21 * env] for env in range(balls.count)])
    step(world, 60 + balls.count)
    return balls.get_world_poses()[0][:, 2]


@pytest.mark.parametrize(("count", "spacing"), [(3, 0), (70, 0), (300, 2)])
def test_filtered_envs_pass_through_each_other_and_rest_on_the_ground(count, spacing):
    world, envs = heap(count, spacing)
    keep_apart(world, envs)
    assert heights_after_a_drop(world) == pytest.approx(0.1, abs=1e-3)


def test_env_ids_keep_envs_apart_until_the_envs_are_cloned_anew():
    (world, envs), grid = heap(3), cloner.GridCloner(0)
    grid.clone(ENV, envs, enable_env_ids=True)
    assert heights_after_a_drop(world) == pytest.approx(0.1, abs=1e-3)
    grid.clone(ENV, envs)
    assert heights_after_a_drop(world) == pytest.approx([0.1, 0.3, 0.5], abs=2e-3)
    grid.replicate_physics(ENV, envs, "/World/envs", "/World/envs/env_", enable_env_ids=True)
    assert heights_after_a_drop(world) == pytest.approx(0.1, abs=1e-3)


def test_filtering_takes_the_place_of_env_ids():
    world, envs = heap(3)
    cloner.GridCloner(0).clone(ENV, envs, enable_env_ids=True)
    cloner.filter_collisions(None, "/physicsScene", GROUPS, envs[:1], [GROUND, *envs[1:]])
    assert heights_after_a_drop(world) == pytest.approx([0.1, 0.3, 0.5], abs=2e-3)


def test_envs_collide_without_filtering():
    assert heights_after_a_drop(heap(3)[0]) == pytest.approx([0.1, 0.3, 0.5], abs=2e-3)


def test_the_groups_decide_as_they_stand_on_the_stage():
    world, envs = heap(40)
    keep_apart(world, envs[:-2])
    for first, second in ((0, 35), (35, 0), (1, 2)):
        group = UsdPhysics.CollisionGroup.Get(world.stage, f"{GROUPS}/group{first}")
        group.GetFilteredGroupsRel().AddTarget(f"{GROUPS}/group{second}")
    assert np.flatnonzero(heights_after_a_drop(world) > 0.2).tolist() == [35, 39]


def test_a_group_may_hold_part_of_an_env():
    world, envs = heap(3)
    keep_apart(world, [f"{envs[1]}/ball"])
    assert heights_after_a_drop(world) == pytest.approx([0.1, 0.1, 0.3], abs=2e-3)


def test_too_many_groups_that_may_touch_are_refused():
    world, envs = heap(40)
    keep_apart(world, envs[1:], [GROUND, envs[0]])
    with pytest.raises(dr.JostleError, match=r"40 collision groups, .* can tell 31 such groups apart"):
        world.reset()


def test_scenery_that_is_not_global_draws_a_warning_and_stops_nothing():
    world, envs = heap(2)
    keep_apart(world, envs, [])
    with pytest.warns(dr.JostleWarning, match=f"all envs pass through {GROUND}. Name it in the global_paths"):
        assert (heights_after_a_drop(world) < -1).all()


@pytest.mark.parametrize(
    ("world_first", "options", "heights"),
    [(True, {}, [0.1] * 3), (False, {}, [0.1] * 3), (True, {"filter_collisions": False}, [0.1, 0.3, 0.5])],
)
def test_an_interactive_scene_filters_by_default(world_first, options, heights):
    sim.create_new_stage()
    world = sim.World(engine="physx") if world_first else None
    cfg = sim.configclass(type("Cfg", (sim.InteractiveSceneCfg,), {"ball": BALL}))
    sim.InteractiveScene(cfg(num_envs=3, env_spacing=0, **options))
    world = world or sim.World(engine="physx")
    world.scene.add_default_ground_plane()
    assert heights_after_a_drop(world) == pytest.approx(heights, abs=2e-3)


def test_a_robot_that_ignores_its_own_links_still_meets_its_neighbours():
    world = start(engine="physx")
    sim.add_reference_to_stage(ARM, f"{ENV}/arm", fixed_base=False)
    cloner.Cloner().clone(ENV, [ENV, EACH.format(1)], positions=[[0, 0, 0.1], [1, 0, 0.1]])
    world.reset()
    arms = sim.ArticulationView("/World/envs/*/arm")
    dr.Randomizer(weightless(), [world]).step([0, 1])
    arms.set_world_poses([[0, 0, 5], [1, 0, 5]])
    arms.set_linear_velocities([[1, 0, 0], [0, 0, 0]])
    step(world, 90)
    assert arms.get_linear_velocities()[1, 0] > 0.3


def weightless():
    with dr.trigger.on_rl_frame(2) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_simulation_context("direct", gravity=0)
    return graph


FILTERED = """<mujoco><worldbody>
  <geom name="table" type="box" size="9 9 0.5" pos="0 0 0.5"/>
  <geom name="net" type="box" size="9 9 0.05" pos="0 0 1.95" contype="2" conaffinity="2"/>
  <body name="plain" pos="0 0 2.2"><freejoint/><geom size="0.1"/></body>
  <body name="caught" pos="1 0 2.2"><freejoint/><geom size="0.1" contype="3"/></body>
  <body name="paired" pos="2 0 2.2"><freejoint/><geom name="p" size="0.1" contype="0" conaffinity="0"/></body>
  <body name="excluded" pos="0 0 2.5"><freejoint/><geom size="0.1"/></body>
  <body name="stacked" pos="1 0 2.5"><freejoint/><geom size="0.1"/></body>
</worldbody>
<contact><pair geom1="net" geom2="p"/><exclude body1="plain" body2="excluded"/></contact></mujoco>"""


def test_the_filters_within_an_env_hold(engine, tmp_path):
    (tmp_path / "filtered.xml").write_text(FILTERED)
    world = start(1 / 240, engine=engine)
    sim.add_reference_to_stage(tmp_path / "filtered.xml", f"{ENV}/scene")
    cloner.Cloner().clone(ENV, envs := [ENV, EACH.format(1)])
    keep_apart(world, envs)
    world.reset()
    step(world, 240)
    heights = sim.RigidPrimView("/World/envs/env_1/scene/*").get_world_poses()[0][:, 2]
    assert heights == pytest.approx([1.1, 2.1, 2.1, 1.1, 2.3], abs=5e-3)


def test_assets_queue_the_context_of_their_worlds_engine():
    sim.create_new_stage()
    sim.World(engine="physx")
    with cloner.ReplicateSession([BALL], 2, 1.0):
        sim.RigidObject(BALL)
        assert [context for _, context in cloner.REPLICATION_QUEUE] == [
            cloner.PhysxReplicateContext,
            cloner.UsdReplicateContext,
        ]


def test_physx_replicate_registers_asset_by_asset_with_no_clones_on_the_stage():
    world = start(engine="physx")
    for name, radius, x in (("Ball_0", 0.1, 1), ("Ball_1", 0.2, 1), ("Other", 0.3, 3)):
        sim.DynamicSphere(f"/World/prototypes/{name}", radius=radius, position=(x, 0, 0.4))

    def replicate(source, place, mask, **options):
        rows = [f"/World/prototypes/{source}"], [f"{EACH}/{place}"]
        cloner.physx_replicate(world.stage, *rows, [0, 1, 2], [mask], **options)

    replicate("Ball_0", "Ball", [1, 1, 1], positions=[[0, 10, 0], [0, 20, 0], [0, 30, 0]])
    replicate("Other", "Other", [1, 1, 1])
    replicate("Ball_1", "Ball", [0, 1, 0])
    world.reset()
    step(world, 60)
    assert not sim.get_prim_at_path(EACH.format(2))
    balls, others = (sim.RigidPrimView(f"/World/envs/*/{name}") for name in ("Ball", "Other"))
    np.testing.assert_allclose(
        balls.get_world_poses()[0], [[1, 10, 0.1], [1, 20, 0.2], [1, 30, 0.1]], atol=2e-3
    )
    np.testing.assert_allclose(others.get_world_poses()[0][2], [3, 30, 0.3], atol=2e-3)
