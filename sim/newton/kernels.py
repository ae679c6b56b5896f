"""Spares a first run the solver's kernels that its scene never launches, and gradients that nothing can use.

Warp compiles a whole module for any one of its kernels. So the large ones are split, kernel by kernel.
"""

import functools
import sys
from typing import Any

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
        _split(whole)
    vars(sys.modules[SolverMuJoCo.__module__])["eval_fk"] = eval_fk


def _split(whole: Any) -> None:
    parts, mark_modified = [], whole.mark_modified
    for kernel in (own for own in whole.kernels.values() if not own.is_generic):
        kernel.module = part = wp.get_module(f"{whole.name}.{kernel.key}")
        part.defer_reference_scan = True  # which only matters to code that is reloaded
        part.register_kernel(kernel)
        parts.append(part)

    def pass_options_on() -> None:
        mark_modified()
        options = whole.options | {"enable_backward": False}
        for part in parts:
            if part.options != options:
                wp.set_module_options(options, module=part)

    # Warp calls it after a change of options, as by each solver that is built with its own `deterministic`.
    whole.mark_modified = pass_options_on
    pass_options_on()
