"""Turns the controls of actuators into their signals, and those of servos into the targets of drives."""

from typing import Any

import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.sim.model.actuators import EXACT_FILTER, INTEGRATOR, NO_DYNAMICS, Actuators
from jostle.sim.model.kinematics import dof_coordinates

wp.set_module_options({"enable_backward": False})

CONTROLS, CONTROLLED, ACTIVATIONS, SIGNALS = ARRAYS = ("controls", "controlled", "activations", "signals")
"""Each has a float per actuator. A write to a robot's controls makes its first `controlled` 1, and a step -1.

So a drive follows whichever came last: a control, or a target that was set directly. Only a servo with an
activation keeps aiming, once there has been a control.
"""


def first_controlled(model: Any) -> Array:
    """A keyframe's control counts as one that was given, so an activation follows it from the start."""
    owners = model.mujoco.actuator_articulation.numpy()
    follows = (model.jostle.first_control.numpy() != 0) & (
        model.mujoco.actuator_dyntype.numpy() != NO_DYNAMICS
    )
    return np.where(np.isin(owners, owners[follows]), -1.0, 0.0)


@wp.struct
class _Row:
    leader: int
    """The first actuator of its robot."""
    dof: int
    coordinate: int
    reference: float
    gain: float
    bias: float
    to_position: float
    to_velocity: float
    control_range: wp.vec2
    activation_range: wp.vec2
    keep: float
    take: float
    """In a step, the activation becomes keep * activation + take * control."""
    keeps_aiming: int
    delay: int
    """-1 if there is no activation, and else 0 or 1 steps."""


class Servos:
    def __init__(self, model: Any, actuators: Actuators, dt: float) -> None:
        dofs, owners = actuators.dofs, actuators.owners.tolist()
        rates = dt / actuators.time_constants
        takes = np.where(actuators.dynamics == EXACT_FILTER, -np.expm1(-rates), rates)
        integrates = actuators.dynamics == INTEGRATOR
        columns = {
            "leader": [owners.index(owner) for owner in owners],
            "dof": dofs,
            "coordinate": dof_coordinates(model)[dofs],
            "reference": model.mujoco.dof_ref.numpy()[dofs],
            "gain": actuators.gains,
            "bias": actuators.biases[:, 0],
            "to_position": actuators.target_shares(1),
            "to_velocity": actuators.target_shares(2),
            "control_range": actuators.control_ranges,
            "activation_range": actuators.activation_ranges,
            "keep": np.where(integrates, 1, 1 - takes),
            "take": np.where(integrates, dt, takes),
            "keeps_aiming": np.isin(dofs, dofs[actuators.is_servo & (actuators.dynamics != NO_DYNAMICS)]),
            "delay": np.where(actuators.dynamics == NO_DYNAMICS, -1, ~actuators.acts_early),
        }
        rows: Any = np.zeros(len(dofs), dtype=_Row.numpy_dtype())  # type: ignore[attr-defined]
        for name, values in columns.items():
            rows[name] = values
        self._rows, self._worlds = wp.array(rows, dtype=_Row, device=model.device), model.world_count

    def aim(self, arrays: dict[str, Any], fresh_worlds: Any, control: Any) -> None:
        """Before each step. `arrays` has those of `ARRAYS`."""
        inputs = [self._rows, fresh_worlds, *(arrays[name] for name in ARRAYS)]
        outputs = [control.joint_target_q, control.joint_target_qd]
        wp.launch(_aim, self._worlds, [self._worlds, *inputs, *outputs], device=self._rows.device)


@wp.func
def _aims(row: _Row, controlled: float) -> bool:
    return controlled > 0.0 or (controlled < 0.0 and row.keeps_aiming != 0)


@wp.kernel
def _aim(
    worlds: int,
    rows: wp.array[_Row],
    is_fresh: wp.array[wp.bool],
    controls: wp.array[float],
    controlled: wp.array[float],
    activations: wp.array[float],
    signals: wp.array[float],
    positions: wp.array[float],
    velocities: wp.array[float],
) -> None:
    world = wp.tid()
    count = rows.shape[0]
    first = world * count
    first_coordinate = world * (positions.shape[0] // worlds)
    first_dof = world * (velocities.shape[0] // worlds)
    for actuator in range(count):
        row = rows[actuator]
        signal = wp.clamp(controls[first + actuator], row.control_range[0], row.control_range[1])
        if row.delay >= 0:
            before = wp.where(is_fresh[world], 0.0, activations[first + actuator])
            after = wp.clamp(
                row.keep * before + row.take * signal, row.activation_range[0], row.activation_range[1]
            )
            activations[first + actuator] = after
            signal = wp.where(row.delay == 0, after, before)
        signals[first + actuator] = signal
        if _aims(row, controlled[first + row.leader]):
            if row.to_position != 0.0:
                positions[first_coordinate + row.coordinate] = -row.reference
            if row.to_velocity != 0.0:
                velocities[first_dof + row.dof] = 0.0
    for actuator in range(count):
        row = rows[actuator]
        if _aims(row, controlled[first + row.leader]):
            force = row.gain * signals[first + actuator] + row.bias
            if row.to_position != 0.0:
                at = first_coordinate + row.coordinate
                positions[at] = positions[at] + row.to_position * force
            if row.to_velocity != 0.0:
                velocities[first_dof + row.dof] = velocities[first_dof + row.dof] + row.to_velocity * force
    for actuator in range(count):
        controlled[first + actuator] = -wp.abs(controlled[first + actuator])
