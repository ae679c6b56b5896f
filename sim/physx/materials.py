"""PhysX has room for 64K materials in a process, so they are made once and then given new values."""

import ctypes
import gc
import warnings
from functools import cached_property
from weakref import WeakSet

from jostle.errors import JostleError, JostleWarning
from jostle.runtime.arrays.memory import word_at
from jostle.sim.physx.library import IS_KNOWN_BUILD, physx

MOST_MATERIALS = 65_000

Values = tuple[float, ...]
"""Static friction, dynamic friction and restitution."""


class Material:
    __slots__ = ("handle", "users", "values")

    def __init__(self, values: Values = (1, 1, 0)) -> None:
        self.handle, self.values, self.users = physx.PhysxMaterial(*values), values, 0

    def change(self, values: Values) -> None:
        """Each setter tells every scene, so none is called in vain."""
        handle, (static, dynamic, restitution), self.values = self.handle, self.values, values
        if values[0] != static:
            handle.static_friction = values[0]
        if values[1] != dynamic:
            handle.dynamic_friction = values[1]
        if values[2] != restitution:
            handle.restitution = values[2]


class MaterialPool:
    """Shapes with the same values share a material. There is one for each shape, as far as the room goes."""

    def __init__(self, shapes: int) -> None:
        self._used: dict[Values, Material] = {}
        self._spare = [Material() for _ in range(min(shapes, _room()))]
        self._changes = 0
        _pools.add(self)

    @cached_property
    def neutral(self) -> Material:
        return _neutral_material()

    def __len__(self) -> int:
        return len(self._used) + len(self._spare)

    def take_change_count(self) -> int:
        """How often a material got new values since the last call."""
        count, self._changes = self._changes, 0
        return count

    def exchange(self, old: Material | None, values: Values) -> Material:
        """A shape gives up its material. If it had that to itself, it gets the same one with new values."""
        if old:
            old.users -= 1
            if not old.users:
                self._spare.append(self._used.pop(old.values))
        if not (new := self._used.get(values)):
            new = self._used[values] = self._spare.pop() if self._spare else _borrow()
            new.change(values)
            self._changes += 1
        new.users += 1
        return new


_pools: WeakSet[MaterialPool] = WeakSet()


def _room() -> int:
    return MOST_MATERIALS - sum(map(len, _pools))


def _borrow() -> Material:
    """From another World, or in the room that one has left."""
    if lender := next((pool for pool in _pools if pool._spare), None):
        return lender._spare.pop()
    if _room() <= 0:
        gc.collect()
    if _room() <= 0:
        raise JostleError(
            f"PhysX has room for {MOST_MATERIALS:,} different materials in a process, and the shapes have "
            "more. Draw material_properties with num_buckets, or for fewer bodies"
        )
    return Material()


_TYPE_NAME, _SET_FRICTION_MODE, _SET_RESTITUTION_MODE = 1, 20, 22
"""Places in the method table of PhysX 5.3's PxMaterial."""
_MULTIPLY = 2


def _neutral_material() -> Material:
    """One that leaves a contact to the other shape's: all ones, and combined by multiplying.

    Sapien does not pass the combine mode on, so it is set on the object inside, for the one known build.
    """
    if not IS_KNOWN_BUILD:
        message = (
            "with this build of sapien the ground has the material (1, 1, 0), and contacts take the mean"
        )
        warnings.warn(message, JostleWarning, stacklevel=2)
        return Material()

    material = Material((1, 1, 1))
    wrapper = word_at(word_at(id(material.handle) + object.__basicsize__))
    inner = word_at(wrapper + 32)
    methods = (ctypes.c_size_t * (_SET_RESTITUTION_MODE + 1)).from_address(word_at(inner))
    assert ctypes.CFUNCTYPE(ctypes.c_char_p, ctypes.c_void_p)(methods[_TYPE_NAME])(inner) == b"PxMaterial"
    for method in (_SET_FRICTION_MODE, _SET_RESTITUTION_MODE):
        ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int)(methods[method])(inner, _MULTIPLY)
    return material
