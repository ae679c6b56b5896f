"""Has a solver on the host take up changed values, in the changed worlds only."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.runtime.arrays.captured_graph import CapturedGraph
from jostle.sim.newton.storage import INERTIAL, SPECS, SolverStorage
from jostle.sim.newton.translations import Translation
from jostle.sim.newton.translator import Translator
from jostle.sim.newton.twin import LEAST_WORLDS, Twin, can_have_twin

_BREAK_EVEN = {True: 1 / 2, False: 1 / 16}
"""The share of worlds above which copying costs more than it saves, by whether the refresh is inertial."""


class Refresher:
    """`build` makes a like model of some number of worlds."""

    def __init__(self, solver: Any, storage: SolverStorage, build: Callable[[int], Any]) -> None:
        self._solver, self._storage, self._build = solver, storage, build
        self._translator = Translator(storage)
        self._graphs: dict[int, CapturedGraph] = {}
        self._twin_graphs: dict[int, CapturedGraph] = {}
        self._twin_worlds = wp.zeros(LEAST_WORLDS, dtype=int, device="cpu")

    def refresh(self) -> None:
        if not (changes := self._take_changes()):
            return
        # Flags with the same worlds go together, and so do the inertial ones, which share their work.
        groups: dict[bytes, tuple[int, Array]] = {}
        inertial = [mask for flag, mask in changes.items() if flag & INERTIAL]
        for flag, mask in changes.items():
            mask = np.logical_or.reduce(inertial) if flag & INERTIAL else mask
            groups[mask.tobytes()] = (flag | groups.get(mask.tobytes(), (0, mask))[0], mask)
        for flags, mask in groups.values():
            worlds = np.flatnonzero(mask)
            few = max(len(worlds), LEAST_WORLDS) < len(mask) * _BREAK_EVEN[bool(flags & INERTIAL)]
            if few and can_have_twin(self._solver):
                self.refresh_few(flags, worlds)
            else:
                self.refresh_all(flags)

    def restore(self) -> None:
        """Go back to the values that the model was built with."""
        if flags := sum(self._take_changes()) | self._storage.restore():
            self.refresh_all(flags)

    def refresh_all(self, flags: int) -> None:
        if flags not in self._graphs:
            self._graphs[flags] = CapturedGraph("cpu", lambda: self._solver.notify_model_changed(flags))
        self._graphs[flags].run()

    def refresh_few(self, flags: int, worlds: Array) -> None:
        if flags not in self._twin_graphs:
            twin = self._twin
            self._twin_graphs[flags] = CapturedGraph("cpu", lambda: twin.refresh(flags))
        for first in range(0, len(worlds), LEAST_WORLDS):
            self._twin_worlds.numpy()[:] = np.resize(worlds[first : first + LEAST_WORLDS], LEAST_WORLDS)
            self._twin_graphs[flags].run()

    @cached_property
    def _twin(self) -> Twin:
        return Twin(self._solver, self._build, self._storage.on_device.values(), self._twin_worlds)

    def _take_changes(self) -> dict[int, Array]:
        """Translate what was written since the last call, and return a mask of worlds for each flag."""
        masks: dict[Any, Array] = {}
        for name, worlds in self._storage.marks.take():
            for work in SPECS[name].works:
                masks.setdefault(work, np.zeros(self._storage.layout.worlds, dtype=bool))[worlds] = True
        for translation in [work for work in masks if isinstance(work, Translation)]:
            self._translator.translate(translation, np.flatnonzero(masks.pop(translation)))
        return masks
