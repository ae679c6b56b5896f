"""One scene, graph and seed on Newton and on PhysX."""

import numpy as np
import pytest

import jostle as dr
from helpers import STARTUP, assert_same_bits
from jostle import distribution as d
from jostle.nodes.attributes import ATTRIBUTES
from jostle.sim import ArticulationView, RigidPrimView, add_reference_to_stage
from worlds import DATA, DT, ENGINES, ENV, OMISSIONS_ALLOWED, finish, graph_for, period, start, step

pytestmark = OMISSIONS_ALLOWED

ALL = range(3)


@pytest.fixture(scope="module")
def _linkages():
    scenes = {}
    for engine in ENGINES:
        world = start(DT, engine=engine)
        add_reference_to_stage(DATA / "linkage.xml", f"{ENV}/rig")
        views = {
            name: (ArticulationView, f"rig/{name}") for name in ("finger", "gripper", "gimbal", "sprung")
        }
        scenes[engine] = finish(world, puck=(RigidPrimView, "rig/puck"), **views)
    return scenes


@pytest.fixture
def linkages(_linkages):
    for scene in _linkages.values():
        scene.world.reset()
    return list(_linkages.values())


def randomize(scene, *calls, interval=None):
    """Each call is (the view's name, operation, keywords)."""
    calls = [(getattr(scene, name), *call) for name, *call in calls]
    dr.Randomizer(graph_for(3, *calls, interval=interval), list({call[0]: None for call in calls})).step(ALL)


def test_a_graph_and_a_seed_give_the_same_values(labs):
    wide = d.uniform(0.5, 1.5)
    calls = [
        ("world", "scaling", {"gravity": wide}),
        ("puck", "scaling", dict.fromkeys(["scale", "density", "contact_offset"], wide)),
        ("puck", "direct", {"material_properties": d.uniform(0, 1), "orientation": d.normal(0, 1)}),
        ("slider", "scaling", dict.fromkeys(["stiffness", "body_masses", "upper_dof_limits"], wide)),
        ("floater", "additive", dict.fromkeys(["damping", "joint_friction", "position", "velocity"], wide)),
    ]
    before = [lab.puck.get("mass") for lab in labs]
    for lab in labs:
        randomize(lab, *calls)
        randomize(lab, ("carts", "direct", {"tendon_stiffnesses": wide}), interval=STARTUP)
    assert (labs[1].puck.get("mass") != before[1]).all()
    for name in ("world", "puck", "slider", "floater", "carts"):
        views = [getattr(lab, name) for lab in labs]
        names, same_names = (list(view._parts()[0].fields) for view in views)
        assert names == same_names
        for attribute in set(names) - {"tendon_limit_stiffnesses"}:
            assert_same_bits(*(view.get(attribute) for view in views))


def test_tendons_have_the_same_defaults(linkages):
    for name in (name for name, row in ATTRIBUTES["articulation"].items() if row.per == "tendon"):
        np.testing.assert_allclose(*(scene.finger.get(name) for scene in linkages), rtol=1e-4, err_msg=name)
    assert linkages[1].finger.get("tendon_rest_lengths")[0, 0] == pytest.approx(0.008 * 0.1)


def travel(view):
    return lambda lab: getattr(lab, view).get_world_poses()[0]


MOTIONS = {
    "free fall": ([("world", "scaling", {"gravity": d.uniform(0.3, 2)})], travel("brick")),
    "a pushed body": (
        [
            ("brick", "scaling", {"mass": d.uniform(0.5, 3)}),
            ("brick", "direct", {"force": d.uniform(5e3, 2e4)}),
        ],
        lambda lab: lab.brick.get_world_poses()[0][:, :2],
    ),
    "a slide": (
        [
            ("puck", "direct", {"material_properties": d.uniform(0.2, 0.8, shared=True) * [1, 1, 0]}),
            ("puck", "direct", {"linear_velocity": d.uniform([-2, 0, 0], [-1, 0, 0])}),
        ],
        travel("puck"),
    ),
}


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.filterwarnings("ignore:.* acts for one step only")
def test_motions_agree(labs, motion):
    calls, watch = MOTIONS[motion]
    paths = []
    for lab in labs:
        randomize(lab, *calls)
        first = watch(lab)
        step(lab.world, 500)
        paths.append(watch(lab) - first)
    lengths = np.linalg.norm(paths[0], axis=1)
    assert (np.linalg.norm(paths[1] - paths[0], axis=1) < 0.05 * lengths).all()
    assert np.ptp(lengths) > 0.1 * lengths.max()


def joint_paths(scene, view, steps):
    return np.array([(scene.world.step(), view.get_joint_positions())[1] for _ in range(steps)])


def test_pendulums_agree(labs):
    hang = d.uniform([0, 0, -0.5], [0, 0, -0.1])
    swings = []
    for lab in labs:
        values = {"body_centers_of_mass": hang, "bodies": "bob", "joint_positions": d.uniform(0.5, 1.2)}
        randomize(lab, ("pendulum", "direct", values), ("world", "scaling", {"gravity": d.uniform(0.5, 2)}))
        swings.append(joint_paths(lab, lab.pendulum, 1500)[..., 0])
    periods = [[period(env) for env in swing.T] for swing in swings]
    assert periods[1] == pytest.approx(periods[0], rel=0.05)
    assert np.ptp(periods[0]) > 0.1
    assert (np.abs(swings[1] - swings[0]) < 0.05 * swings[0][0]).all()


@pytest.mark.parametrize(
    ("view", "values"),
    [
        ("finger", {"joint_positions": [0.4, 0, -0.2]}),
        ("finger", {"tendon_stiffnesses": d.uniform(1e3, 2e4), "tendon_dampings": d.uniform(0, 300)}),
        ("gripper", {"joint_positions": [0, 0.05, 0.05], "stiffness": [0, 50, 0]}),
        ("gimbal", {"joint_velocities": [0.5, 1, -1, 2]}),
        ("sprung", {"stiffness": d.uniform(0, 10), "damping": d.uniform(0.1, 0.5)}),
    ],
)
def test_linkages_move_alike(linkages, view, values):
    paths = []
    for scene in linkages:
        randomize(scene, (view, "direct", values), interval=STARTUP)
        paths.append(joint_paths(scene, getattr(scene, view), 400))
    assert np.abs(paths[1] - paths[0]).max() < 0.05 * np.ptp(paths[0], axis=0).max()


def test_a_free_joints_damping_acts_alike(linkages):
    for scene in linkages:
        randomize(scene, ("puck", "scaling", {"mass": d.uniform(1, 3)}), ("puck", "direct", {"velocity": 1}))
        step(scene.world, 200)
    speeds = [scene.puck.get_velocities() for scene in linkages]
    np.testing.assert_allclose(*speeds, rtol=0.05)
    assert speeds[1][:, [0, 3]].max() < 0.9


def test_the_link_poses_that_views_give_are_physxs_own(linkages):
    """They are worked out from the joint positions, so this checks each joint's frames, order and sign."""
    scene = linkages[1]
    shifted = {"joint_velocities": d.uniform(-2, 2), "body_centers_of_mass": d.uniform(-0.05, 0.05)}
    for name in ("finger", "gripper", "gimbal"):
        randomize(scene, (name, "additive", shifted))
    step(scene.world, 100)
    engine = scene.world._engine
    own = np.array(
        [[*body.entity_pose.p, *body.entity_pose.q] for body in engine.simulation.uploaders[0].objects.bodies]
    )
    given = engine.transforms.transforms.numpy().copy()
    np.testing.assert_allclose(given[:, :3], own[:, :3], atol=1e-4)
    assert np.abs((np.roll(given[:, 3:], 1, axis=1) * own[:, 3:]).sum(axis=1)) == pytest.approx(1, abs=1e-6)
