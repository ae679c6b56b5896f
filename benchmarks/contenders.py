"""Jostle as a contender, and what any contender needs on a GPU."""

import os
from collections.abc import Callable, Mapping
from typing import Any
from unittest import mock

import numpy as np
import torch

import jostle as dr
from timer import Contender

Arrays = Mapping[str, Mapping[str, np.ndarray]]
"""By view and attribute."""


def with_jostle(graph: Callable[[int], object], arrays: Arrays, device: str, threads: str = "") -> Contender:
    """`graph` takes the number of envs, and makes the current graph."""
    views = {
        view: dr.ArrayView(view, **{name: torch.from_numpy(array).to(device) for name, array in own.items()})
        for view, own in arrays.items()
    }
    dr.physics_view.cleanup()
    for view in views.values():
        dr.physics_view.register_view(view)
    graph(view.count)
    with mock.patch.dict(os.environ, {"OMP_NUM_THREADS": threads} if threads else {}):
        randomizer = dr.orchestrator.run()

    def read() -> Arrays:
        return {view: {name: views[view].get(name) for name in own} for view, own in arrays.items()}

    # Only the last graph stays current, so the contender on all threads must be made last.
    step = randomizer.step if threads else dr.physics_view.step_randomization
    return Contender(step, read) if device == "cpu" else with_tensors(step, read, device)


def with_tensors(step: Callable[[Any], object], read: Callable[[], Any], device: str) -> Contender:
    """The ids are on the device before the clock starts, and its work is done before the clock stops."""

    def finished(ids: torch.Tensor) -> None:
        step(ids)
        torch.cuda.synchronize(device)

    return Contender(
        step if device == "cpu" else finished, read, lambda ids: torch.from_numpy(ids).to(device)
    )
