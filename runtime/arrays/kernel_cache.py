"""Keeps the folder in which Warp caches compiled kernels usable."""

import atexit
import json
import os
import re
import shutil
import struct
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from jostle.errors import JostleWarning, os_error

OWN_MODULES = "wp__define__locals__jostle_"
"""How the folders of graphs' kernels begin."""
_ELF_HEADER = struct.Struct("<4s28xQQ6xHHHH2x")
_BEING_BUILT = re.compile(r"_p\d+_t\d+$")
"""The folder in which a process compiles. Its files are cut short until that is done."""
_NO_DRIVER = b"Could not find or load the NVIDIA CUDA driver"
_prepared: set[str] = set()
_starting = threading.Lock()
"""A second thread would take the first one's file for standard error, and put that back for good."""


def prepare_cache() -> None:
    """Start Warp, with a cache that can be written and holds no damaged kernel of the physics."""
    import warp as wp

    if wp.config.kernel_cache_dir in _prepared:
        return
    try:
        _start_warp()
        tempfile.TemporaryFile(dir=wp.config.kernel_cache_dir).close()
    except OSError as error:
        folder = wp.config.kernel_cache_dir
        if folder is None or _can_write(folder):
            raise
        wp.config.kernel_cache_dir = _temporary_folder(folder, error)
        _start_warp()
        with suppress(OSError):  # what is there still serves
            shutil.copytree(folder, wp.config.kernel_cache_dir, copy_function=os.symlink, dirs_exist_ok=True)
        for copy, _, _ in os.walk(wp.config.kernel_cache_dir):
            os.chmod(copy, 0o700)
        warnings.warn(
            f"the kernel cache {folder} cannot be written ({error.strerror}), so new kernels are compiled in "
            "each run. Set WARP_CACHE_PATH to a folder that can be written",
            JostleWarning,
            stacklevel=2,
        )
    _prepared.add(wp.config.kernel_cache_dir)
    discard_damaged()


def _start_warp() -> None:
    """Its native code complains of a missing CUDA driver, which is no news to a user of the CPU."""
    import warp as wp

    with _starting, ExitStack() as stack:
        with suppress(OSError):  # no standard error, or no temporary file
            stack.enter_context(_without_lines(_NO_DRIVER))
        wp.init()


@contextmanager
def _without_lines(text: bytes) -> Iterator[None]:
    """What else goes to standard error in the block comes out at its end."""
    with open(os.dup(2), "wb") as usual, tempfile.TemporaryFile() as held:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(usual.fileno(), 2)
            held.seek(0)
            usual.writelines(line for line in held if text not in line)


def discard_damaged(module: str | None = None) -> None:
    """Delete the files that were cut short, of one graph's module or else of all that are not a graph's.

    Warp compiles what is missing, but trusts what is there.
    """
    import warp as wp

    with suppress(OSError):
        for entry in list(os.scandir(wp.config.kernel_cache_dir)):
            if _BEING_BUILT.search(name := entry.name):
                continue
            if name.startswith(f"wp_{module}") if module else not name.startswith(OWN_MODULES):
                with suppress(OSError):
                    for file in filter(_is_damaged, list(Path(entry).iterdir())):
                        file.unlink()


def _is_damaged(file: Path) -> bool:
    if file.suffix == ".meta":
        try:
            json.loads(file.read_bytes())
        except ValueError:
            return True
    elif file.suffix == ".ptx":
        return not file.read_bytes().rstrip(b"\0 \t\r\n").endswith((b"}", b";"))
    elif file.suffix == ".cubin" or (file.suffix == ".o" and sys.platform == "linux"):
        with file.open("rb") as binary:
            header = binary.read(_ELF_HEADER.size).ljust(_ELF_HEADER.size)
            magic, programs, sections, program_size, program_count, size, count = _ELF_HEADER.unpack(header)
            end = max(programs + program_size * program_count, sections + size * count)
            if magic != b"\x7fELF" or end > file.stat().st_size:
                return True
            # After a power cut, a file may have its size and end in zeros.
            binary.seek(end - size)
            return not any(binary.read(size))
    return False


def _can_write(folder: str) -> bool:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _temporary_folder(instead_of: str, cause: OSError) -> str:
    try:
        folder, owner = tempfile.mkdtemp(prefix="jostle-kernels-"), os.getpid()
    except OSError:
        problem = f"neither the kernel cache {instead_of} nor a temporary folder can be written"
        raise os_error(f"{problem}. Set WARP_CACHE_PATH", cause) from cause
    # A forked worker must not take it from its parent.
    atexit.register(lambda: shutil.rmtree(folder, ignore_errors=True) if os.getpid() == owner else None)
    return folder
