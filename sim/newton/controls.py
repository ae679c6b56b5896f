"""The controls that the solver lacks: a graph's additions to the loads, and any drive's velocity target."""

from typing import Any

import newton
import warp as wp
from newton.solvers import SolverMuJoCo

wp.set_module_options({"enable_backward": False})

_OF_A_JOINT = int(SolverMuJoCo.CtrlSource.JOINT_TARGET)
_POSITION = int(newton.JointTargetMode.POSITION)
vec10: Any = wp.types.vector(10, float)


def add_loads(loads: Any, added: Any) -> None:
    """Move the additions into the loads. Both are arrays of floats."""
    wp.launch(_add_loads, len(added), [loads, added])


def aim_drives(solver: Any, control: Any) -> None:
    """A position servo damps towards rest. Its bias has a constant term, which makes that any velocity."""
    if solver.mjc_actuator_to_newton_idx is not None and solver.mjw_model.actuator_biasprm.size:
        model, biases = solver.model, solver.mjw_model.actuator_biasprm
        drives = [solver.mjc_actuator_ctrl_source, solver.mjc_actuator_to_newton_idx, model.joint_target_mode]
        wp.launch(
            _aim_drives, biases.shape, [*drives, model.joint_target_kd, control.joint_target_qd, biases]
        )


@wp.kernel
def _add_loads(loads: wp.array[float], added: wp.array[float]) -> None:
    index = wp.tid()
    if added[index] != 0.0:
        loads[index] = loads[index] + added[index]
        added[index] = 0.0


@wp.kernel
def _aim_drives(
    sources: wp.array[int],
    dofs: wp.array[int],
    modes: wp.array[int],
    dampings: wp.array[float],
    targets: wp.array[float],
    biases: wp.array2d[vec10],
) -> None:
    world, actuator = wp.tid()
    if sources[actuator] == _OF_A_JOINT and dofs[actuator] >= 0:
        dof = world * (targets.shape[0] // biases.shape[0]) + dofs[actuator]
        if modes[dof] == _POSITION:
            biases[world, actuator][0] = dampings[dof] * targets[dof]
