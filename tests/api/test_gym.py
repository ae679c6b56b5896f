"""The wrapper, on Gymnasium's own envs."""

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import jostle as dr
from helpers import full
from jostle import physics_view as pv
from jostle.distribution import adaptive, uniform
from jostle.gym import RandomizedVectorEnv

N = 3
MODES = pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])


def make(name, mode=AutoresetMode.NEXT_STEP, **options):
    return gymnasium.make_vec(name, N, "sync", {"autoreset_mode": mode}, **options)


def wrapped(env, writes, arrays=None, **options):
    """`writes` is called under a reset gate."""
    arrays = arrays or {}
    views = (
        [dr.ArrayView("env", lambda name, _: env.set_attr(name, arrays[name].tolist()), **arrays)]
        if arrays
        else []
    )
    with dr.trigger.on_rl_frame(N, seed=5) as graph, dr.gate.on_env_reset():
        writes()
    return RandomizedVectorEnv(env, dr.Randomizer(graph, views), **options)


@MODES
def test_each_episode_of_each_env_moves_by_its_own_draw(mode):
    force = full(N, value=10)
    env = wrapped(
        make("CartPole-v1", mode),
        lambda: pv.randomize_view("env", force_mag=uniform(5, 20)),
        {"force_mag": force},
    )
    before, _ = env.reset(seed=0)
    resting, episodes, drawn = np.zeros(N, dtype=bool), np.ones(N, dtype=int), set()
    for _ in range(60):
        pushed = force.copy()
        after, _, terminated, _, info = env.step(np.ones(N, dtype=int))
        reached = [
            info["final_obs"][n] if "final_obs" in info and terminated[n] else after[n] for n in range(N)
        ]
        gains = (np.array(reached)[:, 1] - before[:, 1]) / 0.02
        np.testing.assert_allclose(gains[~resting], 0.975 * pushed[~resting], rtol=0.05)
        resets = terminated if mode is AutoresetMode.SAME_STEP else resting
        assert (force != pushed).tolist() == resets.tolist()
        before, resting, episodes = after, terminated & (mode is AutoresetMode.NEXT_STEP), episodes + resets
        drawn |= set(pushed)
    assert env.randomizer.episodes.tolist() == episodes.tolist()
    assert len(drawn) > 3 * N


@MODES
def test_observations_get_their_episodes_bias_and_delay(mode):
    plain = make("Pendulum-v1", mode, max_episode_steps=5)
    env = wrapped(
        make("Pendulum-v1", mode, max_episode_steps=5),
        lambda: pv.randomize_signal("observations", noise=uniform(1, 2), delay=2),
    )
    history, seen, biases = [plain.reset(seed=0)[0]], env.reset(seed=0)[0], []
    for _ in range(14):
        bias = env.randomizer.values("observations", "noise")
        np.testing.assert_allclose(seen, history[max(0, len(history) - 3)] + bias, atol=1e-5)
        assert seen in env.observation_space
        (clean, *_), (seen, *_, info) = (own.step(np.ones((N, 1), np.float32)) for own in (plain, env))
        if "final_obs" in info:
            np.testing.assert_allclose(np.stack(info["final_obs"]), history[-3] + bias, atol=1e-5)
        history = [*history, clean] if len(history) < 5 + (mode is AutoresetMode.NEXT_STEP) else [clean]
        biases.append(bias[0, 0])
    assert len(set(biases)) == 3


def test_a_final_observation_of_one_env_leaves_the_others_delays_alone():
    plain = make("CartPole-v1", AutoresetMode.SAME_STEP)
    env = wrapped(
        make("CartPole-v1", AutoresetMode.SAME_STEP), lambda: pv.randomize_signal("observations", delay=1)
    )
    before, actions = plain.reset(seed=0)[0], np.random.default_rng(0).integers(2, size=(80, N))
    env.reset(seed=0)
    for action in actions:
        (clean, _, ends, *_), (seen, *_) = plain.step(action), env.step(action)
        np.testing.assert_array_equal(seen, np.where(ends[:, None], clean, before))
        before = clean
    assert env.randomizer.episodes.min() > 1


@pytest.mark.parametrize(
    ("name", "signal", "given", "taken"),
    [
        ("CartPole-v1", {"delay": 2}, [0, 1, 1, 0, 1], [0, 0, 0, 1, 1]),
        (
            "MountainCarContinuous-v0",
            {"noise": 0.5, "delay": 1},
            [[-1.0], [0.25], [1], [0]],
            [[-0.5], [-0.5], [0.75], [1]],
        ),
    ],
)
def test_the_env_moves_by_the_delayed_and_noisy_actions(name, signal, given, taken):
    plain, env = make(name), wrapped(make(name), lambda: pv.randomize_signal("u", **signal), actions="u")
    plain.reset(seed=0), env.reset(seed=0)
    for asked, real in zip(given, taken, strict=True):
        for own, expected in zip(
            env.step([asked] * N)[:2],
            plain.step(np.array([real] * N, plain.action_space.dtype)),
            strict=False,
        ):
            np.testing.assert_allclose(own, expected)


@MODES
def test_scores_move_the_adaptive_ranges(mode):
    scored = []

    def score(returns, lengths):
        scored.extend(zip(returns, lengths, strict=True))
        return np.ones(len(lengths))

    gravity = adaptive((9, 10), (5, 15), 1, "g", boundary_fraction=1, queue_length=2)
    env = wrapped(
        make("CartPole-v1", mode, max_episode_steps=4),
        lambda: pv.randomize_view("env", gravity=gravity),
        {"gravity": full(N)},
        score=score,
    )
    env.reset(seed=0)
    for step in range(150):
        env.step(np.full(N, step % 2))
    assert set(scored) == {(4, 4)}
    assert env.randomizer.ranges == {"g/lower": 5, "g/upper": 15}


def test_a_reset_by_mask_draws_for_those_envs():
    force = full(N)
    env = wrapped(
        make("CartPole-v1", AutoresetMode.DISABLED),
        lambda: pv.randomize_view("env", force_mag=uniform(5, 20)),
        {"force_mag": force},
    )
    env.reset()
    env.reset(options={"reset_mask": np.array([False, True, False])})
    assert env.randomizer.episodes.tolist() == [1, 2, 1]


def test_a_reset_by_mask_warns_that_it_shortens_the_others_delays():
    env = wrapped(
        make("CartPole-v1", AutoresetMode.DISABLED), lambda: pv.randomize_signal("actions", delay=4)
    )
    env.reset()
    with pytest.warns(dr.JostleWarning, match="shortens their delays"):
        env.reset(options={"reset_mask": np.array([False, True, False])})


def test_what_cannot_work_is_named():
    def noise(name):
        return lambda: pv.randomize_signal(name, noise=1)

    with pytest.raises(dr.JostleError, match="Only a delay applies"):
        wrapped(make("CartPole-v1"), noise("actions"))
    with pytest.raises(dr.JostleError, match=r"at observations/0 are int64\. Only a delay"):
        wrapped(make("Blackjack-v1"), noise("observations"))
    with pytest.raises(dr.JostleError, match="Did you mean 'obs'"):
        wrapped(make("CartPole-v1"), noise("obs"), observations="ob")
    with pytest.raises(dr.JostleError, match="has 2 envs"):
        wrapped(gymnasium.make_vec("CartPole-v1", 2), noise("observations"))
    with pytest.raises(dr.JostleTypeError, match="make_vec"):
        wrapped(gymnasium.make("CartPole-v1"), noise("observations"))
    with pytest.warns(dr.JostleWarning, match="no signal is applied"):
        wrapped(make("CartPole-v1"), noise("obs"))


def test_a_signal_that_is_left_out_warns_though_another_applies():
    with pytest.warns(dr.JostleWarning, match=r"to the observations\. Name 'obs' in observations=$"):
        wrapped(
            make("Pendulum-v1"), lambda: [pv.randomize_signal(own, noise=1) for own in ("obs", "actions")]
        )


def nested_env():
    """Pendulum, with a picture, and with its state twice in a tuple."""
    env, spaces = gymnasium.make("Pendulum-v1", max_episode_steps=2), gymnasium.spaces
    states = spaces.Tuple([env.observation_space] * 2)
    space = spaces.Dict(picture=spaces.Box(0, 255, (2, 2), np.uint8), states=states)
    return gymnasium.wrappers.TransformObservation(
        env, lambda state: {"picture": np.full((2, 2), 250, np.uint8), "states": (state, state)}, space
    )


def nested(**noises):
    with dr.trigger.on_rl_frame(3, seed=0) as graph, dr.gate.on_env_reset():
        for name, noise in noises.items():
            dr.physics_view.randomize_signal(name, noise=noise)
    envs = [gymnasium.vector.SyncVectorEnv([nested_env] * 3, autoreset_mode="SameStep") for _ in range(2)]
    return RandomizedVectorEnv(envs[0], dr.Randomizer(graph, [])), envs[1]


def test_a_signal_applies_to_all_arrays_of_nested_spaces_or_to_those_of_its_key():
    noisy, clean = nested(**{"observations": 10, "observations/states/1": 100})
    noisy.reset(seed=0), clean.reset(seed=0)
    for _ in range(2):
        (seen, *_, info), (plain, *_, plain_info) = (env.step(np.zeros((3, 1))) for env in (noisy, clean))
    assert seen in noisy.observation_space
    for own, wanted in ((seen, plain), (info["final_obs"][1], plain_info["final_obs"][1])):
        assert (own["picture"].dtype, np.unique(own["picture"]).tolist()) == (np.uint8, [255])
        for state, clean_state, noise in zip(own["states"], wanted["states"], (10, 110), strict=True):
            np.testing.assert_allclose(state, clean_state + noise, rtol=1e-6)


def test_a_key_that_the_space_lacks_is_named():
    with pytest.raises(dr.JostleError, match="Did you mean 'observations/picture'"):
        nested(**{"observations/pictures": 1})
