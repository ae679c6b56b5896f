"""Makes a first run's compiling short, and says that it is going on."""

import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

_PATIENCE = 3.0
"""Seconds after which a user wonders what is wrong."""
_MOST_COMPILERS = 8
_announced: set[str] = set()


@contextmanager
def announced(what: str) -> Iterator[None]:
    """If the block is slow because Warp compiles, log that once. Python prints it on standard error."""
    if what in _announced:
        yield
        return
    done = threading.Event()

    def watch() -> None:
        done.wait(_PATIENCE)
        while not done.is_set():
            if _is_compiling():
                _announced.add(what)
                logging.getLogger("jostle").warning(f"Compiling {what}. Later runs find it in the cache.")
                return
            done.wait(0.2)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def _is_compiling() -> bool:
    """Warp builds each module in a folder that is named after the process."""
    import warp as wp

    with suppress(OSError):
        return any(f"_p{os.getpid()}_" in name for name in os.listdir(wp.config.kernel_cache_dir or ""))
    return False


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _load_side_by_side(modules: list[tuple[Any, int | None]], device: Any) -> None:
    """Each comes with its block size. This thread takes part: a new one must first parse Warp's headers."""
    import warp as wp

    def load_some() -> None:
        for module, block_dim in waiting:
            wp.force_load(device, [module], block_dim, max_workers=1)

    waiting, helpers = iter(modules), min(core_count(), _MOST_COMPILERS) - 1
    with ThreadPoolExecutor(_MOST_COMPILERS) as pool:
        helped = [pool.submit(load_some) for _ in range(helpers)]
        try:
            load_some()
        finally:
            modules.clear()  # after an interrupt, the helpers begin no other
    for done in helped:
        done.result()


def load_for(launches: Callable[[], object], device: Any) -> None:
    """Load the modules of some launches that can be captured, on all cores, without running them.

    Warp itself compiles one module at a time, at its first launch.
    """
    import warp as wp

    wanted: dict[tuple[Any, int | None], None] = {}
    thread: int | None = threading.get_ident()
    usual = {name: getattr(wp, name) for name in ("launch", "launch_tiled")}

    def noting(launch: Callable[..., Any]) -> Callable[..., Any]:
        def note(*args: Any, **kwargs: Any) -> Any:
            given = dict(zip(("kernel", "dim"), args, strict=False)) | kwargs
            if threading.get_ident() != thread or given.get("record_cmd"):
                return launch(*args, **kwargs)
            sizes = given["dim"] if isinstance(given["dim"], Iterable) else [given["dim"]]
            if all(sizes) and not given["kernel"].is_generic:
                block_dim = None if device.is_cpu else given.get("block_dim") or 256
                wanted[given["kernel"].module, block_dim] = None
            return None

        return note

    try:
        for name, launch in usual.items():
            setattr(wp, name, noting(launch))
        with wp.ScopedCapture(device):  # so that no copy runs either
            launches()
    finally:
        thread = None  # another thread's dry run may put these stand-ins back, and they must then launch
        for name, launch in usual.items():
            setattr(wp, name, launch)
    _load_side_by_side(list(wanted), device)
