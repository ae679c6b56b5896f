"""Steps a model of like envs with SolverMuJoCo, as one captured graph."""

import warnings
from functools import cached_property

import warp as wp

from jostle.errors import JostleError, JostleWarning
from jostle.runtime.arrays.captured_graph import CapturedGraph
from jostle.runtime.arrays.compiling import load_for
from jostle.runtime.arrays.device import ordered_with_torch, quiet_warp
from jostle.sim.engine import Settings
from jostle.sim.model.batch import Batch
from jostle.sim.model.builder import BuiltModel
from jostle.sim.model.servos import Servos
from jostle.sim.model.storage import ADDED
from jostle.sim.model.topology import Topology
from jostle.sim.newton.controls import add_loads
from jostle.sim.newton.device_refresh import DeviceRefresher
from jostle.sim.newton.faults import Faults
from jostle.sim.newton.kernels import split_large_modules
from jostle.sim.newton.refresh import Refresher
from jostle.sim.newton.solver import Solver
from jostle.sim.newton.storage import SolverStorage
from jostle.sim.newton.support import TRAITS


class NewtonBatch(Batch):
    storage: SolverStorage

    def __init__(self, built: BuiltModel, settings: Settings) -> None:
        with quiet_warp(), wp.ScopedDevice(settings.device):
            split_large_modules()
            self.solver = Solver(built, settings.dt, settings.max_contacts)
            topology = Topology(built.model, self.solver.solid_shapes())
            super().__init__(built, topology, SolverStorage(self.solver, topology), TRAITS)
            self._faults = Faults(self.solver, self.envs, on_host=not self.storage.mirrors)
            self._servos = built.actuators and Servos(built.model, built.actuators, settings.dt)
            load_for(self._advance_and_clear, self.solver.device)
        self._step = CapturedGraph(settings.device, self._advance_and_clear)
        self._revision = self.solver.revision
        refresher = DeviceRefresher if self.storage.mirrors else Refresher
        self._refresher = refresher(self.solver, self.storage, built.like)
        self.storage.reporters.add(self._faults)

    def refresh(self) -> None:
        self._refresher.refresh()

    def step(self, substeps: int) -> None:
        on_host = not self.storage.mirrors
        if on_host and self.solver.device.is_capturing:
            raise JostleError("a World on the CPU cannot be captured in a graph. One on a CUDA device can")
        with ordered_with_torch(self.solver.device):
            self.refresh()
            if self._revision != self.solver.revision:
                self._step = CapturedGraph(self.solver.device, self._advance_and_clear)
                self._revision, _ = self.solver.revision, vars(self).pop("_substep", None)
            for _ in range(substeps - 1):
                self._substep.run()
            self._step.run()
        if on_host:
            self._faults.report()

    def restore(self) -> None:
        wp.synchronize_device(self.solver.device)
        for reporter in list(self.storage.reporters):
            try:
                reporter.report()
            except JostleError as error:  # of a run that is over, and no reason to refuse the next
                warnings.warn(str(error), JostleWarning, stacklevel=5)
        self._refresher.restore()

    @cached_property
    def _substep(self) -> CapturedGraph:
        return CapturedGraph(self.solver.device, self._advance)

    def _advance_and_clear(self) -> None:
        self._advance()
        self.storage.state.clear_forces()
        self.storage.control.joint_f.zero_()

    def _advance(self) -> None:
        arrays = self.storage.on_device
        for name, added in ADDED.items():
            add_loads(arrays[name].view(float).flatten(), arrays[added])
        if self._servos:
            self._servos.aim(arrays, self.storage.fresh_worlds, self.storage.control)
        self.solver.reset(self.storage.state, self.storage.fresh_worlds, flags=0)
        self.storage.fresh_worlds.zero_()
        self.solver.advance(self.storage.state, self.storage.control)
        self._faults.watch()
