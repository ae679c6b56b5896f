"""Start-up, random and global intervals, skipped resets, writes on the live value, and schedules."""

import numpy as np
import pytest
from scipy import stats

import jostle as dr
from helpers import assert_same_bits, full, under
from jostle import distribution as d
from jostle.gate import on_env_reset, on_interval, on_period, on_startup, with_probability


def firings(gates, resets, num_envs=4):
    """A row per step, of whether each env was written."""
    x = full(num_envs, value=0)
    randomizer, counts = under([(gates, "additive", {"x": 1, "relative_to": "current"})], x=x), [x.copy()]
    for ids in resets:
        randomizer.step(ids)
        counts.append(x.copy())
        assert randomizer.fired()["v.x"].tolist() == np.flatnonzero(counts[-1] - counts[-2]).tolist()
    return np.diff(counts, axis=0).astype(bool)


def steps_of(column):
    return (1 + np.flatnonzero(column)).tolist()


def test_startup_fires_once_and_first_and_sets_the_default():
    x = full(200)
    randomizer = under(
        [([on_env_reset()], "scaling", {"x": 2}), ([on_startup()], "additive", {"x": d.uniform(1, 2)})], x=x
    )
    randomizer.step([0])
    default = np.concatenate([x[:1] / 2, x[1:]])
    assert 2 <= default.min() < 2.1 < 2.9 < default.max() <= 3
    for _ in range(3):
        randomizer.step(range(200))
        assert_same_bits(x, 2 * default)


def test_min_interval_counts_from_the_last_firing_and_never_skips_the_first():
    fired = firings([on_env_reset(min_interval=5)], [[0], [0, 1], [0], [0], [0], [0, 1], [0, 1], *[[0]] * 4])
    assert [steps_of(column) for column in fired.T] == [[1, 6, 11], [2, 7], [], []]


def test_all_at_first_counts_every_env_as_reset_in_the_first_step():
    fired = firings([on_env_reset(3, all_at_first=True)], [[0], [1], [], [1], [0, 1]], 3)
    assert [steps_of(column) for column in fired.T] == [[1, 5], [1, 4], [1]]


def test_a_period_begins_with_the_first_step_and_ignores_resets():
    fired = firings([on_period(3)], [[], [0], [], [1], [0], [], []], 2)
    assert [steps_of(column) for column in fired.T] == [[1, 4, 7]] * 2


def test_a_period_works_on_the_default_and_sets_the_baseline():
    x = full(2)
    randomizer = under([([on_period(4)], "scaling", {"x": 3}), ([on_interval(1)], "additive", {"x": 1})], x=x)
    for _ in range(9):
        randomizer.step()
        assert x.tolist() == [4, 4]


def test_a_global_clock_ignores_resets():
    resets = [[], [0], [0, 1], [], [0], [], [], [0], []]
    assert [steps_of(c) for c in firings([on_interval(3, clock="global")], resets, 3).T] == [[3, 6, 9]] * 3
    assert [steps_of(c) for c in firings([on_interval(3)], resets, 3).T] == [[], [6, 9], [3, 6, 9]]


def test_each_wait_of_each_env_is_drawn_from_the_whole_range():
    fired = firings([on_interval((3, 7))], [None] * 60, 500)
    waits = np.array([np.diff([0, *steps_of(column)])[:8] for column in fired.T])
    values, counts = np.unique(waits, return_counts=True)
    assert values.tolist() == [3, 4, 5, 6, 7]
    assert stats.chisquare(counts).pvalue > 1e-3
    assert abs(np.corrcoef(waits[:, :-1].ravel(), waits[:, 1:].ravel())[0, 1]) < 0.06


def test_a_reset_begins_a_new_wait():
    assert not firings([on_interval((3, 7))], [range(500), None, None] * 5, 500).any()


@pytest.mark.parametrize("outer", [on_env_reset, lambda: on_interval(1, clock="global")])
@pytest.mark.parametrize("probability", [0, 0.3, 1])
@pytest.mark.filterwarnings("ignore:.* piles up")
def test_a_probability_holds_for_each_env_and_step_alone(outer, probability):
    fired = firings([outer(), with_probability(probability)], [range(1000)] * 20, 1000)
    assert fired.mean() == pytest.approx(probability, abs=0.012 if 0 < probability < 1 else 0)
    for one, other in ((fired[1:], fired[:-1]), (fired[:, 1:], fired[:, :-1])):
        assert (one & other).mean() == pytest.approx(probability**2, abs=0.012)


def test_nested_probabilities_multiply():
    fired = firings([on_startup(), with_probability(0.5), with_probability(0.5)], [None] * 2, 8000)
    assert fired.mean(axis=1) == pytest.approx([0.25, 0], abs=0.02)


@pytest.mark.filterwarnings("ignore:.* piles up")
def test_writes_of_one_gate_fire_together_and_those_of_two_gates_apart():
    x, y, z = (full(4000, value=0) for _ in range(3))
    gates = [([on_env_reset(), with_probability(0.5)], "direct", own) for own in ({"x": 1, "y": 1}, {"z": 1})]
    under(gates, x=x, y=y, z=z).step(range(4000))
    assert_same_bits(x, y)
    assert (x * z).mean() == pytest.approx(0.25, abs=0.03)


def test_a_write_on_the_live_value_sees_what_the_simulator_left():
    x = full(2, 3)
    randomizer = under([([on_interval(1)], "scaling", {"x": 3, "relative_to": "current"})], x=x)
    x[:] = [[1, 2, 3], [4, 5, 6]]
    randomizer.step([1])
    assert x.tolist() == [[3, 6, 9], [4, 5, 6]]


@pytest.mark.parametrize(
    ("schedule", "levels"),
    [
        (lambda: dr.schedule.linear(4), [0, 0.25, 0.5, 0.75, 1, 1]),
        (lambda: dr.schedule.step(2), [0, 0, 1, 1, 1, 1]),
        (lambda: dr.schedule.piecewise([(1, 0.5), (2, 1), (4, 0)]), [0.5, 0.5, 1, 0.5, 0, 0]),
    ],
)
def test_a_schedule_ramps_each_operation_from_no_effect_to_the_full_one(schedule, levels):
    def run(ramp):
        arrays = {name: full(50, 3, value=1.7) for name in ("direct", "additive", "scaling")}
        writes = [([on_env_reset()], name, {name: d.uniform(2, 5), "schedule": ramp}) for name in arrays]
        randomizer = under(writes, **arrays)
        for _ in levels:
            randomizer.step(range(50))
            yield np.array(list(arrays.values()))

    for level, ramped, whole in zip(levels, run(schedule()), run(None), strict=True):
        np.testing.assert_allclose(ramped, 1.7 + level * (whole - 1.7), rtol=1e-6)
        if level in (0, 1):
            assert_same_bits(ramped, whole if level else np.full_like(whole, 1.7))


def test_a_schedule_that_silences_startup_is_a_warning():
    with pytest.warns(dr.JostleWarning, match="gives it no effect"):
        under([([on_startup()], "additive", {"x": 1, "schedule": dr.schedule.linear(9)})], x=full(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: on_interval((7, 3)), "interval"),
        (lambda: on_interval((0, 3)), "at least 1"),
        (lambda: on_interval(3, clock="globl"), "Did you mean 'global'"),
        (lambda: on_env_reset(min_interval=-1), "at least 0"),
        (lambda: with_probability(1.5), "at most 1"),
        (lambda: dr.schedule.linear(0), "at least 1"),
        (lambda: dr.schedule.piecewise([(5, 0), (5, 1)]), "must increase"),
        (lambda: dr.schedule.piecewise([(5, 2)]), "level from 0 to 1"),
        (lambda: under([([with_probability(0.5)], "direct", {"x": 1})], x=full(1)), "inside another gate"),
        (lambda: under([([on_startup(), on_startup()], "direct", {"x": 1})], x=full(1)), "side by side"),
        (
            lambda: under([([on_startup()], "direct", {"x": 1, "relative_to": "current"})], x=full(1)),
            "needs the operation",
        ),
        (lambda: under([([on_startup()], "direct", {"x": 1, "schedule": 9})], x=full(1)), "jostle.schedule"),
    ],
)
def test_bad_gates_and_schedules_are_refused(call, message):
    with pytest.raises(dr.JostleError, match=message):
        call()
