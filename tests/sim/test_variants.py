"""Envs that differ simulate and randomize."""

import functools
import pickle
from pathlib import Path

import newton
import numpy as np
import pytest
from pxr import Gf, UsdGeom, UsdPhysics, UsdShade

import jostle as dr
import jostle.sim as sim
from helpers import RESET, assert_same_bits, full, gate, randomizer_of
from jostle import cloner
from jostle import distribution as d
from jostle.runtime.evaluator import Evaluator
from jostle.sim.model import parser
from worlds import ENV, OMISSIONS_ALLOWED, G, finish, graph_for, keep_apart, randomizer, start, step

pytestmark = OMISSIONS_ALLOWED

EACH = "/World/envs/env_{}"
ANT = Path(newton.__file__).parent / "examples/assets/ant.usda"
GROUND = sim.AssetBaseCfg(prim_path="/World/ground", spawn=sim.GroundPlaneCfg())
CARTPOLE = sim.ArticulationCfg(
    spawn=sim.UsdFileCfg(usd_path=sim.asset_path("cartpole.usda")),
    init_state=sim.ArticulationCfg.InitialStateCfg(pos=(0, 0, 2)),
)
BOX, SPHERE = sim.CuboidCfg(size=(0.2, 0.2, 0.4)), sim.SphereCfg(radius=0.1)


def obstacle(*shapes, name="Obstacle", pos=(0, 1, 0.5), **options):
    spawn = sim.MultiAssetSpawnerCfg(assets_cfg=shapes, mass_props=sim.MassPropertiesCfg(mass=2), **options)
    return sim.RigidObjectCfg(
        prim_path=f"{{ENV_REGEX_NS}}/{name}",
        spawn=spawn,
        init_state=sim.RigidObjectCfg.InitialStateCfg(pos=pos),
    )


def scene_of(count=4, spacing=3, engine="newton", **assets):
    sim.create_new_stage()
    world = sim.World(engine=engine)
    cfg = sim.configclass(type("Cfg", (sim.InteractiveSceneCfg,), {"ground": GROUND, **assets}))
    return world, sim.InteractiveScene(cfg(num_envs=count, env_spacing=spacing))


def heights(view):
    return view.get_world_poses()[0][:, 2]


@pytest.fixture
def parsed(monkeypatch):
    """The prims that the physics parses."""
    paths, parse = [], parser.parse_piece
    monkeypatch.setattr(
        parser, "parse_piece", lambda stage, path, whole: (paths.append(path), parse(stage, path, whole))[1]
    )
    return paths


def test_the_references_example_steps_and_takes_a_mass_randomization(engine, parsed):
    sim.create_new_stage()
    world = sim.World(engine=engine)
    cfgs = [GROUND, CARTPOLE.replace(prim_path="{ENV_REGEX_NS}/Cartpole"), obstacle(BOX, SPHERE)]
    with cloner.ReplicateSession(cfgs, 4, 3.0) as session:
        _, cartpoles, obstacles = (cfg.class_type(cfg) for cfg in cfgs)
        session.plan.clone_mask[1:] = [[1, 1, 0, 0], [0, 0, 1, 1]]
    world.reset()
    assert sorted(parsed) == list(session.plan.sources)
    assert obstacles.prim_paths == [f"{EACH.format(env)}/Obstacle" for env in range(4)]
    np.testing.assert_array_equal(world.env_origins, session.plan.positions)

    calls = [
        (obstacles, "scaling", {"mass": d.uniform(1, 3)}),
        (cartpoles, "scaling", {"body_masses": d.uniform(1, 3, shared=True)}),
    ]
    dr.Randomizer(graph_for(4, *calls), [obstacles, cartpoles]).step([1, 2])
    masses, carts = obstacles.get_masses(), cartpoles.get_body_masses()[:, 1]
    assert (masses != 2).tolist() == (carts != 1).tolist() == [False, True, True, False]
    obstacles.apply_forces([0, 0, 60])
    cartpoles.set_joint_efforts([60, 0])
    world.step()
    assert obstacles.get_velocities()[:, 2] == pytest.approx(1 / masses - G / 60, abs=1e-5)
    momenta = cartpoles.get_joint_velocities()[:, 0] * carts
    assert momenta == pytest.approx(momenta[0], rel=1e-4)
    step(world, 90)
    assert heights(obstacles) == pytest.approx([0.2, 0.2, 0.1, 0.1], abs=2e-3)


@functools.cache
def _mix(engine):
    files = sim.MultiUsdFileCfg(usd_path=[sim.asset_path("franka.usda"), ANT])
    above = sim.ArticulationCfg.InitialStateCfg(pos=(0, 0, 1))
    world, scene = scene_of(
        5,
        engine=engine,
        robot=sim.ArticulationCfg(prim_path="{ENV_REGEX_NS}/Robot", spawn=files, init_state=above),
    )
    return world, scene["robot"]


@pytest.fixture
def mix(engine):
    """Frankas in envs 0, 2 and 4, and ants in 1 and 3."""
    _mix(engine)[0].reset()
    return _mix(engine)


class TestFrankasAndAnts:
    def test_rows_are_padded(self, mix):
        _, robots = mix
        assert robots.widths("stiffness").tolist() == [9, 8, 9, 8, 9]
        assert robots.widths("body_inertias").tolist() == [33, 27, 33, 27, 33]
        assert np.isnan(robots.get("body_masses")).sum(axis=1).tolist() == [0, 2, 0, 2, 0]
        assert np.isnan(robots.get_joint_positions([3, 0], [8, 0])).tolist() == [
            [True, False],
            [False, False],
        ]
        assert (robots.num_dof, robots.names_in(3).bodies[0], robots.names_in(4).dofs[0]) == (
            9,
            "torso",
            "panda_joint1",
        )
        with pytest.raises(dr.JostleError, match=r"different dofs\. Use names_in"):
            _ = robots.dof_names

    def test_what_a_getter_gave_can_be_set_again(self, mix):
        _, robots = mix
        positions = robots.get_joint_positions() + 0.01
        robots.set_joint_positions(positions[::-1], indices=[4, 3, 2, 1, 0])
        np.testing.assert_array_equal(robots.get_joint_positions(), positions)
        with pytest.raises(dr.JostleError, match="finite"):
            robots.set_joint_positions(np.roll(positions, 1, axis=0) + 1)
        np.testing.assert_array_equal(robots.get_joint_positions(), positions)

    def test_a_mass_randomization_reaches_both(self, mix):
        """With every mass doubled, and nothing else resisting, an effort moves a joint half as fast."""
        world, robots = mix
        idle = dict.fromkeys(("stiffness", "damping", "joint_armatures"), 0)
        dr.Randomizer(
            graph_for(5, (robots, "direct", idle), (world, "direct", {"gravity": 0})), [robots, world]
        ).step(range(5))
        heavier = randomizer(robots, ("scaling", {"body_masses": 2}))
        heavier.step([2, 3])
        assert heavier.fired()["robot.body_masses"].tolist() == [2, 3]
        robots.set_joint_positions(robots.get_dof_limits().mean(axis=2))
        robots.set_joint_efforts(0.01, joint_indices=[0])
        world.step()
        speeds = robots.get_joint_velocities()[:, 0]
        assert speeds[[2, 3, 4]] / speeds[[0, 1, 0]] == pytest.approx([0.5, 0.5, 1], rel=0.01)
        step(world, 100)
        assert np.isfinite(robots.get_world_poses()[0]).all()

    def test_an_envs_draws_are_those_that_it_has_among_like_envs(self, mix):
        _, robots = mix
        like = full(5, 9)
        randomizer(robots, ("direct", {"damping": d.uniform(0, range(1, 10), name="x")})).step(range(5))
        randomizer_of([(RESET, "direct", {"x": d.uniform(0, range(1, 10), name="x")})], seed=0, x=like).step(
            range(5)
        )
        like[1::2, 8] = np.nan
        np.testing.assert_array_equal(robots.get("damping"), like)

    def test_a_selection_goes_to_the_robots_that_have_the_names(self, mix):
        _, robots = mix
        before = robots.get("damping")
        picked = randomizer(
            robots, ("direct", {"damping": [7, 8], "joints": ["front_left_foot", "panda_joint3"]})
        )
        picked.step(range(5))
        before[1::2, robots.names_in(1).dofs.index("front_left_foot")], before[::2, 2] = 7, 8
        np.testing.assert_array_equal(robots.get("damping"), before)
        ants = randomizer(robots, ("direct", {"body_masses": 1, "bodies": "torso"}))
        ants.step(range(5))
        assert ants.fired()["robot.body_masses"].tolist() == [1, 3]

    def test_what_one_variant_cannot_take_is_refused(self, mix):
        with pytest.raises(dr.JostleError, match="the base is fixed to the world in env 0"):
            randomizer(mix[1], ("direct", {"velocity": 0}))

    def test_the_kernel_agrees_with_the_evaluator(self, mix):
        world, robots = mix
        write, names = (
            dr.physics_view.randomize_articulation_view,
            ("body_masses", "body_inertias", "damping", "joint_positions"),
        )
        with dr.trigger.on_rl_frame(5, seed=3, env_offset=9) as graph:
            for when in (RESET, 2):
                with gate(when):
                    write("robot", "scaling", body_masses=d.uniform(0.5, 2), damping=d.sequence([1, 2, 3]))
                    write(
                        "robot",
                        "additive",
                        5,
                        damping=d.uniform(0, [1, 2, 3]),
                        joints=["panda_joint[42]", "front_left_leg"],
                    )
                    write("robot", "additive", joint_positions=d.normal(0, 1))
        histories = []
        for make in (lambda: dr.Randomizer(graph, [robots]), lambda: Evaluator(graph, [robots], seed=3)):
            world.reset()
            stepper, rng, history = make(), np.random.default_rng(0), []
            for _ in range(30):
                stepper.step(rng.random(5) < 0.2)
                history.append(np.hstack([robots.get(name) for name in names]))
            histories.append(history)
        np.testing.assert_allclose(*histories, rtol=1e-4, atol=1e-5)


def test_envs_at_spacing_zero_rest_on_the_ground_and_sizes_share_a_solver(engine, parsed):
    shapes = [SPHERE, SPHERE.replace(radius=0.15), BOX, sim.CapsuleCfg(radius=0.05, height=0.3, axis="X")]
    world, scene = scene_of(
        8,
        0,
        engine,
        first=obstacle(*shapes),
        second=obstacle(
            SPHERE, SPHERE.replace(radius=0.3), SPHERE.replace(radius=0.2), name="Ball", pos=(2, 0, 0.5)
        ),
    )
    cloner.filter_collisions(
        world.stage, "/physicsScene", "/World/collisions", scene.env_prim_paths, ["/World/ground"]
    )
    world.reset()
    step(world, 90)
    expected = [[0, 1, height] for height in [0.1, 0.15, 0.2, 0.05] * 2]
    np.testing.assert_allclose(scene["first"].get_world_poses()[0], expected, atol=2e-3)
    assert heights(scene["second"]) == pytest.approx(([0.1, 0.3, 0.2] * 3)[:8], abs=2e-3)
    assert (len(parsed), len(world._engine.batches)) == (7, 3)


def test_the_physics_can_be_replicated_without_clones_on_the_stage():
    world = start()
    for name, radius in (("Ball_0", 0.1), ("Ball_1", 0.2)):
        sim.DynamicSphere(f"{ENV}/{name}", radius=radius, position=(1, 0, 0.3))
    positions = [[0, 10, 0], [0, 20, 0], [0, 30, 0]]
    cloner.newton_physics_replicate(
        world.stage,
        [f"{ENV}/Ball_0", f"{ENV}/Ball_1"],
        [f"{EACH}/Ball"] * 2,
        [10, 0, 2],
        mapping=[[1, 0, 1], [0, 1, 0]],
        positions=positions,
    )
    world.reset()
    step(world, 60)
    balls = sim.RigidPrimView("/World/envs/*/Ball")
    assert not sim.get_prim_at_path(EACH.format(2))
    assert balls.prim_paths == [f"{EACH.format(env)}/Ball" for env in (0, 2, 10)]
    np.testing.assert_allclose(
        balls.get_world_poses()[0], [[1, 20, 0.2], [1, 30, 0.1], [1, 10, 0.1]], atol=2e-3
    )


@pytest.mark.parametrize("copy", [False, True])
def test_only_clones_that_differ_are_parsed_again_and_like_edits_once(engine, parsed, copy):
    world = start(engine=engine)
    sim.DynamicSphere(f"{ENV}/ball", radius=0.1, position=(0, 0, 0.3))
    grid = cloner.GridCloner(2)
    grid.clone(ENV, grid.generate_paths("/World/envs/env", 6), copy_from_source=copy)
    for env in (2, 4):
        sim.get_prim_at_path(f"{EACH.format(env)}/ball").GetAttribute("radius").Set(0.2)
    sim.DynamicCuboid(
        f"{EACH.format(5)}/step", size=0.1, position=np.add(grid.get_clone_transforms(6)[0][5], [0, 0, 0.05])
    )
    world.reset()
    step(world, 60)
    assert heights(sim.RigidPrimView("/World/envs/*/ball")) == pytest.approx(
        [0.1, 0.1, 0.2, 0.1, 0.2, 0.2], abs=3e-3
    )
    assert parsed == [EACH.format(env) for env in (0, 2, 5)]


def test_a_joint_between_two_prototypes_holds_in_every_env(engine):
    sim.create_new_stage()
    world = sim.World(engine=engine)
    hook = sim.RigidObjectCfg(
        prim_path="{ENV_REGEX_NS}/Hook",
        spawn=SPHERE.replace(rigid_props=sim.RigidBodyPropertiesCfg(kinematic_enabled=True)),
        init_state=sim.RigidObjectCfg.InitialStateCfg(pos=(0, 1, 2)),
    )
    cfgs = [hook, obstacle(BOX, SPHERE)]
    with cloner.ReplicateSession(cfgs, 4, 3.0):
        _, loads = (cfg.class_type(cfg) for cfg in cfgs)
        joint = UsdPhysics.SphericalJoint.Define(world.stage, f"{ENV}/Hook/rope")
        joint.CreateBody0Rel().AddTarget(f"{ENV}/Hook")
        joint.CreateBody1Rel().AddTarget(f"{ENV}/Obstacle_0")
        joint.CreateLocalPos0Attr((0, 0, -1.5))
        joint.CreateExcludeFromArticulationAttr(True)
    world.reset()
    step(world, 60)
    np.testing.assert_allclose(loads.get_world_poses()[0] - world.env_origins, [[0, 1, 0.5]] * 4, atol=0.01)


def test_a_robot_can_be_the_env_itself_and_a_row_of_clones_can_lie_inside_one():
    world = start()
    sim.DynamicSphere(f"{ENV}/balls/ball_0", radius=0.1)
    cloner.GridCloner(1).clone(
        f"{ENV}/balls/ball_0", [f"{ENV}/balls/ball_{n}" for n in range(2)], [[0, 0, 0.3]] * 2
    )
    scene = finish(world, balls=(sim.RigidPrimView, "balls/*"))
    world.reset()
    step(world, 60)
    expected = np.repeat(scene.origins, 2, axis=0) + [[0.5, 0, 0.1], [-0.5, 0, 0.1]] * 3
    np.testing.assert_allclose(scene.balls.get_world_poses()[0], expected, atol=2e-3)

    world = start()
    sim.add_reference_to_stage(ANT, "/World/Ants/Ant_0")
    grid = cloner.GridCloner(spacing=2)
    origins = grid.clone(
        "/World/Ants/Ant_0",
        grid.generate_paths("/World/Ants/Ant", 4),
        [[0, 0, 1]] * 4,
        replicate_physics=True,
        base_env_path="/World/Ants",
    )
    ants = world.scene.add(sim.ArticulationView("/World/Ants/.*/torso"))
    world.reset()
    np.testing.assert_allclose(ants.get_world_poses()[0][:, :2], origins[:, :2], atol=1e-5)


def test_a_randomizer_goes_on_when_an_edit_makes_a_new_variant(engine):
    world = start(engine=engine)
    sim.DynamicSphere(f"{ENV}/ball", radius=0.1, position=(0, 0, 5), mass=1)
    ball = finish(world, ball=(sim.RigidPrimView, "ball")).ball
    world.reset()
    ball.set_masses([2, 3, 4])
    heavier = randomizer(ball, ("scaling", {"mass": 2}))
    sim.DynamicCuboid(f"{EACH.format(1)}/crate", position=(9, 9, 9))
    world.reset()
    heavier.step(range(3))
    assert_same_bits(ball.get_masses(), [4, 6, 8])


def test_a_removed_clone_is_gone_even_if_it_was_its_rows_only_one():
    world, scene = scene_of(
        3, ball=obstacle(SPHERE, name="Group/Ball", pos=(2, 0, 0.5)), thing=obstacle(BOX, SPHERE)
    )
    world.stage.RemovePrim(f"{EACH.format(1)}/Obstacle")
    world.reset()
    assert scene["thing"].prim_paths == [f"{EACH.format(env)}/Obstacle" for env in (0, 2)]
    assert scene["ball"].count == 3
    world.stage.RemovePrim(f"{EACH.format(2)}/Obstacle")
    world.reset()
    with pytest.raises(dr.JostleError, match="has 2 prims in env 0 and none in env 1"):
        randomizer(sim.RigidPrimView("/World/envs/env_[02]/Obstacle|Group"), ("scaling", {"mass": 2}))


def material(path, friction):
    prim = UsdShade.Material.Define(sim.get_current_stage(), path)
    physics = UsdPhysics.MaterialAPI.Apply(prim.GetPrim())
    physics.CreateStaticFrictionAttr(friction)
    physics.CreateDynamicFrictionAttr(friction)
    return prim


def test_a_material_beside_a_prototype_or_bound_above_a_shape_is_the_envs_own(engine):
    world = start(1 / 500, engine=engine)
    sim.DynamicCuboid(f"{ENV}/holder/puck", scale=(0.6, 0.6, 0.1), position=(0, 0, 0.05))
    first, _ = material(f"{ENV}/rubber_0", 0.2), material(f"{ENV}/rubber_1", 0.4)
    UsdShade.MaterialBindingAPI.Apply(sim.get_prim_at_path(f"{ENV}/holder")).Bind(
        first, materialPurpose="physics"
    )
    sources = [f"{ENV}/{name}" for name in ("holder", "rubber_0", "rubber_1")]
    destinations = [f"{EACH}/{name}" for name in ("holder", "rubber", "rubber")]
    cloner.replicate(cloner.ClonePlan(sources, destinations, [[1, 1, 1], [1, 1, 0], [0, 0, 1]]))
    for name in ("physics:staticFriction", "physics:dynamicFriction"):
        sim.get_prim_at_path(f"{EACH.format(1)}/rubber").GetAttribute(name).Set(0.3)
    keep_apart(world, world.clone_plan.env_paths)
    world.reset()
    pucks = sim.RigidPrimView("/World/envs/*/holder")
    pucks.set_linear_velocities([1.5, 0, 0])
    step(world, 500)
    assert 1.5**2 / (2 * G * pucks.get_world_poses()[0][:, 0]) == pytest.approx([0.2, 0.3, 0.4], rel=0.04)


@pytest.mark.parametrize("from_inside", [True, False])
def test_a_collision_filter_across_an_envs_boundary_is_refused(engine, from_inside):
    world = start(engine=engine)
    ends = [sim.DynamicSphere(f"{ENV}/ball").prim, sim.get_prim_at_path("/World/defaultGroundPlane")]
    owner, other = ends if from_inside else ends[::-1]
    UsdPhysics.FilteredPairsAPI.Apply(owner).CreateFilteredPairsRel().AddTarget(other.GetPath())
    finish(world)
    with pytest.raises(dr.JostleError, match=f"filter {owner.GetPath()} names .* across the boundary"):
        world.reset()


def test_scenery_that_is_cloned_later_leaves_the_envs_and_is_shared():
    world = start()
    sim.DynamicSphere(f"{ENV}/ball", radius=0.1, position=(0, 0, 0.6))
    scene = finish(world, ball=(sim.RigidPrimView, "ball"))
    plinth = BOX.replace(collision_props=sim.CollisionPropertiesCfg())
    plinth.func("/World/plinth_0", plinth)
    cloner.Cloner().clone("/World/plinth_0", ["/World/plinth_0", "/World/plinth_1"], scene.origins[:2])
    world.reset()
    step(world, 60)
    assert heights(scene.ball) == pytest.approx([0.3, 0.3, 0.1], abs=2e-3)
    assert len(world.clone_plan.env_ids) == 3


def test_a_joint_name_may_belong_to_a_variant_that_no_env_drew(engine):
    files = sim.MultiUsdFileCfg(usd_path=[sim.asset_path("cartpole.usda"), ANT])
    state = sim.ArticulationCfg.InitialStateCfg(
        pos=(0, 0, 2), joint_pos={"front_left_leg": 0.1, "slider_to_cart": 0.2}
    )
    robot = sim.ArticulationCfg(prim_path="{ENV_REGEX_NS}/Robot", spawn=files, init_state=state)
    world, scene = scene_of(1, robot=robot, engine=engine)
    world.reset()
    assert scene["robot"].get_joint_positions()[0] == pytest.approx([0.2, 0])
    world, _ = scene_of(1, robot=robot.replace(spawn=CARTPOLE.spawn), engine=engine)
    with pytest.raises(dr.JostleError, match="unknown name or pattern 'front_left_leg'"):
        world.reset()
    assert world.is_stopped()


class TestConfigs:
    def test_properties_reach_the_physics(self, engine):
        bouncy = SPHERE.replace(
            physics_material=sim.RigidBodyMaterialCfg(
                static_friction=0.7, dynamic_friction=0.6, restitution=0.5
            ),
            collision_props=sim.CollisionPropertiesCfg(contact_offset=0.05, rest_offset=0.01),
            mass_props=sim.MassPropertiesCfg(density=500),
            visual_material=sim.PreviewSurfaceCfg(diffuse_color=(1, 0, 0)),
        )
        start_at = sim.ArticulationCfg.InitialStateCfg
        held = CARTPOLE.replace(
            prim_path="{ENV_REGEX_NS}/Robot",
            init_state=start_at(pos=(0, 0, 2), rot=(1, 0, 0, 1), joint_pos={"slider.*": 0.5}),
            actuators={"all": sim.ImplicitActuatorCfg(joint_names_expr=[".*"], stiffness=100, damping=10)},
        )
        world, scene = scene_of(
            engine=engine,
            robot=held,
            ball=sim.RigidObjectCfg(
                prim_path="{ENV_REGEX_NS}/Ball", spawn=bouncy, init_state=start_at(pos=(1, 0, 1))
            ),
            table=sim.AssetBaseCfg(
                prim_path="{ENV_REGEX_NS}/Table",
                spawn=sim.CylinderCfg(radius=0.5, height=0.4, collision_props=sim.CollisionPropertiesCfg()),
                init_state=start_at(pos=(1, 0, 0.2)),
            ),
            cart=sim.RigidObjectCfg(prim_path="{ENV_REGEX_NS}/Robot/cart"),
            camera=sim.CameraCfg(prim_path="{ENV_REGEX_NS}/Robot/cart/Camera"),
            sky=sim.AssetBaseCfg(prim_path="/World/Sky", spawn=sim.DomeLightCfg(intensity=5)),
        )
        for _ in range(2):
            world.reset()
            step(world, 120)
            np.testing.assert_allclose(
                scene["cart"].get_world_poses()[0] - scene.env_origins, [[0, 0.5, 2]] * 4, atol=1e-3
            )
            assert heights(scene["ball"]) == pytest.approx(0.51, abs=2e-3)
        read = [scene["ball"].get(name)[3] for name in ("material_properties", "contact_offset", "density")]
        assert np.hstack(read) == pytest.approx([0.7, 0.6, 0.5, 0.05, 500], rel=1e-5)
        assert sim.get_prim_at_path(f"{EACH.format(3)}/Robot/cart/Camera").IsA(UsdGeom.Camera)
        assert sim.get_prim_at_path(f"{EACH.format(3)}/Ball").GetAttribute("primvars:displayColor").Get() == [
            Gf.Vec3f(1, 0, 0)
        ]
        assert (list(scene.articulations), list(scene.rigid_objects), scene["ball"].name) == (
            ["robot"],
            ["ball", "cart"],
            "ball",
        )

    def test_instances_share_no_default(self):
        @sim.configclass
        class Cfg(sim.InteractiveSceneCfg):
            robot = CARTPOLE.replace(prim_path="{ENV_REGEX_NS}/Robot")

        Cfg(num_envs=2, env_spacing=1).robot.init_state.joint_pos["x"] = 1
        assert (
            Cfg(num_envs=2, env_spacing=1).robot.init_state.joint_pos == CARTPOLE.init_state.joint_pos == {}
        )
        with pytest.raises(dr.JostleError, match="Did you mean 'prim_path'"):
            CARTPOLE.replace(prim_pth="/a")

    @pytest.mark.parametrize(
        ("assets", "message"),
        [
            (
                {"a": obstacle(BOX, SPHERE.replace(radius=-1))},
                "asset 'a': .*Obstacle_1: radius must be greater than 0",
            ),
            ({"a": obstacle()}, "at least one variant"),
            ({"a": obstacle(BOX, SPHERE, weights=[1, 2, 3])}, r"weights must have shape \(2,\)"),
            ({"a": obstacle(BOX, CARTPOLE.spawn)}, "for shapes only"),
            ({"a": obstacle(BOX), "b": obstacle(SPHERE)}, "two assets claim"),
            ({"a": obstacle(BOX).replace(prim_path="/World/Box")}, "must lie inside the envs"),
            (
                {"a": obstacle(BOX), "b": sim.CameraCfg(prim_path="{ENV_REGEX_NS}/Obstacle/eye")},
                "inside another asset",
            ),
            ({"a": CARTPOLE}, "'' is not an absolute prim path"),
            ({"a": sim.RigidObjectCfg(prim_path="{ENV_REGEX_NS}/Gone")}, "has no spawner"),
            ({"a": BOX}, "a must be an asset config"),
        ],
    )
    def test_a_bad_config_leaves_the_stage_empty(self, assets, message):
        with pytest.raises(dr.JostleError, match=message):
            scene_of(**assets)
        assert not sim.get_prim_at_path("/World")
        assert cloner.REPLICATION_QUEUE == []


@pytest.mark.parametrize(("count", "offset"), [(3, 1), (7, 0)])
def test_a_checkpoint_of_envs_that_differ_resumes_at_another_count(engine, count, offset):
    def run(count, offset):
        shapes = (SPHERE, BOX) if offset else (BOX, SPHERE)
        world, scene = scene_of(count, engine=engine, thing=obstacle(*shapes, random_choice=False))
        world.reset()
        with dr.trigger.on_rl_frame(count, seed=3, env_offset=offset) as graph, gate(RESET):
            dr.physics_view.randomize_rigid_prim_view("thing", "scaling", mass=d.uniform(2, 3))
        return world, scene["thing"], dr.Randomizer(graph, {"thing": scene["thing"]})

    _, things, first = run(4, 0)
    first.step(range(4))
    state, expected = first.state_dict(), np.append(things.get_masses(), [2] * 3)[offset:][:count]
    world, things, second = run(count, offset)
    second.load_state_dict(state, strict=False)
    things.apply_forces([0, 0, 60])
    world.step()
    assert things.get_velocities()[:, 2] == pytest.approx(1 / expected - G / 60, abs=1e-5)
    with pytest.raises(dr.JostleTypeError, match="cannot be copied"):
        pickle.dumps(second)
