"""The threads that share a large frame. One pool serves the process, and driver.h starts it when needed.

It uses Python's own locks and threads, which exist on every platform and work without the GIL.
"""

import ctypes
import os

import numpy as np

from jostle.runtime.arrays.compiling import core_count

MOST_HELPERS = 15
_CALLS = (
    "PyThread_allocate_lock",
    "PyThread_acquire_lock",
    "PyThread_release_lock",
    "PyThread_start_new_thread",
)
_STATE_WORDS, _HELPER_WORDS = 8, 4

POOL = np.zeros(len(_CALLS) + _STATE_WORDS + _HELPER_WORDS * MOST_HELPERS, dtype=np.uint64)
POOL[: len(_CALLS)] = [
    ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value or 0 for name in _CALLS
]
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: POOL[len(_CALLS) :].fill(0))


def helper_count() -> int:
    """One thread for each core that the process may use, or fewer if OMP_NUM_THREADS says so."""
    threads = core_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        threads = min(threads, int(asked))
    return min(threads - 1, MOST_HELPERS)
