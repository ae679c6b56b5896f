"""The arrays behind all fields, and what must happen when one of them changes."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np
import warp as wp
from newton import ModelFlags

from jostle.nodes.value import Array
from jostle.runtime.device import Mirror, Reporter, is_host
from jostle.runtime.field import Cells
from jostle.sim.newton import translations
from jostle.sim.newton.layout import Layout


class _Array(NamedTuple):
    flag: int = 0
    translation: translations.Translation | None = None

    @property
    def works(self) -> list[Any]:
        return [work for work in (self.flag, self.translation) if work]


_BODY, _SHAPE = ModelFlags.BODY_INERTIAL_PROPERTIES, ModelFlags.SHAPE_PROPERTIES
_FORCE = _Array(ModelFlags.JOINT_DOF_FORCE_PROPERTIES)
_TENDON = _Array(translation=translations.tendons)

_ARRAYS = {
    "state": {"joint_q": _Array(), "joint_qd": _Array(), "body_f": _Array()},
    "control": {"joint_f": _Array(), "joint_target_q": _Array()},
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
    "solver": {"materials": _Array()},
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
        "density": _Array(),
        "tendon_limits": _TENDON,
        "tendon_rest_length": _TENDON,
        "tendon_offset": _TENDON,
    },
}
SPECS = {name: spec for specs in _ARRAYS.values() for name, spec in specs.items()}
LINKS = tuple(_ARRAYS["links"])


class Storage:
    """`arrays` are flat, on the host. On a CPU they are the solver's own memory, elsewhere mirrors."""

    def __init__(self, solver: Any, state: Any, control: Any, links: Any, volumes: Array) -> None:
        self.layout, self.device = Layout(solver.model), solver.device
        self.on_device = _device_arrays(solver, state=state, control=control, links=links)
        self.on_device |= _own_arrays(self.on_device, volumes, self.device)
        self.built_on_device = {name: wp.clone(array) for name, array in self.on_device.items()}
        self.built = {name: _flat(array) for name, array in self.built_on_device.items()}
        self.starts = {
            entity: wp.array(starts, dtype=int, device=self.device)
            for entity, starts in self.layout.starts.items()
        }
        self.fresh_worlds = wp.zeros(self.layout.worlds + 1, dtype=wp.bool, device=self.device)
        """Those that begin an episode in the next step."""

        self.reporters = WeakSet[Reporter]()
        self._fresh: tuple[Array, Mirror | None]
        if is_host(self.device):
            self.mirrors = {}
            self.arrays = {name: _flat(array) for name, array in self.on_device.items()}
            self._fresh = self.fresh_worlds.numpy().view(np.uint8), None
        else:
            self.mirrors = {name: Mirror(a, np.float32, self.reporters) for name, a in self.on_device.items()}
            self.arrays = {name: mirror.host for name, mirror in self.mirrors.items()}
            fresh = Mirror(self.fresh_worlds, np.uint8, self.reporters)
            self._fresh = fresh.host, fresh

    def cells(self, name: str, starts: Array, columns: Array) -> Cells:
        return Cells(self.arrays[name], starts, columns, self.mirrors.get(name))

    def began(self, worlds: Array) -> Cells:
        memory, mirror = self._fresh
        return Cells(memory, worlds.astype(np.int64), np.zeros(1, dtype=np.int64), mirror)

    def read(self, name: str) -> Array:
        return self.mirrors[name].download() if self.mirrors else self.arrays[name]

    def restore(self) -> int:
        """Put back the values that the model was built with, and return the flags of what changed."""
        changed = [name for name, built in self.built.items() if not np.array_equal(self.read(name), built)]
        for name in changed:
            wp.copy(self.on_device[name], self.built_on_device[name])
        self.fresh_worlds[: self.layout.worlds].fill_(True)
        return sum({SPECS[name].flag for name in changed})

    def update_densities(self) -> None:
        """Follow masses that were set in other ways. A density that still fits keeps its bits."""
        mass, volume, scale, density = map(self.read, ("body_mass", "volume", "scale", "density"))
        actual = _density(mass, volume * scale.reshape(-1, 3).prod(axis=1))
        np.copyto(density, actual, where=~np.isclose(density, actual, rtol=1e-5, atol=0))
        if self.mirrors:
            self.mirrors["density"].upload()


def _flat(array: Any) -> Array:
    return np.asarray(array.numpy().reshape(-1))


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


def _own_arrays(solvers: Mapping[str, Any], volumes: Array, device: Any) -> dict[str, Any]:
    host = {name: array.numpy() for name, array in solvers.items()}
    own = {
        "contact_offset": host["shape_margin"] + host["shape_gap"],
        "damping": host["joint_target_kd"] + host["joint_damping"],
        "scale": np.ones((len(volumes), 3)),
        "volume": volumes,
        "density": _density(host["body_mass"], volumes),
    }
    if "tendon_range" in host:
        own["tendon_limits"] = host["tendon_range"]
        own["tendon_rest_length"] = host["solver_tendon_lengthspring"].mean(axis=1)
        own["tendon_offset"] = np.zeros(len(host["tendon_range"]))
    types = {"scale": wp.vec3, "tendon_limits": wp.vec2}
    return {
        name: wp.array(values, dtype=types.get(name, float), device=device) for name, values in own.items()
    }


def _density(masses: Array, volumes: Array) -> Array:
    return np.asarray(masses / np.where(volumes > 0, volumes, np.inf), dtype=np.float32)
