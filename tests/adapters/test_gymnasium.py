"""Gymnasium's own MuJoCo envs, with a graph."""

import tempfile
from pathlib import Path

import gymnasium
import mujoco
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import jostle as dr
from jostle.adapters.gymnasium import RandomizedEnv, make_vec
from jostle.distribution import adaptive, combine, uniform
from mujoco_models import QUADRUPED, assert_has_the_masses_of_the_graph, mass_graph, on_reset

MODES = ["sync", "async"]
ENDLESS = {"terminate_when_unhealthy": False}
HOPPER = Path(gymnasium.__file__).parent / "envs/mujoco/assets/hopper.xml"


def friction(value):
    return combine([value, value, 0])


def hopper_graph():
    return on_reset(
        "scaling", body_masses=uniform(0.5, 2, shared=True), motor_gears=uniform(0.5, 1, shared=True)
    )


def hopper_with(path, *changes):
    text = HOPPER.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return gymnasium.make("Hopper-v5", xml_file=str(path), **ENDLESS)


def rollout(env, steps=40):
    actions = (np.full(env.action_space.shape, np.sin(step / 3) / 2, np.float32) for step in range(steps))
    return np.array([env.step(action)[0] for action in actions])


@pytest.mark.parametrize("mode", MODES)
def test_each_hopper_moves_like_one_built_with_its_draws(mode, tmp_path):
    envs = make_vec("Hopper-v5", hopper_graph(), 2, mode, **ENDLESS)
    plain = hopper_with(tmp_path / "plain.xml")
    for _ in range(2):
        envs.reset(seed=0)
        paths = rollout(envs)
        masses, gears = (envs.randomizer.values("robot", name) for name in ("body_masses", "motor_gears"))
        for env in range(2):
            density = 1000 * masses[env].sum(dtype=float) / plain.unwrapped.model.body_mass.sum()
            changes = (
                '<geom conaffinity="1" condim="1"',
                f'<geom density="{density}" conaffinity="1" condim="1"',
            )
            twin = hopper_with(tmp_path / "twin.xml", changes, ('gear="200.0"', f'gear="{gears[env, 0]}"'))
            twin.reset(seed=env), plain.reset(seed=env)
            np.testing.assert_allclose(paths[:, env], rollout(twin), atol=1e-3)
            assert np.abs(paths[:, env] - rollout(plain)).max() > 0.1
    envs.close()
    assert not list(Path(tempfile.gettempdir()).glob("jostle-*/written.npy"))


def test_the_floor_hides_a_friction_unless_it_is_lowered(tmp_path):
    graph = on_reset("direct", geoms="foot_geom", material_properties=friction(0.1))
    with pytest.warns(dr.JostleWarning, match="hidden on foot_geom.*'floor' has 1"):
        make_vec("Hopper-v5", graph)
    envs = make_vec("Hopper-v5", graph, floor_friction=0, **ENDLESS)
    plain = hopper_with(tmp_path / "plain.xml")
    twin = hopper_with(
        tmp_path / "twin.xml", ('"2.0"', '"0.1"'), ('name="floor"', 'name="floor" friction="0"')
    )
    envs.reset(seed=0), twin.reset(seed=0), plain.reset(seed=0)
    path = rollout(envs)[:, 0]
    np.testing.assert_allclose(path, rollout(twin), atol=1e-3)
    assert np.abs(path - rollout(plain)).max() > 0.1


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("autoreset", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_first_observation_of_each_episode_shows_its_draws(mode, autoreset):
    """Humanoid observes the mass of each body, as the last of ten values."""
    graph = on_reset("scaling", body_masses=uniform(0.5, 2))
    halved = lambda env: gymnasium.wrappers.TransformObservation(env, lambda x: x / 2, None)  # noqa: E731
    envs = make_vec("Humanoid-v5", graph, 3, mode, {"autoreset_mode": autoreset}, [halved])
    observations, _ = envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(60):
        masses = envs.randomizer.values("robot", "body_masses")
        np.testing.assert_allclose(2 * observations[:, 54:175:10], masses, rtol=1e-6)
        before = envs.randomizer.episodes
        observations, _, terminated, _, info = envs.step(envs.action_space.sample())
        for env in np.flatnonzero(terminated) if autoreset is AutoresetMode.SAME_STEP else ():
            np.testing.assert_allclose(2 * info["final_obs"][env][54:175:10], masses[env], rtol=1e-6)
            assert envs.randomizer.episodes[env] == before[env] + 1
    assert envs.randomizer.episodes.min() > 1
    envs.close()


def every_kind_of_write():
    with dr.trigger.on_rl_frame(3, seed=4) as graph:
        with dr.gate.on_env_reset():
            dr.physics_view.randomize_articulation_view(
                "robot", "additive", joints=".*_joint", joint_positions=uniform(-0.3, -0.1)
            )
            dr.physics_view.randomize_simulation_context("scaling", gravity=uniform(0.5, 1))
            dr.physics_view.randomize_signal("actions", delay=(0, 2))
        with dr.gate.on_interval(5):
            dr.physics_view.randomize_articulation_view(
                "robot", "additive", relative_to="current", joints="rootx", joint_velocities=uniform(3, 4)
            )
            dr.physics_view.randomize_signal("observations", noise=uniform(-0.01, 0.01))
    return graph


@pytest.mark.parametrize("mode", MODES)
def test_a_single_env_runs_as_it_does_among_others(mode):
    options = {"max_episode_steps": 12, **ENDLESS}
    envs = make_vec("Hopper-v5", every_kind_of_write(), vectorization_mode=mode, **options)
    single = RandomizedEnv(gymnasium.make("Hopper-v5", **options), every_kind_of_write(), env_id=2)
    first = envs.reset(seed=10)[0][2]
    assert ((first[2:4] < -0.1) & (first[2:4] > -0.3)).all()
    np.testing.assert_array_equal(single.reset(seed=12)[0], first)
    path = rollout(envs, 12)[:, 2]
    np.testing.assert_allclose(rollout(single, 12), path, atol=1e-9)
    assert path[5, 5] - path[3, 5] > 2  # the push
    np.testing.assert_allclose(single.reset()[0], envs.step(np.zeros((3, 3)))[0][2], atol=1e-9)
    envs.close()


@pytest.mark.parametrize("mode", MODES)
def test_a_push_lasts_its_duration_and_an_independent_episode_keeps_the_envs_own_reset(mode):
    write = dr.physics_view.randomize_articulation_view
    with dr.trigger.on_rl_frame(1, independent_episodes=True) as graph:
        with dr.gate.on_env_reset():
            write("robot", "additive", bodies="torso", body_forces=[0, 0, 300], frame="body", duration=4)
        with dr.gate.on_interval(11):
            write("robot", "scaling", body_masses=5, joint_velocities=0, relative_to="current")
    envs, twin = make_vec("Hopper-v5", graph, 1, mode), gymnasium.make("Hopper-v5")
    data, action = twin.unwrapped.data, np.full(3, 0.2)
    for seed in range(2):
        np.testing.assert_array_equal(envs.reset(seed=seed)[0][0], twin.reset(seed=seed)[0])
        for step in range(11):
            mujoco.mj_kinematics(twin.unwrapped.model, data)
            data.xfrc_applied[1, :3] = data.xmat[1].reshape(3, 3)[:, 2] * 300 * (step < 4)
            np.testing.assert_allclose(envs.step(action[None])[0][0], twin.step(action)[0], atol=1e-5)
    envs.close()


def test_a_value_that_the_graph_does_not_write_stays_as_the_user_set_it():
    envs = make_vec("Hopper-v5", on_reset("scaling", bodies="torso", body_masses=uniform(2, 3)))
    (model,) = envs.unwrapped.get_attr("model")
    model.body_mass[2] = 9
    envs.reset()
    assert model.body_mass[2] == 9
    assert model.body_subtreemass[0] == pytest.approx(model.body_mass.sum())


def test_a_checkpoint_and_new_parameters_reach_the_workers():
    scale = uniform(1, 2)
    graph = on_reset("scaling", body_masses=scale)
    first, second = (make_vec("Hopper-v5", graph, 2, "async", **ENDLESS) for _ in range(2))
    first.reset(), first.reset(seed=1), second.reset(seed=1)
    second.randomizer.load_state_dict(first.randomizer.state_dict())
    np.testing.assert_allclose(rollout(first), rollout(second), atol=1e-6)
    dr.utils.set_distribution_params(scale, {"lower": 10, "upper": 11})
    first.reset()
    assert all(model.body_mass[1] > 30 for model in first.unwrapped.get_attr("model"))
    first.close(), second.close()


def test_scores_move_an_adaptive_range():
    graph = on_reset("scaling", body_masses=adaptive((0.9, 1.1), (0.5, 2), 0.1, "mass", queue_length=2))
    envs = make_vec("Hopper-v5", graph, 4, max_episode_steps=1, score=lambda returns, lengths: lengths)
    single = RandomizedEnv(gymnasium.make("Hopper-v5", max_episode_steps=1), graph, score=lambda _, n: n)
    envs.reset(), rollout(envs, 60)
    for _ in range(60):
        single.reset(), rollout(single, 1)
    assert min(envs.randomizer.ranges["mass/upper"], single.randomizer.ranges["mass/upper"]) > 1.11


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP, "single"])
def test_sensitivity_finds_that_strong_motors_topple_the_hopper_sooner(mode):
    graph = on_reset(
        "scaling", body_masses=uniform(0.99, 1.01, shared=True), motor_gears=uniform(0.05, 1, shared=True)
    )
    push, options = np.float32([-0.3, 0, 0]), {"score": lambda _, lengths: lengths}
    if mode == "single":
        envs = [RandomizedEnv(gymnasium.make("Hopper-v5"), graph, number, **options) for number in range(4)]
        for env in envs * 30:
            env.reset(seed=0)
            while not env.step(push)[2]:
                pass
        found = envs[0].randomizer.sensitivity(others=[env.randomizer for env in envs])
        assert found.num_episodes == 120
    else:
        envs = make_vec("Hopper-v5", graph, 8, vector_kwargs={"autoreset_mode": mode}, **options)
        envs.reset(seed=0)
        for _ in range(250):
            envs.step(np.tile(push, (8, 1)))
        found = envs.randomizer.sensitivity()
    (effect,) = found.significant
    assert effect.name == "robot.motor_gears[thigh_joint]"
    assert effect.share > 0.7
    assert effect.scores[0] > 1.5 * effect.scores[-1]


@pytest.mark.parametrize("start_method", [None, "spawn"])
def test_stable_baselines_gives_each_env_its_own_draws(start_method):
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv

    workers = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": start_method}}
    envs = make_vec_env(
        "Hopper-v5",
        2,
        seed=0,
        wrapper_class=RandomizedEnv,
        wrapper_kwargs={"graph": hopper_graph()},
        **(workers if start_method else {}),
    )
    envs.reset()
    reference = make_vec("Hopper-v5", hopper_graph(), 2)
    reference.reset()
    masses = [model.body_mass[1:].copy() for model in envs.get_attr("model")]
    np.testing.assert_array_equal(masses, reference.randomizer.values("robot", "body_masses"))
    PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, device="cpu").learn(128)
    assert all(
        model.body_mass[1] != own[0] for model, own in zip(envs.get_attr("model"), masses, strict=True)
    )
    envs.close()


def test_a_saved_graph_gives_the_masses_that_it_gives_everywhere(tmp_path):
    mass_graph(1).save(tmp_path / "graph.json")
    envs = make_vec("Ant-v5", tmp_path / "graph.json", 4, xml_file=str(QUADRUPED))
    envs.reset()
    assert_has_the_masses_of_the_graph([model.body_mass[1:] for model in envs.unwrapped.get_attr("model")])


@pytest.mark.parametrize(
    ("task", "graph", "options", "message"),
    [
        (
            "Hopper-v5",
            {"stiffness": 2},
            {},
            "no position servo drives .* These attributes work: .*motor_gears",
        ),
        ("Hopper-v5", {"max_efforts": 2}, {}, "a motor's strength is motor_gears"),
        ("Hopper-v5", {"upper_dof_limits": 2}, {}, "no range is set for rootx, .* Select the others by name"),
        ("Swimmer-v5", {"material_properties": 2}, {}, "none of its geoms can collide"),
        ("Hopper-v5", {"joint_position_targets": 2}, {}, "the policy's action sets the controls"),
        ("Hopper-v5", {"position": 2}, {}, "its root has no free joint"),
        ("Hopper-v5", {"view": "hopper", "damping": 2}, {}, "'hopper'.*robot"),
        ("Hopper-v5", {"damping": 2}, {"floor_friction": -1}, "floor_friction must be"),
        ("Hopper-v5", {"damping": 2}, {"vectorization_mode": "vector_entry_point"}, "sync"),
        ("CartPole-v1", {"damping": 2}, {}, "CartPoleEnv is no MuJoCo env"),
    ],
)
def test_what_cannot_work_is_refused_by_name(task, graph, options, message):
    with pytest.raises(dr.JostleError, match=message):
        make_vec(task, on_reset("scaling", **graph), **options)


@pytest.mark.parametrize("task", ["Ant-v5", "Humanoid-v5"])
def test_a_move_within_an_episode_earns_no_reward(task):
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_interval(2):
        dr.physics_view.randomize_articulation_view(
            "robot", "additive", relative_to="current", position=[5, 0, 0]
        )
    for env in (make_vec(task, graph), RandomizedEnv(gymnasium.make(task), graph)):
        env.reset(seed=0)
        infos = [env.step(np.zeros(env.action_space.shape))[4] for _ in range(4)]
        assert infos[-1]["x_position"] > 4
        assert np.abs([info["x_velocity"] for info in infos]).max() < 1


@pytest.mark.parametrize("autoreset", [False, True])
@pytest.mark.parametrize(
    ("operation", "options", "mass"), [("direct", {}, 2), ("scaling", {"relative_to": "current"}, 18)]
)
def test_a_write_sees_a_value_that_the_user_has_changed(operation, options, mass, autoreset):
    graph = on_reset(operation, bodies="torso", body_masses=2, **options)
    envs = make_vec("Hopper-v5", graph, max_episode_steps=2)
    (model,) = envs.unwrapped.get_attr("model")
    envs.reset()
    model.body_mass[1] = 9
    rollout(envs, 3) if autoreset else envs.reset()
    assert model.body_mass[1] == mass
