"""Seeded random graphs with independent episodes, lasting loads, frames and a strength."""

import numpy as np
import pytest
import torch

import jostle as dr
from helpers import assert_same_bits
from jostle.adapters.graphs import with_trigger
from jostle.runtime.codegen.gpu import kernel as grid
from jostle.runtime.evaluator import Evaluator
from random_graphs import (
    kind_of,
    objects_view,
    random_episode_graph,
    random_resets,
    random_training_graph,
    reversed_groups,
)

pytestmark = pytest.mark.filterwarnings("ignore::jostle.JostleWarning")
STEPS, COUNT = 30, 70


def graph_of(shape_seed, *sizes, **options):
    return random_episode_graph(
        np.random.default_rng(shape_seed), np.random.default_rng(1), *sizes, **options
    )


def comparable(name, values):
    """A quaternion and its negative are the same turn."""
    return values * np.sign(values[..., 3:]) if name == "orientation" else values


@pytest.mark.parametrize("shape_seed", range(4))
def test_both_forms_agree_with_the_evaluator(
    shape_seed, cpu_as_device, monkeypatch, tmp_path, compile_for_cuda
):
    """The device's randomizer comes from the saved graph, and is twice replaced through a checkpoint."""
    monkeypatch.setattr(grid, "find_task_groups", reversed_groups)
    rng, graph = np.random.default_rng(shape_seed), graph_of(shape_seed, COUNT, independent=shape_seed != 1)
    graph.save(tmp_path / "graph.json")
    (view, arrays), (oracle_view, expected), (device_view, on_device) = (
        objects_view(np.random.default_rng(0), COUNT, where) for where in (False, False, True)
    )
    tiles, evaluator = dr.Randomizer(graph, [view]), Evaluator(graph, [oracle_view], graph.seed)
    threads, *successors = (
        dr.Randomizer(dr.load_graph(tmp_path / "graph.json"), [device_view]) for _ in range(3)
    )
    for step in range(STEPS):
        resets, x = random_resets(rng, COUNT), rng.uniform(1, 2, (COUNT, 5)).astype(np.float32)
        if step in (7, 22):
            successors[0].load_state_dict(threads.state_dict())
            threads = successors.pop(0)
        if step in (0, 14, 19, 25) and (step or shape_seed % 2) and shape_seed:
            tiles.strength = threads.strength = strength = rng.choice([0, 0.25, 1], COUNT)
            evaluator.set_strength(strength)
        policy = rng.random(COUNT) < 0.3
        for own in (arrays, expected, on_device):
            own["force"][policy] = step
        for stepper in (tiles, evaluator, threads):
            stepper.step(resets)
        for name, actual in arrays.items():
            wanted = comparable(name, expected[name])
            np.testing.assert_allclose(comparable(name, actual), wanted, rtol=1e-4, atol=1e-4, err_msg=name)
            assert_same_bits(on_device[name], actual)
        noisy = tiles.apply("s", x)
        assert_same_bits(threads.apply("s", torch.from_numpy(x)), noisy)
        assert_same_bits(threads.privileged().values, tiles.privileged().values)
        np.testing.assert_allclose(noisy, evaluator.apply("s", x), rtol=1e-4, atol=1e-4)
    if shape_seed == 2:
        compile_for_cuda(threads)


@pytest.mark.parametrize("shape_seed", range(2))
def test_independent_episodes_of_a_robot_agree_with_the_evaluator(shape_seed):
    make_view, skipped = kind_of(2 * shape_seed + 1)
    view, oracle_view = (make_view(np.random.default_rng(0), COUNT)[0] for _ in range(2))
    rng = np.random.default_rng(shape_seed)
    graph = random_training_graph(np.random.default_rng(shape_seed), rng, view, skipped, independent=True)
    steppers = dr.Randomizer(graph, [view]), Evaluator(graph, [oracle_view], graph.seed)
    for _ in range(STEPS):
        resets = random_resets(rng, COUNT)
        for stepper in steppers:
            stepper.step(resets)
        for actual, oracle in zip(view.fields.values(), oracle_view.fields.values(), strict=True):
            np.testing.assert_allclose(actual.read(), oracle.read(), rtol=1e-4, atol=1e-4)


def record(randomizer, read, resets):
    """For each step: each env's episode, and all of each env's values."""
    frames, count = [], randomizer.graph.num_envs
    for own in resets:
        steps = randomizer.steps
        randomizer.step(own)
        signal = randomizer.apply("s", np.full((count, 4, 3), steps, dtype=np.float32))
        values = [*read(), signal, randomizer.privileged().values]
        frames.append((randomizer.episodes, np.hstack([array.reshape(count, -1) for array in values])))
    return np.array([episodes for episodes, _ in frames]), np.array([values for _, values in frames])


def assert_each_episode_replays(make, shape_seed):
    """`make(count, first_env)` gives a randomizer, and a function that reads its view."""
    rng = np.random.default_rng(shape_seed)
    resets = rng.random((40, 12)) < 0.2
    resets[0] = True
    episodes, values = record(*make(12, 0), resets)
    for start, env in rng.permutation(np.argwhere(resets))[:12]:
        (steps,) = np.nonzero(episodes[:, env] == episodes[start, env])
        alone, read = make(1, env)
        alone.seek(episodes[start, env], steps=start, ranges=alone.ranges)
        assert_same_bits(record(alone, read, (steps == start)[:, None])[1][:, 0], values[steps, env])


@pytest.mark.parametrize("shape_seed", range(4))
def test_any_episode_of_objects_replays_alone(shape_seed):
    def make(count, first_env):
        view, arrays = objects_view(np.random.default_rng(0), count, first_env=first_env)
        return dr.Randomizer(graph_of(shape_seed, count, first_env), [view]), arrays.values

    assert_each_episode_replays(make, shape_seed)


@pytest.mark.parametrize("shape_seed", [0, 1, 3])
def test_any_episode_of_a_training_graph_replays_alone(shape_seed):
    make_view, skipped = kind_of(shape_seed)
    whole = make_view(np.random.default_rng(0), 12)[0]
    rngs = np.random.default_rng(shape_seed // 2), np.random.default_rng(shape_seed)
    graph = random_training_graph(*rngs, whole, skipped, independent=True)

    def make(count, first_env):
        view = make_view(np.random.default_rng(0), count)[0]
        fields = view._parts()[0].fields
        for name, field in fields.items():
            field.cells.write(whole._parts()[0].fields[name].cells.read()[first_env : first_env + count])
        own = with_trigger(graph, num_envs=count, env_offset=graph.env_offset + int(first_env))
        return dr.Randomizer(own, [view]), lambda: [field.cells.read() for field in fields.values()]

    assert_each_episode_replays(make, shape_seed)
