"""SolverMuJoCo, with the physics that it lacks added to its step."""

import warnings
from collections.abc import Mapping
from typing import Any

import newton
import numpy as np
import warp as wp
from newton.solvers import SolverMuJoCo

from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.sim.formats.coverage.mjcf import SOLVER_OPTIONS
from jostle.sim.formats.mjcf_options import Options
from jostle.sim.model.builder import BuiltModel
from jostle.sim.model.layout import Layout, has_tendons
from jostle.sim.model.storage import built_materials
from jostle.sim.newton import drag, welds
from jostle.sim.newton.contacts import ContactLaws
from jostle.sim.newton.controls import aim_drives
from jostle.sim.newton.limits import SpeedLimit, TendonStops, cap_efforts
from jostle.sim.newton.meshes import ScaledMeshes
from jostle.sim.newton.surfaces import make_room_for_spin
from jostle.sim.newton.tendons import with_a_joint_per_entry

_LEAST_CONTACTS, _CONTACTS_PER_SHAPE, _ROWS_PER_CONTACT = 48, 4, 4


# No root turns kinematic later, so none needs the spare weld that would hold it.
_OPTIONS = {"integrator": "implicitfast", "kinematic_switchable_roots": False}


class PlainSolver(SolverMuJoCo):  # type: ignore[misc]
    """`options` are those of MJCF files."""

    def __init__(self, model: Any, options: Options, **sizes: int) -> None:
        self.options = options
        own = {name: value for name, value in options.items() if name in SOLVER_OPTIONS}
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", ".*is changed from .* following an MjWarp requirement"
            )  # it grows
            super().__init__(model, enable_multiccd=options.get("multiccd"), **_OPTIONS | own | sizes)

    def _init_tendons(self, model: Any, spec: Any, joint_mapping: Any, *others: Any) -> Any:
        model, joint_mapping = with_a_joint_per_entry(model, spec, joint_mapping)
        return super()._init_tendons(model, spec, joint_mapping, *others)


class Solver(PlainSolver):
    """`materials` and `tendon_stops.stiffness` are read in each step, and need no refresh.

    `revision` counts the changes after which a captured step must be captured anew.
    """

    def __init__(self, built: BuiltModel, dt: float, max_contacts: int | None) -> None:
        model, layout, self.revision = built.model, Layout(built.model), 0
        self.max_contacts = max_contacts or _room_for_contacts(model, layout)
        limits_and_friction = 2 * (layout.counts["joint_dof"] + layout.counts["tendon"])
        equalities = 6 * len(getattr(model.mujoco, "equality_constraint_type", ())) // layout.worlds
        rows = _rows_per_contact(model) * self.max_contacts + limits_and_friction + equalities
        super().__init__(model, built.options, nconmax=self.max_contacts, njmax=rows)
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
        self.dt, self._speed_limit = dt, SpeedLimit(self)
        self.solver_body_pos = self.mjw_model.body_pos.flatten()
        self.shares_meshes = len(self.mjw_model.geom_dataid) <= 1
        self._meshes, self._scales = ScaledMeshes(self), None
        self._has_speed_limits = bool(np.isfinite(model.jostle.body_speed_limit.numpy()).any())
        self.applied_wrenches = (
            wp.zeros_like(self.mjw_data.xfrc_applied) if model.jostle.body_damping.numpy().any() else None
        )
        """For a model with drag: those without it, since a step of RK4 adds it four times."""
        self._contact_laws = ContactLaws(self, self.materials, built.neutral_shapes)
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

    def allow_scale(self, bodies: Array, scales: Any) -> None:
        self._scales = scales
        self.revision += self._meshes.add(bodies)

    def allow_surfaces(self, arrays: Mapping[str, Any], built: Mapping[str, Any], *, spin: bool) -> None:
        if spin and self.mjw_model.nmaxcondim < 6:
            make_room_for_spin(self.mjw_model, self.mjw_data)
            self.revision += 1
        self.revision += self._contact_laws.surfaces is None
        self._contact_laws.surfaces = arrays, built

    def advance(self, state: Any, control: Any) -> None:
        self._meshes.follow(self._scales)
        aim_drives(self, control)
        cap_efforts(self.model, control)
        self.step(state, state, control, None, self.dt)

    def _adjust_constraints(self, model: Any, data: Any) -> None:
        self._contact_laws.adjust_rows(model, data)
        if self.applied_wrenches is not None:
            drag.add_drag(self, model, data)
        if self.tendon_stops:
            self.tendon_stops.apply(model, data)

    def _mujoco_warp_step(self) -> None:
        # The one point between MuJoCo's integration and the copy of its result into Newton's state.
        if self.applied_wrenches is not None:
            wp.copy(self.applied_wrenches, self.mjw_data.xfrc_applied)
        super()._mujoco_warp_step()
        self._speed_limit.apply()
        if self._has_speed_limits:
            drag.limit_speeds(self, self.mjw_model, self.mjw_data)


def _rows_per_contact(model: Any) -> int:
    spins = model.shape_material_friction_mode.numpy() > newton.ShapeFrictionMode.SLIDING
    return _ROWS_PER_CONTACT + 6 * bool(spins.any())


def _room_for_contacts(model: Any, layout: Layout) -> int:
    """Enough for every shape to lie flat on something. The solver's own guess covers the first pose only."""
    flags = model.shape_flags.numpy()[layout.starts["shape"][0] :][: layout.counts["shape"]]
    return max(
        _LEAST_CONTACTS, _CONTACTS_PER_SHAPE * int(np.count_nonzero(flags & newton.ShapeFlags.COLLIDE_SHAPES))
    )
