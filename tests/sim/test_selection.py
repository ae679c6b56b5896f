"""`joints=`, `bodies=` and `tendons=`."""

import numpy as np
import pytest

import jostle as dr
from helpers import STARTUP, assert_same_bits, full
from jostle import distribution as d
from worlds import graph_for, randomizer, step


def changed(view, attribute, **options):
    before = view.get(attribute)
    randomizer(view, ("additive", {attribute: 0.01, **options})).step([1])
    return np.flatnonzero(view.get(attribute)[1] != before[1]).tolist()


@pytest.mark.parametrize(
    ("attribute", "options", "columns"),
    [
        ("joint_armatures", {"joints": "panda_joint2"}, [1]),
        ("joint_armatures", {"joints": ["panda_joint[1-3]", ".*finger.*", "panda_joint2"]}, [0, 1, 2, 7, 8]),
        ("body_masses", {"bodies": "panda_link1"}, [1]),
        ("body_centers_of_mass", {"bodies": "panda_link1"}, [3, 4, 5]),
        ("material_properties", {"bodies": "panda_link0"}, [0, 1, 2]),
    ],
)
def test_only_the_matches_change(robots, attribute, options, columns):
    assert changed(robots.franka, attribute, **options) == columns


def test_values_follow_the_order_of_the_names_and_reach_the_physics(lab):
    values = {
        "joint_velocities": [0.1, -0.2],
        "joints": ["right", "left"],
        "body_masses": 4,
        "bodies": "left cart",
    }
    randomizer(
        lab.carts, ("direct", values | {"tendon_dampings": 4, "tendons": "cord"}), interval=STARTUP
    ).step()
    step(lab.world, 500)
    assert lab.carts.get_joint_positions()[1] == pytest.approx([-0.2 * (1 - np.exp(-1)), 0.1], abs=1e-3)


def test_a_selection_leaves_other_attributes_of_the_call_whole(robots):
    randomizer(robots.franka, ("scaling", {"stiffness": 2, "body_masses": 2, "joints": "panda_joint1"})).step(
        [1]
    )
    assert (robots.franka.get_body_masses()[1] == 2 * robots.franka.get_body_masses()[0]).all()


def test_writes_to_overlapping_selections_build_on_each_other(robots):
    calls = [("scaling", {"damping": 2}), ("scaling", {"damping": 3, "joints": "panda_joint[23]"})]
    randomizer(robots.franka, *calls).step([1])
    damping = robots.franka.get("damping")
    assert damping[1] / damping[0] == pytest.approx([2, 6, 6, 2, 2, 2, 2, 2, 2])


def test_inertia_follows_mass_in_the_bodies_whose_inertia_is_not_written(robots):
    calls = [
        ("scaling", {"body_inertias": 5, "bodies": "panda_link2"}),
        ("scaling", {"body_masses": 2, "bodies": "panda_link[21]"}),
    ]
    randomizer(robots.franka, *calls).step([1])
    inertias = robots.franka.get("body_inertias")[:, ::3]
    assert (inertias[1] / inertias[0])[:4] == pytest.approx([1, 2, 5, 1])


def test_selected_positions_stay_within_the_limits_of_this_episode(robots):
    calls = [
        ("direct", {"joint_positions": [1, 0.03], "joints": ["panda_joint3", "panda_finger_joint1"]}),
        ("direct", {"upper_dof_limits": [2, 0.5], "joints": ["panda_joint1", "panda_joint3"]}),
    ]
    with pytest.warns(dr.JostleWarning, match=r"reaches 1, above upper_dof_limits \(0.5\) in elements 0$"):
        randomizer(robots.franka, *calls).step([1])
    assert robots.franka.get_joint_positions([1], [2, 7])[0] == pytest.approx([0.5, 0.03])


def test_a_selection_is_saved_and_has_a_stream_of_its_own(robots, tmp_path):
    def write(joints):
        return robots.franka, "direct", {"damping": d.uniform(0, 1), "joints": joints}

    graph_for(3, write("panda_joint1"), write(["panda_joint2"])).save(tmp_path / "graph.json")
    draws = []
    for graph in (dr.load_graph(tmp_path / "graph.json"), graph_for(3, write("panda_joint2"))):
        dr.Randomizer(graph, [robots.franka]).step(range(3))
        draws.append(robots.franka.get("damping"))
    assert_same_bits(*draws)
    assert (draws[0][:, 0] != draws[0][:, 1]).all()
    with pytest.raises(dr.JostleError, match="joints needs names"):
        dr.Randomizer(graph, [dr.ArrayView("franka", damping=full(3, 9))])


@pytest.mark.parametrize("registered", [False, True])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"stiffness": 1, "joints": "panda_jiont1"}, "Did you mean 'panda_joint1'"),
        ({"stiffness": 1, "joints": ["panda_joint1", "joint"]}, "unknown name or pattern 'joint'"),
        ({"stiffness": 1, "joints": "*finger"}, "no name and no regular expression"),
        ({"stiffness": 1, "joints": []}, "must not be an empty list"),
        ({"stiffness": 1, "joints": [0, 1]}, "each of joints must be a string"),
        ({"stiffness": [1] * 9, "joints": "panda_joint[12]"}, "width 9, but the attribute has width 2"),
        ({"stiffness": 1, "bodies": "panda_hand"}, "bodies does not apply to stiffness.*Use joints"),
        ({"body_masses": 1, "bodies": "panda_link0"}, "none of these bodies can move"),
        ({"position": 1, "joints": "panda_joint1"}, "joints does not apply to position"),
    ],
)
def test_a_bad_selection(robots, values, message, registered):
    if registered:
        dr.physics_view.register_articulation_view(robots.franka)
    with pytest.raises(dr.JostleError, match=message):
        randomizer(robots.franka, ("direct", values))
