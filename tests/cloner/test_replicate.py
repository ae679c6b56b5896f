"""Plans on a stage: the backends, the queue and the session."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from pxr import Gf, Sdf, Usd, UsdGeom, UsdPhysics, UsdShade

import jostle.sim as sim
from jostle import JostleError, cloner
from jostle.cloner import REPLICATION_QUEUE, ClonePlan

ENV, EACH = "/World/envs/env_0", "/World/envs/env_{}"
CARTPOLE = sim.ArticulationCfg(
    prim_path="{ENV_REGEX_NS}/Cartpole", spawn=sim.UsdFileCfg(usd_path=sim.asset_path("cartpole.usda"))
)
BOX, SPHERE = sim.CuboidCfg(size=(0.2, 0.2, 0.4)), sim.SphereCfg(radius=0.1)
ABOVE = sim.RigidObjectCfg.InitialStateCfg(pos=(0, 1, 2))
CUBE = sim.RigidObjectCfg(prim_path="/World/envs/env_.*/Cube", spawn=BOX, init_state=ABOVE)
OBSTACLE = CUBE.replace(
    prim_path="{ENV_REGEX_NS}/Obstacle", spawn=sim.MultiAssetSpawnerCfg(assets_cfg=[BOX, SPHERE])
)
LIGHT = sim.AssetBaseCfg(prim_path="/World/Light", spawn=sim.DistantLightCfg(intensity=3000.0))
CAMERA = sim.CameraCfg(prim_path="{ENV_REGEX_NS}/Camera")


@pytest.fixture
def stage():
    return sim.create_new_stage()


def construct(cfgs):
    return [cfg.class_type(cfg) for cfg in cfgs]


def text(stage):
    return stage.GetRootLayer().ExportToString()


def matrix(stage, path):
    return UsdGeom.Xformable(stage.GetPrimAtPath(path)).ComputeLocalToWorldTransform(0)


def types(stage, env):
    return {
        child.GetName(): child.GetTypeName() for child in stage.GetPrimAtPath(EACH.format(env)).GetChildren()
    }


def by_session(cfgs, stage):
    with cloner.ReplicateSession(cfgs, num_clones=4, env_spacing=2.0, device="cpu", stage=stage):
        construct(cfgs)


def by_plan(cfgs, stage):
    plan = cloner.make_clone_plan(cfgs, num_clones=4, env_spacing=2.0, device="cpu")
    construct(cfgs)
    cloner.replicate(plan, stage=stage)


def by_env_0(cfgs, stage):
    construct(cfgs)
    positions = cloner.grid_transforms(4, 2.0, device="cpu")[0]
    cloner.replicate(ClonePlan.from_env_0(ENV, EACH, 4, "cpu", positions), stage=stage)


def by_grid_cloner(cfgs, stage):
    construct(cfgs)
    grid = cloner.GridCloner(2.0)
    grid.clone(ENV, grid.generate_paths("/World/envs/env", 4))


@pytest.mark.parametrize(
    ("cfgs", "ways"),
    [
        ([CARTPOLE, CUBE, LIGHT, CAMERA], [by_session, by_plan, by_env_0, by_grid_cloner]),
        ([CARTPOLE, OBSTACLE, LIGHT, CAMERA], [by_session, by_plan]),
    ],
)
def test_every_way_to_a_plan_gives_the_same_stage(cfgs, ways):
    results = []
    for way in ways:
        stage = sim.create_new_stage()
        world = sim.World()
        way(cfgs, stage)
        assert len(types(stage, 3)) == 3
        results.append((text(stage), world.clone_plan))
    assert all(result == results[0] for result in results)


def test_each_env_holds_the_variant_that_the_plan_says_and_no_prototype(stage):
    plan = cloner.make_clone_plan([CARTPOLE, OBSTACLE], 4, 2.0)
    assert plan.sources == (f"{ENV}/Cartpole", f"{ENV}/Obstacle_0", f"{ENV}/Obstacle_1")
    assert plan.clone_mask[1:].tolist() == [[1, 0, 1, 0], [0, 1, 0, 1]]
    plan.clone_mask[1:] = [[1, 1, 0, 0], [0, 0, 1, 1]]
    construct([CARTPOLE, OBSTACLE])
    cloner.replicate(plan, stage=stage)
    expected = [{"Cartpole": "Xform", "Obstacle": kind} for kind in ("Cube", "Cube", "Sphere", "Sphere")]
    assert [types(stage, env) for env in range(4)] == expected
    assert REPLICATION_QUEUE == []


def test_weights_are_seeded_and_do_not_depend_on_the_env_count():
    def spheres(count, path="{ENV_REGEX_NS}/Obstacle", **options):
        cfg = OBSTACLE.replace(prim_path=path, spawn=OBSTACLE.spawn.replace(**options))
        return cloner.make_clone_plan([cfg], count, 1).clone_mask[1]

    many = spheres(4000, weights=[1, 3])
    assert many.mean() == pytest.approx(0.75, abs=0.03)
    assert spheres(4000, random_choice=True).mean() == pytest.approx(0.5, abs=0.03)
    assert (spheres(50, weights=[1, 3]) == many[:50]).all()
    assert (spheres(50, weights=[1, 3], seed=1) != many[:50]).any()
    assert (spheres(50, "{ENV_REGEX_NS}/Other", weights=[1, 3]) != many[:50]).any()
    assert spheres(50, weights=[0, 1]).all()


def test_each_context_is_called_once_with_its_rows_physics_first(stage, monkeypatch):
    calls = []

    class Listener:
        priority = 50

        def replicate(self, rows, stage):
            calls.append((type(self).__name__, [source.rpartition("/")[2] for source in rows.sources]))

    for context in (cloner.UsdReplicateContext, cloner.NewtonReplicateContext):
        monkeypatch.setattr(context, "replicate", Listener.replicate)
    cfgs = [CAMERA, CARTPOLE, OBSTACLE, LIGHT]
    with cloner.ReplicateSession(cfgs, 4, 2.0):
        construct(cfgs)
        assert [context for cfg, context in REPLICATION_QUEUE if cfg is CAMERA] == [
            cloner.UsdReplicateContext
        ]
        REPLICATION_QUEUE.append((CARTPOLE, Listener))
    assert calls == [
        ("NewtonReplicateContext", ["Cartpole", "Obstacle_0", "Obstacle_1"]),
        ("Listener", ["Cartpole"]),
        ("UsdReplicateContext", ["Camera", "Cartpole", "Obstacle_0", "Obstacle_1"]),
    ]


def test_usd_replicate_alone_on_a_stage_that_is_not_current(stage):
    BOX.func(f"{ENV}/Cube", BOX)
    sim.create_new_stage()
    cloner.usd_replicate(
        stage, [f"{ENV}/Cube"], [f"{EACH}/Cube"], torch.arange(128), torch.ones((1, 128), dtype=torch.bool)
    )
    assert [types(stage, env) for env in (0, 127)] == [{"Cube": "Cube"}] * 2
    assert not sim.get_prim_at_path(ENV)


@pytest.mark.parametrize("up", ["Z", "Y"])
def test_an_exported_stage_reopens_with_its_world_transforms(stage, up, tmp_path):
    UsdGeom.SetStageUpAxis(stage, up)
    UsdGeom.XformCommonAPI(sim.define_prim("/World")).SetRotate((0, 0, 90))
    UsdGeom.XformCommonAPI(sim.define_prim(f"{ENV}/Props")).SetTranslate((5, 0, 0))
    cfgs = [OBSTACLE.replace(prim_path="{ENV_REGEX_NS}/Props/Obstacle")]
    with cloner.ReplicateSession(cfgs, 4, 3.0) as session:
        construct(cfgs)
        session.plan.quaternions = [[1, 0, 0, 0]] * 3 + [[0, 0, 0, 1]]
    for save in (stage.GetRootLayer().Export, stage.Export):
        save(file := str(tmp_path / f"{id(save)}.usda"))
        reopened = Usd.Stage.Open(file)
        found = [
            matrix(reopened, f"{EACH.format(env)}/Props/Obstacle").ExtractTranslation() for env in range(4)
        ]
        grid = np.insert([[1.5, -1.5], [1.5, 1.5], [-1.5, -1.5], [-1.5, 1.5]], "XYZ".index(up), 0, axis=1)
        np.testing.assert_allclose(found - grid, [[5, 1, 2]] * 3 + [[-5, -1, 2]], atol=1e-9)
        assert len([prim for prim in reopened.Traverse() if prim.IsA(UsdGeom.Gprim)]) == 4


def test_a_saved_plan_replays_on_another_stage(stage, tmp_path):
    world = sim.World()
    by_session([CARTPOLE, OBSTACLE], stage)
    world.clone_plan.save(tmp_path / "plan.json")
    other = Usd.Stage.CreateInMemory()
    for name, schema in (
        ("Cartpole", UsdGeom.Xform),
        ("Obstacle_0", UsdGeom.Cone),
        ("Obstacle_1", UsdGeom.Capsule),
    ):
        schema.Define(other, f"{ENV}/{name}")
    cloner.replicate(ClonePlan.load(tmp_path / "plan.json"), stage=other)
    assert [types(other, env)["Obstacle"] for env in range(4)] == ["Cone", "Capsule"] * 2
    assert matrix(other, EACH.format(3)) == matrix(stage, EACH.format(3)) != Gf.Matrix4d(1)


def test_targets_beside_a_prototype_point_into_their_own_env(stage):
    cfgs = [CARTPOLE, OBSTACLE, LIGHT]
    with cloner.ReplicateSession(cfgs, 4, 2.0):
        construct(cfgs)
        joint = UsdPhysics.FixedJoint.Define(stage, f"{ENV}/Cartpole/tow")
        joint.CreateBody0Rel().SetTargets([f"{ENV}/Cartpole/cart"])
        joint.CreateBody1Rel().SetTargets([f"{ENV}/Obstacle_0"])
        joint.GetPrim().CreateRelationship("watches").SetTargets(
            [ENV, "/World/Light", f"{ENV}/Cartpole/pole"]
        )
        shader = UsdShade.Shader.Define(stage, f"{ENV}/Cartpole/shader").CreateInput(
            "size", Sdf.ValueTypeNames.Float
        )
        shader.GetAttr().AddConnection(f"{ENV}/Obstacle_1.radius")
    for env in map(EACH.format, range(4)):
        joint = stage.GetPrimAtPath(f"{env}/Cartpole/tow")
        targets = [
            joint.GetRelationship(name).GetTargets() for name in ("physics:body0", "physics:body1", "watches")
        ]
        assert targets == [
            [f"{env}/Cartpole/cart"],
            [f"{env}/Obstacle"],
            [env, "/World/Light", f"{env}/Cartpole/pole"],
        ]
        assert stage.GetAttributeAtPath(f"{env}/Cartpole/shader.inputs:size").GetConnections() == [
            f"{env}/Obstacle.radius"
        ]


GOOD = {
    "sources": [f"{ENV}/Cartpole", f"{ENV}/Cube"],
    "destinations": [f"{EACH}/Cartpole", f"{EACH}/Cube"],
    "clone_mask": np.ones((2, 3)),
    "env_ids": [0, 1, 2],
}


def edited_plan(stage, **fields):
    plan = ClonePlan(**GOOD)
    vars(plan).update(fields)
    cloner.replicate(plan, stage=stage)


@pytest.mark.parametrize(
    "call",
    [
        edited_plan,
        lambda stage, clone_mask, **rest: cloner.usd_replicate(stage, mask=clone_mask, **rest),
        lambda stage, clone_mask, **rest: cloner.newton_physics_replicate(stage, mapping=clone_mask, **rest),
    ],
)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sources": [f"{ENV}/Cartpole", f"{ENV}/Gone"]}, "env_0/Gone is not on the stage"),
        ({"destinations": [f"{EACH}/Cartpole", f"{ENV}/Cube"]}, "must hold one '{}'"),
        ({"clone_mask": np.ones((3, 2))}, r"\(2, 3\), got \(3, 2\)"),
        ({"clone_mask": np.full((2, 3), 0.5)}, "only true and false"),
        (
            {"destinations": [f"{EACH}/Thing"] * 2},
            "rows 0 and 1 both claim the destination /World/envs/env_0/Thing",
        ),
        ({"destinations": [f"{EACH}/Thing", f"{EACH}/Thing/inner"]}, "both claim"),
        ({"destinations": [f"{EACH}/Cube", f"{EACH}/Other"]}, "cannot hold another's source"),
        ({"destinations": [f"{EACH}/Cartpole", "/World/more/env_{}/Cube"]}, "the same envs"),
        ({"env_ids": [0, 2, 2]}, "env_ids holds 2 more than once"),
        ({"env_ids": [0, -1, 2]}, "must not be negative"),
        ({"positions": np.zeros((3, 2))}, r"positions must have shape \(3, 3\)"),
    ],
)
def test_a_refused_plan_leaves_the_stage_and_the_queue(stage, call, change, message):
    world = sim.World()
    construct([CARTPOLE, CUBE])
    before = text(stage), REPLICATION_QUEUE[:], None
    with pytest.raises(JostleError, match=message):
        call(stage, **GOOD | change)
    assert (text(stage), REPLICATION_QUEUE, world.clone_plan) == before


def test_another_edit_target_is_refused(stage):
    construct([CARTPOLE, CUBE])
    stage.SetEditTarget(stage.GetSessionLayer())
    with pytest.raises(JostleError, match="edit target"):
        cloner.replicate(ClonePlan(**GOOD))


class Failing:
    priority = 200

    def replicate(self, rows, stage):
        raise RuntimeError("after the other backends")


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda session: 1 / 0, ZeroDivisionError, "division"),
        (lambda session: construct([CUBE]), JostleError, "Cube was constructed, but no row"),
        (lambda session: REPLICATION_QUEUE.append((OBSTACLE, Failing)), RuntimeError, "after the other"),
        (
            lambda session: setattr(session, "plan", ClonePlan.from_env_0(ENV, EACH, 2)),
            JostleError,
            "has variants",
        ),
        (
            lambda session: setattr(session, "plan", replace(session.plan, env_ids=[1] * 4)),
            JostleError,
            "more than once",
        ),
    ],
)
def test_an_error_in_a_session_leaves_the_stage_and_the_queue(stage, spoil, error, message):
    world = sim.World()
    construct([LIGHT])
    before = text(stage), REPLICATION_QUEUE[:], None
    with pytest.raises(error, match=message), cloner.ReplicateSession([OBSTACLE], 4, 2.0) as session:  # noqa: PT012
        construct([OBSTACLE])
        spoil(session)
    assert (text(stage), REPLICATION_QUEUE, world.clone_plan) == before
    by_session([OBSTACLE], stage)
    assert types(stage, 1) == {"Obstacle": "Sphere"}


def test_collision_groups_keep_envs_apart_and_on_the_ground(stage):
    sim.World().scene.add_default_ground_plane()
    by_session([CUBE], stage)
    envs, before = [EACH.format(env) for env in range(4)], text(stage)
    for arguments, message in (
        (("/nowhere", "/World/collisions", envs), "no physics scene"),
        (("/physicsScene", "/World/envs", envs), "holds other prims"),
        (
            ("/physicsScene", "/World/collisions", envs, ["/World/ground"]),
            "/World/ground is not on the stage",
        ),
    ):
        with pytest.raises(JostleError, match=message):
            cloner.filter_collisions(stage, *arguments)
    assert text(stage) == before

    cloner.filter_collisions(stage, "/physicsScene", "/World/collisions", envs)
    cloner.Cloner().filter_collisions(
        "/physicsScene", "/World/collisions", envs[:3], ["/World/defaultGroundPlane"]
    )
    groups = [
        UsdPhysics.CollisionGroup(prim) for prim in stage.GetPrimAtPath("/World/collisions").GetChildren()
    ]
    members = ["/World/defaultGroundPlane", *(f"{env}/Cube" for env in envs[:3])]
    holds = [
        [group.GetCollidersCollectionAPI().ComputeMembershipQuery().IsPathIncluded(path) for path in members]
        for group in groups
    ]
    assert holds == np.eye(4).tolist()
    table = UsdPhysics.CollisionGroup.ComputeCollisionGroupTable(stage)
    collide = [[table.IsCollisionEnabled(a.GetPath(), b.GetPath()) for b in groups] for a in groups]
    assert collide == [[1, 1, 1, 1], [1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]]
