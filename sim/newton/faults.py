"""Warns of envs that have lost contacts or diverged."""

import warnings
from typing import Any

import mujoco_warp
import numpy as np
import warp as wp

from jostle.errors import JostleWarning
from jostle.nodes.value import Array
from jostle.runtime.arrays.alarm import Alarm

wp.set_module_options({"enable_backward": False})

_OUT_OF_ROOM = sum(
    mujoco_warp.OverflowType[name] for name in ("NEFC", "NJMAX_NNZ", "BROADPHASE", "NARROWPHASE", "CCD")
)
_DIVERGED = int(mujoco_warp.OverflowType.BADQACC)


class Faults:
    """It warns once of each kind. `envs` has the env of each world."""

    def __init__(self, solver: Any, envs: Array, on_host: bool) -> None:
        self._solver, self._envs, self._unreported = solver, envs, _OUT_OF_ROOM | _DIVERGED
        solver.mjw_model.opt.warn_overflow &= ~_DIVERGED  # it would print three lines for each env
        self._alarm = None if on_host else Alarm(solver.device, 1)
        self._seen = solver.mjw_data.overflow if on_host else wp.zeros(len(envs), int, solver.device)

    def watch(self) -> None:
        """On a device, launch it after each step."""
        if self._alarm:
            arguments = [self._solver.mjw_data.overflow, _OUT_OF_ROOM | _DIVERGED, self._seen]
            wp.launch(_watch, len(self._envs), [*arguments, self._alarm.address])

    def report(self) -> None:
        if self._alarm:
            if not self._alarm.has_rung():
                return
            self._alarm.words[0] = 0
        faults = self._seen.numpy() & self._unreported
        if not faults.any():
            return
        messages = {
            _OUT_OF_ROOM: f"lost contacts. Give World a max_contacts above {self._solver.max_contacts}",
            _DIVERGED: "diverged. Shorten physics_dt, or narrow the ranges",
        }
        for kind, message in messages.items():
            for env in self._envs[np.flatnonzero(faults & kind)[:1]]:
                self._unreported &= ~kind
                warnings.warn(f"env {env} {message}", JostleWarning, stacklevel=5)


@wp.func_native("*(int64_t*)alarm = 1;")
def _ring(alarm: wp.int64) -> None: ...


@wp.kernel
def _watch(overflow: wp.array[int], kinds: int, seen: wp.array[int], alarm: wp.int64) -> None:
    world = wp.tid()
    faults = overflow[world] & kinds
    if (faults & ~seen[world]) != 0:
        seen[world] = seen[world] | faults
        _ring(alarm)
