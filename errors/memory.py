"""Refuses work that cannot fit into memory, before it takes any."""

import os
from contextlib import suppress
from pathlib import Path

from jostle.errors import JostleMemoryError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SMALL = 2**28


def check_memory(what: str, least_bytes: int) -> None:
    """`least_bytes` must err on the low side, so that nothing is refused that would have run."""
    if least_bytes > _SMALL and least_bytes > (limit := memory_limit()):
        needed = f"{least_bytes / 1e9:,.1f} GB or more" if least_bytes < 10**18 else "far more than exists"
        raise JostleMemoryError(
            f"{what} would take {needed} of memory, and this process can have {limit / 1e9:,.1f} GB"
        )


def memory_limit() -> int:
    """The least of the machine's memory, the container's limit and the process's, where they are known."""
    limits = [2**40]
    with suppress(AttributeError, ValueError, OSError):
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)
