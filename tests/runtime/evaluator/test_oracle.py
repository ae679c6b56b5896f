"""Seeded random graphs and reset patterns: each form of the kernel against the NumPy evaluator."""

import warnings

import numpy as np
import pytest
import torch

import jostle as dr
from helpers import assert_same_bits
from jostle.runtime.codegen.gpu import kernel as grid
from jostle.runtime.evaluator import Evaluator
from random_graphs import kind_of, random_graph, random_resets, random_training_graph, reversed_groups

GRAPHS, RUNS_PER_GRAPH, STEPS = 8, 4, 25


@pytest.mark.parametrize("shape_seed", range(GRAPHS))
def test_the_kernel_agrees_with_the_evaluator_and_with_its_saved_graph(shape_seed, tmp_path):
    make_view, skipped = kind_of(shape_seed)
    for run in range(RUNS_PER_GRAPH):
        rng = np.random.default_rng([shape_seed, run])
        num_envs = int(rng.choice([3, 37, 200, 450]))
        (view, memory), (oracle_view, expected), (loaded_view, loaded) = (
            make_view(np.random.default_rng(run), num_envs) for _ in range(3)
        )
        graph = random_graph(np.random.default_rng(shape_seed), rng, view, skipped)
        graph.save(tmp_path / "graph.json")
        with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
            steppers = [
                dr.Randomizer(graph, [view]),
                Evaluator(graph, [oracle_view], graph.seed),
                dr.Randomizer(dr.load_graph(tmp_path / "graph.json"), [loaded_view]),
            ]
        initial = [array.copy() for array in memory]
        for _ in range(STEPS):
            resets = random_resets(rng, num_envs)
            for stepper in steppers:
                stepper.step(resets)
            for actual, oracle, from_file in zip(memory, expected, loaded, strict=True):
                np.testing.assert_allclose(actual, oracle, rtol=1e-4, atol=1e-4, equal_nan=False)
                assert_same_bits(from_file, actual)
        assert any((before != after).any() for before, after in zip(initial, memory, strict=True))


def run_beside_the_evaluator(shape_seed, on_device=False, convert=lambda resets: resets):
    """The kernel's arrays after each step."""
    make_view, skipped = kind_of(shape_seed)
    rng, history = np.random.default_rng(shape_seed), []
    (view, memory), (oracle_view, expected) = (
        make_view(np.random.default_rng(0), 150, where) for where in (on_device, False)
    )
    graph = random_graph(np.random.default_rng(shape_seed), rng, view, skipped)
    with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
        randomizer, evaluator = dr.Randomizer(graph, [view]), Evaluator(graph, [oracle_view], graph.seed)
    for _ in range(STEPS):
        resets = random_resets(rng, view.count)
        randomizer.step(convert(resets))
        evaluator.step(resets)
        for actual, oracle in zip(memory, expected, strict=False):
            np.testing.assert_allclose(actual, oracle, rtol=1e-4, atol=1e-4, equal_nan=False)
        history.append(np.concatenate([array.ravel() for array in memory if array.dtype == np.float32]))
    assert (history[0] != history[-1]).any()
    return np.array(history)


@pytest.mark.parametrize("shape_seed", range(4))
def test_training_graphs_in_both_forms(shape_seed, cpu_as_device, monkeypatch, tmp_path):
    """The device's randomizer comes from the saved graph, and is replaced halfway through a checkpoint."""
    monkeypatch.setattr(grid, "find_task_groups", reversed_groups)
    make_view, skipped = kind_of(shape_seed)
    for num_envs in (3, 150):
        rng = np.random.default_rng([shape_seed, num_envs])

        def fresh(on_device=False, num_envs=num_envs):
            return make_view(np.random.default_rng(0), num_envs, on_device)

        (view, memory), (oracle_view, expected), (device_view, on_device) = fresh(), fresh(), fresh(True)
        graph = random_training_graph(np.random.default_rng(shape_seed), rng, view, skipped)
        graph.save(tmp_path / "graph.json")
        evaluator = Evaluator(graph, [oracle_view], graph.seed)
        with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
            tiles = dr.Randomizer(graph, [view])
            threads = dr.Randomizer(dr.load_graph(tmp_path / "graph.json"), [device_view])
            successor = dr.Randomizer(dr.load_graph(tmp_path / "graph.json", seed=1), [device_view])
        for step in range(STEPS):
            resets, x = random_resets(rng, num_envs), rng.uniform(1, 2, (num_envs, 4, 3)).astype(np.float32)
            if step == STEPS // 2:
                successor.load_state_dict(threads.state_dict())
                threads = successor
            for stepper in (tiles, evaluator, threads):
                stepper.step(resets)
            for actual, oracle in zip(memory, expected, strict=True):
                np.testing.assert_allclose(actual, oracle, rtol=1e-4, atol=1e-4, equal_nan=False)
            for actual, from_grid in zip(memory, on_device, strict=False):
                assert_same_bits(from_grid, actual)
            np.testing.assert_allclose(tiles.apply("s", x), evaluator.apply("s", x), rtol=1e-4, atol=1e-4)
            assert_same_bits(threads.apply("s", torch.from_numpy(x)), tiles.apply("s", x))
            assert_same_bits(threads.privileged().values, tiles.privileged().values)


@pytest.mark.parametrize("shape_seed", range(GRAPHS))
def test_the_grid_agrees_with_the_evaluator_and_the_tiles_in_any_order_of_threads(
    shape_seed, cpu_as_device, monkeypatch
):
    on_host = run_beside_the_evaluator(shape_seed)
    assert_same_bits(run_beside_the_evaluator(shape_seed, True, torch.from_numpy), on_host)
    monkeypatch.setattr(grid, "find_task_groups", reversed_groups)
    assert_same_bits(run_beside_the_evaluator(shape_seed, True), on_host)


@pytest.mark.parametrize("shape_seed", [0, 3])
@pytest.mark.parametrize("processor", ["x86-64-v3", "x86-64"], ids=["AVX2", "SSE2"])
def test_older_processors(processor, shape_seed, compiled_for):
    native = run_beside_the_evaluator(shape_seed)
    compiled_for(processor)
    older = run_beside_the_evaluator(shape_seed)
    # Only a processor with no fused multiply-add rounds differently, which shows that the flag took effect.
    assert np.array_equal(older, native) == (processor == "x86-64-v3")
