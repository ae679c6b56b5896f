"""The solver takes up a change in the changed worlds only, with the bits of a refresh of all."""

import numpy as np
import pytest
import warp as wp
from newton import ModelFlags
from pxr import Gf, Sdf, Usd, UsdPhysics, UsdShade

import jostle as dr
from helpers import assert_same_bits
from jostle import distribution as d
from jostle.sim import ArticulationView, DynamicCuboid, RigidPrimView, add_reference_to_stage, asset_path
from jostle.sim.newton import refresh
from worlds import DATA, ENV, finish, graph_for, randomizer, snapshot, start, step

COUNT = 40
BODY, SHAPE = ModelFlags.BODY_INERTIAL_PROPERTIES, ModelFlags.SHAPE_PROPERTIES
FORCE, ARMATURE = ModelFlags.JOINT_DOF_FORCE_PROPERTIES, ModelFlags.JOINT_DOF_INERTIAL_PROPERTIES


@pytest.fixture(scope="module")
def _crowd():
    """It has tendons, a kinematic body, and an edited clone, one of whose limits has gains of its own."""
    world = start()
    DynamicCuboid(f"{ENV}/box", size=0.2, position=(1, 0, 0.2), mass=1)
    table = DynamicCuboid(f"{ENV}/table", size=0.2, position=(1, 1, 0.1), mass=1)
    UsdPhysics.RigidBodyAPI(table.prim).CreateKinematicEnabledAttr(True)
    add_reference_to_stage(asset_path("franka.usda"), f"{ENV}/franka")
    add_reference_to_stage(DATA / "bench.xml", f"{ENV}/bench")
    views = {"box": (RigidPrimView, "box"), "franka": (ArticulationView, "franka")}
    scene = finish(world, COUNT, carts=(ArticulationView, "bench/frame"), **views)
    edited = world.stage.GetPrimAtPath("/World/envs/env_7/franka/panda_link3")
    UsdPhysics.MassAPI(edited).CreateMassAttr(9)
    world.stage.GetPrimAtPath("/World/envs/env_7/box").GetAttribute("size").Set(0.3)
    joint = next(p for p in Usd.PrimRange(edited.GetParent()) if p.GetName() == "panda_joint2")
    for name, gain in (("newton:limitStiffness", 50), ("newton:limitDamping", 5)):
        joint.CreateAttribute(name, Sdf.ValueTypeNames.Float).Set(gain)
    return scene


@pytest.fixture
def crowd(_crowd, monkeypatch):
    """`refreshes` gathers the flags and the worlds of each refresh, with None for all worlds."""
    _crowd.world.reset()
    _crowd.refreshes = refreshes = []
    few, every = refresh.Refresher.refresh_few, refresh.Refresher.refresh_all

    def note_few(refresher, flags, worlds):
        refreshes.append((flags, worlds.tolist()))
        few(refresher, flags, worlds)

    def note_every(refresher, flags):
        refreshes.append((flags, None))
        every(refresher, flags)

    monkeypatch.setattr(refresh.Refresher, "refresh_few", note_few)
    monkeypatch.setattr(refresh.Refresher, "refresh_all", note_every)
    monkeypatch.setattr(refresh, "_BREAK_EVEN", {True: 0.5, False: 0.5})
    return _crowd


def solver_arrays(world):
    model = world._engine.batches[0].solver.mjw_model
    owners = {"": model, "opt.": model.opt}
    return {
        prefix + name: array.numpy().copy()
        for prefix, owner in owners.items()
        for name, array in vars(owner).items()
        if isinstance(array, wp.array) and array.size
    }


def test_a_few_worlds_get_the_bits_of_a_refresh_of_all(crowd):
    scaled = ["body_masses", "joint_armatures", "stiffness", "damping", "max_efforts", "contact_offset"]
    added = ["body_centers_of_mass", "joint_friction", "rest_offset", "position"]
    graphs = [
        [(crowd.franka, "scaling", {name: d.uniform(0.5, 1.5) for name in scaled})],
        [(crowd.franka, "additive", {name: d.uniform(0, 0.01) for name in added})],
        [
            (crowd.world, "scaling", {"gravity": d.uniform(0.5, 1)}),
            (crowd.box, "direct", {"scale": d.uniform(1, 2)}),
        ],
        [
            (
                crowd.carts,
                "direct",
                {name: d.uniform(1, 2) for name in ("body_masses", "tendon_upper_limits", "tendon_offsets")},
            )
        ],
    ]
    views = [crowd.world, crowd.box, crowd.franka, crowd.carts]
    randomizers = [dr.Randomizer(graph_for(COUNT, *calls), views) for calls in graphs]
    rng, built = np.random.default_rng(0), solver_arrays(crowd.world)
    for count in (1, 19, 16, 5):
        for each in randomizers:
            each.step([7, *rng.permutation(COUNT)[: count - 1]])
            crowd.world.step()
    assert None not in [worlds for _, worlds in crowd.refreshes]

    few = solver_arrays(crowd.world)
    with wp.ScopedDevice("cpu"):
        crowd.world._engine.batches[0].solver.notify_model_changed(
            BODY | ARMATURE | FORCE | SHAPE | ModelFlags.MODEL_PROPERTIES
        )
    for name, values in solver_arrays(crowd.world).items():
        np.testing.assert_array_equal(few[name], values, err_msg=name)
    for name in (
        "body_invweight0",
        "tendon_invweight0",
        "jnt_solref",
        "actuator_gainprm",
        "geom_size",
        "opt.gravity",
    ):
        assert (few[name] != built[name]).any()


@pytest.mark.parametrize(
    ("view", "attribute", "flags"),
    [
        ("world", "gravity", ModelFlags.MODEL_PROPERTIES),
        ("box", "mass", BODY),
        ("box", "scale", BODY | SHAPE),
        ("box", "contact_offset", SHAPE),
        ("franka", "joint_armatures", ARMATURE),
        ("franka", "damping", FORCE),
        ("box", "material_properties", 0),
        ("box", "velocity", 0),
        ("franka", "position", 0),
        ("franka", "joint_max_velocities", 0),
        ("carts", "tendon_stiffnesses", 0),
    ],
)
def test_a_write_refreshes_its_own_flags_and_worlds_once(crowd, view, attribute, flags):
    written = randomizer(getattr(crowd, view), ("direct", {attribute: 0.5}))
    for resets in ([], [30], [3]):
        written.step(resets)
    step(crowd.world, 2)
    written.step()
    crowd.world.step()
    assert crowd.refreshes == ([(flags, [3, 30])] if flags else [])


def test_a_reset_of_most_worlds_refreshes_all_at_once(crowd):
    randomizer(crowd.franka, ("scaling", {"body_masses": 2, "joint_armatures": 2, "damping": 2})).step(
        range(30)
    )
    crowd.world.step()
    assert crowd.refreshes == [(BODY | ARMATURE | FORCE, None)]


def test_an_episode_does_not_depend_on_the_one_before(robots):
    """The solver starts from its last answer, which a reset must clear."""
    state = {"joint_positions": 0, "joint_velocities": 0}
    calls = [
        (robots.franka, "additive", state),
        (robots.sphere, "additive", dict.fromkeys(["position", "orientation", "velocity"], 0)),
    ]
    restart = dr.Randomizer(graph_for(3, *calls), [robots.franka, robots.sphere])
    ends = []
    for _ in range(2):
        restart.step([1])
        robots.franka.set_joint_position_targets(-3)
        robots.sphere.set_world_poses(robots.origins + np.array([1, 0, 0.099]))
        robots.sphere.set_velocities([1, 0.3, 0, 0, 0, 0])
        step(robots.world, 50)
        ends.append(snapshot(robots.world)[1])
    assert_same_bits(*ends)


def test_shared_shapes_and_the_global_gravity_are_never_written(crowd):
    engine = crowd.world._engine.batches[0]
    assert engine.model.shape_world.numpy()[0] == -1

    def shared():
        shapes = [
            engine.model.shape_margin,
            engine.model.shape_gap,
            engine.model.shape_scale,
            engine.solver.materials,
        ]
        return np.hstack([*(array.numpy()[0] for array in shapes), engine.model.gravity.numpy()[-1]])

    before = shared()
    values = {"material_properties": 0.5, "scale": 2, "contact_offset": 0.1, "rest_offset": 0.01}
    graph = graph_for(COUNT, (crowd.box, "direct", values), (crowd.world, "direct", {"gravity": 1}))
    dr.Randomizer(graph, [crowd.box, crowd.world]).step(range(COUNT))
    crowd.world.step()
    assert_same_bits(shared(), before)


def test_a_randomized_world_moves_like_one_built_with_its_values():
    """A box is thrown onto the ground, while the arm swings into its limits."""

    def simulate(as_built):
        world = start(1 / 240)
        scale, mass = ((0.3, 0.2, 0.1), 3) if as_built else ((0.2, 0.2, 0.2), 1)
        box = DynamicCuboid(
            f"{ENV}/box", scale=scale, position=(1, 0, 0.3), orientation=(1, 0.1, 0.2, 0), mass=mass
        )
        add_reference_to_stage(asset_path("franka.usda"), f"{ENV}/franka")
        link, joint = (
            next(p for p in world.stage.Traverse() if p.GetName() == n)
            for n in ("panda_link4", "panda_joint2")
        )
        if as_built:
            material = UsdShade.Material.Define(world.stage, f"{ENV}/rubber")
            physics = UsdPhysics.MaterialAPI.Apply(material.GetPrim())
            for create, value in (
                (physics.CreateStaticFrictionAttr, 0.4),
                (physics.CreateDynamicFrictionAttr, 0.4),
                (physics.CreateRestitutionAttr, 0.3),
            ):
                create(value)
            UsdShade.MaterialBindingAPI.Apply(box.prim).Bind(material, materialPurpose="physics")
            UsdPhysics.Scene.Get(world.stage, "/physicsScene").CreateGravityMagnitudeAttr(6)
            UsdPhysics.Scene.Get(world.stage, "/physicsScene").CreateGravityDirectionAttr(Gf.Vec3f(0, 0, -1))
            link.GetAttribute("physics:mass").Set(20)
            joint.GetAttribute("drive:angular:physics:stiffness").Set(np.radians(50))
            joint.GetAttribute("physics:upperLimit").Set(np.degrees(-0.6))
        scene = finish(world, COUNT, box=(RigidPrimView, "box"), franka=(ArticulationView, "franka"))
        world.reset()
        if as_built is False:
            calls = [
                (world, "direct", {"gravity": [0, 0, -6]}),
                (
                    scene.box,
                    "direct",
                    {"scale": [1.5, 1, 0.5], "mass": 3, "material_properties": [0.4, 0.4, 0.3]},
                ),
                (scene.franka, "direct", {"body_masses": 20, "bodies": "panda_link4"}),
                (
                    scene.franka,
                    "direct",
                    {"stiffness": 50, "upper_dof_limits": -0.6, "joints": "panda_joint2"},
                ),
            ]
            dr.Randomizer(graph_for(COUNT, *calls), [world, scene.box, scene.franka]).step([5])
        scene.box.set_velocities([1, 0, 0, 0, 0, 2])
        scene.franka.set_joint_position_targets(0.5, joint_indices=[1])
        path = []
        for _ in range(200):
            world.step()
            path.append(np.hstack([*scene.box.get_world_poses([5]), scene.franka.get_joint_positions([5])]))
        return np.array(path)

    built, randomized, plain = simulate(True), simulate(False), simulate(None)
    np.testing.assert_allclose(randomized, built, atol=2e-4)
    assert (np.abs(plain - built).max(axis=0)[0, [0, 8]] > 0.05).all()
