import platform
import tempfile
from pathlib import Path

import pytest
import warp as wp

import jostle as dr
from helpers import skip_without_physx
from jostle.runtime.codegen import kernel
from jostle.runtime.codegen.cpu import kernel as tiles


@pytest.fixture(autouse=True)
def _fresh_session():
    yield
    dr.physics_view.cleanup()
    dr.set_global_seed(None)


@pytest.fixture
def cpu_as_device(monkeypatch):
    """Tensors, Warp arrays and Worlds on the CPU take the path of those on a GPU. NumPy arrays do not."""
    monkeypatch.setattr("jostle.runtime.arrays.device.HOST", None)


@pytest.fixture
def compiled_for(monkeypatch):
    if platform.machine().lower() not in ("x86_64", "amd64"):
        pytest.skip("needs an x86 processor")

    def choose(processor):
        monkeypatch.setattr(wp.config, "cpu_compiler_flags", f"-target-cpu {processor}")
        monkeypatch.setattr(tiles, "compiled", kernel.compiled.__wrapped__)
        monkeypatch.setattr(tiles, "_entry", tiles._entry.__wrapped__)

    return choose


@pytest.fixture
def compile_for_cuda(tmp_path):
    """Takes a randomizer on a device, or a module of kernels."""

    def compile_(source):
        modules = [source]
        if isinstance(source, dr.Randomizer):
            kernels = [source._run.kernel, *source._run._signal_kernels.values()]
            modules = [compiled._launches[0].kernel.module for compiled in kernels]
        for module in modules:
            folder = Path(tempfile.mkdtemp(dir=tmp_path))
            wp.compile_aot_module(module, arch=[80], module_dir=folder, use_ptx=False)
            (built,) = folder.rglob("*.cubin")
            assert built.read_bytes().startswith(b"\x7fELF")

    return compile_


@pytest.hookimpl(wrapper=True, trylast=True)
def pytest_runtest_setup(item):
    parameters = getattr(getattr(item, "callspec", None), "params", {})
    if parameters.get("engine") == "physx" or item.path.name.startswith("test_physx"):
        skip_without_physx()
    return (yield from _skipping_without_physx())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    return (yield from _skipping_without_physx())


def _skipping_without_physx():
    """For a test or a fixture that names the engine itself."""
    try:
        return (yield)
    except dr.JostleImportError as error:
        if error.name == "sapien":
            skip_without_physx()
        raise
