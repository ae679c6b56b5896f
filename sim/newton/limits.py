"""The limits that the solver lacks: joint speed, applied effort, and the stiffness of a tendon's stops."""

from typing import Any

import mujoco
import warp as wp

wp.set_module_options({"enable_backward": False})

vec5: Any = wp.types.vector(5, float)

_FREE, _BALL = int(mujoco.mjtJoint.mjJNT_FREE), int(mujoco.mjtJoint.mjJNT_BALL)
_TENDON_STOP = int(mujoco.mjtConstraint.mjCNSTR_LIMIT_TENDON)
_SWEEPS, _TOLERANCE = 500, 1e-5


def cap_efforts(model: Any, control: Any) -> None:
    wp.launch(_cap_efforts, model.joint_dof_count, [model.joint_effort_limit], [control.joint_f])


@wp.kernel
def _cap_efforts(limits: wp.array[float], efforts: wp.array[float]) -> None:
    dof = wp.tid()
    efforts[dof] = wp.clamp(efforts[dof], -limits[dof], limits[dof])


class SpeedLimit:
    """Brakes joints that a step left too fast, by an impulse within those joints.

    Cutting the one velocity would leave the reaction in the other links, and a floating robot could spin
    itself up. A constraint in the solver would act before the implicit damping, and slow every drive.
    """

    def __init__(self, solver: Any) -> None:
        self._solver = solver
        self._change, self._from_below = (wp.zeros_like(solver.mjw_data.qvel) for _ in range(2))

    def apply(self) -> None:
        solver, model, data = self._solver, self._solver.mjw_model, self._solver.mjw_data
        limits = [solver.mjc_dof_to_newton_dof, solver.model.joint_velocity_limit]
        inertia = [model.M_rowadr, model.M_rownnz, model.M_colind, data.M]
        damping = [solver.model.joint_target_kd, model.dof_damping]
        joints = [model.jnt_type, model.jnt_qposadr, model.jnt_dofadr, model.opt.timestep]
        outputs = [self._change, self._from_below, data.qvel, data.qpos]
        wp.launch(_limit_speeds, data.nworld, [*limits, *inertia, *damping, *joints], outputs)


@wp.kernel
def _limit_speeds(
    newton_dof: wp.array2d[int],
    limits: wp.array[float],
    row_start: wp.array[int],
    row_length: wp.array[int],
    columns: wp.array[int],
    inertia: wp.array2d[float],
    drive_damping: wp.array[float],
    own_damping: wp.array2d[float],
    joint_type: wp.array[int],
    joint_coordinate: wp.array[int],
    joint_dof: wp.array[int],
    timestep: wp.array[float],
    change: wp.array2d[float],
    from_below: wp.array2d[float],
    velocity: wp.array2d[float],
    position: wp.array2d[float],
) -> None:
    """Find the allowed velocity that is nearest in kinetic energy, by projected Gauss-Seidel.

    A row of the inertia matrix holds a degree of freedom's ancestors, then its diagonal. Damping adds to
    that as in the implicit step, or the impulse would jolt joints that their drives hold firm.
    """
    world = wp.tid()
    dofs = newton_dof.shape[1]
    excess = float(0.0)
    for dof in range(dofs):
        excess = wp.max(excess, wp.abs(velocity[world, dof]) - limits[newton_dof[world, dof]])
    if not excess > 0.0:
        return

    dt = timestep[world % timestep.shape[0]]
    for dof in range(dofs):
        change[world, dof] = 0.0
    for _sweep in range(_SWEEPS):
        largest = float(0.0)
        for dof in range(dofs - 1, -1, -1):
            diagonal = row_start[dof] + row_length[dof] - 1
            impulse = from_below[world, dof]
            for entry in range(row_start[dof], diagonal):
                impulse += inertia[world, entry] * change[world, columns[entry]]
            limit = limits[newton_dof[world, dof]]
            free = velocity[world, dof]
            damping = drive_damping[newton_dof[world, dof]] + own_damping[world, dof]
            better = wp.clamp(
                -impulse / (inertia[world, diagonal] + dt * damping), -limit - free, limit - free
            )
            largest = wp.max(largest, wp.abs(better - change[world, dof]))
            change[world, dof] = better
            from_below[world, dof] = 0.0
            for entry in range(row_start[dof], diagonal):
                from_below[world, columns[entry]] += inertia[world, entry] * better
        if largest < _TOLERANCE * excess:
            break

    # The step has moved the joints already, at the old velocity.
    for joint in range(joint_type.shape[0]):
        kind, q, v = joint_type[joint], joint_coordinate[joint], joint_dof[joint]
        straight = wp.where(kind == _FREE, 3, wp.where(kind == _BALL, 0, 1))
        for axis in range(straight):
            position[world, q + axis] += dt * change[world, v + axis]
        if straight != 1:
            _turn(position[world], q + straight, change[world], v + straight, dt)
    for dof in range(dofs):
        limit = limits[newton_dof[world, dof]]
        velocity[world, dof] = wp.clamp(velocity[world, dof] + change[world, dof], -limit, limit)


@wp.func
def _turn(position: wp.array[float], q: int, rate: wp.array[float], v: int, dt: float) -> None:
    """Turn a w-first quaternion at a rate in its own frame."""
    angle = dt * wp.vec3(rate[v], rate[v + 1], rate[v + 2])
    before = wp.quat(position[q + 1], position[q + 2], position[q + 3], position[q])
    after = before * wp.quat_from_axis_angle(wp.normalize(angle), wp.length(angle))
    for axis in range(4):
        position[q + (axis + 1) % 4] = after[axis]


class TendonStops:
    """Scales the force of each tendon's limits, so that a steady load of F passes one by F / stiffness."""

    def __init__(self, model: Any, dt: float) -> None:
        self._dt = dt
        self.stiffness = wp.zeros(model.tendon_invweight0.size, dtype=float)
        wp.launch(_read_stop_stiffness, model.tendon_invweight0.shape, self._law(model), [self.stiffness])

    def apply(self, model: Any, data: Any) -> None:
        """To be called once limits have their rows in the constraint system."""
        rows = [data.nefc, data.efc.type, data.efc.id]
        wp.launch(_scale_stops, data.nworld, [*self._law(model), self.stiffness, *rows], [data.efc.D])

    def _law(self, model: Any) -> list[Any]:
        return [model.tendon_solref_lim, model.tendon_solimp_lim, model.tendon_invweight0, self._dt]


@wp.func
def _own_stiffness(reference: wp.vec2, impedance: float, inverse_weight: float, dt: float) -> float:
    """The static stiffness of one of MuJoCo's soft constraints."""
    rate = -reference[0]
    if reference[0] > 0.0:
        rate = wp.pow(wp.max(reference[0], 2.0 * dt) * reference[1], -2.0)
    return float(rate / wp.max((1.0 - wp.min(impedance, 0.9999)) * inverse_weight, 1e-15))


@wp.kernel
def _read_stop_stiffness(
    reference: wp.array2d[wp.vec2],
    impedance: wp.array2d[vec5],
    inverse_weight: wp.array2d[float],
    dt: float,
    stiffness: wp.array[float],
) -> None:
    world, tendon = wp.tid()
    own = _own_stiffness(
        reference[world, tendon], impedance[world, tendon][1], inverse_weight[world, tendon], dt
    )
    stiffness[world * reference.shape[1] + tendon] = own


@wp.kernel
def _scale_stops(
    reference: wp.array2d[wp.vec2],
    impedance: wp.array2d[vec5],
    inverse_weight: wp.array2d[float],
    dt: float,
    stiffness: wp.array[float],
    row_count: wp.array[int],
    row_type: wp.array2d[int],
    row_owner: wp.array2d[int],
    hardness: wp.array2d[float],
) -> None:
    world = wp.tid()
    for row in range(wp.min(row_count[world], row_type.shape[1])):
        if row_type[world, row] == _TENDON_STOP:
            at = row_owner[world, row]
            own = _own_stiffness(reference[world, at], impedance[world, at][1], inverse_weight[world, at], dt)
            hardness[world, row] *= wp.clamp(stiffness[world * reference.shape[1] + at] / own, 1e-9, 1e4)
