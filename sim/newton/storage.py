"""The solver's arrays, and what must happen when one of them changes."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np
import warp as wp
from newton import ModelFlags

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror, Reporter, is_host
from jostle.runtime.views.memory_cells import Cells
from jostle.sim.model import servos
from jostle.sim.model.dirty_flags import DirtyFlags
from jostle.sim.model.storage import Storage, derived_values, flat
from jostle.sim.model.surfaces import SPIN, SURFACES
from jostle.sim.model.topology import Topology, items
from jostle.sim.newton import translations

INERTIAL = int(ModelFlags.BODY_INERTIAL_PROPERTIES | ModelFlags.JOINT_DOF_INERTIAL_PROPERTIES)


class _Array(NamedTuple):
    flag: int = 0
    translation: translations.Translation | None = None

    @property
    def works(self) -> list[Any]:
        return [work for work in (self.flag, self.translation) if work]

    @property
    def group(self) -> int:
        """The flags of the refresh that a write causes on a device."""
        return INERTIAL if self.flag & INERTIAL else int(self.flag)


_BODY, _SHAPE = ModelFlags.BODY_INERTIAL_PROPERTIES, ModelFlags.SHAPE_PROPERTIES
_FORCE = _Array(ModelFlags.JOINT_DOF_FORCE_PROPERTIES)
_TENDON = _Array(translation=translations.tendons)

_ARRAYS = {
    "state": {"joint_q": _Array(), "joint_qd": _Array(), "body_f": _Array()},
    "control": {"joint_f": _Array(), "joint_target_q": _Array(), "joint_target_qd": _Array()},
    "links": {"body_q": _Array(), "body_qd": _Array()},
    "model": {
        "gravity": _Array(ModelFlags.MODEL_PROPERTIES),
        "joint_X_p": _Array(),  # the solver poses a fixed root from it in each step
        "body_mass": _Array(_BODY),
        "body_inertia": _Array(_BODY),
        "body_com": _Array(_BODY),
        "joint_armature": _Array(ModelFlags.JOINT_DOF_INERTIAL_PROPERTIES),
        "joint_target_ke": _FORCE,
        "joint_target_kd": _FORCE,
        "joint_damping": _FORCE,
        "joint_friction": _FORCE,
        "joint_effort_limit": _FORCE,
        "joint_limit_lower": _FORCE,
        "joint_limit_upper": _FORCE,
        "joint_velocity_limit": _Array(),
        "shape_margin": _Array(_SHAPE, translations.offsets),
        "shape_gap": _Array(_SHAPE),
        "shape_scale": _Array(_SHAPE),
        "shape_transform": _Array(_SHAPE),
    },
    "solver": {"materials": _Array(), "solver_body_pos": _Array()},
    "tendons": {"tendon_stiffness": _TENDON, "tendon_damping": _TENDON, "tendon_range": _Array()},
    "solver_tendons": {
        f"solver_tendon_{name}": _Array() for name in ("stiffness", "damping", "range", "lengthspring")
    }
    | {"tendon_stop_stiffness": _Array()},
    # The solver does not know of these.
    "own": {
        "contact_offset": _Array(_SHAPE, translations.offsets),
        "damping": _FORCE._replace(translation=translations.damping),
        "scale": _Array(_SHAPE, translations.scale),
        "volume": _Array(),
        "added_body_f": _Array(),
        "added_joint_f": _Array(),
        **dict.fromkeys(["color", "texture", "texture_scale"], _Array()),
        "density": _Array(),
        "pseudo_inertia": _Array(),
        "body_offset": _Array(_BODY),  # its links move the frames, and the solver's constants must follow
        **dict.fromkeys([*SURFACES, *servos.ARRAYS], _Array()),
        "tendon_limits": _TENDON,
        "tendon_rest_length": _TENDON,
        "tendon_offset": _TENDON,
    },
}
SPECS = {name: spec for specs in _ARRAYS.values() for name, spec in specs.items()}


class SolverStorage(Storage):
    """On a CPU its arrays are the solver's own memory."""

    def __init__(self, solver: Any, topology: Topology) -> None:
        super().__init__(solver.model)
        self.device, self._solver = solver.device, solver
        self.on_device = _device_arrays(solver, state=self.state, control=self.control, links=self.links)
        self.on_device |= _own_arrays(
            self.on_device, derived_values(self.model, topology, solver.dt), self.device
        )
        if self.layout.counts["actuator"]:
            self.on_device[servos.CONTROLS] = self.control.mujoco.ctrl
        self.built_on_device = {name: wp.clone(array) for name, array in self.on_device.items()}
        self.built = {name: flat(array) for name, array in self.built_on_device.items()}
        self.starts = {
            entity: wp.array(starts, dtype=int, device=self.device)
            for entity, starts in self.layout.starts.items()
        }
        self.fresh_worlds = wp.zeros(self.layout.worlds + 1, dtype=wp.bool, device=self.device)
        """Those that begin an episode in the next step."""

        self.reporters = WeakSet[Reporter]()
        self.group_marks: dict[int, Mirror] = {}
        """On a device: for each group of arrays, a float per world that a write sets."""
        self._fresh: tuple[Array, Mirror | None]
        if is_host(self.device):
            self.arrays = {name: flat(array) for name, array in self.on_device.items()}
            self._fresh = self.fresh_worlds.numpy().view(np.uint8), None
        else:
            self.mirrors = {name: Mirror(a, np.float32, self.reporters) for name, a in self.on_device.items()}
            self.arrays = {name: mirror.host for name, mirror in self.mirrors.items()}
            fresh = Mirror(self.fresh_worlds, np.uint8, self.reporters)
            self._fresh = fresh.host, fresh
            self.group_marks = {
                group: Mirror(wp.zeros(self.layout.worlds, float, self.device), np.float32)
                for group in {spec.group for spec in SPECS.values() if spec.works}
            }
        self.marks = DirtyFlags({name for name, spec in SPECS.items() if spec.works})

    def new_marks(self, names: Iterable[str], worlds: Array) -> Mapping[str, Array | Cells]:
        if not self.mirrors:
            return super().new_marks(names, worlds)
        mirrors = {name: self.group_marks[SPECS[name].group] for name in names if SPECS[name].works}
        return {name: _one_per_world(own.host, worlds, own) for name, own in mirrors.items()}

    def began(self, worlds: Array) -> Cells:
        memory, mirror = self._fresh
        return _one_per_world(memory, worlds, mirror)

    def on_bind(self, name: str, floats: Array) -> Callable[[], None] | None:
        if name == "scale":
            return partial(self._solver.allow_scale, floats[:, 0] // 3, self.on_device[name])
        arrays = self.on_device, self.built_on_device
        return partial(self._solver.allow_surfaces, *arrays, spin=name in SPIN) if name in SURFACES else None

    def link_positions(self, bodies: Array, joints: Array) -> dict[str, Array]:
        # The solver's own refresh passes over bodies on fixed joints.
        compiled = self._solver.mjc_body_to_newton.numpy().ravel()
        places = np.zeros(self.model.body_count, dtype=np.int64)
        places[compiled[compiled >= 0]] = np.flatnonzero(compiled >= 0)
        return super().link_positions(bodies, joints) | {"solver_body_pos": items(places[bodies], 3)}

    def restore(self) -> int:
        """Put back the values that the model was built with, and return the flags of what changed."""
        changed = [name for name, built in self.built.items() if not np.array_equal(self.read(name), built)]
        for name in changed:
            wp.copy(self.on_device[name], self.built_on_device[name])
        self.fresh_worlds[: self.layout.worlds].fill_(True)
        return sum({SPECS[name].flag for name in changed})


def _one_per_world(memory: Array, worlds: Array, mirror: Mirror | None) -> Cells:
    return Cells(memory, worlds.astype(np.int64), np.zeros(1, dtype=np.int64), mirror)


def _device_arrays(solver: Any, **owners: Any) -> dict[str, Any]:
    owners |= {"model": solver.model, "solver": solver}
    if solver.tendon_stops:
        owners["tendons"] = solver.model.mujoco
    arrays = {name: getattr(owner, name) for kind, owner in owners.items() for name in _ARRAYS[kind]}
    if solver.tendon_stops:
        *compiled, stops = _ARRAYS["solver_tendons"]
        arrays |= {
            name: getattr(solver.mjw_model, name.removeprefix("solver_")).flatten() for name in compiled
        }
        arrays[stops] = solver.tendon_stops.stiffness
    return arrays


def _own_arrays(solvers: dict[str, Any], own: dict[str, Array], device: Any) -> dict[str, Any]:
    if "tendon_range" in solvers:
        own["tendon_limits"] = solvers["tendon_range"].numpy()
        own["tendon_rest_length"] = solvers["solver_tendon_lengthspring"].numpy().mean(axis=1)
        own["tendon_offset"] = np.zeros(len(own["tendon_limits"]))
    types = {"scale": wp.vec3, "color": wp.vec3, "tendon_limits": wp.vec2}
    return {
        name: wp.array(values, dtype=types.get(name, float), device=device) for name, values in own.items()
    }
