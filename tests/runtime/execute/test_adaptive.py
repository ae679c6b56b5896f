"""Automatic domain randomization, against scripted scores."""

import numpy as np
import pytest

import jostle as dr
from helpers import assert_same_bits, full, under
from jostle import distribution as d
from jostle.gate import on_env_reset, on_startup, with_probability

N, DELTA = 1000, 0.05


def adapting(num_envs=N, **options):
    x, y = full(num_envs), full(num_envs)
    options = {"queue_length": 32, **options}
    values = {name: d.adaptive((0.9, 1.1), (0, 2), DELTA, name=name, **options) for name in "xy"}
    return under([([on_env_reset()], "direct", values)], x=x, y=y), x, y


def play(randomizer, episodes, score):
    all_envs = np.arange(randomizer.graph.num_envs)
    for _ in range(episodes):
        randomizer.step(all_envs)
        randomizer.report(all_envs, np.broadcast_to(score(), all_envs.shape))


def test_bounds_settle_within_one_delta_of_where_the_score_is_good():
    randomizer, x, y = adapting()
    rng, good = np.random.default_rng(0), {"x/lower": 0.52, "x/upper": 1.73, "y/lower": 0.81, "y/upper": 1.22}
    randomizer.step(range(N))
    for step in range(1500):
        done = np.flatnonzero(rng.random(N) < 0.1)
        scores = (x >= 0.52) & (x <= 1.73) & (y >= 0.81) & (y <= 1.22)
        randomizer.report(done, scores[done])
        randomizer.step(done)
        if step > 1000:
            assert randomizer.ranges == pytest.approx(good, abs=DELTA)


@pytest.mark.parametrize("share", [0, 0.1, 0.4, 1])
def test_the_share_of_boundary_envs_is_as_set_and_each_pins_one_bound(share):
    randomizer, x, y = adapting(40_000, boundary_fraction=share)
    randomizer.step(range(40_000))
    pinned = np.array([values == np.float32(bound) for values in (x, y) for bound in (0.9, 1.1)])
    assert pinned.mean(axis=1) == pytest.approx([share / 4] * 4, abs=0.007)
    assert pinned.sum(axis=0).max() <= 1
    assert x[~pinned[:2].any(axis=0)].std() == pytest.approx(0.2 / 12**0.5, rel=0.02)


def test_bounds_stop_at_the_limits_and_at_the_first_range():
    randomizer, x, _ = adapting()
    play(randomizer, 30, lambda: 1)
    assert (x.min(), x.max(), *randomizer.ranges.values()) == (0, 2, 0, 2, 0, 2)
    play(randomizer, 5, lambda: 0.5)
    assert list(randomizer.ranges.values()) == [0, 2, 0, 2]
    play(randomizer, 30, lambda: 0)
    assert list(randomizer.ranges.values()) == [0.9, 1.1, 0.9, 1.1]


def test_a_bound_waits_for_a_full_queue_and_an_episode_scores_once():
    randomizer, x, _ = adapting()
    randomizer.step(range(N))
    pinned = np.flatnonzero(x == np.float32(1.1))
    for _ in range(3):
        randomizer.report(pinned[:31], np.ones(31))
    assert randomizer.ranges["x/upper"] == 1.1
    randomizer.report(pinned[31:32], [1])
    assert randomizer.ranges == pytest.approx(
        {"x/lower": 0.9, "x/upper": 1.15, "y/lower": 0.9, "y/upper": 1.1}
    )

    # These began under the old bound.
    assert len(pinned) > 64
    randomizer.step()
    randomizer.report(pinned[32:], np.ones(len(pinned) - 32))
    assert randomizer.ranges["x/upper"] == pytest.approx(1.15)


def test_an_episode_under_moved_ranges_replays_from_the_ranges_of_its_time():
    randomizer, x, y = adapting()
    play(randomizer, 6, lambda: 1)
    ranges, alone = randomizer.ranges, adapting()
    randomizer.step(range(N))
    alone[0].seek(7, ranges=ranges)
    alone[0].step(range(N))
    assert x.max() > 1.3
    assert_same_bits(alone[1:], [x, y])


@pytest.mark.parametrize("ranges", [{"x/lower": 1}, {"x/upper": 1}, {"x/lower": -1}, {"x/upper": 3}])
def test_a_seek_refuses_a_bound_where_none_can_be(ranges):
    randomizer, *_ = adapting()
    with pytest.raises(dr.JostleError, match=f"{next(iter(ranges))} must be at least"):
        randomizer.seek(9, ranges={"y/upper": 1.5} | ranges)
    assert list(randomizer.ranges.values()) == [0.9, 1.1, 0.9, 1.1]
    assert not randomizer.episodes.any()


def test_a_seek_drops_the_scores_of_a_bound_that_it_moves_before_ranks_pool_them(monkeypatch):
    monkeypatch.setattr("jostle.runtime.execute.ranks.process_group", lambda: True)
    monkeypatch.setattr("jostle.runtime.execute.ranks.gather", lambda numbers: numbers[None])
    randomizer, *_ = adapting()
    play(randomizer, 1, lambda: 1)
    randomizer.seek(9, ranges={"x/upper": 1.5})
    randomizer.sync()
    assert list(randomizer.ranges.values()) == pytest.approx([0.85, 1.5, 0.85, 1.15])


@pytest.mark.parametrize(
    ("envs", "scores", "message"),
    [([0, 1], [1], "score"), ([N], [1], "out of range"), ([0], [np.nan], "finite"), ([0], ["a"], "numbers")],
)
def test_bad_scores_are_refused(envs, scores, message):
    with pytest.raises(dr.JostleError, match=message):
        adapting()[0].report(envs, scores)


@pytest.mark.parametrize(
    "gates",
    [lambda: [on_startup()], lambda: [on_env_reset(5)], lambda: [on_env_reset(), with_probability(0.5)]],
)
def test_a_gate_that_would_keep_an_old_pin_is_refused(gates):
    with pytest.raises(dr.JostleError, match="drawn anew in each episode"):
        under([(gates(), "direct", {"x": d.adaptive((1, 1), (0, 2), 0.1, name="x")})], x=full(2))


def test_bad_ranges_are_refused():
    with pytest.raises(dr.JostleError, match="within the limits"):
        d.adaptive((0, 3), (0, 2), 0.1, name="x")
    with pytest.raises(dr.JostleError, match="greater than 0"):
        d.adaptive((1, 1), (0, 2), 0, name="x")
    with pytest.raises(dr.JostleError, match="Did you mean 'x/lower'"):
        adapting()[0].seek(1, ranges={"x/low": 0.5})
