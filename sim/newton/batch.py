"""Steps a model of like envs with SolverMuJoCo, as one captured graph."""

import warnings

import mujoco_warp
import newton
import numpy as np
import warp as wp

from jostle.nodes.errors import JostleError, JostleWarning
from jostle.runtime.device import ordered_with_torch, quiet_warp
from jostle.runtime.field import Field
from jostle.sim.engine import Bodies, Settings
from jostle.sim.newton.changes import Changes
from jostle.sim.newton.geometry import body_volumes
from jostle.sim.newton.model import BuiltModel
from jostle.sim.newton.recording import Recording
from jostle.sim.newton.refresh import Refresher
from jostle.sim.newton.selections import Selector
from jostle.sim.newton.solver import Solver
from jostle.sim.newton.storage import LINKS, Storage
from jostle.sim.newton.topology import Topology

_OUT_OF_ROOM = sum(
    mujoco_warp.OverflowType[name] for name in ("NEFC", "NJMAX_NNZ", "BROADPHASE", "NARROWPHASE", "CCD")
)
_DIVERGED = int(mujoco_warp.OverflowType.BADQACC)


class Batch:
    """Its worlds are some of the stage's envs, which `envs` lists. Its methods are those of an Engine."""

    def __init__(self, built: BuiltModel, settings: Settings) -> None:
        self._built, self.model, self.envs, self._device = built, built.model, built.envs, settings.device
        with quiet_warp(), wp.ScopedDevice(self._device):
            self.solver = Solver(self.model, settings.dt, built.neutral_shapes, settings.max_contacts)
            self._state, self._links, self._control = (
                self.model.state(),
                self.model.state(),
                self.model.control(),
            )
            topology = Topology(self.solver)
            volumes = body_volumes(self.model, np.flatnonzero(topology.shape_body >= 0))
        self._storage = Storage(self.solver, self._state, self._control, self._links, volumes)
        self._changes = Changes(self._storage, self.model.shape_body)
        self._step = Recording(self._device, self._advance)
        self._refresher = Refresher(self.solver, built.like, self._storage.on_device.values())
        self.selector = Selector(built, topology, self._storage, self._changes)
        self._unreported = _OUT_OF_ROOM | _DIVERGED
        self._storage.reporters.add(self)

    def refresh(self) -> None:
        if changes := self._changes.take():
            self._refresher.refresh(changes)

    def step(self) -> None:
        on_host = not self._storage.mirrors
        if on_host and self.solver.device.is_capturing:
            raise JostleError("a World on the CPU cannot be captured in a graph. One on a CUDA device can")
        with ordered_with_torch(self.solver.device):
            self.refresh()
            self._step.run()
        if on_host:
            self.report()

    def restore(self) -> None:
        for reporter in list(self._storage.reporters):
            try:
                reporter.report()
            except JostleError as error:  # of a run that is over, and no reason to refuse the next
                warnings.warn(str(error), JostleWarning, stacklevel=5)
        if flags := sum(self._changes.take()) | self._storage.restore():
            self._refresher.refresh_all(flags)

    def prepare_read(self, read: Field) -> None:
        arrays = self._storage.arrays
        if read.cells.memory is arrays["density"]:
            self._storage.update_densities()
        elif any(read.cells.memory is arrays[name] for name in LINKS):
            self._update_links()

    def bodies(self) -> Bodies:
        self._update_links()
        built, read = self._built, self._storage.read
        paths = [env + path for env in built.env_paths for path in built.body_paths]
        return Bodies(paths, read("body_q").reshape(-1, 7), read("scale").reshape(-1, 3))

    def report(self) -> None:
        """Warn once of each kind of fault."""
        faults = self.solver.mjw_data.overflow.numpy() & self._unreported
        if not faults.any():
            return
        messages = {
            _OUT_OF_ROOM: f"lost contacts. Give World a max_contacts above {self.solver.max_contacts}",
            _DIVERGED: "diverged. Shorten physics_dt, or narrow the ranges",
        }
        for kind, message in messages.items():
            for env in self.envs[np.flatnonzero(faults & kind)[:1]]:
                self._unreported &= ~kind
                warnings.warn(f"env {env} {message}", JostleWarning, stacklevel=5)

    def _advance(self) -> None:
        self.solver.reset(self._state, self._storage.fresh_worlds, flags=0)
        self._storage.fresh_worlds.zero_()
        self.solver.advance(self._state, self._control)

    def _update_links(self) -> None:
        with quiet_warp():
            newton.eval_fk(self.model, self._state.joint_q, self._state.joint_qd, self._links)
