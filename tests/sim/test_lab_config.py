"""The terms of a saved Isaac Lab config move a body as they say."""

import numpy as np

import jostle as dr
from jostle.sim import DynamicSphere, RigidPrimView
from lab_configs import config, event
from worlds import ENV, finish, start


def test_a_turned_ball_feels_its_wind_until_the_reset_and_is_pushed_on_time(engine, tmp_path):
    ball = {"name": "ball"}
    (tmp_path / "env.yaml").write_text(
        config(
            event(
                "randomize_rigid_body_mass", "startup", ball, mass_distribution_params=(2, 2), operation="abs"
            ),
            event("reset_root_state_uniform", asset=ball, pose_range={"yaw": (np.pi / 2, np.pi / 2)}),
            event("apply_external_force_torque", asset=ball, force_range=(4, 4), torque_range=(0, 0)),
            event("push_by_setting_velocity", asset=ball, seconds=(0.2, 0.2), velocity_range={"x": (5, 5)}),
            scene={"ball": {"class_type": "isaaclab.assets:RigidObject"}},
        )
    )
    world = start(0.02, engine=engine)
    DynamicSphere(f"{ENV}/ball", radius=0.1, position=(0, 0, 10))
    view = finish(world, 2, ball=(RigidPrimView, "ball")).ball
    world.reset()
    randomizer = dr.Randomizer(dr.load_graph(tmp_path / "env.yaml", num_envs=2), [view])
    for step in range(15):
        randomizer.step({0: [0, 1], 12: [1]}.get(step))
        world.step()

    # The quarter turn makes 2 m/s^2 along the ball's x and y into -2 and 2 along the world's.
    wanted = [[5 - 2 * 0.3, 2 * 0.3], [-2 * 0.06, 2 * 0.06]]
    np.testing.assert_allclose(view.get_velocities()[:, :2], wanted, atol=2e-3)
