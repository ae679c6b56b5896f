"""Checks and times the kernel on a device. Each trial returns a line for the user, or raises."""

import importlib.util
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import warp as wp

from jostle import distribution as draw
from jostle import gate, trigger
from jostle.errors import JostleError
from jostle.graph import Graph
from jostle.physics_view import randomize_signal, randomize_view
from jostle.runtime import ArrayView, Randomizer
from jostle.runtime.evaluator import Evaluator

_ENVS, _STEPS, _TOLERANCE = 300, 20, 1e-4
_WIDTHS = {"a": 1, "b": 3, "c": 9, "d": 24}
_TIMED_ENVS, _TIMED_WIDTH, _ROUNDS = 4096, 24, 40


def against_the_evaluator(device: str) -> str:
    graph, (own, expected) = _mixed_graph(), (_view(where) for where in (device, None))
    kernel, evaluator, rng = (
        Randomizer(graph, [own]),
        Evaluator(graph, [expected], 0),
        np.random.default_rng(0),
    )
    worst = 0.0
    for step in range(_STEPS):
        mask, x = rng.random(_ENVS) < (0.2 if step else 1), rng.random((_ENVS, 5), dtype=np.float32)
        kernel.step(wp.array(mask if step % 2 else np.flatnonzero(mask), device=device))
        evaluator.step(mask)
        pairs = {name: (own.get(name), expected.get(name)) for name in _WIDTHS}
        pairs["signal"] = kernel.apply("obs", wp.array(x, device=device)).numpy(), evaluator.apply("obs", x)
        for name, (values, wanted) in pairs.items():
            if not (error := float(np.abs(values - wanted).max())) <= _TOLERANCE:
                raise JostleError(f"in step {step}, {name!r} differs from the evaluator's by {error:.3g}")
            worst = max(worst, error)
    return f"agrees with the evaluator over {_STEPS} steps of {_ENVS} envs, to within {worst:.1g}"


def in_a_captured_graph(device: str) -> str:
    graph, views = _mixed_graph(), [_view(device) for _ in range(2)]
    captured, plain = (Randomizer(graph, [view]) for view in views)
    if captured._run.device is None:
        return "only for a GPU"
    mask, rng = wp.zeros(_ENVS, dtype=wp.bool, device=device), np.random.default_rng(0)
    with wp.ScopedCapture(device) as capture:
        captured.step(mask)
    for _ in range(_STEPS):
        mask.assign(rng.random(_ENVS) < 0.2)
        wp.capture_launch(capture.graph)
        plain.step(mask)
    for name in _WIDTHS:
        if not np.array_equal(views[0].get(name), views[1].get(name)):
            raise JostleError(f"a captured step gives other values for {name!r} than a plain one")
    return "a captured step gives the bits of a plain one"


def beside_torch(device: str) -> str:
    if not importlib.util.find_spec("torch"):
        return "not measured, since torch is not installed"
    import torch

    if device != "cpu" and not torch.cuda.is_available():
        return "not measured, since this build of torch has no CUDA"
    default = torch.ones(_TIMED_ENVS, _TIMED_WIDTH, device=device)
    own, theirs = ([default.clone() for _ in range(2)] for _ in range(2))
    with trigger.on_rl_frame(_TIMED_ENVS, seed=0) as graph, gate.on_env_reset():
        randomize_view("robot", "scaling", a=draw.uniform(0.5, 1.5))
        randomize_view("robot", "additive", b=draw.normal(0, 0.1))
    randomizer = Randomizer(graph, [ArrayView("robot", a=own[0], b=own[1])])

    def in_torch(ids: Any) -> None:
        base = default[: len(ids)]
        theirs[0].index_copy_(0, ids, torch.empty_like(base).uniform_(0.5, 1.5).mul_(base))
        theirs[1].index_copy_(0, ids, torch.empty_like(base).normal_(0, 0.1).add_(base))

    def median_times(ids: Any) -> list[float]:
        times: dict[Callable[[Any], None], list[float]] = {randomizer.step: [], in_torch: []}
        for step in [*times] * _ROUNDS:
            start = time.perf_counter()
            for _ in range(10):
                step(ids)
            wp.synchronize_device(device)
            times[step].append((time.perf_counter() - start) * 1e5)
        return [*map(statistics.median, times.values())]

    lines = []
    for share, stride in (("1%", 100), ("all", 1)):
        jostle, peer = median_times(torch.arange(0, _TIMED_ENVS, stride, device=device))
        lines.append(
            f"resetting {share} takes {jostle:.0f} µs, and {peer:.0f} in torch ({peer / jostle:.1f}x)"
        )
    if not all(bool((values != 1).any(dim=1).all()) for values in own):
        raise JostleError("torch does not see what the kernel wrote to its tensors")
    return f"of {_TIMED_ENVS} envs, " + "; ".join(lines)


TRIALS = {"Kernel": against_the_evaluator, "Capture": in_a_captured_graph, "Speed": beside_torch}


def _mixed_graph() -> Graph:
    with trigger.on_rl_frame(_ENVS, seed=0) as graph:
        with gate.on_startup():
            randomize_view("robot", "scaling", a=draw.log_uniform(0.5, 2))
        with gate.on_env_reset():
            randomize_view("robot", "additive", b=draw.normal(0, 0.1), c=draw.choice([1, 2, 3]))
            randomize_signal("obs", noise=draw.normal(0, 0.1), delay=draw.choice([0, 1, 2]))
        with gate.on_interval(3):
            randomize_view("robot", "scaling", c=draw.uniform(0.5, 1.5), d=draw.truncated_normal(1, 1, 0, 2))
    return graph


def _view(device: str | None) -> ArrayView:
    arrays = {name: np.ones((_ENVS, width), np.float32) for name, width in _WIDTHS.items()}
    moved: dict[str, Any] = {n: wp.array(own, device=device) if device else own for n, own in arrays.items()}
    return ArrayView("robot", **moved)
