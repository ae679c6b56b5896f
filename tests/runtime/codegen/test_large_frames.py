"""Frames that are large enough for threads, and the memory that a randomizer takes."""

import multiprocessing
import os
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jostle as dr
from helpers import RESET, ROOT, assert_same_bits, full, randomizer_of
from jostle import distribution as d
from jostle.runtime.codegen.cpu import thread_pool
from random_graphs import kind_of, random_graph, random_resets


def history(shape_seed, num_envs=20_001, steps=12):
    (make_view, skipped), rng = kind_of(shape_seed), np.random.default_rng(0)
    view, memory = make_view(rng, num_envs)
    graph = random_graph(np.random.default_rng(shape_seed), rng, view, skipped)
    with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
        randomizer = dr.Randomizer(graph, [view])
    frames = []
    for _ in range(steps):
        randomizer.step(random_resets(rng, num_envs))
        frames.append(np.concatenate([array.ravel() for array in memory]))
    return np.array(frames)


def six_attributes(num_envs):
    arrays = {name: full(num_envs, 24) for name in "abcdef"}
    writes = [(RESET, "scaling", {name: d.uniform(0.5, 1.5) for name in arrays})]
    return arrays, lambda: randomizer_of(writes, **arrays)


def after_resets(count=20):
    arrays, build = six_attributes(8192)
    randomizer = build()
    for _ in range(count):
        randomizer.step(range(8192))
    return np.stack([*arrays.values()])


@pytest.mark.parametrize("shape_seed", [0, 1])
def test_any_number_of_threads_gives_the_same_bits(shape_seed, monkeypatch):
    results = []
    for helpers in (0, 1, 5):
        monkeypatch.setattr(thread_pool, "helper_count", lambda helpers=helpers: helpers)
        results.append(history(shape_seed))
    assert_same_bits(results[1], results[0])
    assert_same_bits(results[2], results[0])


def test_randomizers_in_several_python_threads_share_the_thread_pool(monkeypatch):
    monkeypatch.setattr(thread_pool, "helper_count", lambda: 2)
    built = [(arrays, build()) for arrays, build in (six_attributes(8192) for _ in range(3))]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda pair: [pair[1].step(range(8192)) for _ in range(200)], built))
    expected = after_resets(200)
    for arrays, _ in built:
        assert_same_bits(np.stack([*arrays.values()]), expected)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_goes_on(monkeypatch):
    monkeypatch.setattr(thread_pool, "helper_count", lambda: 2)
    expected = after_resets()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same_bits(pool.apply_async(after_resets).get(timeout=120), expected)


@pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)
@pytest.mark.parametrize(("cores", "limit", "started"), [(2, "", 1), (1, "", 0), (2, "1", 0)])
def test_threads_follow_the_affinity_and_omp_num_threads(cores, limit, started):
    script = f"""
import os
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:{cores}])
from runtime.codegen.test_large_frames import six_attributes
randomizer = six_attributes(8192)[1]()
before = set(os.listdir("/proc/self/task"))  # one that has just ended may still be listed
for resets in (range(80), range(8192), range(8192)):
    randomizer.step(resets)
    print(len(set(os.listdir("/proc/self/task")) - before))
"""
    env = os.environ | {"OMP_NUM_THREADS": limit}
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "tests", env=env, capture_output=True, text=True
    )
    assert (ran.returncode, ran.stdout.split()) == (0, ["0", str(started), str(started)]), ran.stderr


def test_memory_is_little_more_than_the_defaults_and_stays_flat():
    six_attributes(1)[1]()  # compiling allocates, once for the process
    (arrays, build), resets = six_attributes(4096), np.arange(0, 4096, 100)
    tracemalloc.start()
    try:
        randomizer = build()
        randomizer.step(range(4096))
        held = tracemalloc.get_traced_memory()[0]
        for _ in range(100_000):
            randomizer.step(resets)
        grown = tracemalloc.get_traced_memory()[0] - held
    finally:
        tracemalloc.stop()
    values = sum(array.nbytes for array in arrays.values())
    assert values < held <= 2.2 * values + 64 * 4096
    assert grown < 10_000
