"""Episodes that stand alone, the strength, and draws that last an episode, on plain arrays."""

from contextlib import ExitStack

import numpy as np
import pytest
import torch

import jostle as dr
from helpers import assert_same_bits, full
from jostle import distribution as d
from jostle.gate import on_env_reset, on_interval, on_period, on_startup, with_probability
from jostle.physics_view import randomize_articulation_view, randomize_signal, randomize_view

N = 64
ALL, ONES = range(N), full(N, 2)


def scaled(*gates, value=None, **trigger):
    """A randomizer that scales masses of 1, under nested gates."""
    mass = full(N, 2)
    with dr.trigger.on_rl_frame(N, seed=7, **trigger) as graph, ExitStack() as stack:
        for gate in gates:
            stack.enter_context(gate)
        randomize_view("v", "scaling", mass=value or d.uniform(2, 3))
    return dr.Randomizer(graph, [dr.ArrayView("v", mass=mass)]), mass


def test_a_reset_returns_masses_inertias_limits_biases_and_delays_to_their_start_up_values():
    arrays = {
        "body_masses": full(N, 1),
        "body_inertias": full(N, 1, 3),
        "joint_positions": full(N, 1, value=0),
    }
    arrays |= {"lower_dof_limits": full(N, 1, value=-1), "joint_position_targets": full(N, 1, value=0)}
    written = []
    view = dr.ArrayView.articulation("v", on_write=lambda name, envs: written.append((name, *envs)), **arrays)
    with dr.trigger.on_rl_frame(N, seed=7, independent_episodes=True) as graph:
        with on_startup():
            randomize_articulation_view("v", "scaling", body_masses=2)
        with on_interval(2):
            randomize_articulation_view("v", "scaling", body_masses=3, lower_dof_limits=-0.5)
            randomize_signal("s", delay=1)
        with on_period(1000):
            randomize_signal("s", noise=10)
        with on_env_reset():
            randomize_articulation_view("v", joint_positions=-0.25)
    with pytest.warns(dr.JostleWarning, match="will be clamped"):
        randomizer = dr.Randomizer(graph, [view])
    for resets in (ALL, None, None):
        randomizer.step(resets)
    arrays["joint_position_targets"][:] = 4
    written.clear()
    randomizer.step([1])
    assert [arrays[name][:2].reshape(2, -1)[:, 0].tolist() for name in arrays] == [
        [6, 2], [6, 2], [0.5, -0.25], [0.5, -1], [4, 0]
    ]  # fmt: skip
    assert randomizer.apply("s", ONES)[:2, 0].tolist() == [11, 1]
    assert randomizer.values("s", "delay")[:2, 0].tolist() == [1, 0]
    assert {(name, 1) for name in arrays} <= set(written)


def test_a_probability_piles_up_and_warns_unless_episodes_are_independent():
    with pytest.warns(dr.JostleWarning, match=r"'v\.mass' piles up.*independent_episodes=True"):
        piling, piled = scaled(on_env_reset(), with_probability(0.25))
    fresh, mass = scaled(on_env_reset(), with_probability(0.25), independent_episodes=True)
    for _ in range(50):
        piling.step(ALL), fresh.step(ALL)
    assert (piled != 1).all()
    assert np.flatnonzero(mass[:, 0] != 1).tolist() == fresh.fired()["v.mass"].tolist()
    assert_same_bits(mass[mass != 1], piled[mass != 1])


def test_a_probability_after_a_write_of_every_reset_does_not_warn():
    with dr.trigger.on_rl_frame(N) as graph, on_env_reset():
        randomize_view("v", "additive", mass=0)
        with with_probability(0.5):
            randomize_view("v", "scaling", mass=2)
    dr.Randomizer(graph, [dr.ArrayView("v", mass=full(N))]).seek(3)


def test_independent_episodes_ignore_a_min_interval_and_say_so():
    with pytest.warns(dr.JostleWarning, match="ignores its min_interval"):
        randomizer, _ = scaled(on_env_reset(min_interval=9), independent_episodes=True)
    randomizer.step(ALL), randomizer.step([3])
    assert randomizer.fired()["v.mass"].tolist() == [3]


@pytest.mark.parametrize(
    ("gate", "independent", "message"),
    [
        (lambda: on_interval(3), False, "can depend on earlier episodes"),
        (lambda: on_env_reset(min_interval=3), False, "can depend on earlier episodes"),
        (lambda: on_period(3), True, "Pass steps="),
        (lambda: on_interval(3, clock="global"), True, "Pass steps="),
    ],
)
def test_seek_warns_where_an_episode_cannot_be_replayed(gate, independent, message):
    randomizer, _ = scaled(gate(), independent_episodes=independent)
    with pytest.warns(dr.JostleWarning, match=message):
        randomizer.seek(4)
    if independent:
        randomizer.seek(4, steps=10)


def test_a_checkpoint_is_of_independent_episodes_or_not():
    state = scaled(on_env_reset(), independent_episodes=True)[0].state_dict()
    with pytest.raises(dr.JostleError, match="independent_episodes=True"):
        scaled(on_env_reset())[0].load_state_dict(state)


def test_a_strength_for_each_env_scales_the_effect_and_one_keeps_the_bits():
    (whole, full_mass), (part, mass) = scaled(on_env_reset()), scaled(on_env_reset())
    part.strength = torch.linspace(0, 1, N)
    whole.step(ALL), part.step(ALL)
    np.testing.assert_allclose(mass - 1, (full_mass - 1) * part.strength[:, None], atol=1e-6)
    assert_same_bits(mass[[0, -1]], np.stack([ONES[0], full_mass[-1]]))


def every_phase():
    arrays = {"body_masses": full(N, 1), "stiffness": full(N, 1), "linear_velocity": full(N, 3, value=0)}
    with dr.trigger.on_rl_frame(N, seed=7) as graph:
        with on_startup():
            randomize_articulation_view("v", body_masses=d.uniform(2, 3))
        with on_env_reset(min_interval=100):
            randomize_articulation_view("v", stiffness=5)
            randomize_signal("s", "direct", noise=7, delay=2)
        with on_interval(1):
            randomize_articulation_view("v", linear_velocity=9)
            randomize_signal("s", noise=d.normal(0, 1))
    randomizer = dr.Randomizer(graph, [dr.ArrayView.articulation("v", **arrays)])
    randomizer.step(ALL), randomizer.apply("s", 0 * ONES)
    return randomizer, arrays


@pytest.mark.parametrize(("name", "off", "on"), [("strength", 0, 1), ("enabled", False, True)])
def test_with_no_strength_the_next_step_is_nominal_and_start_up_returns_with_it(name, off, on):
    randomizer, arrays = every_phase()
    drawn = arrays["body_masses"].copy()
    setattr(randomizer, name, off)
    arrays["linear_velocity"][:] = 4
    randomizer.step()
    assert [np.unique(values).tolist() for values in arrays.values()] == [[1], [1], [4]]
    assert_same_bits(randomizer.apply("s", ONES), ONES)
    assert not randomizer.values("s", "delay").any()
    setattr(randomizer, name, on)
    randomizer.step([2])
    assert arrays["body_masses"][:4, 0].tolist() == [1, 1, drawn[2, 0], 1]
    assert getattr(randomizer, name) == on


def test_a_checkpoint_keeps_the_strength_and_one_without_leaves_it():
    (saved, arrays), (loading, loaded) = every_phase(), every_phase()
    loading.strength = 0
    loading.load_state_dict(saved.state_dict())
    loading.step()
    assert (loaded["body_masses"] == 1).all()
    saved.strength = 0.5
    loading.load_state_dict(saved.state_dict())
    saved.step(ALL), loading.step(ALL)
    assert loading.strength == 0.5
    assert 1.5 < loaded["body_masses"].min() < loaded["body_masses"].max() < 2
    assert_same_bits(loaded["body_masses"], arrays["body_masses"])


@pytest.mark.parametrize("given", [-0.1, 2, float("nan"), [1, 1], "1", None])
def test_a_wrong_strength_is_refused(given):
    randomizer, _ = scaled(on_env_reset())
    with pytest.raises(dr.JostleError, match="strength must"):
        randomizer.strength = given
    assert randomizer.strength == 1


def test_a_draw_per_episode_is_the_same_under_every_gate_and_new_in_each_episode():
    a, b, level = full(N, 2), full(N, 2), d.per_episode(d.uniform(2, 3))
    with dr.trigger.on_rl_frame(N, seed=7) as graph:
        with on_env_reset():
            randomize_view("v", a=level)
        with on_interval(1):
            randomize_view("v", b=level)
    randomizer, seen = dr.Randomizer(graph, [dr.ArrayView("v", a=a, b=b)]), []
    for _ in range(2):
        randomizer.step(ALL)
        seen.append(a.copy())
        for _ in range(3):
            randomizer.step()
            assert_same_bits(b, a)
    assert len(np.unique(seen)) == 4 * N


@pytest.mark.parametrize(
    ("make", "middle"), [(d.uniform, np.mean), (d.log_uniform, lambda x: np.prod(x) ** 0.5)]
)
def test_a_bound_may_be_drawn(make, middle):
    upper = d.per_episode(d.choice([4, 100], shared=True))
    randomizer, mass = scaled(on_interval(1, clock="global"), value=make(1, upper))
    seen = np.array([randomizer.step(None if step else ALL) or mass[:, 0].copy() for step in range(300)])
    for bound, own in ((4, seen.max(axis=0) <= 4), (100, seen.max(axis=0) > 4)):
        assert 16 < own.sum() < 48
        assert np.median(seen[:, own]) == pytest.approx(middle([1, bound]), rel=0.05)
    assert 1 <= seen.min() < seen.max() <= 100


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: d.normal(0, d.uniform(-1, 1)), "std must not be negative"),
        (lambda: d.truncated_normal(d.uniform(0, 1), 1, 0, 1), "only uniform, log_uniform and normal"),
        (lambda: scaled(on_env_reset(), value=d.log_uniform(d.uniform(0, 1), 2)), "greater than 0"),
        (lambda: d.scatter(0, 1, 0.1), "must be a corner"),
        (lambda: scaled(on_env_reset(), value=d.scatter([0] * 3, [1] * 3, 0)), "width 3"),
    ],
)
def test_a_parameter_that_cannot_be_is_refused(make, message):
    with pytest.raises(dr.JostleError, match=message):
        make()


def scattered(count, objects, distance, env_offset=0):
    places, value = full(count, objects, 3), d.scatter([0, 0, 1], [1, 1, 1], distance)
    with dr.trigger.on_rl_frame(count, 7, env_offset) as graph, on_env_reset():
        randomize_view("v", position=value)
    return dr.Randomizer(graph, [dr.ArrayView("v", position=places)]), places, value


def gaps(places):
    distances = np.linalg.norm(places[:, None].astype(float) - places[:, :, None], axis=3)
    return (distances + 9 * np.eye(places.shape[1])).min(axis=(1, 2))


def test_scatter_keeps_its_distance_follows_a_new_one_and_is_the_same_alone():
    (crowd, places, value), (alone, own, _) = scattered(500, 4, 0.3), scattered(1, 4, 0.3, env_offset=77)
    crowd.step(range(500)), alone.step([0])
    assert 0.3 <= gaps(places).min() < 0.31
    assert_same_bits(own[0], places[77])
    dr.utils.set_distribution_params(value, {"min_distance": 0.5})
    crowd.step(range(500))
    assert gaps(places).min() >= 0.5
    with pytest.raises(dr.JostleError, match=r"no room for 4 objects, 1\.1 apart"):
        dr.utils.set_distribution_params(value, {"min_distance": 1.1})


def test_scatter_counts_the_envs_that_run_out_of_tries_and_warns_once():
    randomizer, places, _ = scattered(500, 4, 0.78)
    with pytest.warns(dr.JostleWarning, match="scatter ran out of tries in"):
        randomizer.step(range(500))
    assert 0 < randomizer.scatter_failures.sum() < 500
    np.testing.assert_array_equal(randomizer.scatter_failures, gaps(places) < 0.78)
    randomizer.step(range(500))


def loaded(*writes):
    """Each write is a gate, an operation and keywords."""
    efforts = full(N, 1, value=0)
    with dr.trigger.on_rl_frame(N, seed=7) as graph:
        for gate, operation, keywords in writes:
            with gate:
                randomize_articulation_view("v", operation, **keywords)
    return dr.Randomizer(graph, [dr.ArrayView.articulation("v", joint_efforts=efforts)]), efforts


def test_an_effort_adds_to_an_array_and_is_taken_back_unless_the_policy_set_it_anew():
    randomizer, efforts = loaded((on_env_reset(), "additive", {"joint_efforts": 1, "duration": 3}))
    efforts[:], seen = 5, []
    for step in range(5):
        efforts[1] = 10 * step
        randomizer.step(None if step else ALL)
        seen.append([*efforts[:2, 0], randomizer.values("v", "joint_efforts")[0, 0]])
    assert np.transpose(seen).tolist() == [[6, 6, 6, 5, 5], [1, 11, 21, 30, 40], [1, 1, 1, 0, 0]]


def test_a_random_duration_holds_one_draw_and_a_reset_ends_it():
    randomizer, efforts = loaded(
        (on_interval(9), "direct", {"joint_efforts": d.uniform(1, 2), "duration": (2, 5)})
    )
    seen = np.array(
        [randomizer.step([0] if step == 9 else None) or efforts[:, 0].copy() for step in range(17)]
    )
    lengths = np.count_nonzero(seen, axis=0)
    assert (lengths[0], set(lengths[1:])) == (1, {2, 3, 4, 5})
    np.testing.assert_array_equal(seen[8:], seen[8] * (np.arange(9)[:, None] < lengths))


def test_a_plain_array_with_a_loads_name_takes_a_duration_and_any_array_may_be_called_duration():
    force, duration = full(N, 3, value=0), full(N)
    with dr.trigger.on_rl_frame(N) as graph, on_env_reset():
        randomize_view("v", force=2, duration=2)
        randomize_view("v", duration=3)
    randomizer = dr.Randomizer(graph, [dr.ArrayView("v", force=force, duration=duration)])
    assert [randomizer.step(None if step else ALL) or force[0, 0] for step in range(3)] == [2, 2, 0]
    assert (duration == 3).all()


@pytest.mark.parametrize(
    ("gate", "keywords", "message"),
    [
        (on_env_reset, {"stiffness": 1, "duration": 2}, "duration applies to force, torque"),
        (on_env_reset, {"joint_efforts": 1, "duration": 0}, "duration must be at least 1"),
        (on_env_reset, {"joint_efforts": 1, "duration": "forever"}, 'or "episode"'),
        (on_startup, {"joint_efforts": 1, "duration": 2}, "cannot begin under on_startup"),
        (on_env_reset, {"joint_efforts": 1, "point": [0, 0, 1]}, "point applies to force and body_forces"),
        (on_env_reset, {"body_forces": 1, "point": [0, 1]}, r"point must be \[x, y, z\]"),
        (on_env_reset, {"position": 1, "frame": "body"}, "frame='body' applies to orientation"),
        (on_env_reset, {"orientation": 1, "frame": "body"}, "needs the operation 'additive'"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(gate, keywords, message):
    with pytest.raises(dr.JostleError, match=message):
        loaded((gate(), "direct", keywords))


def test_a_load_with_no_duration_warns_under_a_reset():
    with pytest.warns(dr.JostleWarning, match='acts for one step only.*duration="episode"'):
        loaded((on_env_reset(), "direct", {"joint_efforts": 1}))


def signal(gate, **keywords):
    with dr.trigger.on_rl_frame(N, seed=7) as graph, gate:
        randomize_signal("s", **keywords)
    return dr.Randomizer(graph, [])


@pytest.mark.parametrize("monotonic", [False, True])
def test_a_monotonic_delay_repeats_a_reading_where_it_would_go_back(monotonic):
    randomizer = signal(on_interval(1, clock="global"), delay=(0, 4), monotonic=monotonic)
    seen, delays = [], []
    for step in range(30):
        randomizer.step(ALL if step in (0, 20) else None)
        seen.append(randomizer.apply("s", step * ONES)[:, 0])
        delays.append(randomizer.values("s", "delay")[:, 0])
    steps = np.arange(30)[:, None]
    plain = np.maximum(steps - delays, 20 * (steps >= 20))
    np.testing.assert_array_equal(seen, np.maximum.accumulate(plain) if monotonic else plain)


@pytest.mark.parametrize("wrap", [np.asarray, torch.from_numpy])
def test_bytes_are_rounded_and_saturate(wrap):
    randomizer = signal(on_env_reset(), noise=[-9, 0.6, 9])
    randomizer.step(ALL)
    image = wrap(np.tile(np.array([5, 5, 250], np.uint8), (N, 2, 1)))
    noisy = randomizer.apply("s", image)
    assert (noisy.dtype, noisy[3, 1].tolist()) == (image.dtype, [0, 6, 255])


def test_privileged_values_end_with_the_biases():
    randomizer = signal(on_env_reset(), noise=d.normal(0, 1), delay=1)
    randomizer.step(ALL)
    bias = randomizer.apply("s", 0 * ONES)
    values, columns = randomizer.privileged()
    assert columns == ["s.delay", "s.noise[0]", "s.noise[1]"]
    assert_same_bits(values[:, 1:], bias)
    assert randomizer.privileged(biases=False).columns == ["s.delay"]


def test_an_episode_with_no_strength_moves_no_adaptive_range():
    factor = d.adaptive((0.9, 1.1), limits=(0.1, 3), delta=0.1, name="m", queue_length=2)
    randomizer, _ = scaled(on_env_reset(), value=factor)
    before, randomizer.enabled = randomizer.ranges, False
    randomizer.step(ALL), randomizer.report(ALL, 1)
    randomizer.step(ALL)
    randomizer.enabled = True
    randomizer.report(ALL, 1)
    assert randomizer.ranges == before
    randomizer.step(ALL), randomizer.report(ALL, 1)
    assert randomizer.ranges == pytest.approx({"m/lower": 0.8, "m/upper": 1.2})


@pytest.mark.parametrize("restored", ["never", "before", "after"])
def test_a_checkpoint_that_is_loaded_while_an_effort_acts_leaves_none_behind(restored):
    randomizer, efforts = loaded(
        (on_env_reset(), "additive", {"joint_efforts": d.uniform(1, 2), "duration": 2})
    )
    efforts[:] = 5
    randomizer.step(ALL)
    saved, first = randomizer.state_dict(), efforts.copy()
    randomizer.step(ALL)
    np.copyto(efforts, first, where=restored == "before")
    randomizer.load_state_dict(saved)
    np.copyto(efforts, first, where=restored == "after")
    randomizer.step()
    assert_same_bits(efforts, first)
    randomizer.step()
    assert (efforts == 5).all()


def test_a_checkpoint_that_is_saved_during_an_evaluation_can_be_enabled_again():
    (saved, mass), (loading, loaded_mass) = scaled(on_env_reset()), scaled(on_env_reset())
    saved.strength, saved.enabled = 0.5, False
    loading.load_state_dict(saved.state_dict())
    assert (loading.strength, loading.enabled) == (0.5, False)
    for randomizer in (saved, loading):
        randomizer.enabled = True
        randomizer.step(ALL)
    assert loaded_mass.min() >= 1.5
    assert_same_bits(loaded_mass, mass)


def test_the_first_change_of_the_strength_keeps_what_is_known_of_the_last_step():
    randomizer, _ = loaded((on_env_reset(), "additive", {"joint_efforts": 4, "duration": 2}))
    randomizer.step([1])
    randomizer.strength = 0.5
    for fired, effort in (([1], 4), ([], 2), ([], 0)):
        assert randomizer.fired()["v.joint_efforts"].tolist() == fired
        assert randomizer.values("v", "joint_efforts")[:2, 0].tolist() == [0, effort]
        randomizer.step()
