"""The arrays behind all fields, and what must happen when one of them changes."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import warp as wp
from newton import ModelFlags

from jostle.nodes.value import Array
from jostle.sim.newton import translations
from jostle.sim.newton.layout import Layout


class _Array(NamedTuple):
    entity: str
    flag: int = 0
    translation: translations.Translation | None = None


_BODY, _SHAPE = ModelFlags.BODY_INERTIAL_PROPERTIES, ModelFlags.SHAPE_PROPERTIES
_FORCE = _Array("joint_dof", ModelFlags.JOINT_DOF_FORCE_PROPERTIES)
_TENDON = _Array("tendon", translation=translations.tendons)

_ARRAYS = {
    "state": {"joint_q": _Array("joint_coord"), "joint_qd": _Array("joint_dof"), "body_f": _Array("body")},
    "control": {"joint_f": _Array("joint_dof"), "joint_target_q": _Array("joint_coord")},
    "links": {"body_q": _Array("body"), "body_qd": _Array("body")},
    "model": {
        "gravity": _Array("world", ModelFlags.MODEL_PROPERTIES),
        "joint_X_p": _Array("joint"),  # the solver poses a fixed root from it in each step
        "body_mass": _Array("body", _BODY),
        "body_inertia": _Array("body", _BODY),
        "body_com": _Array("body", _BODY),
        "joint_armature": _Array("joint_dof", ModelFlags.JOINT_DOF_INERTIAL_PROPERTIES),
        "joint_target_ke": _FORCE,
        "joint_target_kd": _FORCE,
        "joint_damping": _FORCE,
        "joint_friction": _FORCE,
        "joint_effort_limit": _FORCE,
        "joint_limit_lower": _FORCE,
        "joint_limit_upper": _FORCE,
        "joint_velocity_limit": _Array("joint_dof"),
        "shape_margin": _Array("shape", _SHAPE, translations.offsets),
        "shape_gap": _Array("shape", _SHAPE),
        "shape_scale": _Array("shape", _SHAPE),
        "shape_transform": _Array("shape", _SHAPE),
    },
    "solver": {"materials": _Array("shape")},
    "tendons": {"tendon_stiffness": _TENDON, "tendon_damping": _TENDON, "tendon_range": _Array("tendon")},
    "solver_tendons": {
        f"solver_tendon_{name}": _Array("tendon")
        for name in ("stiffness", "damping", "range", "lengthspring")
    }
    | {"tendon_stop_stiffness": _Array("tendon")},
    # These exist on the host only.
    "own": {
        "contact_offset": _Array("shape", _SHAPE, translations.offsets),
        "damping": _FORCE._replace(translation=translations.damping),
        "scale": _Array("body", _SHAPE, translations.scale),
        "shape_owner": _Array("shape"),
        "volume": _Array("body"),
        "density": _Array("body"),
        "tendon_limits": _TENDON,
        "tendon_rest_length": _TENDON,
        "tendon_offset": _TENDON,
    },
}
_SPECS = {name: spec for specs in _ARRAYS.values() for name, spec in specs.items()}
STEPPED = (*_ARRAYS["state"], "joint_f")
"""The arrays that a step changes."""
LINKS = tuple(_ARRAYS["links"])


class Storage:
    """`arrays` are flat, on the host. On a CPU they are the solver's own memory, and elsewhere a copy."""

    def __init__(self, solver: Any, state: Any, control: Any, links: Any, volumes: Array) -> None:
        self.layout = Layout(solver.model)
        self.on_device = _device_arrays(solver, state=state, control=control, links=links)
        host = {name: _on_host(array) for name, array in self.on_device.items()}
        self._copies = {name for name, array in self.on_device.items() if host[name].ctypes.data != array.ptr}
        host |= _own_arrays(host, solver.model, self.layout, volumes)

        built = {name: values.copy() for name, values in host.items()}
        self.arrays, self.built = ({name: a.reshape(-1) for name, a in of.items()} for of in (host, built))
        self._rows, self._built_rows = (
            {name: self.layout.rows(values, _SPECS[name].entity) for name, values in of.items()}
            for of in (host, built)
        )
        self._marks: list[tuple[Array, list[str], Array]] = []

    def marks(self, names: Iterable[str], worlds: Array) -> dict[str, Array]:
        """For each array whose change needs work, a byte per prim. `worlds` holds the world of each prim."""
        watched = [name for name in dict.fromkeys(names) if _SPECS[name].flag or _SPECS[name].translation]
        marks = np.zeros((len(watched), len(worlds)), dtype=np.uint8)
        self._marks.append((marks, watched, worlds))
        return dict(zip(watched, marks, strict=True))

    def take_changes(self) -> dict[int, Array]:
        """Translate what was written since the last call, and return a mask of worlds for each flag."""
        masks: dict[Any, Array] = {}
        for marks, names, worlds in self._marks:
            if not np.count_nonzero(marks):
                continue
            for row in np.flatnonzero(marks.any(axis=1)):
                spec, changed = _SPECS[names[row]], worlds[marks[row].view(bool)]
                for work in filter(None, (spec.flag, spec.translation)):
                    masks.setdefault(work, np.zeros(self.layout.worlds, dtype=bool))[changed] = True
            marks[:] = 0
        for translation in [work for work in masks if callable(work)]:
            worlds = np.flatnonzero(masks.pop(translation))
            translation(translations.Rows(self._rows, worlds), translations.Rows(self._built_rows, worlds))
        return masks

    def restore(self) -> int:
        """Put back the values that the model was built with, and return the flags of what changed."""
        flags = sum(self.take_changes())
        for name, built in self.built.items():
            if not np.array_equal(self.arrays[name], built):
                self.arrays[name][:] = built
                flags |= _SPECS[name].flag
        return flags

    def update_densities(self) -> None:
        """Follow masses that were set in other ways. A density that still fits keeps its bits."""
        arrays = self.arrays
        actual = _density(arrays["body_mass"], arrays["volume"] * arrays["scale"].reshape(-1, 3).prod(axis=1))
        np.copyto(arrays["density"], actual, where=~np.isclose(arrays["density"], actual, rtol=1e-5, atol=0))

    def upload(self) -> None:
        for name in self._copies:
            array = self.on_device[name]
            address = self.arrays[name].ctypes.data
            wp.copy(array, wp.array(ptr=address, dtype=array.dtype, shape=array.shape, device="cpu"))

    def download(self, names: Iterable[str]) -> None:
        for name in self._copies.intersection(names):
            self.arrays[name][:] = self.on_device[name].numpy().reshape(-1)


def _on_host(array: Any) -> Array:
    return np.asarray(array.numpy())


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


def _own_arrays(host: Mapping[str, Array], model: Any, layout: Layout, volumes: Array) -> dict[str, Array]:
    bodies = model.shape_body.numpy()
    own = {
        "contact_offset": host["shape_margin"] + host["shape_gap"],
        "damping": host["joint_target_kd"] + host["joint_damping"],
        "scale": np.ones((model.body_count, 3)),
        "shape_owner": np.where(bodies < 0, -1, bodies - layout.starts["body"][model.shape_world.numpy()]),
        "volume": volumes,
        "density": _density(host["body_mass"], volumes),
    }
    if "tendon_range" in host:
        own["tendon_limits"] = host["tendon_range"]
        own["tendon_rest_length"] = host["solver_tendon_lengthspring"].mean(axis=1)
        own["tendon_offset"] = np.zeros(len(host["tendon_range"]))
    return {name: np.array(values, dtype=np.float32) for name, values in own.items()}


def _density(masses: Array, volumes: Array) -> Array:
    return np.asarray(masses / np.where(volumes > 0, volumes, np.inf), dtype=np.float32)
