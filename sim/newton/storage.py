"""Newton's arrays as flat floats, and what the solver must be told when one of them changes."""

from collections import defaultdict
from typing import Any

import numpy as np
from newton import ModelFlags

from jostle.nodes.attributes import Attribute
from jostle.nodes.value import Array
from jostle.runtime.field import Cells, Field

_NONE = ModelFlags.NONE
_DOF_FORCE = ModelFlags.JOINT_DOF_FORCE_PROPERTIES

_ARRAYS = {
    "state": {"joint_q": _NONE, "joint_qd": _NONE, "body_f": _NONE},
    "control": {"joint_f": _NONE, "joint_target_q": _NONE},
    "links": {"body_q": _NONE, "body_qd": _NONE},
    "model": {
        "gravity": ModelFlags.MODEL_PROPERTIES,
        "joint_X_p": ModelFlags.JOINT_PROPERTIES,
        "body_mass": ModelFlags.BODY_INERTIAL_PROPERTIES,
        "body_inertia": ModelFlags.BODY_INERTIAL_PROPERTIES,
        "joint_armature": ModelFlags.JOINT_DOF_INERTIAL_PROPERTIES,
        "joint_target_ke": _DOF_FORCE,
        "joint_target_kd": _DOF_FORCE,
        "joint_friction": _DOF_FORCE,
        "joint_effort_limit": _DOF_FORCE,
        "joint_limit_lower": _DOF_FORCE,
        "joint_limit_upper": _DOF_FORCE,
        "shape_margin": ModelFlags.SHAPE_PROPERTIES,
    },
}


class Storage:
    def __init__(self, **owners: Any) -> None:
        self._flags = {name: flag for names in _ARRAYS.values() for name, flag in names.items()}
        self.arrays = {
            name: getattr(owners[owner], name).numpy().reshape(-1)
            for owner, names in _ARRAYS.items()
            for name in names
        }
        # Newton keeps the gap beyond the margin. Users set the two offsets, each without moving the other.
        self._gap = owners["model"].shape_gap.numpy()
        self.arrays["shape_contact_offset"] = self.arrays["shape_margin"] + self._gap
        self._flags["shape_contact_offset"] = ModelFlags.SHAPE_PROPERTIES
        self._initial = {name: values.copy() for name, values in self.arrays.items()}
        self._initial_gap = self._gap.copy()
        self._marks: dict[int, list[Array]] = defaultdict(list)

    def field(
        self,
        attribute: Attribute,
        array: str,
        index: Array,
        refusal: str | None = None,
        origins: Array | None = None,
    ) -> Field:
        """`index` has a row per prim, and the rows differ by a constant."""
        starts = np.ascontiguousarray(index[:, 0], dtype=np.int64)
        cells, changed = Cells(self.arrays[array], starts, index[0] - starts[0]), None
        assert (index == starts[:, None] + cells.columns).all()
        if flag := self._flags[array]:
            changed = np.zeros(len(index), dtype=np.uint8)
            self._marks[flag].append(changed)
        return Field(attribute, cells, origins, changed, refusal)

    def take_changes(self) -> int:
        """The flags of what was written since the last call."""
        flags = 0
        for flag, marks in self._marks.items():
            for changed in marks:
                if np.count_nonzero(changed):
                    flags |= flag
                    changed[:] = 0
        if flags & ModelFlags.SHAPE_PROPERTIES:
            margin, offset = self.arrays["shape_margin"], self.arrays["shape_contact_offset"]
            np.subtract(offset, margin, out=self._gap, where=margin + self._gap != offset)
        return flags

    def restore(self) -> int:
        """Put back the values that the model was built with, and return the flags of what changed."""
        flags = self.take_changes()
        for name, initial in self._initial.items():
            if not np.array_equal(self.arrays[name], initial):
                self.arrays[name][:] = initial
                flags |= self._flags[name]
        self._gap[:] = self._initial_gap
        return flags
