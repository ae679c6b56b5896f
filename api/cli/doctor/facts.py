"""What a bug report needs to say of a machine."""

import platform
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import warp as wp

from jostle import __version__
from jostle.runtime.arrays.compiling import core_count
from jostle.runtime.codegen.cpu.thread_pool import helper_count

_PACKAGES = "warp-lang numpy torch newton mujoco mujoco-warp mjlab gymnasium jax sapien usd-core"
_VECTORS = {"avx512f": "AVX-512", "avx2": "AVX2", "asimd": "NEON"}


def of_this_machine() -> Iterator[tuple[str, str]]:
    yield "Jostle", __version__
    yield "Python", f"{platform.python_version()} on {platform.platform()}"
    yield "Packages", ", ".join(_versions())
    yield "Processor", f"{processor()}; {core_count()} cores, of which a step uses {helper_count() + 1}"
    yield "Kernel cache", wp.config.kernel_cache_dir
    if not (gpus := wp.get_cuda_devices()):
        yield "CUDA", "Warp finds no device" + ", and no driver" * (wp.get_cuda_driver_version() is None)
        return
    driver, toolkit = (
        ".".join(map(str, ask())) for ask in (wp.get_cuda_driver_version, wp.get_cuda_toolkit_version)
    )
    branches = "with" if wp.is_conditional_graph_supported() else "without"
    yield "CUDA", f"driver {driver}, Warp's toolkit {toolkit}, {branches} branches in graphs"
    for gpu in gpus:
        yield gpu.alias, f"{gpu.name}, sm_{gpu.arch}"


def _versions() -> Iterator[str]:
    for name in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            yield f"{name} {metadata.version(name)}"


def processor() -> str:
    try:
        text = Path("/proc/cpuinfo").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return platform.processor() or platform.machine()
    names = [line.partition(":")[2].strip() for line in text.splitlines() if line.startswith("model name")]
    vectors = [name for flag, name in _VECTORS.items() if flag in text.split()]
    return " with ".join([*(names[:1] or [platform.machine()]), *vectors[:1]])
