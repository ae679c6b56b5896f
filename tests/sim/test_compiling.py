"""What shortens the first compile leaves other users of Warp and Newton as they were."""

import warp as wp
from newton._src.solvers.mujoco import kernels

from jostle.runtime.arrays.compiling import load_for
from jostle.sim.newton.kernels import split_large_modules


def test_a_kernel_that_was_split_off_follows_the_options_of_its_module():
    """That is how `SolverMuJoCo(deterministic=...)` reaches its kernels."""
    split_large_modules()
    own, before = kernels.reset_world_buffers_kernel.module, wp.get_module_options(kernels)["deterministic"]
    usual = own.get_module_hash()
    try:
        wp.set_module_options({"deterministic": wp.DeterministicMode.RUN_TO_RUN}, kernels)
        assert own.options["deterministic"] == wp.DeterministicMode.RUN_TO_RUN
        assert own.get_module_hash() != usual
    finally:
        wp.set_module_options({"deterministic": before}, kernels)
    assert own.get_module_hash() == usual
    assert not own.options["enable_backward"]


def test_a_launch_that_was_kept_from_a_dry_run_works_after_it(monkeypatch):
    launched, kept = [], []
    monkeypatch.setattr(wp, "launch", lambda kernel, dim: launched.append(dim))
    load_for(lambda: kept.append(wp.launch), wp.get_device("cpu"))
    kept[0](kernels.reset_world_buffers_kernel, 3)
    assert launched == [3]
