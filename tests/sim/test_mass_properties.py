"""How mass, centre of mass and inertia follow scale and density."""

import numpy as np
import pytest

import jostle as dr
from helpers import RESET, assert_same_bits, gate
from jostle import distribution as d
from jostle.runtime.evaluator import Evaluator
from jostle.sim import RigidPrimView
from worlds import graph_for, randomizer, snapshot

PROPERTIES = ("mass", "density", "scale", "center_of_mass", "inertia")


def ratios(view, name):
    values = view.get(name)
    return values[1] / values[0]


@pytest.mark.parametrize(
    ("values", "mass", "density", "inertia"),
    [
        ({"scale": 2}, 8, 1, 32),
        ({"scale": 2, "density": 3}, 24, 3, 96),
        ({"scale": 2, "mass": 4}, 4, 0.5, 16),
        ({"scale": 2, "inertia": 3}, 8, 1, 3),
        ({"scale": 2, "recompute_inertia": False}, 8, 1, 1),
        ({"mass": 2}, 2, 2, 2),
    ],
)
def test_what_the_graph_does_not_write_follows(lab, values, mass, density, inertia):
    randomizer(lab.brick, ("scaling", values)).step([1])
    for name, ratio in (("mass", mass), ("density", density), ("inertia", inertia)):
        assert ratios(lab.brick, name) == pytest.approx(ratio, rel=1e-5)


def test_a_links_mass_and_scale_agree_across_views(robots):
    finger = robots.world.scene.get_object("hand")
    calls = [(finger, "scaling", {"scale": 2}), (robots.franka, "scaling", {"body_masses": 3})]
    dr.Randomizer(graph_for(3, *calls), [finger, robots.franka]).step([1])
    assert ratios(finger, "inertia") == pytest.approx(12)
    assert ratios(finger, "center_of_mass")[2] == 2
    assert ratios(robots.franka, "body_inertias")[0] == pytest.approx(3)


@pytest.mark.parametrize("values", [{"density": 62.5}, {"mass": 24}])
def test_a_second_randomizer_minds_the_first_ones_scale(lab, values):
    first, second = randomizer(lab.brick, ("direct", {"scale": 2})), randomizer(lab.brick, ("direct", values))
    first.step([1])
    second.step([1])
    assert ratios(lab.brick, "mass") == pytest.approx(8)
    assert ratios(lab.brick, "inertia") == pytest.approx(32)


def test_mass_and_density_exclude_each_other(lab):
    with pytest.raises(dr.JostleError, match="both decide the mass of one body"):
        randomizer(lab.brick, ("scaling", {"mass": 2, "density": 2}))


def test_a_sphere_stays_round_and_says_so(lab):
    with pytest.warns(dr.JostleWarning, match="the factor for x serves all axes"):
        randomizer(lab.ball, ("direct", {"scale": [2, 1, 1]})).step([1])
    assert lab.ball.get("scale")[1].tolist() == [2, 2, 2]
    assert ratios(lab.ball, "mass") == 8
    randomizer(lab.ball, ("direct", {"scale": d.uniform(1, 2, shared=True)}))


def test_nothing_drifts_over_a_thousand_resets(robots):
    hand, franka = robots.hand, robots.franka
    mass, centre, masses = hand.get("mass"), hand.get("center_of_mass"), franka.get("body_masses")
    spread = {name: d.uniform(0.5, 1.5) for name in ("density", "center_of_mass", "body_masses")}
    calls = [
        (hand, "scaling", {name: spread[name] for name in ("density", "center_of_mass")}),
        (franka, "scaling", {"body_masses": spread["body_masses"], "bodies": "panda_link."}),
    ]
    scaled = dr.Randomizer(graph_for(3, *calls), [hand, franka])
    for _ in range(1000):
        scaled.step(range(3))
        robots.world.step()
    for now, before in (
        (hand.get("mass"), mass),
        (hand.get("center_of_mass")[:, 2], centre[:, 2]),
        (franka.get("body_masses"), masses),
    ):
        assert 0.05 < np.abs(now / before - 1).max() <= 0.5


def test_factors_of_one_leave_the_trajectory_as_it_is(engine, lab):
    ones = {name: d.uniform(1, 1) for name in ("scale", "density", "material_properties", "contact_offset")}
    of_tendons = ["tendon_offsets", "tendon_limit_stiffnesses", "tendon_rest_lengths"] * (engine == "newton")
    zeros = {name: d.uniform(0, 0) for name in ("damping", *of_tendons)}
    nothing = dr.Randomizer(
        graph_for(3, (lab.puck, "scaling", ones), (lab.carts, "additive", zeros), interval=7),
        [lab.puck, lab.carts],
    )
    ends = []
    for randomize in (lambda: None, nothing.step):
        lab.world.reset()
        lab.puck.set_velocities([1, 0, 1, 2, 3, 4])
        lab.carts.set_joint_velocities(2)
        for _ in range(200):
            randomize()
            lab.world.step()
        ends.append(snapshot(lab.world))
    assert_same_bits(*ends)


def test_the_kernel_agrees_with_the_evaluator(robots):
    link, franka = RigidPrimView("/World/envs/*/franka/panda_link0", "link"), robots.franka
    link._record = robots.world._record
    with dr.trigger.on_rl_frame(3, seed=5) as graph:
        for when in (RESET, 2):
            with gate(when):
                dr.physics_view.randomize_rigid_prim_view("link", "scaling", scale=d.uniform(0.5, 2))
                dr.physics_view.randomize_rigid_prim_view("sphere", "scaling", density=d.uniform(0.5, 2))
                dr.physics_view.randomize_articulation_view(
                    "franka",
                    "scaling",
                    body_masses=d.uniform(0.5, 2),
                    bodies=["panda_hand", "panda_link[0-3]"],
                )
        with gate(3):
            dr.physics_view.randomize_rigid_prim_view("sphere", "direct", scale=d.normal(1, 0.1, shared=True))
            dr.physics_view.randomize_rigid_prim_view(
                "sphere", "direct", material_properties=d.normal(0.5, 1)
            )

    histories, views = [], [link, robots.sphere, franka]
    for make in (lambda: dr.Randomizer(graph, views), lambda: Evaluator(graph, views, seed=5)):
        robots.world.reset()
        stepper, rng, history = make(), np.random.default_rng(0), []
        for _ in range(30):
            stepper.step(rng.random(3) < 0.2)
            read = [view.get(name) for view in views[:2] for name in PROPERTIES]
            read.append(1 + robots.sphere.get("material_properties"))  # its error is absolute
            history.append(
                np.hstack([*read, robots.world._engine.batches[0].model.body_inertia.numpy().reshape(3, -1)])
            )
        histories.append(history)
    np.testing.assert_allclose(*histories, rtol=1e-4, atol=1e-8)
