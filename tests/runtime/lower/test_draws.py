"""Draws are a pure function of seed, stream, env id, episode, counter and element."""

import numpy as np
import pytest
from scipy import stats

import jostle as dr
from helpers import RESET, assert_same_bits, draw, full, graph_of, randomizer_of
from jostle import distribution as d

SHAPE = (41_667, 24)


def assert_independent(a, b):
    """Both as correlation, and as a chi-square test of the joint histogram, which sees bends too."""
    a, b = a.ravel(), b.ravel()
    assert abs(np.corrcoef(a, b)[0, 1]) < 4 / np.sqrt(a.size)
    assert stats.chisquare(np.histogram2d(a, b, 32, [[0, 1], [0, 1]])[0].ravel()).pvalue > 1e-4


class TestIndependence:
    @pytest.mark.parametrize("lag", [1, 2, 16, 4096])
    def test_across_envs(self, lag):
        x = draw(d.uniform(0, 1), *SHAPE)
        assert_independent(x[lag:], x[:-lag])

    @pytest.mark.parametrize("lag", [1, 2, 16])
    def test_across_elements(self, lag):
        x = draw(d.uniform(0, 1), *SHAPE)
        assert_independent(x[:, lag:], x[:, :-lag])

    def test_in_every_pair_of_elements(self):
        correlations = np.corrcoef(draw(d.uniform(0, 1), *SHAPE).T)[np.triu_indices(24, 1)]
        assert stats.kstest(correlations * np.sqrt(SHAPE[0]), "norm").pvalue > 1e-3

    @pytest.mark.parametrize("combine", [np.bitwise_xor, np.subtract])
    def test_in_rectangles_of_two_envs_and_two_elements(self, combine):
        """Four such draws share two keys and two salts, which is where a weak hash would show."""
        bits = (draw(d.uniform(0, 1), 400_000, 24) * 2**24).astype(np.int64)
        columns = combine(bits[:, ::2], bits[:, 1::2])
        mixed = combine(columns[::2], columns[1::2]) % 2**24
        for part in (mixed >> 12, mixed % 2**12):
            assert stats.chisquare(np.bincount(part.ravel(), minlength=2**12)).pvalue > 1e-4

    @pytest.mark.parametrize("when", [RESET, 1], ids=["episodes", "steps"])
    def test_across_time(self, when):
        x, frames = full(*SHAPE), []
        randomizer = randomizer_of([(when, "direct", {"x": d.uniform(0, 1)})], x=x)
        for _ in range(3):
            randomizer.step(range(len(x)) if when == RESET else None)
            frames.append(x.copy())
        assert_independent(frames[0], frames[1])
        assert_independent(frames[0], frames[2])

    def test_across_streams(self):
        assert_independent(*(draw(d.uniform(0, 1, name=name), *SHAPE) for name in ("a0", "a1")))

    def test_across_attributes(self):
        x, y = full(*SHAPE), full(*SHAPE)
        writes = [(RESET, "direct", {"x": d.uniform(0, 1), "y": d.uniform(0, 1)})]
        randomizer_of(writes, x=x, y=y).step(range(len(x)))
        assert_independent(x, y)

    @pytest.mark.parametrize("other", [8, 7 + 2**32, 7 + 2**63])
    def test_across_seeds(self, other):
        a, b = (draw(d.uniform(0, 1), *SHAPE, seed=seed) for seed in (7, other))
        assert_independent(a, b)
        assert_independent(a[1:], b[:-1])

    def test_no_two_of_many_envs_draw_the_same_row(self):
        """With a 32-bit key, some 20 pairs of these would."""
        x = draw(d.uniform(0, 1), 400_000, 24)
        assert len(np.unique(x[:, :4].copy().view("V16"))) == len(x)


def mixed_writes():
    return [
        (RESET, "scaling", {"x": d.log_uniform(0.5, 2), "y": d.choice([1, 2, 3]) * d.uniform(1, 2)}),
        (3, "additive", {"x": d.normal(0, 0.1), "y": d.truncated_normal(0, 1, -1, 2)}),
    ]


def history(resets, env_offset=0, writes=mixed_writes, **extra):
    """The values of x and y after each step. `resets` has a mask per step."""
    x, y = full(resets.shape[1], 24), full(resets.shape[1], 7)
    randomizer, frames = randomizer_of(writes(), 7, env_offset, x=x, y=y, **extra), []
    for mask in resets:
        randomizer.step(mask)
        frames.append(np.hstack([x, y]))
    return np.array(frames)


@pytest.fixture(scope="module")
def resets():
    masks = np.random.default_rng(0).random((20, 4096)) < 0.1
    masks[[0, 11]] = True
    return masks


def test_four_shards_equal_one_run(resets):
    shards = [history(resets[:, start : start + 1024], start) for start in range(0, 4096, 1024)]
    assert_same_bits(np.concatenate(shards, axis=1), history(resets))


def test_one_env_alone_equals_that_env_among_many(resets):
    assert_same_bits(history(resets[:, 17:18], 17), history(resets)[:, 17:18])


def test_an_offset_beyond_32_bits_is_another_env(resets):
    assert (history(resets[:1, :8], 2**32) != history(resets[:1, :8])).all()


def test_other_envs_resets_make_no_difference(resets):
    others = ~resets
    others[:, 100] = resets[:, 100]
    assert_same_bits(history(others)[:, 100], history(resets)[:, 100])


def test_other_writes_and_the_order_of_writes_make_no_difference(resets):
    def more_writes():
        return [(RESET, "direct", {"z": d.normal(0, 1)}), *reversed(mixed_writes())]

    assert_same_bits(history(resets, writes=more_writes, z=full(4096)), history(resets))


def test_a_name_fixes_the_stream_wherever_it_is_used():
    y = full(10, 24)
    graph = graph_of([(RESET, "direct", {"y": d.uniform(0, 1, name="grip")})], 10, view="other")
    dr.Randomizer(graph, [dr.ArrayView("other", y=y)]).step(range(10))
    assert_same_bits(y, draw(d.uniform(0, 1, name="grip"), 10, 24))


def test_two_writes_to_one_attribute_draw_apart():
    x = full(2000, 24, value=0)
    writes = [(RESET, "direct", {"x": d.uniform(0, 1)}), (RESET, "additive", {"x": d.uniform(0, 1)})]
    randomizer_of(writes, x=x).step(range(2000))
    assert stats.kstest(x.ravel(), "triang", (0.5, 0, 2)).pvalue > 1e-3


def test_a_fresh_seed_is_kept_and_replays():
    runs = [full(10, 24) for _ in range(2)]
    seeds = []
    for x in runs:
        randomizer = randomizer_of([(RESET, "direct", {"x": d.uniform(0, 1)})], seed=None, x=x)
        randomizer.step(range(10))
        seeds.append(randomizer.seed)
    assert seeds[0] != seeds[1]
    assert_same_bits(draw(d.uniform(0, 1), 10, 24, seed=seeds[0]), runs[0])
