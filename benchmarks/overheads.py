"""What Jostle costs besides drawing: an empty frame, many envs, memory, compiling and importing."""

import argparse
import itertools
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np
import torch
import warp as wp

import jostle as dr
import reference
from contenders import with_jostle
from hardware import processor
from timer import Contender, reset_batches, take_turns
from workloads import SHADOW_HAND

NUM_ENVS, MANY_ENVS = 4096, 262_144


@wp.kernel(enable_backward=False)
def _nothing() -> None:
    pass


def empty_frames() -> str:
    launch = wp.launch(_nothing, 1, device="cpu", record_cmd=True).launch
    ratios = []
    for resets in (None, np.zeros(0, dtype=int)):
        # Its interval fires in one frame of 720, which the median leaves out.
        own = with_jostle(SHADOW_HAND.build_graph, SHADOW_HAND.defaults(NUM_ENVS), "cpu")
        times = take_turns({"own": own, "bare": Contender(lambda _: launch())}, [resets], 2000)
        ratios.append(
            f"{times['own'] * 1e6:.1f} µs, {times['own'] / times['bare']:.1f} times a bare recorded launch"
        )
    return "{}; with an empty array of ids, {}".format(*ratios)


def checking_arrays() -> str:
    """A Warp array cannot move, so a step on those checks nothing."""
    makers = {
        "tensors": torch.from_numpy,
        "NumPy arrays": np.copy,
        "none": lambda a: wp.array(a, device="cpu"),
    }
    dr.physics_view.cleanup()
    contenders, graph = {}, reference.build_graph(NUM_ENVS)
    for name, make in makers.items():
        arrays = {
            key: make(own.copy()) for key, own in zip("abcdef", reference.defaults(NUM_ENVS), strict=True)
        }
        contenders[name] = Contender(dr.Randomizer(graph, [dr.ArrayView("robot", **arrays)]).step)
    times = take_turns(contenders, [None], 4000)
    unchecked = times.pop("none")
    return ", ".join(
        f"{(seconds - unchecked) * 1e6:.2f} µs for six {name}" for name, seconds in times.items()
    )


def beside_a_copy(num_envs: int, rounds: int) -> str:
    default = reference.defaults(num_envs)
    contenders = {threads: reference.in_jostle(default, "cpu", threads) for threads in ("1", "")}
    times = take_turns(
        contenders | {"copy": reference.plain_copy(default, "cpu")}, [np.arange(num_envs)], rounds
    )
    per_value, ratios = times[""] / default.size * 1e9, [times[name] / times["copy"] for name in ("", "1")]
    return "{:.2f} ns a value, {:.1f} times the copy ({:.1f} on one thread)".format(per_value, *ratios)


def memory() -> str:
    """Python traces NumPy's memory, which is all that a kernel uses. Page faults would show any other."""
    live, batches = reference.defaults(NUM_ENVS, alike=False), reset_batches(NUM_ENVS, 0.01)
    dr.physics_view.cleanup()
    tracemalloc.start()
    dr.physics_view.register_view(dr.ArrayView("robot", **dict(zip("abcdef", live, strict=True))))
    reference.build_graph(NUM_ENVS)
    dr.orchestrator.run().step(range(NUM_ENVS))
    held, pages = tracemalloc.get_traced_memory()[0], resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for ids in itertools.islice(itertools.cycle(batches), 100_000):
        dr.physics_view.step_randomization(ids)
    grown = tracemalloc.get_traced_memory()[0] - held
    pages = resource.getrusage(resource.RUSAGE_SELF).ru_minflt - pages
    tracemalloc.stop()
    growth = f"100,000 steps add {grown} bytes and touch {pages} new pages"
    return f"{held / live.nbytes:.2f} times the values; {growth}"


def compile_many_writes() -> float:
    """No two writes are alike in all of their distribution, operation, width and gate."""
    draw, rng = dr.distribution, np.random.default_rng(0)
    laws = [
        lambda: draw.uniform(0, 1),
        lambda: draw.log_uniform(1, 2),
        lambda: draw.normal(0, 1),
        lambda: draw.truncated_normal(0, 1, -1, 1),
        lambda: draw.choice([1, 2, 3]),
        lambda: draw.sequence([1, 2]),
        lambda: draw.normal(1, 1).clip(0, 2),
        lambda: draw.uniform(0, 1) * draw.choice([-1, 1]),
    ]
    widths = (1, 2, 3, 4, 6, 7, 9, 12, 24, 26)
    kinds = list(itertools.product(laws, ("direct", "additive", "scaling"), widths, (0, 10, 50)))
    arrays = {}
    with dr.trigger.on_rl_frame(NUM_ENVS) as graph:
        for number, pick in enumerate(rng.permutation(len(kinds))[:200]):
            law, operation, width, interval = kinds[pick]
            arrays[f"a{number}"] = np.ones((NUM_ENVS, width), np.float32)
            with dr.gate.on_interval(interval) if interval else dr.gate.on_env_reset():
                dr.physics_view.randomize_view("view", operation, **{f"a{number}": law()})
    view = dr.ArrayView("view", **arrays)
    wp.init()
    start = time.perf_counter()
    dr.Randomizer(graph, [view]).step(range(NUM_ENVS))
    return time.perf_counter() - start


def in_new_process(*arguments: str, **variables: str) -> float:
    ran = subprocess.run(
        [sys.executable, *arguments], env=os.environ | variables, capture_output=True, check=True
    )
    return float(ran.stdout.split()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--compile", action="store_true", help=argparse.SUPPRESS)
    wp.config.log_level = wp.LOG_WARNING
    if parser.parse_args().compile:
        print(compile_many_writes())
        return

    rows = {
        "A frame in which nothing fires": empty_frames(),
        "Checking in each frame that no array has moved": checking_arrays(),
        f"All of {NUM_ENVS:,} envs reset": beside_a_copy(NUM_ENVS, 60),
        f"All of {MANY_ENVS:,} envs reset": beside_a_copy(MANY_ENVS, 6),
        "Memory beyond the user's arrays": memory(),
    }
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (in_new_process(__file__, "--compile", WARP_CACHE_PATH=cache) for _ in range(4))
    rows["200 different writes"] = f"{cold:.1f} s to compile, {np.median(warm):.2f} s from the cache"
    importing = "import time; start = time.perf_counter(); import jostle; print(time.perf_counter() - start)"
    rows["`import jostle`"] = f"{np.median([in_new_process('-c', importing) for _ in range(9)]):.2f} s"
    print(f"\n{processor()}\n\n| | |\n|---|---|")
    print(*(f"| {name} | {figure} |" for name, figure in rows.items()), sep="\n")


if __name__ == "__main__":
    main()
