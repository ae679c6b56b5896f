"""Has a solver on a device take up changed values. The device decides what to do, so the host never waits."""

import functools
from collections.abc import Callable
from typing import Any

import warp as wp

from jostle.runtime.arrays.captured_graph import CapturedGraph, can_branch
from jostle.runtime.arrays.device import is_capturing, ordered_with_torch, quiet_warp
from jostle.runtime.arrays.scratch_memory import Rehearsed
from jostle.runtime.arrays.world_list import WorldList
from jostle.sim.newton.storage import INERTIAL, SPECS, SolverStorage
from jostle.sim.newton.translations import Translation
from jostle.sim.newton.translator import Translator
from jostle.sim.newton.twin import LEAST_WORLDS, Twin, can_have_twin

_TWIN_SHARE = 16
"""The twin has one world for so many. A GPU takes about as long for a few hundred worlds as for one."""


class _Branch:
    """What is done if any world has one group's mark. Only the inertial group is worth a twin."""

    def __init__(self, flags: int, marks: Any, room: int) -> None:
        self.flags, self.marked = flags, WorldList(marks, room)
        self.translations: dict[Translation, None] = {}
        self.in_all: Callable[[], None] | None = None
        """None until it has been rehearsed."""
        self.in_twin: Callable[[], None] | None = None


class DeviceRefresher:
    """A group of arrays gets its branch when a setter first writes to it, or a graph is compiled for it."""

    def __init__(self, solver: Any, storage: SolverStorage, build: Callable[[int], Any]) -> None:
        self._solver, self._storage, self._build = solver, storage, build
        self._translator = Translator(storage)
        self._branches: dict[int, _Branch] = {}
        self._graph: CapturedGraph | None = None
        for name, mirror in storage.mirrors.items():
            if SPECS[name].works:
                mirror.before_first_write = functools.partial(self._expect, name)

    def refresh(self) -> None:
        if self._branches:
            if not is_capturing(self._storage.device) and self._graph is None:
                self._rehearse()
            self._graph = self._graph or CapturedGraph(self._storage.device, self._launch)
            self._graph.run()

    def restore(self) -> None:
        """Go back to the values that the model was built with."""
        self.refresh()
        if flags := self._storage.restore():
            with quiet_warp(), wp.ScopedDevice(self._storage.device):
                self._solver.notify_model_changed(flags)

    def _expect(self, name: str) -> None:
        spec, storage = SPECS[name], self._storage
        if spec.group not in self._branches:
            room = max(LEAST_WORLDS, storage.layout.worlds // _TWIN_SHARE) if spec.group == INERTIAL else 1
            self._branches[spec.group] = _Branch(spec.group, storage.group_marks[spec.group].array, room)
        if spec.translation:
            self._branches[spec.group].translations[spec.translation] = None
        self._graph = None
        if not is_capturing(storage.device):
            self._rehearse()

    def _rehearse(self) -> None:
        solver, device = self._solver, self._storage.device
        waiting = [branch for branch in self._branches.values() if branch.in_all is None]
        with ordered_with_torch(device), quiet_warp(), wp.ScopedDevice(device):
            for branch in waiting if can_branch(device) else ():
                branch.in_all = Rehearsed(device, functools.partial(self._notify, branch.flags))
                worlds = branch.marked.worlds
                if 1 < len(worlds) < self._storage.layout.worlds / 2 and can_have_twin(solver):
                    twin = Twin(solver, self._build, self._storage.on_device.values(), worlds)
                    branch.in_twin = Rehearsed(device, functools.partial(twin.refresh, branch.flags))

    def _launch(self) -> None:
        for branch in self._branches.values():
            branch.marked.take()
            if branch.in_all is None:
                self._translate(branch, functools.partial(self._notify, branch.flags))
            elif branch.in_twin is None:
                wp.capture_if(
                    branch.marked.has_any, functools.partial(self._translate, branch, branch.in_all)
                )
            else:
                wp.capture_if(branch.marked.fits, branch.in_twin)
                wp.capture_if(branch.marked.overflows, branch.in_all)

    def _translate(self, branch: _Branch, then: Callable[[], None]) -> None:
        for translation in branch.translations:
            self._translator.translate(translation)
        then()

    def _notify(self, flags: int) -> None:
        if flags:
            self._solver.notify_model_changed(flags)
