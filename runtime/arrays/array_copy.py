"""Takes a user's array through pickle or deepcopy, so that it stays joined to what is copied with it."""

import warnings
import weakref
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, JostleWarning
from jostle.runtime.arrays.interop import checked_owners, is_buffer, is_tensor, is_warp_array, layout_of

_UNDER_WAY = weakref.WeakValueDictionary[int, "ArrayCopy"]()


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
        self._whole: Any = alike[0] if alike else None
        self._whole_layout = layout_of(self._whole)

    @classmethod
    def of(cls, given: Any) -> "ArrayCopy":
        """One for all views of an array, so that they do not take each other for the user."""
        return _UNDER_WAY.setdefault(id(given), cls(given))

    def array(self) -> Any:
        """Call it on the copy."""
        if self._whole is not None or self._is_borrowed:
            # The whole may itself be a copy that only other slices hold. They stay joined to each other then.
            self._array, held = self._alternative(), weakref.ref(self._array)
            if held() is not None:
                self._array = held()
            elif self._is_borrowed:
                message = "a view's array shared memory with one of another library, and its copy does not"
                warnings.warn(f"{message}. Give the view that other array", JostleWarning, stacklevel=2)
            self._whole, self._is_borrowed = None, False
        return self._array

    def _alternative(self) -> Any:
        """The same part of the whole's copy, or else the same values."""
        layout, before, now = self._layout, self._whole_layout, layout_of(self._whole)
        if before is None or now is None:
            return self._array.copy()
        if now.strides != before.strides:
            raise JostleError("a view's array is a slice of one whose copy has its axes in another order")
        offset = layout.address - before.address
        if is_tensor(self._whole):
            whole, size = self._whole, layout.itemsize
            steps = [stride // size for stride in layout.strides]
            return whole.as_strided(layout.shape, steps, whole.storage_offset() + offset // size)
        return np.ndarray(layout.shape, layout.dtype, self._whole.ravel("K"), offset, layout.strides)
