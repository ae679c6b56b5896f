import numpy as np
import pytest
import torch

import jostle as dr
from helpers import assert_same_bits
from jostle.sim import ArticulationView, RigidPrimView
from jostle.sim.engine import path_pattern

READY = [0, -np.pi / 4, 0, -3 * np.pi / 4, 0, np.pi / 2, np.pi / 4, 0.02, 0.02]


class TestFranka:
    def test_it_has_the_published_joints_limits_and_masses(self, robots):
        franka = robots.franka
        assert (franka.count, franka.num_dof, franka.num_bodies) == (3, 9, 11)
        assert franka.dof_names == [
            *(f"panda_joint{n}" for n in range(1, 8)),
            "panda_finger_joint1",
            "panda_finger_joint2",
        ]
        assert franka.prim_paths == [f"/World/envs/env_{env}/franka" for env in range(3)]
        lower, upper = franka.get_dof_limits()[2].T
        assert lower == pytest.approx(
            [-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973, 0, 0], abs=1e-5
        )
        assert upper == pytest.approx(
            [2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973, 0.04, 0.04], abs=1e-5
        )
        assert franka.get("max_efforts")[0].tolist() == [87] * 4 + [12] * 3 + [20] * 2
        assert franka.get_body_masses()[0, franka.body_names.index("panda_link1")] == pytest.approx(4.970684)

    def test_its_flange_is_where_the_published_geometry_puts_it(self, robots):
        assert robots.franka.get_joint_positions()[1] == pytest.approx(READY, abs=1e-6)
        robots.franka.set_joint_positions(0, indices=[2])
        flanges = robots.hand.get_world_poses()[0] - robots.origins
        np.testing.assert_allclose(flanges[1:], [[0.3069, 0, 0.5903], [0.088, 0, 0.926]], atol=1e-4)

    def test_its_drives_reach_a_target(self, robots):
        robots.franka.set_joint_position_targets([[0.03, 1.0]], indices=[1], joint_indices=[8, 0])
        for _ in range(120):
            robots.world.step()
        np.testing.assert_allclose(
            robots.franka.get_joint_positions([1, 0], [0, 8]), [[1, 0.03], [0, 0.02]], atol=1e-3
        )


def test_every_attribute_reads_with_one_row_per_env(robots):
    widths = {
        "position": 3,
        "orientation": 3,
        "velocity": 6,
        "stiffness": 9,
        "body_masses": 11,
        "body_inertias": 33,
    }
    assert {name: robots.franka.get(name).shape for name in widths} == {n: (3, w) for n, w in widths.items()}
    assert robots.sphere.get("inertia") == pytest.approx(0.4 * 0.02 * 0.1**2)
    assert robots.sphere.get_masses().shape == (3,)
    np.testing.assert_array_equal(robots.world.env_origins, robots.origins)


def test_setters_reach_the_physics(lab):
    lab.brick.set_masses(torch.tensor([6.0]), indices=[2])
    lab.brick.set_linear_velocities([0, 1, 0], indices=[0])
    lab.brick.set_angular_velocities([0, 0, 1], indices=[0])
    lab.slider.set_gains(kps=[[0], [8], [16]], kds=0)
    lab.slider.set_joint_positions(0.5)
    lab.slider.set_joint_velocities(0)
    for _ in range(2):
        lab.brick.apply_forces([1500, 0, 0])
    lab.world.step()
    np.testing.assert_allclose(lab.brick.get_linear_velocities()[:, :2], [[2, 1], [2, 0], [1, 0]], atol=1e-4)
    assert lab.brick.get_world_poses()[1][0] == pytest.approx([1, 0, 0, 0.001], abs=1e-5)
    assert lab.carriage.get_velocities()[:, 0] == pytest.approx([0, -0.004, -0.008], abs=1e-5)
    assert lab.slider.get_gains()[0].tolist() == [[0], [8], [16]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda lab: lab.slider.set_gains(kps=1, kds=-1), "damping must be at least 0"),
        (lambda lab: lab.slider.set_gains(kps=1, kds=np.nan), "finite"),
        (lambda lab: lab.slider.set_gains(kps=[1, 2]), r"shape \(3, 1\), got \(2,\)"),
        (lambda lab: lab.slider.set_gains(kps=1, indices=[0, 3]), "indices holds 3"),
        (lambda lab: lab.slider.set_world_poses([1, 2, 3], [0, 0, 0, 0]), "all zeros"),
        (lambda lab: lab.slider.set_velocities(1), "the base is fixed"),
        (lambda lab: lab.slider.get("stifness"), "Did you mean 'stiffness'"),
    ],
)
def test_a_refused_call_changes_nothing(lab, call, message):
    before = np.hstack([lab.slider.get(name) for name in ("stiffness", "damping", "position")])
    with pytest.raises(dr.JostleError, match=message):
        call(lab)
    assert_same_bits(
        np.hstack([lab.slider.get(name) for name in ("stiffness", "damping", "position")]), before
    )


@pytest.mark.parametrize(
    ("expression", "matched"),
    [
        ("/World/envs/*/box", ["env_1", "env_12"]),
        ("/World/envs/env_*/box", ["env_1", "env_12"]),
        ("/World/envs/.*/box", ["env_1", "env_12"]),
        ("/World/envs/[^/]*/box", ["env_1", "env_12"]),
        ("/World/envs/env_[0-9]/box", ["env_1"]),
        (r"/World/envs/env_1\d+/box|ball", ["env_12"]),
        ("/World/*/box", []),
    ],
)
def test_patterns_match_name_by_name(expression, matched):
    paths = {env: f"/World/envs/{env}/box" for env in ("env_1", "env_12", "env_1/inner")}
    assert [env for env, path in paths.items() if path_pattern(expression).fullmatch(path)] == matched


def test_a_view_of_the_wrong_kind_or_size_is_refused(lab):
    with pytest.raises(TypeError, match="'slider' is of kind articulation, where rigid_prim is needed"):
        dr.physics_view.register_rigid_prim_view(lab.slider)
    both = lab.world.scene.add(RigidPrimView("/World/envs/*/b*", "both"))
    dr.physics_view.register_rigid_prim_view(both)
    with dr.trigger.on_rl_frame(2), dr.gate.on_env_reset(), pytest.raises(dr.JostleError, match="has 6 envs"):
        dr.physics_view.randomize_rigid_prim_view("both", mass=1)


def test_a_bad_pattern_is_refused_at_once():
    with pytest.raises(dr.JostleError, match="not a valid pattern"):
        ArticulationView("/World/envs/(")
