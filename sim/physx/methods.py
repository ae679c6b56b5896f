"""Calls one of sapien's methods on many objects in a compiled loop, which spares Python's cost for each."""

import ctypes
import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.sim.physx.library import IS_KNOWN_BUILD, sapien

wp.set_module_options({"enable_backward": False})

_BODY, _DYNAMIC = "_ZN6sapien5physx23PhysxRigidBodyComponent", "_ZN6sapien5physx26PhysxRigidDynamicComponent"


class Method:
    """The C++ `symbol` takes one or two references to floats, or else one float or one vector by value.

    The calling convention passes those in different registers, so one loop can give each method all of them.
    """

    def __init__(self, symbol: str | None, in_python: Callable[..., object]) -> None:
        self._symbol, self._in_python = symbol, in_python

    def __call__(self, objects: Array, rows: Array, *values: Array) -> None:
        """For some `rows` of a dense array of objects. The `values` have a row for each call."""
        if not IS_KNOWN_BUILD:
            for arguments in zip(objects[rows], *values, strict=True):
                self._in_python(*arguments)
            return
        rows = np.ascontiguousarray(rows, np.int64)
        tables = [np.ascontiguousarray(own, np.float32) for own in values]
        first, second, size = tables[0], tables[-1], object.__basicsize__
        addresses = [array.__array_interface__["data"][0] for array in (objects, rows, first, second)]
        loop, own_method = _compiled()
        method = _address_of(self._symbol) if self._symbol else own_method
        loop(method, *addresses, len(rows), first.shape[1], size)


add_force_and_torque = Method(
    f"{_BODY}14addForceTorqueERKNS_4Vec3ES4_N5physx11PxForceMode4EnumE",
    lambda body, force, torque: body.add_force_torque(force, torque),
)
add_force = Method(None, lambda body, force: body.add_force_torque(force, (0, 0, 0)))
"""sapien has no such method, so the loop has its own."""
set_mass = Method(f"{_BODY}7setMassEf", lambda body, own: body.set_mass(own[0]))
set_inertia = Method(f"{_BODY}10setInertiaENS_4Vec3E", lambda body, own: body.set_inertia(own))
set_linear_velocity = Method(
    f"{_DYNAMIC}17setLinearVelocityERKNS_4Vec3E", lambda body, own: body.set_linear_velocity(own)
)
set_angular_velocity = Method(
    f"{_DYNAMIC}18setAngularVelocityERKNS_4Vec3E", lambda body, own: body.set_angular_velocity(own)
)
set_pose = Method(
    "_ZN6sapien6Entity7setPoseERKNS_4PoseE",
    lambda entity, own: entity.set_pose(sapien.Pose(own[4:], own[:4])),
)
"""Of an entity, from a w-first quaternion and a position."""


@functools.cache
def _address_of(symbol: str) -> int:
    library = ctypes.CDLL(sys.modules["sapien.pysapien"].__file__)
    return ctypes.cast(library[symbol], ctypes.c_void_p).value or 0


@functools.cache
def _compiled() -> tuple[Any, int]:
    with quiet_warp():
        address = wp.zeros(2, dtype=wp.uint64, device="cpu")
        wp.launch(_give_address, 1, [address], device="cpu")
    _LOADED.append(_give_address.module.load("cpu", 1))
    loop, own_method = address.numpy().tolist()
    return ctypes.PYFUNCTYPE(None, *[ctypes.c_int64] * 8)(loop), own_method


_LOADED: list[Any] = []
"""So that the loop's code stays, whatever becomes of its module."""


@wp.func_native("""
struct Loop {
    struct Vector { float x, y, z; };
    typedef void (*Method)(void*, const float*, const float*, int, Vector);
    // Through the method tables: the component's getPxActor, and that actor's addForce.
    static void add_force(void* body, const float* force, const float*, int, Vector) {
        void* actor = (*(void* (***)(void*))body)[6](body);
        (*(void (***)(void*, const float*, int, bool))actor)[46](actor, force, 0, true);
    }
    static void run(Method method, char** objects, const int64_t* rows, const float* first,
                    const float* second, int64_t count, int64_t width, int64_t header) {
        // After its header, a Python object of sapien points to a holder, which points to the C++ object.
        auto holder = [=](int64_t i) { return *(char***)(objects[rows[i]] + header); };
        for (int64_t i = 0; i < count; ++i) {
            if (i + 24 < count) __builtin_prefetch(objects[rows[i + 24]] + header);
            if (i + 16 < count) __builtin_prefetch(holder(i + 16));
            if (i + 8 < count) for (int at = 0; at < 320; at += 64) __builtin_prefetch(*holder(i + 8) + at);
            const float* own = first + i * width;
            method(*holder(i), own, second + i * width, 0, {own[0], own[width > 1], own[2 * (width > 2)]});
        }
    }
};
address.data[0] = (uint64_t)&Loop::run, address.data[1] = (uint64_t)&Loop::add_force;
""")
def _address_of_loop(address: wp.array[wp.uint64]) -> None: ...


@wp.kernel
def _give_address(address: wp.array[wp.uint64]) -> None:
    _address_of_loop(address)
