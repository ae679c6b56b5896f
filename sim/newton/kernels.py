"""Spares a first run the solver's kernels that its scene never launches, and gradients that nothing can use.

Warp compiles a whole module for any one of its kernels. So the large ones are split, kernel by kernel.
"""

import functools
import sys

import warp as wp
from newton.solvers import SolverMuJoCo

from jostle.sim.model.kinematics import eval_fk

_LARGE_MODULES = (
    "newton._src.solvers.mujoco.kernels",
    *(f"mujoco_warp._src.{name}" for name in ("derivative", "forward", "passive", "set_const", "smooth")),
)


@functools.cache
def split_large_modules() -> None:
    SolverMuJoCo.import_mujoco()
    for whole in map(wp.get_module, _LARGE_MODULES):
        for kernel in (own for own in whole.kernels.values() if not own.is_generic):
            kernel.module = own = wp.get_module(f"{whole.name}.{kernel.key}")
            wp.set_module_options(whole.options | {"enable_backward": False}, module=own)
            own.defer_reference_scan = True  # which only matters to code that is reloaded
            own.register_kernel(kernel)
    vars(sys.modules[SolverMuJoCo.__module__])["eval_fk"] = eval_fk
