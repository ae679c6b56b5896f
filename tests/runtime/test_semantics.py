"""Counters, reset_inds, operations and shapes, against values worked out by hand."""

import numpy as np
import pytest
import torch
import warp as wp

import jostle as dr
from helpers import RESET, assert_same_bits, draw, full, graph_of, randomizer_of
from jostle import distribution as d


def counting(num_envs=4, interval=1):
    """`episode` and `turn` count each env's resets, and its interval firings since the last one."""
    episode, turn = full(num_envs, value=0), full(num_envs, value=0)
    counts = range(1, 100)
    writes = [(RESET, "direct", {"a": d.sequence(counts)}), (interval, "direct", {"b": d.sequence(counts)})]
    return randomizer_of(writes, a=episode, b=turn), episode, turn


class TestCounter:
    @pytest.mark.parametrize("interval", [1, 2, 3, 7, 12])
    def test_an_interval_fires_at_positive_multiples_since_the_reset(self, interval):
        randomizer, _, _ = counting(2, interval)
        fired = {0: [], 1: []}
        for step in range(1, 41):
            randomizer.step([1] if step == 12 else None)
            for env in randomizer.fired()["v.b"]:
                fired[env].append(step)
        assert fired[0] == list(range(interval, 41, interval))
        assert fired[1] == [*range(interval, 12, interval), *range(12 + interval, 41, interval)]

    def test_nothing_resets_unless_listed(self):
        randomizer, episode, _ = counting()
        randomizer.step()
        assert not episode.any()

    def test_the_nth_reset_begins_episode_n(self):
        randomizer, episode, _ = counting()
        for ids in ([0, 1], [0], [0, 0, 0, 0, 0, 0, 3]):
            randomizer.step(ids)
        assert episode.tolist() == [3, 1, 0, 1]


class TestResetInds:
    @pytest.mark.parametrize(
        "make",
        [
            lambda: [3, 1, 3],
            lambda: (1, 3),
            lambda: range(3, 0, -2),
            lambda: [np.int64(1), np.int32(3)],
            lambda: np.array([3, 1], dtype=np.uint8),
            lambda: np.arange(4)[1::2],
            lambda: np.array([3, 1] * 50),
            lambda: [False, True, False, True],
            lambda: np.array([False, True, False, True]),
            lambda: torch.tensor([3, 1], dtype=torch.int32),
            lambda: torch.tensor([False, True, False, True]),
            lambda: wp.array([1, 3], dtype=int, device="cpu"),
            lambda: wp.array([False, True, False, True], dtype=wp.bool, device="cpu"),
        ],
    )
    def test_every_form_names_the_same_envs(self, make):
        randomizer, episode, _ = counting()
        randomizer.step(make())
        assert episode.tolist() == [0, 1, 0, 1]

    @pytest.mark.parametrize("nobody", [None, [], range(0), np.array([]), torch.tensor([]), [False] * 4])
    def test_an_empty_form_resets_nobody_and_still_counts(self, nobody):
        randomizer, episode, turn = counting()
        randomizer.step(nobody)
        assert (episode.tolist(), turn.tolist()) == ([0] * 4, [1] * 4)

    @pytest.mark.parametrize(
        ("bad", "error", "message"),
        [
            ([0, 4], ValueError, "holds 4, which is out of range: valid are 0 to 3"),
            ([0, -1], ValueError, "holds -1"),
            (np.array([0, 2**32]), ValueError, "holds 4294967296"),
            (np.array([0, 2**64 - 1], dtype=np.uint64), ValueError, "holds 18446744073709551615"),
            (np.arange(9), ValueError, "holds 8"),
            ([0, 0, 0, 0, 0, 7], ValueError, "holds 7"),
            (range(10**18), ValueError, "out of range"),
            ([True, False], ValueError, "mask of length 2, but its length must be 4"),
            ([[0], [1]], ValueError, r"one dimension, got shape \(2, 1\)"),
            ([0, [1]], ValueError, "must be a list"),
            ([0.0, 1.0], TypeError, "float64"),
            (torch.ones(2, requires_grad=True), TypeError, "float32"),
            (["0"], TypeError, "integers"),
            ([None], TypeError, "integers"),
            (1, TypeError, "got 1"),
            ({1}, TypeError, "got {1}"),
        ],
    )
    def test_a_bad_form_raises_and_changes_nothing(self, bad, error, message):
        randomizer, episode, turn = counting()
        randomizer.step([2])
        with pytest.raises(error, match=f"reset_inds.*{message}"):
            randomizer.step(bad)
        assert (episode.tolist(), turn.tolist()) == ([0, 0, 1, 0], [1, 1, 0, 1])
        randomizer.step([0])
        assert (episode.tolist(), turn.tolist()) == ([1, 0, 1, 0], [1, 2, 1, 2])


class TestOperations:
    def test_resets_work_on_the_default_and_intervals_on_the_baseline(self):
        x, y, z = (full(2, value=10) for _ in range(3))
        writes = [
            (RESET, "additive", {"x": d.sequence([1, 2])}),
            (RESET, "scaling", {"y": 3}),
            (RESET, "direct", {"z": 5}),
            (1, "scaling", {"x": 2}),
            (1, "additive", {"y": 1, "z": 1}),
        ]
        randomizer, seen = randomizer_of(writes, x=x, y=y, z=z), []
        for ids in (None, [0], None, None, [0], None):
            x[:] = y[:] = z[:] = -99  # as a simulator would overwrite them
            randomizer.step(ids)
            seen.append((x[0], y[0], z[0]))
        assert seen == [(20, 11, 11), (11, 30, 5), (22, 31, 6), (22, 31, 6), (12, 30, 5), (24, 31, 6)]
        assert (x[1], y[1], z[1]) == (20, 11, 11)

    def test_a_thousand_resets_do_not_drift(self):
        x = full(8, 24, value=2)
        randomizer = randomizer_of([(RESET, "scaling", {"x": d.uniform(0.5, 1.5)})], x=x)
        for _ in range(1000):
            randomizer.step(range(8))
        assert 1 <= x.min() < 1.1
        assert 2.9 < x.max() <= 3

    def test_writes_of_one_frame_build_on_each_other_in_order(self):
        x, y = full(1, value=10), full(1, value=10)
        writes = [
            (RESET, "additive", {"x": 1}),
            (RESET, "scaling", {"x": 2, "y": 2}),
            (RESET, "additive", {"y": 1}),
            (2, "additive", {"x": 3}),
            (3, "scaling", {"x": 10}),
        ]
        randomizer, seen = randomizer_of(writes, x=x, y=y), []
        for ids in ([0], [0], *[None] * 6):
            randomizer.step(ids)
            seen.append(x[0])
        assert seen == [22, 22, 22, 25, 220, 25, 25, 250]
        assert y[0] == 21

    def test_attributes_on_the_same_memory_overlap(self):
        velocity = full(1, 6)
        writes = [
            (RESET, "additive", {"linear_velocity": 1}),
            (RESET, "scaling", {"velocity": 3}),
            (1, "additive", {"angular_velocity": 0.5}),
        ]
        parts = {"linear_velocity": velocity[:, :3], "angular_velocity": velocity[:, 3:]}
        randomizer = randomizer_of(writes, velocity=velocity, **parts)
        randomizer.step([0])
        assert velocity[0].tolist() == [6, 6, 6, 3, 3, 3]
        velocity[0, 0] = -1
        randomizer.step()
        assert velocity[0].tolist() == [-1, 6, 6, 3.5, 3.5, 3.5]

    @pytest.mark.parametrize("num_envs", [1, 17, 64, 1000])
    def test_envs_that_do_not_fire_keep_every_bit(self, num_envs):
        rng, memory = np.random.default_rng(0), full(num_envs + 40, 24)
        randomizer = randomizer_of([(RESET, "scaling", {"x": d.uniform(0.5, 1.5)})], x=memory[20:-20])
        for share in (0.05, 0.5, 0.97, 1):
            memory.view(np.uint32)[:] = before = rng.integers(2**32, size=memory.shape, dtype=np.uint32)
            mask = rng.random(num_envs) < share
            randomizer.step(mask)
            np.testing.assert_array_equal((memory.view(np.uint32) != before).any(axis=1), np.pad(mask, 20))

    def test_the_default_is_the_value_at_registration(self):
        x = full(1, value=10)
        dr.physics_view.register_view(dr.ArrayView("v", x=x))
        x[:] = 99
        for _ in range(2):
            graph_of([(RESET, "scaling", {"x": 2})], 1)
            dr.orchestrator.run().step([0])
            assert x[0] == 20

    def test_scaling_zeros_warns_unless_a_reset_gives_them_a_value(self):
        with pytest.warns(dr.JostleWarning, match="'v.x' scales a default of all zeros") as caught:
            randomizer_of([(RESET, "scaling", {"x": 2})], x=full(1, value=0))
        assert caught[0].filename.endswith("helpers.py")
        randomizer_of([(1, "scaling", {"x": 2}), (RESET, "direct", {"x": 1})], x=full(1, value=0))


class TestShapes:
    def test_a_scalar_distribution_draws_for_every_element(self):
        assert len(np.unique(draw(d.uniform(0, 1), 10, 24))) == 240

    def test_shared_draws_once_per_env(self):
        x = draw(d.uniform(0, 1, shared=True), 10, 24)
        assert (x == x[:, :1]).all()
        assert len(np.unique(x)) == 10

    def test_a_full_vector_gives_each_element_its_parameters(self):
        assert (np.floor(draw(d.uniform(range(24), np.arange(24) + 0.9), 10, 24)) == np.arange(24)).all()

    def test_an_items_vector_repeats_with_fresh_draws(self):
        x = draw(d.uniform([0, 10, 20], [1, 11, 21]), 10, 8, 3)
        assert (np.floor(x) == [0, 10, 20]).all()
        assert len(np.unique(x)) == 240

    def test_another_width_raises_naming_both(self):
        with pytest.raises(
            ValueError, match=r"'v.x'.*width 6, but the attribute has width 24.*or 3 to repeat"
        ):
            draw(d.uniform([0] * 6, 1), 10, 8, 3)

    def test_one_object_used_twice_in_a_gate_draws_once(self):
        x, y, u = full(10, 24), full(10, 24), d.uniform(0, 1)
        randomizer = randomizer_of([(RESET, "direct", {"x": u, "y": u})], x=x, y=y)
        randomizer.step(range(10))
        assert_same_bits(x, y)
        assert [kind for _, kind in randomizer.graph.dag.nodes(data="kind")].count("uniform") == 1
