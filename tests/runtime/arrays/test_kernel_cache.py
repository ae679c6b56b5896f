"""A kernel cache that is damaged, cannot be written, or is filled by several processes at once."""

import os
import subprocess
import sys

import pytest

from jostle.runtime.arrays.kernel_cache import OWN_MODULES, discard_damaged

PROGRAM = """
import numpy as np
import jostle as dr

mass = np.ones(4, dtype=np.float32)
with dr.trigger.on_rl_frame(4, seed=7) as graph, dr.gate.on_env_reset():
    dr.physics_view.randomize_view("box", mass=2)
dr.Randomizer(graph, [dr.ArrayView("box", mass=mass)]).step(range(4))
assert (mass == 2).all()
"""
# Stands for the physics, whose kernels Warp loads by itself.
OTHER_KERNEL = """
import warp as wp

@wp.kernel(enable_backward=False)
def fill(x: wp.array(dtype=float)):
    x[wp.tid()] = 3.0

x = wp.zeros(2, dtype=float, device="cpu")
wp.launch(fill, 2, [x], device="cpu")
assert x.numpy().tolist() == [3, 3]
"""


def start(folder, cache, text=PROGRAM):
    program = folder / "program.py"
    if not program.exists():
        program.write_text(text)
    variables = os.environ | {"WARP_CACHE_PATH": str(cache)}
    return subprocess.Popen([sys.executable, program], env=variables, stderr=subprocess.PIPE, text=True)


def messages_of(process):
    messages = process.communicate(timeout=300)[1]
    assert process.returncode == 0, messages
    return messages


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux's object files are checked")
def test_damaged_files_are_compiled_again_and_whole_ones_are_not(tmp_path):
    cache = tmp_path / "cache"
    messages_of(start(tmp_path, cache, PROGRAM + OTHER_KERNEL))
    for pattern, damage in (
        ("*.o", lambda data: data[:-1]),
        ("*.o", lambda data: data[:100].ljust(len(data), b"\0")),
        ("*.meta", lambda data: data[:1]),
    ):
        files = list(cache.rglob(pattern))
        assert len(files) == 2
        for file in files:
            file.write_bytes(damage(file.read_bytes()))
        messages_of(start(tmp_path, cache))
    written = {file: file.stat().st_mtime_ns for file in cache.rglob("*")}
    messages_of(start(tmp_path, cache))
    assert {file: file.stat().st_mtime_ns for file in cache.rglob("*")} == written


def test_a_cache_that_cannot_be_written_is_named_and_a_temporary_one_is_used(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    messages = messages_of(start(tmp_path, tmp_path / "file/cache"))
    assert f"the kernel cache {tmp_path}/file/cache" in messages
    assert "WARP_CACHE_PATH" in messages
    assert not list((tmp_path / "temporary").iterdir())


def test_eight_processes_compile_one_graph_into_an_empty_cache(tmp_path):
    for process in [start(tmp_path, tmp_path / "cache") for _ in range(8)]:
        messages_of(process)
    (compiled,) = (tmp_path / "cache").rglob("*.o")
    assert compiled.parent.name.startswith(OWN_MODULES)


def test_a_long_compile_says_so_and_nothing_else_is_printed(tmp_path):
    impatient = f"import jostle.runtime.arrays.compiling as c\nc._PATIENCE = 0\n{PROGRAM}"
    said = [start(tmp_path, tmp_path / "cache", impatient).communicate()[1] for _ in range(2)]
    assert said == ["Compiling the graph's kernel. Later runs find it in the cache.\n", ""]


TWO_THREADS = """
import sys, threading, time
import warp as wp
from jostle.runtime.arrays.kernel_cache import prepare_cache

def slow_init(init=wp.init):
    wp.init = lambda: time.sleep(1)
    second.start()
    time.sleep(0.5)
    init()

wp.init, second = slow_init, threading.Thread(target=prepare_cache)
prepare_cache()
second.join()
print("heard", file=sys.stderr)
"""


def test_standard_error_outlives_two_threads_that_start_warp_at_once(tmp_path):
    assert "heard" in messages_of(start(tmp_path, tmp_path / "cache", TWO_THREADS))


def test_a_file_that_another_process_is_still_writing_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("warp.config.kernel_cache_dir", str(tmp_path))
    files = [
        tmp_path / folder / "module.meta" for folder in ("wp_solver_f7bf38d", "wp_solver_f7bf38d_p12_t345")
    ]
    for file in files:
        file.parent.mkdir()
        file.write_text("{")
    discard_damaged()
    assert [file.exists() for file in files] == [False, True]
