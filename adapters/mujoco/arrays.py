"""What the table of attributes needs from one way of running MuJoCo."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakSet, WeakValueDictionary

import mujoco
import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Reporter
from jostle.runtime.views.links import DirtyFlag, Link
from jostle.runtime.views.memory_cells import Cells, cells_of

STATE = ("qpos", "qvel", "mocap_pos", "mocap_quat", "ctrl", "qfrc_applied", "xfrc_applied")
"""The arrays of `MjData` that the table uses. All others belong to `MjModel`."""
DERIVED = ("body_subtreemass", "body_invweight0", "dof_invweight0", "tendon_invweight0", "actuator_acc0")
"""The constants that MuJoCo computes from masses, inertias, armatures and gears."""

_SHARED = WeakValueDictionary[tuple[object, ...], Any]()


class ModelArrays(ABC):
    """The arrays of many copies of one model, by MuJoCo's names, with a row for each env.

    `mj` is an `MjModel` that gives the structure. Views with the same `owner` may overlap, so they share
    their staging arrays.
    """

    engine: str
    has_state = True
    is_in_framework = False
    """Whether a framework resets the state, and sets the controls in each step."""

    def __init__(self, mj: Any, count: int, owner: object = None) -> None:
        self.mj, self.count, self._owner = mj, count, owner
        self._cells: dict[str, Cells] = {}
        self._reporters = WeakSet[Reporter]()
        self._dirty: Any = None

    def cells(self, name: str) -> Cells:
        """An array such as "body_mass", "opt.gravity" or "qpos", flattened."""
        if name not in self._cells:
            self._cells[name] = self._find(name)
        return self._cells[name]

    def wrap(self, array: Any) -> Cells:
        return cells_of(array, self._reporters, f"one of {self.engine}'s arrays")

    def staging(self, name: str, total: int, items: Array, size: int = 1) -> Cells:
        """Room for values that MuJoCo holds in another form: `size` floats for some of `total` items."""
        if self._owner is None:
            total, items = len(items), np.arange(len(items))
        key, shape = (id(self._owner or self), name), (self.count, total * size)
        array = self._zeros(shape)
        if self._owner is not None:
            array = _SHARED.setdefault((*key, shape), array)
        return self.wrap(array).select(columns_of(items, size))

    def dirty_link(self, width: int) -> Link:
        """For a field on which the derived constants depend."""
        if self._dirty is None:
            self._dirty = self._dirty_flags()
            self._cells["dirty"] = self.wrap(self._dirty)
        return DirtyFlag(width, self._cells["dirty"], self.refresh)

    @cached_property
    def orientations(self) -> tuple[Cells, Callable[[], None]]:
        """Each body's quaternion, and the function that works those out from the state."""
        names = [name for name in ("qpos", "mocap_quat") if self.mj.nmocap or name == "qpos"]
        state, scratch = {name: self.cells(name) for name in names}, mujoco.MjData(self.mj)
        turns = np.zeros((self.count, self.mj.nbody, 4), dtype=np.float32)

        def refresh() -> None:
            values = {name: cells.read() for name, cells in state.items()}
            for env in range(self.count):
                for name, rows in values.items():
                    getattr(scratch, name).flat = rows[env]
                mujoco.mj_kinematics(self.mj, scratch)
                turns[env] = scratch.xquat

        return self.wrap(turns), refresh

    def looks(self, bodies: Array) -> dict[str, Callable[[], Any]]:
        """For a renderer that shows each env its own way: what makes the place of each visual attribute."""
        return {}

    def further_links(self, width: int) -> Sequence[Link]:
        """Links that every field gets."""
        return ()

    @abstractmethod
    def refresh(self) -> None:
        """Recompute the derived constants of the envs whose dirty flag is set, and clear the flags."""

    @abstractmethod
    def _find(self, name: str) -> Cells: ...

    def _zeros(self, shape: tuple[int, ...]) -> Any:
        """Float32, on the device of the model."""
        return np.zeros(shape, dtype=np.float32)

    def _dirty_flags(self) -> Any:
        return self._zeros((self.count,))


def columns_of(items: Array, size: int) -> Array:
    """The columns of some items, in an array that has `size` for each."""
    return np.asarray((size * items[:, None] + np.arange(size)).ravel())


def array_of(owner: Any, name: str) -> Any:
    """A model's or a data's array, where the name may be one such as "opt.gravity"."""
    for part in name.split("."):
        owner = getattr(owner, part)
    return owner


def actuator_rows(mj: Any, name: str) -> Array:
    """Each actuator's row in an array. Since MuJoCo 4, some arrays have a row for each of its outputs."""
    count = len(mj.actuator_trntype)
    return np.arange(count) if len(getattr(mj, name)) == count else np.asarray(mj.actuator_outadr)


def switched_off(mj: Any, constraint: str) -> str:
    """The flag that switches off a kind of constraint, as MJCF spells it, or ""."""
    for name in ("constraint", constraint):
        if mj.opt.disableflags & int(getattr(mujoco.mjtDisableBit, f"mjDSBL_{name.upper()}")):
            return f'<flag {name}="disable"/>'
    return ""
