"""Steps a Newton model with SolverMuJoCo, as one captured graph."""

from typing import Any

import newton
import warp as wp
from newton.solvers import SolverMuJoCo

from jostle.cloner.stage import Envs
from jostle.nodes.attributes import ARTICULATION, RIGID_PRIM
from jostle.runtime.field import Field
from jostle.runtime.kernel import quiet_warp
from jostle.sim.engine import Engine, Selection
from jostle.sim.newton.model import build_model
from jostle.sim.newton.selections import Selector
from jostle.sim.newton.storage import Storage

_CONTACTS_PER_SHAPE = 4
_ROWS_PER_CONTACT = 4


class NewtonEngine(Engine):
    def __init__(self, stage: Any, envs: Envs | None, physics_scene: Any, dt: float) -> None:
        with quiet_warp(), wp.ScopedDevice("cpu"):
            built = build_model(stage, envs, physics_scene)
            self.model, self.origins = built.model, built.origins
            self._state, self._links, control = self.model.state(), self.model.state(), self.model.control()
            self.solver = SolverMuJoCo(self.model, **_capacity(self.model))
            with wp.ScopedCapture(device="cpu") as capture:
                self.solver.step(self._state, self._state, control, None, dt)
                self._state.clear_forces()
                control.joint_f.zero_()
        self._step = capture.graph
        self._storage = Storage(model=self.model, state=self._state, links=self._links, control=control)
        self._selector = Selector(built, self._storage)
        self._selections: dict[tuple[str, str], Selection] = {}

    def select(self, kind: str, prim_paths_expr: str) -> Selection:
        key, selector = (kind, prim_paths_expr), self._selector
        if key not in self._selections:
            find = {RIGID_PRIM: selector.rigid_prims, ARTICULATION: selector.articulations}.get(kind)
            self._selections[key] = find(prim_paths_expr) if find else selector.simulation()
        return self._selections[key]

    def step(self) -> None:
        self._notify(self._storage.take_changes())
        wp.capture_launch(self._step)

    def restore(self) -> None:
        self._notify(self._storage.restore())
        with quiet_warp(), wp.ScopedDevice("cpu"):
            self.solver.reset(self._state, flags=0)

    def prepare_read(self, read: Field) -> None:
        if any(read.cells.memory is self._storage.arrays[name] for name in ("body_q", "body_qd")):
            with quiet_warp():
                newton.eval_fk(self.model, self._state.joint_q, self._state.joint_qd, self._links)

    def _notify(self, flags: int) -> None:
        if flags:
            with quiet_warp(), wp.ScopedDevice("cpu"):
                self.solver.notify_model_changed(flags)


def _capacity(model: Any) -> dict[str, int]:
    """Room for every shape to lie flat on something. The solver's own guess covers the first pose only."""
    contacts = max(48, _CONTACTS_PER_SHAPE * (model.shape_count // model.world_count))
    limits_and_friction = 2 * (model.joint_dof_count // model.world_count)
    return {"nconmax": contacts, "njmax": _ROWS_PER_CONTACT * contacts + limits_and_friction}
