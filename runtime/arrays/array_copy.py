"""Takes a user's array through pickle or deepcopy, so that it stays joined to what is copied with it."""

import sys
import warnings
import weakref
from functools import cached_property
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, JostleWarning
from jostle.runtime.arrays.interop import (
    Layout,
    checked_owners,
    is_buffer,
    is_tensor,
    is_warp_array,
    layout_of,
)

_UNDER_WAY = weakref.WeakValueDictionary[int, "ArrayCopy"]()
_WHOLES = weakref.WeakValueDictionary[int, "_Whole"]()


class _Whole:
    """One for all slices of an array, so that they do not take each other for the user."""

    def __init__(self, array: Any) -> None:
        self.array, self.layout = array, layout_of(array)

    @cached_property
    def is_held(self) -> bool:
        """Whether anything else refers to the copy. Ask before a slice is taken of it."""
        return sys.getrefcount(self.array) > 2


class ArrayCopy:
    """The copy of a slice is no slice of the copy of its whole, and the user may have copied either.

    So both are copied. Only once the copying is over does it show which of them someone holds.
    """

    def __init__(self, given: Any) -> None:
        layout = layout_of(given)
        if is_warp_array(given) or layout is None:
            raise JostleTypeError("Warp's arrays cannot be copied or pickled. Make a new view of a clone")
        owners = [owner for owner in checked_owners(given, layout) if not is_buffer(owner)]
        alike = [owner for owner in owners if is_tensor(owner) == is_tensor(given)]
        self._array, self._layout, self._is_borrowed = given, layout, len(alike) < len(owners)
        self._whole = _WHOLES.setdefault(id(alike[0]), _Whole(alike[0])) if alike else None

    @classmethod
    def of(cls, given: Any) -> "ArrayCopy":
        """One for all views of an array, so that they do not take each other for the user."""
        return _UNDER_WAY.setdefault(id(given), cls(given))

    def array(self) -> Any:
        """Call it on the copy."""
        if self._whole is not None or self._is_borrowed:
            # Tensors keep their common storage in a deep copy, whoever holds it.
            is_joined = self._whole is not None and (self._whole.is_held or self._lies_in(self._whole.array))
            # The whole may itself be a copy that only other slices hold. They stay joined to each other then.
            self._array, held = self._alternative(), weakref.ref(self._array)
            if held() is not None:
                self._array = held()
            elif self._is_borrowed:
                message = "a view's array shared memory with one of another library, and its copy does not"
                warnings.warn(f"{message}. Give the view that other array", JostleWarning, stacklevel=2)
            elif not is_joined:
                warnings.warn(
                    "a view of a slice was copied without that slice or the array that owns its memory, so "
                    "only the view sees what is written. An array from `reshape` does not own its memory",
                    JostleWarning,
                    stacklevel=2,
                )
            self._whole, self._is_borrowed = None, False
        _check_unchanged(self._layout, self._array)
        return self._array

    def _lies_in(self, whole: Any) -> bool:
        return (layout := layout_of(self._array)) is not None and layout.lies_within(whole)

    def _alternative(self) -> Any:
        """The same part of the whole's copy, or else the same values."""
        if self._whole is None:
            return self._array.copy()
        layout, whole, before = self._layout, self._whole.array, self._whole.layout
        assert before is not None
        if _check_unchanged(before, whole).strides != before.strides:
            raise JostleError("a view's array is a slice of one whose copy has its axes in another order")
        offset = layout.address - before.address
        if is_tensor(whole):
            steps = [stride // layout.itemsize for stride in layout.strides]
            return whole.as_strided(layout.shape, steps, whole.storage_offset() + offset // layout.itemsize)
        return np.ndarray(layout.shape, layout.dtype, whole.ravel("K"), offset, layout.strides)


def _check_unchanged(before: Layout, array: Any) -> Layout:
    """A copy may have been resized before its view's first use."""
    now = layout_of(array)
    assert now is not None
    if (now.shape, now.dtype) != (before.shape, before.dtype):
        raise JostleError(
            f"a view's array was copied as {before.dtype} of shape {before.shape}, and is now {now.dtype} of "
            f"shape {now.shape}. Make a new view, and a new randomizer"
        )
    return now
