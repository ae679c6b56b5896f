"""Where an attribute's values lie in someone else's array."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakSet

import numpy as np

from jostle.errors import JostleError, JostleTypeError
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror, Reporter
from jostle.runtime.arrays.interop import Layout, is_tensor, layout_of
from jostle.runtime.arrays.user_array import UserArray

ALL: Any = slice(None)


@dataclass(frozen=True)
class CallArgument:
    """Floats whose address comes with each call of a kernel."""

    place: int


@dataclass(frozen=True, eq=False)
class Cells:
    """Values in someone else's memory. Column j of env e is `memory[starts[e] + columns[j]]`."""

    store: Array | UserArray
    starts: Array
    columns: Array
    mirror: Mirror | None = None
    """Where the values are on a device. `memory` is then the mirror's copy."""
    given: CallArgument | None = None
    exact: Array | None = None
    """The first values of float64 parameters. A result that is one of them, rounded, is stored as it."""

    @property
    def memory(self) -> Array:
        if isinstance(self.store, UserArray):
            self.store.follow()
            return self.store.memory
        return self.store

    @property
    def for_kernel(self) -> CallArgument | UserArray | Mirror | Array:
        """What a pass is handed."""
        return self.given or (self.store if isinstance(self.store, UserArray) else self.mirror or self.store)

    @property
    def device(self) -> str | None:
        return str(self.mirror.array.device) if self.mirror else None

    @property
    def is_double(self) -> bool:
        return bool(self.store.dtype == np.float64)

    @cached_property
    def is_dense(self) -> bool:
        """Whether an env's columns lie side by side."""
        return np.array_equal(self.columns, np.arange(len(self.columns)))

    @property
    def is_copyable(self) -> bool:
        """Whether an env's row can be copied to or from a kernel's floats as a block."""
        return self.is_dense and not self.is_double

    @cached_property
    def stride(self) -> int | None:
        """The distance from each env to the next, if it is the same for all."""
        steps = np.unique(np.diff(self.starts))
        return None if len(steps) > 1 else int(steps[0]) if len(steps) else 0

    @property
    def row_addresses(self) -> Array:
        return np.asarray(self._address + self.store.dtype.itemsize * self.starts)

    @property
    def first_addresses(self) -> Array:
        """The address of each column in env 0. Fields that overlap have some in common."""
        return np.asarray(self._address + self.store.dtype.itemsize * (self.starts[0] + self.columns))

    def select(self, indices: Any) -> "Cells":
        """Some of the columns, in the order given."""
        columns = self.columns[indices]
        exact = None if self.exact is None else np.ascontiguousarray(self.exact[:, indices])
        return replace(self, starts=self.starts + columns[0], columns=columns - columns[0], exact=exact)

    def as_parameters(self) -> "Cells":
        """For values that no physics step changes, so that a write of the default changes no bit."""
        return replace(self, exact=self.read()) if self.is_double else self

    def read(self, envs: Any = ALL) -> Array:
        memory = self.memory
        if self.mirror:
            self.mirror.download()
        return np.asarray(memory[self.starts[envs, None] + self.columns])

    def write(self, values: Array, envs: Any = ALL) -> None:
        memory = self.memory
        if self.mirror:
            self.mirror.download()
        memory[self.starts[envs, None] + self.columns] = values
        if self.mirror:
            self.mirror.upload()

    @property
    def _address(self) -> int:
        if isinstance(self.store, UserArray):
            return self.store.address
        return int(self.mirror.array.ptr if self.mirror else self.store.ctypes.data)


def cells_of(given: Any, reporters: WeakSet[Reporter], label: str) -> Cells:
    """All of a NumPy, torch or Warp array, in place, with a row for each entry of its first dimension."""
    layout = checked_layout(given)
    size = np.dtype(layout.dtype).itemsize
    steps = [stride // size for stride in layout.strides]
    extent = 1
    for step, length in sorted(zip(map(abs, steps), layout.shape, strict=True)):
        if length > 1 and step < extent:
            raise JostleError("its elements share memory, as in a broadcast or expanded array. Copy it first")
        extent += step * (length - 1)
    first = sum(-step * (length - 1) for step, length in zip(steps, layout.shape, strict=True) if step < 0)
    columns = np.zeros(1, dtype=np.int64)
    for step, length in zip(steps[1:], layout.shape[1:], strict=True):
        columns = np.add.outer(columns, step * np.arange(length)).ravel()
    starts = first + steps[0] * np.arange(layout.shape[0])
    array = UserArray(given, layout, reporters, label)
    return Cells(array, starts, columns, array.mirror)


def checked_layout(given: Any, dtypes: tuple[str, ...] = ("float32", "float64")) -> Layout:
    layout = layout_of(given)
    if layout is None:
        raise JostleTypeError(f"expected a NumPy, torch or Warp array, got {type(given).__name__}")
    if not layout.device.startswith(("cpu", "cuda")):
        raise JostleError(f"the array is on {layout.device}, and Jostle writes to CPU and CUDA arrays only")
    if layout.dtype not in dtypes:
        got = given.dtype if is_tensor(given) else layout.dtype
        raise JostleTypeError(f"the array must be {' or '.join(dtypes)}, got {got}")
    if not layout.shape or 0 in layout.shape:
        raise JostleError(f"the array must have shape (num_envs, ...) and hold values, got {layout.shape}")
    if isinstance(given, np.ndarray) and not (given.flags.writeable and given.flags.aligned):
        raise JostleError("the array is read-only, or its floats are not aligned in memory")
    return layout
