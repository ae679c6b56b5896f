"""What the table in test_attributes.py does not hold: options, overlaps, clamps and refusals."""

import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import jostle as dr
from helpers import assert_same_bits
from jostle import distribution as d
from worlds import WRITERS, G, randomizer, snapshot

BRICK_INERTIA = 3 / 12 * np.array([0.4**2 + 0.6**2, 0.2**2 + 0.6**2, 0.2**2 + 0.4**2])


def run(scene, view, *calls, seconds, watch, before=lambda: None):
    """What `watch` gives for env 1 after each step."""
    world, ends, seen = scene.world, [], []
    for randomized in (False, True):
        world.reset()
        if randomized:
            randomizer(view, *calls).step([1])
        before()
        seen = []
        for _ in range(round(seconds / world.get_physics_dt())):
            world.step()
            seen.append(watch()[1])
        ends.append(snapshot(world))
    assert_same_bits(ends[1][[0, 2]], ends[0][[0, 2]])
    return np.array(seen)


def positions(view):
    return lambda: view.get_world_poses()[0]


def quaternion_rotation(wxyz):
    return Rotation.from_quat(wxyz, scalar_first=True)


class TestRigidBodies:
    @pytest.mark.parametrize("frame", ["world", "env"])
    def test_position_is_where_the_fall_starts(self, lab, frame):
        call = ("direct", {"position": [7, 8, 9], "frame": frame})
        path = run(lab, lab.brick, call, seconds=0.5, watch=positions(lab.brick))
        origin = lab.origins[1] if frame == "env" else 0
        assert path[-1] - origin == pytest.approx([7, 8, 9 - G / 8], abs=0.01)

    def test_scaling_in_the_env_frame_is_about_the_envs_origin(self, lab):
        call = ("scaling", {"position": [1, 3, 1], "frame": "env"})
        path = run(lab, lab.brick, call, seconds=0.01, watch=positions(lab.brick))
        assert path[-1, :2] - lab.origins[1, :2] == pytest.approx([0, 3])

    def test_orientation_decides_the_face_that_it_lands_on(self, lab):
        call = ("direct", {"position": [0, 1, 0.25], "frame": "env", "orientation": [np.pi / 2, 0, 0.7]})
        path = run(lab, lab.brick, call, seconds=1, watch=positions(lab.brick))
        assert path[-1, 2] == pytest.approx(0.2, abs=0.002)
        long_edge = quaternion_rotation(lab.brick.get_world_poses()[1][1]).apply([0, 0, 1])
        assert long_edge == pytest.approx([np.sin(0.7), -np.cos(0.7), 0], abs=0.01)

    def test_operations_act_on_the_euler_angles(self, lab):
        turned = Rotation.from_euler("xyz", [0.1, 0.2, 0.3]).as_quat(scalar_first=True)
        lab.brick.set_world_poses(orientations=turned)
        randomizer(lab.brick, ("scaling", {"orientation": 2}), ("additive", {"orientation": [0, 0, 1]})).step(
            [1]
        )
        lab.world.step()
        angles = quaternion_rotation(lab.brick.get_world_poses()[1]).as_euler("xyz")
        np.testing.assert_allclose(angles[:2], [[0.1, 0.2, 0.3], [0.2, 0.4, 1.6]], atol=1e-5)

    @pytest.mark.parametrize("name", ["brick", "floater"])
    def test_velocity_overlaps_its_linear_and_angular_parts(self, lab, name):
        view = getattr(lab, name)
        calls = [
            ("direct", {"velocity": [1, 0, 0, 0, 0, 0.25]}),
            ("additive", {"linear_velocity": [1, 3, 0]}),
            ("scaling", {"angular_velocity": 4}),
        ]
        start = view.get_world_poses()[0][1]
        path = run(lab, view, *calls, seconds=1, watch=positions(view))
        assert path[-1] - start == pytest.approx([2, 3, -G / 2], abs=0.02)
        assert quaternion_rotation(view.get_world_poses()[1][1]).as_rotvec() == pytest.approx(
            [0, 0, 1], abs=1e-3
        )

    @pytest.mark.parametrize(
        ("keywords", "inertia_per_mr2"),
        [
            ({"mass": 2}, 2 / 5),
            ({"mass": 2, "recompute_inertia": False}, 1 / 5),
            ({"inertia": 3, "mass": 2}, 3 / 5),
        ],
    )
    def test_inertia_follows_mass_unless_told_otherwise(self, lab, keywords, inertia_per_mr2):
        """A ball that slides off at v ends up rolling at v / (1 + I / m r^2)."""
        calls = [("scaling", keywords), ("direct", {"linear_velocity": [1, 0, 0]})]
        velocity = run(lab, lab.ball, *calls, seconds=0.5, watch=lab.ball.get_velocities)
        assert velocity[-1, 0] == pytest.approx(1 / (1 + inertia_per_mr2), rel=0.02)

    def test_rest_offset_lifts_a_body_and_leaves_the_contact_offset(self, lab):
        path = run(lab, lab.ball, ("direct", {"rest_offset": 0.015}), seconds=1, watch=positions(lab.ball))
        assert path[-1, 2] - lab.ball.get_world_poses()[0][0, 2] == pytest.approx(0.015, abs=5e-4)
        assert lab.ball.get("contact_offset") == pytest.approx(0.02)


class TestArticulations:
    def test_a_moved_fixed_base_carries_the_robot_and_its_collisions(self, robots):
        """The base's box begins 0.13 m behind it. Moved into the rolling sphere's way, it stops it."""

        def roll():
            robots.sphere.set_world_poses(robots.origins + np.array([1.4, 0, 0.1]))
            robots.sphere.set_velocities([1, 0, 0, 0, 10, 0])

        call = ("additive", {"position": [2, 0, 0]})
        path = run(robots, robots.franka, call, seconds=1, watch=positions(robots.sphere), before=roll)
        assert path[:, 0].max() - robots.origins[1, 0] == pytest.approx(2 - 0.13 - 0.1, abs=0.02)
        assert robots.sphere.get_world_poses()[0][0, 0] - robots.origins[0, 0] > 2.3
        hands = robots.hand.get_world_poses()[0] - robots.origins
        assert hands[1] - hands[0] == pytest.approx([2, 0, 0], abs=0.005)


def test_a_graph_that_changes_no_value_leaves_the_trajectory_as_it_is(robots):
    names = ["stiffness", "damping", "body_masses", "joint_armatures", "lower_dof_limits", "position"]
    nothing = randomizer(robots.franka, ("additive", {name: d.uniform(0, 0) for name in names}), interval=5)
    ends = []
    for randomize in (lambda: None, nothing.step):
        robots.world.reset()
        robots.franka.set_joint_position_targets(0)
        for _ in range(40):
            randomize()
            robots.world.step()
        ends.append(snapshot(robots.world))
    assert_same_bits(*ends)


class TestClamps:
    def clamped(self, view, message, operation="direct", **values):
        with pytest.warns(dr.JostleWarning, match=f"will be clamped: .*{message}"):
            return randomizer(view, (operation, values))

    def test_mass_stays_positive_and_the_world_finite(self, lab):
        self.clamped(lab.ball, "-3, below the minimum", "additive", mass=d.uniform(-5, -4)).step([1])
        for _ in range(100):
            lab.world.step()
        assert 0 < lab.ball.get_masses()[1] < 1e-5
        assert np.isfinite(snapshot(lab.world)).all()

    def test_gains_stay_at_zero_or_more(self, lab):
        self.clamped(lab.slider, "below the minimum", stiffness=-5).step([1])
        lab.slider.set_joint_positions(0.5)
        for _ in range(100):
            lab.world.step()
        assert lab.slider.get_joint_positions()[1] == pytest.approx(0.5)

    def test_an_unbounded_range_is_clamped_without_a_warning(self, robots):
        randomizer(robots.franka, ("direct", {"damping": d.normal(0, 1)})).step(range(3))
        damping = robots.franka.get("damping")
        assert damping.min() == 0 < damping.max()

    def test_limits_stay_in_order(self, lab):
        self.clamped(lab.slider, "above upper_dof_limits", lower_dof_limits=3).step([1])
        assert lab.slider.get_dof_limits()[:2, 0].tolist() == [[-1, 1], [1, 1]]

    def test_limits_and_positions_that_move_together_are_not_held_by_their_old_values(self, lab):
        values = {"joint_positions": 2.5, "lower_dof_limits": 2, "upper_dof_limits": 3}
        randomizer(lab.slider, ("direct", values)).step([1])
        assert [lab.slider.get(name)[1, 0] for name in values] == [2.5, 2, 3]

    def test_joint_positions_stay_within_the_limits(self, lab):
        self.clamped(lab.slider, "above upper_dof_limits", joint_positions=4).step([1])
        assert lab.slider.get_joint_positions()[:, 0].tolist() == [0, 1, 0]

    def test_rest_offset_stays_below_the_contact_offset(self, lab):
        self.clamped(lab.ball, "above contact_offset", rest_offset=0.5).step([1])
        assert 0.019 < lab.ball.get("rest_offset")[1] < lab.ball.get("contact_offset")[1]

    def test_an_inertia_stays_that_of_a_real_body(self, lab):
        self.clamped(lab.brick, "sum of the other two", inertia=[1, 2, 9]).step([1])
        np.testing.assert_allclose(lab.brick.get("inertia")[:2], [BRICK_INERTIA, [1, 2, 3]], rtol=1e-5)

    def test_so_does_one_with_products_of_inertia(self, robots):
        with warnings.catch_warnings(action="ignore"):
            randomizer(robots.franka, ("scaling", {"body_inertias": d.log_uniform(0.05, 20)})).step(range(3))
        small, middle, large = np.linalg.eigvalsh(
            robots.world._engine.batches[0].model.body_inertia.numpy()
        ).T
        assert (small > 0).all()
        assert (large <= (small + middle) * 1.0001).all()

    def test_a_shared_factor_keeps_an_inertia_valid_and_draws_no_warning(self, lab):
        randomizer(lab.brick, ("scaling", {"inertia": d.uniform(0.2, 5, shared=True)})).step([1])
        assert np.ptp(lab.brick.get("inertia")[1] / BRICK_INERTIA) < 1e-5


@pytest.mark.parametrize(
    ("name", "attribute", "reason"),
    [
        ("slider", "linear_velocity", "the base is fixed"),
        ("slider", "material_properties", "no shapes"),
        ("slider", "tendon_offsets", "no tendons"),
        ("carriage", "scale", "no collision shape"),
        ("carriage", "density", "no collision shape"),
        ("carriage", "position", "hangs on a joint"),
        ("rail", "force", "fixed to the world"),
    ],
)
def test_what_would_not_reach_the_physics_is_refused_by_run(engine, lab, name, attribute, reason):
    view = getattr(lab, name)
    dr.physics_view.register_view(view)
    with dr.trigger.on_rl_frame(3), dr.gate.on_env_reset():
        WRITERS[view._kind](name, "direct", **{attribute: 1})
    with pytest.raises(
        dr.JostleError, match=f"{attribute} .* {engine} engine: .*{reason}.*attributes work: \\w+"
    ):
        dr.orchestrator.run()
