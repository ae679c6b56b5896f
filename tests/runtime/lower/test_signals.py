"""Noise and delay on observations and actions."""

import numpy as np
import pytest
import torch
import warp as wp
from scipy import stats

import jostle as dr
from helpers import RESET, assert_same_bits, full, gate
from jostle import distribution as d

N, WIDTH = 300, 5


def signal(*calls, num_envs=N):
    """Each call is (RESET or an interval, keywords)."""
    with dr.trigger.on_rl_frame(num_envs, seed=3) as graph:
        for when, keywords in calls:
            with gate(when):
                dr.physics_view.randomize_signal("obs", **keywords)
    return dr.Randomizer(graph, [])


def noisy(interval=1):
    return signal((RESET, {"noise": d.normal(0, 1)}), (interval, {"noise": d.normal(0, 0.1)}))


def outputs(randomizer, resets):
    for ids in resets:
        randomizer.step(ids)
        yield randomizer.apply("obs", full(N, WIDTH, value=0))


def test_a_bias_lasts_the_episode_and_fresh_noise_comes_on_firing_steps_only():
    bias, same, fired, after, again, mixed = outputs(noisy(2), [range(N), None, None, None, None, [7]])
    assert stats.kstest(bias.ravel(), "norm").pvalue > 1e-3
    assert_same_bits([same, after], [bias, bias])
    for noise in (fired - bias, again - bias):
        assert stats.kstest(noise.ravel() / 0.1, "norm").pvalue > 1e-3
    assert abs(np.corrcoef((fired - bias).ravel(), (again - bias).ravel())[0, 1]) < 0.1
    assert np.flatnonzero((mixed != bias).any(axis=1)).tolist() == [7]


def test_noise_does_not_depend_on_how_often_it_is_applied():
    resets = [range(N), None, [3], None, None]
    *_, expected = outputs(noisy(), resets)
    lazy = noisy()
    for ids in resets:
        lazy.step(ids)
    assert_same_bits([lazy.apply("obs", full(N, WIDTH, value=0)) for _ in range(2)], [expected] * 2)


def test_an_env_has_no_bias_before_its_first_reset():
    (first,) = outputs(noisy(5), [[2]])
    assert np.flatnonzero(first.any(axis=1)).tolist() == [2]


@pytest.mark.parametrize("on_device", [False, True])
def test_the_bias_reads_back_at_once_and_a_read_changes_nothing(on_device, request):
    if on_device:
        request.getfixturevalue("cpu_as_device")
    spread = d.normal(0, 1)
    calls = (RESET, {"noise": spread, "delay": 2}), (RESET, {"operation": "scaling", "noise": 2})
    randomizer, twin, first = signal(*calls), signal(*calls), torch.eye(1, WIDTH).repeat(N, 1)
    for step, resets in enumerate([[2], range(N), None, [3], None, [4]]):
        randomizer.step(resets)
        twin.step(resets)
        if step == 5:
            dr.utils.set_distribution_params(spread, {"mean": 50})
        bias = randomizer.values("obs", "noise") if step else None
        result = randomizer.apply("obs", step * first)
        assert_same_bits(result, twin.apply("obs", step * first))
        if bias is None:
            bias = randomizer.values("obs", "noise")
            assert np.flatnonzero(bias.any(axis=1)).tolist() == [2]
        assert_same_bits(bias[:, 1:], result[:, 1:])
    assert np.flatnonzero(bias[:, 0] > 50).tolist() == [4]

    randomizer.step([5])
    twin.step([5])
    randomizer.values("obs", "noise")
    dr.utils.set_distribution_params(spread, {"mean": 0})
    assert_same_bits(randomizer.apply("obs", first), twin.apply("obs", first))


def test_a_factor_reads_back_as_1_until_it_is_drawn():
    randomizer = signal((RESET, {"operation": "scaling", "noise": 3}), (1, {"noise": 7}))
    with pytest.raises(dr.JostleError, match="no width before the first `apply`"):
        randomizer.values("obs", "noise")
    list(outputs(randomizer, [[1], None]))
    assert randomizer.values("obs", "noise")[:3].tolist() == [[1] * WIDTH, [3] * WIDTH, [1] * WIDTH]
    with pytest.raises(dr.JostleError, match="Did you mean 'noise'"):
        randomizer.values("obs", "nois")
    with pytest.raises(dr.JostleError, match="has no bias"):
        signal((1, {"noise": 7})).values("obs", "noise")


def test_the_bias_comes_before_the_fresh_noise_whatever_the_order_written():
    randomizer = signal((1, {"operation": "scaling", "noise": 3}), (RESET, {"noise": [1, 2, 3, 4, 5]}))
    _, second = outputs(randomizer, [range(N), None])
    assert (second == [3, 6, 9, 12, 15]).all()


@pytest.mark.parametrize(
    "convert",
    [
        np.asarray,
        np.asfortranarray,
        lambda x: x.astype(np.float64),
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        torch.from_numpy,
        lambda x: torch.from_numpy(x).double().requires_grad_(),
        lambda x: torch.from_numpy(x).T.contiguous().T,
        lambda x: wp.array(x, device="cpu"),
        lambda x: wp.array(x, dtype=wp.float64, device="cpu"),
    ],
)
def test_the_result_is_a_new_array_of_the_type_given(convert):
    def plain(array):
        return (
            np.array((array.detach() if torch.is_tensor(array) else array).numpy())
            if hasattr(array, "numpy")
            else array
        )

    randomizer, values = noisy(), np.random.default_rng(0).random((N, WIDTH), np.float32)
    randomizer.step(range(N))
    x = convert(values.copy())
    result, other = randomizer.apply("obs", x), randomizer.apply("obs", convert(2 * values))
    assert (type(result), result.dtype, result.shape) == (type(x), x.dtype, x.shape)
    assert_same_bits(plain(result), randomizer.apply("obs", values))
    assert_same_bits(plain(x), values)
    assert (plain(other) != plain(result)).all()


def test_a_delay_is_drawn_per_env_and_never_reaches_into_an_earlier_episode():
    randomizer, rng = signal((RESET, {"delay": (0, 4)})), np.random.default_rng(0)
    began, seen = np.zeros(N), set()
    for step in range(40):
        resets = rng.random(N) < (0.15 if step else 1)
        began[resets] = step
        randomizer.step(resets)
        delays = randomizer.values("obs", "delay")[:, 0]
        seen |= set(delays.tolist())
        late = randomizer.apply("obs", full(N, WIDTH, value=step) + 100 * np.arange(N, dtype="f")[:, None])
        assert (np.maximum(step - delays, began) + 100 * np.arange(N) == late.T).all()
    assert seen == {0, 1, 2, 3, 4}


def test_a_delay_can_grow_during_a_run():
    delay = d.choice([1])
    randomizer, late = signal((RESET, {"delay": delay})), []
    for step in range(10):
        if step == 3:
            dr.utils.set_distribution_params(delay, {"choices": [4]})
        randomizer.step(range(N) if step == 0 else [0] if step == 4 else None)
        late.append(randomizer.apply("obs", full(N, WIDTH, value=step))[:2, 0])
    assert np.transpose(late).tolist() == [[0, 0, 1, 2, 4, 4, 4, 4, 4, 5], [0, 0, 1, 2, 3, 4, 5, 6, 7, 8]]


def test_a_delay_that_was_drawn_holds_when_its_range_shrinks_before_the_first_apply():
    delay = d.choice([4])
    randomizer, late = signal((RESET, {"delay": delay})), []
    randomizer.step(range(N))
    dr.utils.set_distribution_params(delay, {"choices": [1]})
    for step in range(7):
        late.append(randomizer.apply("obs", full(N, WIDTH, value=step))[0, 0])
        randomizer.step()
    assert late == [0, 0, 0, 0, 0, 1, 2]


@pytest.mark.usefixtures("cpu_as_device")
def test_signals_alone_move_to_the_device_of_their_arrays_after_a_checkpoint_too():
    first, resumed = (signal((RESET, {"noise": d.normal(0, 1), "delay": 2})) for _ in range(2))
    first.step(range(N))
    first.apply("obs", torch.zeros(N, WIDTH))
    resumed.load_state_dict(first.state_dict())
    for step, resets in enumerate([None, [3], None, None], 1):
        first.step(resets)
        resumed.step(resets)
        x = torch.full((N, WIDTH), float(step))
        assert_same_bits(resumed.apply("obs", x), first.apply("obs", x))
    assert resumed._run.device == first._run.device == "cpu"


@pytest.mark.parametrize(
    ("name", "x", "message"),
    [
        ("ob", full(N, WIDTH), "Did you mean 'obs'"),
        ("obs", [[0.0] * WIDTH] * N, "NumPy, torch or Warp array"),
        ("obs", np.zeros((N, WIDTH), int), "must hold floats"),
        ("obs", full(N + 1, WIDTH), r"must have shape \(300, ...\)"),
        ("obs", full(N, WIDTH + 1), r"had shape \(300, 5\) before"),
    ],
)
def test_a_bad_array_is_refused_and_changes_nothing(name, x, message):
    randomizer = noisy()
    (before,) = outputs(randomizer, [range(N)])
    with pytest.raises(dr.JostleError, match=message):
        randomizer.apply(name, x)
    assert_same_bits(randomizer.apply("obs", full(N, WIDTH, value=0)), before)


def test_noise_of_another_width_is_refused_and_the_signal_stays_open():
    randomizer = signal((RESET, {"noise": [1, 2, 3, 4, 5]}))
    with pytest.raises(dr.JostleError, match=r"5.*4"):
        randomizer.apply("obs", full(N, 4))
    assert next(outputs(randomizer, [[0]]))[0].tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "nothing to apply"),
        ({"delay": -1}, "between 0 and 1000"),
        ({"delay": d.normal(3, 1)}, "between 0 and 1000"),
        ({"delay": (3, 1)}, "delay"),
    ],
)
def test_a_bad_signal_is_refused(keywords, message):
    with pytest.raises(dr.JostleError, match=message):
        signal((RESET, keywords))
