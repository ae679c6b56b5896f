"""Start-up, pushes, replay and checkpoints, by the motion that they cause."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import jostle as dr
from helpers import assert_same_bits
from jostle import distribution as d
from worlds import DT, G, randomizer, snapshot, step

write = dr.physics_view.randomize_rigid_prim_view


def moved_mass(lab):
    """The brick's, from what a push does to it."""
    lab.brick.set_velocities(0)
    lab.brick.apply_forces([1 / DT, 0, 0])
    lab.world.step()
    return 1 / lab.brick.get_velocities()[:, 0]


def weighing(lab):
    with dr.trigger.on_rl_frame(3, seed=0) as graph:
        with dr.gate.on_startup():
            write("brick", "scaling", mass=d.uniform(2, 4))
        with dr.gate.on_env_reset():
            write("brick", "scaling", mass=d.sequence([2, 3, 4]))
    return dr.Randomizer(graph, [lab.brick])


def test_startup_sets_the_default_and_does_so_again_after_a_stop(lab):
    heavier = weighing(lab)
    heavier.step([0])
    default = moved_mass(lab) / [2, 1, 1]
    assert 6 < default.min() < default.max() < 12
    lab.world.reset()
    heavier.step([0, 1])
    assert moved_mass(lab) == pytest.approx(default * [3, 2, 1], rel=1e-4)
    assert moved_mass(lab) == pytest.approx(heavier.values("brick", "mass")[:, 0], rel=1e-4)


@pytest.mark.filterwarnings("ignore:.* acts for one step only")
def test_a_checkpoint_brings_its_parameters_into_fresh_physics(lab):
    def spin():
        lab.brick.set_velocities([0, 0, 0, 1, 2, 3])
        randomizer(lab.brick, ("direct", {"torque": [5, 0, 0], "force": [5, 0, 0]})).step(range(3))
        step(lab.world, 3)
        return snapshot(lab.world)

    first = weighing(lab)
    first.step([0, 2])
    state, expected = first.state_dict(), spin()
    lab.world.reset()
    assert not np.array_equal(spin(), expected)
    lab.world.reset()
    weighing(lab).load_state_dict(state)
    assert_same_bits(spin(), expected)


def test_a_push_adds_to_the_speed_of_a_fall(lab):
    push = {"linear_velocity": [1, 0, 0], "relative_to": "current"}
    pusher = randomizer(lab.brick, ("additive", push), interval=10)
    for _ in range(35):
        pusher.step()
        lab.world.step()
    np.testing.assert_allclose(lab.brick.get_linear_velocities(), [[3, 0, -35 * DT * G]] * 3, atol=1e-4)


def test_a_turn_adds_to_the_live_angles(lab):
    turner = randomizer(lab.brick, ("additive", {"orientation": [0, 0, 0.5], "relative_to": "current"}))
    angles = np.array([[0.1, 0.2, 0.3], [-2, 1, 3], [0, 0, 0]])
    lab.brick.set_world_poses(orientations=Rotation.from_euler("xyz", angles).as_quat(scalar_first=True))
    turner.step(range(3))
    lab.world.step()
    turned = Rotation.from_quat(lab.brick.get_world_poses()[1], scalar_first=True)
    assert (turned.inv() * Rotation.from_euler("xyz", np.add(angles, [0, 0, 0.5]))).magnitude().max() < 1e-4


def test_privileged_columns_name_the_joints(robots):
    stiffer = randomizer(
        robots.franka, ("direct", {"stiffness": [7, 8], "joints": ["panda_joint3", "panda_joint1"]})
    )
    default = robots.franka.get("stiffness")
    stiffer.step([1])
    values, columns = stiffer.privileged()
    assert columns == ["franka.stiffness[panda_joint3]", "franka.stiffness[panda_joint1]"]
    assert_same_bits(values, [default[0, [2, 0]], [7, 8], default[2, [2, 0]]])
    assert_same_bits(stiffer.values("franka", "stiffness"), robots.franka.get("stiffness"))
