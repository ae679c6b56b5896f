"""The arrays that kernels write, and what in them PhysX has yet to hear of.

They hold all that there is to know of a simulation, so PhysX's objects can be made from them at any time.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.views.memory_cells import Cells
from jostle.sim.model import servos
from jostle.sim.model.dirty_flags import DirtyFlags
from jostle.sim.model.layout import has_tendons
from jostle.sim.model.storage import ADDED, Storage, built_materials, derived_values, flat
from jostle.sim.model.tendons import tendon_values
from jostle.sim.model.topology import Topology
from jostle.sim.physx.support import TENDON_ARRAYS

_DOF_ARRAYS = (
    "target_ke",
    "armature",
    "friction",
    "effort_limit",
    "velocity_limit",
    "limit_lower",
    "limit_upper",
)
_OF_MODEL = (
    *("gravity", "joint_X_p", "body_mass", "body_inertia", "body_com", "shape_margin", "shape_transform"),
    *(f"joint_{name}" for name in _DOF_ARRAYS),
)
_HANDED_OVER = {
    "world": ("gravity",),
    "body": ("body_mass", "body_inertia", "body_com", "body_f", "scale", "body_offset"),
    "shape": ("materials", "contact_offset", "shape_margin"),
    "joint": ("joint_X_p",),
    "joint_coord": ("joint_q", "joint_target_q"),
    "joint_dof": (
        "joint_qd",
        "joint_f",
        "joint_target_qd",
        "damping",
        *(f"joint_{name}" for name in _DOF_ARRAYS),
    ),
    "tendon": TENDON_ARRAYS,
}
_WIDTHS = {"gravity": 3, "body_inertia": 9, "body_com": 3, "body_f": 6, "scale": 3, "materials": 3}
_WIDTHS |= {"joint_X_p": 7, "body_offset": 3, "tendon_limits": 2}


class PhysxStorage(Storage):
    """`tables` has the same memory as `arrays`, with a row for each entity of each world, world by world.

    Whatever takes "rows" in this package means those.
    """

    def __init__(self, model: Any, topology: Topology, dt: float) -> None:
        super().__init__(model)
        owners = {
            "joint_q joint_qd body_f": self.state,
            "joint_f joint_target_q joint_target_qd": self.control,
            "body_q body_qd": self.links,
            " ".join(_OF_MODEL): model,
        }
        arrays = {
            name: flat(getattr(owner, name)) for names, owner in owners.items() for name in names.split()
        }
        own = derived_values(model, topology, dt) | {"materials": built_materials(model)}
        if self.layout.counts["actuator"]:
            own[servos.CONTROLS] = model.mujoco.ctrl.numpy()
        own |= tendon_values(model, dt) if has_tendons(model) else {}
        self.arrays = arrays | {name: values.astype(np.float32).ravel() for name, values in own.items()}
        self.built = {name: array.copy() for name, array in self.arrays.items()}

        self._entities = {
            name: e for e, names in _HANDED_OVER.items() for name in names if name in self.arrays
        }
        self.tables = {
            name: self.of_worlds(entity, self.arrays[name].reshape(-1, _WIDTHS.get(name, 1)))
            for name, entity in self._entities.items()
        }
        self._sent = {name: table.copy() for name, table in self.tables.items()}
        self.marks = DirtyFlags(self.tables)
        self._load_marks = self.marks.add(ADDED, np.arange(self.layout.worlds))
        self.fresh_worlds = np.zeros(self.layout.worlds, dtype=bool)
        """Those that begin an episode in the next step. Only actuators ask."""

    def began(self, worlds: Array) -> Cells | None:
        cells = Cells(self.fresh_worlds.view(np.uint8), worlds.astype(np.int64), np.zeros(1, dtype=np.int64))
        return cells if self.layout.counts["actuator"] else None

    def take_additions(self) -> dict[str, Array]:
        """What a graph has added to each array of loads, if anything."""
        added = {name: self.arrays[own].copy() for name, own in ADDED.items() if self.arrays[own].any()}
        for name in added:
            self.arrays[ADDED[name]][:] = 0
        return added

    def set_loads(self, loads: Mapping[str, Array]) -> None:
        for name, values in loads.items():
            self.arrays[name][:], self._load_marks[name][:] = values, 1

    def of_worlds(self, entity: str, values: Array) -> Array:
        """Without the entities that all worlds share."""
        layout = self.layout
        return values[layout.starts[entity][0] :][: layout.worlds * layout.counts[entity]]

    def constant(self, entity: str, name: str) -> Array:
        """The rows of one of the model's own arrays."""
        return self.of_worlds(entity, getattr(self.model, name).numpy())

    def rows(self, entity: str, worlds: Array, within: Any = None) -> Array:
        """Of all of each world's entities, or of some."""
        count = self.layout.counts[entity]
        within = np.arange(count) if within is None else np.asarray(within, dtype=np.int64)
        return np.asarray((worlds[:, None] * count + within).ravel())

    def take_changes(self) -> list[tuple[str, Array]]:
        """The rows of each table whose values differ from those of the last call."""
        changes = []
        for name, worlds in self.marks.take():
            rows = self.rows(self._entities[name], worlds)
            values, sent = self.tables[name].take(rows, axis=0), self._sent[name]
            differs = (values != sent.take(rows, axis=0)).any(axis=1)
            if np.count_nonzero(differs):
                sent[rows] = values
                changes.append((name, rows[differs]))
        return changes

    def note_as_sent(self, *names: str) -> None:
        """Some tables, or all, hold what PhysX holds."""
        for name in names or self.tables:
            np.copyto(self._sent[name], self.tables[name])

    def clear(self, name: str, rows: Array) -> None:
        self.tables[name][rows] = self._sent[name][rows] = 0

    def restore(self) -> None:
        for name, built in self.built.items():
            np.copyto(self.arrays[name], built)
