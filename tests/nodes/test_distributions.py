"""Statistics of what the compiled kernel draws."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import jostle as dr
from helpers import RESET, draw, full, randomizer_of
from jostle import distribution as d

MILLION = (41_667, 24)
ALPHA = 1e-3


@pytest.mark.parametrize(
    ("value", "law"),
    [
        (d.uniform(-2, 5), stats.uniform(-2, 7)),
        (d.log_uniform(0.3, 3), stats.loguniform(0.3, 3)),
        (d.log_uniform(1e-30, 1e30), stats.loguniform(1e-30, 1e30)),
        (d.normal(0.5, 0.1), stats.norm(0.5, 0.1)),
        (d.truncated_normal(1, 2, 0, 6), stats.truncnorm(-0.5, 2.5, 1, 2)),
        (d.truncated_normal(0, 1, 6, 7), stats.truncnorm(6, 7)),
        (d.truncated_normal(0, 1, -50, -9.5), stats.truncnorm(-50, -9.5)),
        (d.truncated_normal(0, 1e5, 0, 1), stats.truncnorm(0, 1e-5, 0, 1e5)),
        (d.uniform(0, 1) + d.uniform(0, 1), stats.triang(0.5, 0, 2)),
    ],
    ids=lambda own: repr(own) if isinstance(own, dr.Distribution) else own.dist.name,
)
def test_a_million_draws_follow_the_law(value, law):
    x = draw(value, *MILLION).ravel()
    low, high = np.float32(law.support())
    assert low <= x.min()
    assert x.max() <= high
    assert stats.kstest(x.astype(float), law.cdf).pvalue > ALPHA


def test_the_ks_test_would_notice_a_one_percent_error():
    assert stats.kstest(draw(d.normal(0, 1.02), *MILLION).ravel(), "norm").pvalue < ALPHA


@pytest.mark.parametrize("weights", [None, [5, 0.01, 0, 2, 1]])
def test_choice_follows_its_weights(weights):
    choices = np.array([-1, 0, 0.5, 2, 7])
    x = draw(d.choice(choices, weights), *MILLION)
    counts, share = np.array([(x == c).sum() for c in choices]), np.array(weights or [1] * 5)
    assert counts.sum() == x.size
    assert not counts[share == 0].any()
    assert stats.chisquare(counts[share > 0], share[share > 0] / share.sum() * x.size).pvalue > ALPHA


def test_choice_takes_a_vector_whole_and_anew_for_each_item():
    x = draw(d.choice([[1, 2, 3], [10, 20, 30]]), 100, 8, 3)
    assert {tuple(item) for item in x.reshape(-1, 3)} == {(1, 2, 3), (10, 20, 30)}
    assert (x[:, :, 0].std(axis=1) > 0).mean() > 0.9


def test_orientations_are_uniform_over_rotations():
    rotations = Rotation.from_euler("xyz", draw(d.uniform_orientation(), 125_000, 8, 3).reshape(-1, 3))
    assert stats.kstest(rotations.magnitude(), lambda a: (a - np.sin(a)) / np.pi).pvalue > ALPHA
    for axis in range(3):
        assert stats.kstest(rotations.apply(np.eye(3)[axis])[:, axis], "uniform", (-1, 2)).pvalue > ALPHA


def test_combine_gives_each_part_its_own_law():
    x = draw(d.combine([d.uniform(0, 1), d.normal(5, 2), 7]), 125_000, 8, 3).reshape(-1, 3)
    assert stats.kstest(x[:, 0], "uniform").pvalue > ALPHA
    assert stats.kstest(x[:, 1], "norm", (5, 2)).pvalue > ALPHA
    assert (x[:, 2] == 7).all()


def test_a_shared_combine_draws_one_item_per_env():
    x = draw(d.combine([d.uniform(0, 1), d.normal(5, 2), 7], shared=True), 1000, 8, 3)
    assert (x == x[:, :1]).all()
    assert abs(np.corrcoef(x[:, 0, 0], x[:, 0, 1])[0, 1]) < 0.15


def test_a_normal_has_its_far_tails():
    x = full(*MILLION)
    randomizer = randomizer_of([(RESET, "direct", {"x": d.normal(0, 1)})], x=x)
    tails = []
    for _ in range(100):
        randomizer.step(range(len(x)))
        tails.append(x[np.abs(x) > 4])
    far = np.concatenate(tails)
    assert far.max() > 5
    assert far.min() < -5
    for reach in (4, 4.5, 5):
        count = int((np.abs(far) > reach).sum())
        assert stats.binomtest(count, 100 * x.size, 2 * stats.norm.sf(reach)).pvalue > ALPHA


def test_sequence_takes_one_item_per_episode_or_per_firing():
    x, y = full(2), full(2, value=0)
    writes = [(RESET, "direct", {"x": d.sequence([5, 6, 7])}), (2, "direct", {"y": d.sequence([1, 2, 3])})]
    randomizer, seen = randomizer_of(writes, x=x, y=y), []
    for _ in range(4):
        randomizer.step([0])
        seen.append(x[0])
    assert seen == [5, 6, 7, 5]
    assert y[1] == 2
    randomizer.step([1])
    randomizer.step()
    randomizer.step()
    assert (x[1], y[1]) == (5, 1)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (d.uniform(3, 3), 3),
        (d.log_uniform(0.1, 0.1), 0.1),
        (d.normal(2, 0), 2),
        (d.truncated_normal(2, 0, 0, 5), 2),
        (d.truncated_normal(0, 1, 0.5, 0.5), 0.5),
    ],
    ids=repr,
)
def test_a_range_of_no_width_gives_its_value_exactly(value, expected):
    assert (draw(value, 100, 24) == np.float32(expected)).all()


def test_math_nodes_compute_what_they_say():
    u = d.uniform(1, 2)
    values = {
        "u": u,
        "a": 1 + u * 3 - 0.5,
        "b": 6 / u - (10 - u) / [1, 2, 4],
        "c": np.array([1.0, 2, 3]) * -u,
        "e": u.clip(1.2, [1.5, 1.6, 1.7]) + u.clip(upper=1.1),
    }
    arrays = {name: full(200, 3) for name in values}
    randomizer_of([(RESET, "direct", values)], **arrays).step(range(200))
    x = arrays["u"].astype(float)
    np.testing.assert_allclose(arrays["a"], 0.5 + 3 * x, rtol=1e-6)
    np.testing.assert_allclose(arrays["b"], 6 / x - (10 - x) / [1, 2, 4], atol=1e-5)
    np.testing.assert_allclose(arrays["c"], -x * [1, 2, 3], rtol=1e-6)
    np.testing.assert_allclose(arrays["e"], x.clip(1.2, [1.5, 1.6, 1.7]) + x.clip(max=1.1), rtol=1e-6)


class TestBuckets:
    def test_a_uniform_falls_evenly_on_the_levels(self):
        levels, counts = np.unique(draw(d.uniform(1, 3), 4000, 24, num_buckets=4), return_counts=True)
        assert levels.tolist() == [1, 1.5, 2, 2.5]
        assert stats.chisquare(counts).pvalue > ALPHA

    def test_a_normal_spans_two_std_and_its_tails_do_not_wrap(self):
        plain, snapped = (draw(d.normal(0, 1), 4000, 24, num_buckets=count) for count in (None, 4))
        off_the_edges = np.abs(plain - plain.round()) > 0.002
        np.testing.assert_array_equal(snapped[off_the_edges], np.floor(plain).clip(-2, 1)[off_the_edges])

    def test_the_sample_snaps_and_not_the_result(self):
        default = np.random.default_rng(0).uniform(1, 2, (50, 24)).astype(np.float32)
        x = default.copy()
        randomizer_of([(RESET, "scaling", {"x": d.uniform(1, 3), "num_buckets": 2})], x=x).step(range(50))
        assert set((x / default).ravel()) == {1, 2}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: d.uniform(2, 1), "uniform: the bounds are reversed.*lower=2, upper=1"),
        (lambda: d.uniform([0, 3], 1), "lower=3, upper=1 at element 1"),
        (lambda: d.uniform(float("nan"), 1), "lower must be finite.*got nan"),
        (lambda: d.uniform(0, [1, np.inf]), "upper must be finite.*got inf"),
        (lambda: d.uniform(0, 10**400), "upper must be finite"),
        (lambda: d.uniform(-3e38, 3e38), "must fit a float32"),
        (lambda: d.uniform([0, 0], [1, 1, 1]), "lower has 2 and upper has 3"),
        (lambda: d.uniform([], 1), "empty"),
        (lambda: d.uniform([[0]], 1), "nested too deeply"),
        (lambda: d.log_uniform(0, 1), "greater than 0, got lower=0"),
        (lambda: d.log_uniform(1, -2), "greater than 0, got upper=-2"),
        (lambda: d.log_uniform(3, 2), "reversed"),
        (lambda: d.normal(0, -1), "std must not be negative"),
        (lambda: d.truncated_normal(0, 1, 2, 1), "reversed"),
        (lambda: d.truncated_normal(0, 1, 11, 12), "within 10 std"),
        (lambda: d.choice([]), "empty"),
        (lambda: d.choice([1, [2]]), "all numbers or all lists"),
        (lambda: d.choice([1, 2], [1]), "one number for each of 2"),
        (lambda: d.choice([1, 2], [0, 0]), "all zero"),
        (lambda: d.choice([1, 2], [2, -1]), "negative"),
        (lambda: d.combine([]), "at least one node"),
        (lambda: d.uniform(0, 1).clip(), "give a lower bound"),
        (lambda: d.uniform(0, 1).clip(1, 0), "reversed"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(dr.JostleError, match=message):
        make()


@pytest.mark.parametrize(
    "make",
    [
        lambda: d.uniform("0", 1),
        lambda: d.uniform(True, 1),
        lambda: d.truncated_normal(d.uniform(0, 1), 1, 0, 2),
        lambda: d.uniform(0, 1, name=3),
        lambda: d.uniform(0, 1, shared="yes"),
        lambda: d.choice(3),
        lambda: d.combine(d.uniform(0, 1)),
        lambda: d.uniform(0, 1) + "a",
    ],
)
def test_wrong_types_are_type_errors(make):
    with pytest.raises(TypeError, match=r"must|takes"):
        make()
