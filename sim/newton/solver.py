"""SolverMuJoCo, with the physics that it lacks added to its step."""

from typing import Any

import newton
import numpy as np
import warp as wp
from newton.solvers import SolverMuJoCo

from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.sim.model.layout import Layout, has_tendons
from jostle.sim.model.storage import built_materials
from jostle.sim.newton import welds
from jostle.sim.newton.contacts import ContactLaws
from jostle.sim.newton.controls import aim_drives
from jostle.sim.newton.limits import SpeedLimit, TendonStops, cap_efforts

_LEAST_CONTACTS, _CONTACTS_PER_SHAPE, _ROWS_PER_CONTACT = 48, 4, 4


# No root turns kinematic later, so none needs the spare weld that would hold it.
_OPTIONS = {"integrator": "implicitfast", "kinematic_switchable_roots": False}


def plain_solver(model: Any) -> Any:
    return SolverMuJoCo(model, **_OPTIONS)


class Solver(SolverMuJoCo):  # type: ignore[misc]
    """`materials` and `tendon_stops.stiffness` are read in each step, and need no refresh."""

    def __init__(self, model: Any, dt: float, neutral_shapes: Array, max_contacts: int | None) -> None:
        layout = Layout(model)
        self.max_contacts = max_contacts or _room_for_contacts(model, layout)
        limits_and_friction = 2 * (layout.counts["joint_dof"] + layout.counts["tendon"])
        equalities = 6 * len(getattr(model.mujoco, "equality_constraint_type", ())) // layout.worlds
        rows = _ROWS_PER_CONTACT * self.max_contacts + limits_and_friction + equalities
        super().__init__(model, nconmax=self.max_contacts, njmax=rows, **_OPTIONS)
        welds.follow_joint_frames(self)

        self.materials = wp.array(built_materials(model), dtype=wp.vec3)
        self.tendon_stops = None
        if has_tendons(model):
            kept = self.mjc_tendon_to_newton_tendon
            if kept is None or not np.array_equal(
                kept.numpy().ravel(), np.arange(len(model.mujoco.tendon_world))
            ):
                raise JostleError("the solver cannot simulate one of the tendons. Its warning names which")
            self.tendon_stops = TendonStops(self.mjw_model, dt)
        self._dt, self._speed_limit = dt, SpeedLimit(self)
        self._contact_laws = ContactLaws(self, self.materials, neutral_shapes)
        self.mjw_model.callback.contactfilter = self._contact_laws.set_friction
        self.mjw_model.callback.control = self._adjust_constraints

    def notify_model_changed(self, flags: int) -> None:
        if flags == newton.ModelFlags.ALL:  # as the constructor does, before it fixes the welds
            welds.place_fixed_roots(self)
        super().notify_model_changed(flags)

    def solid_shapes(self) -> Array:
        """Those that can touch, of all worlds."""
        of_geoms = self.mjc_geom_to_newton_shape.numpy()
        solid = (self.model.shape_flags.numpy()[of_geoms[0]] & newton.ShapeFlags.COLLIDE_SHAPES) != 0
        solid[np.concatenate([self.mj_model.pair_geom1, self.mj_model.pair_geom2])] = True
        return np.asarray(of_geoms[:, solid].ravel())

    def advance(self, state: Any, control: Any) -> None:
        aim_drives(self, control)
        cap_efforts(self.model, control)
        self.step(state, state, control, None, self._dt)

    def _adjust_constraints(self, model: Any, data: Any) -> None:
        self._contact_laws.adjust_rows(model, data)
        if self.tendon_stops:
            self.tendon_stops.apply(model, data)

    def _mujoco_warp_step(self) -> None:
        # The one point between MuJoCo's integration and the copy of its result into Newton's state.
        super()._mujoco_warp_step()
        self._speed_limit.apply()


def _room_for_contacts(model: Any, layout: Layout) -> int:
    """Enough for every shape to lie flat on something. The solver's own guess covers the first pose only."""
    flags = model.shape_flags.numpy()[layout.starts["shape"][0] :][: layout.counts["shape"]]
    return max(
        _LEAST_CONTACTS, _CONTACTS_PER_SHAPE * int(np.count_nonzero(flags & newton.ShapeFlags.COLLIDE_SHAPES))
    )
