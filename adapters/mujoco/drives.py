"""A joint's stiffness, damping, effort limit and gear, which MuJoCo spreads over the joint's actuators."""

from collections.abc import Mapping, Sequence

import mujoco
import numpy as np

from jostle.adapters.mujoco.arrays import ModelArrays, actuator_rows
from jostle.adapters.mujoco.items import Named
from jostle.adapters.mujoco.places import Place, Term, staged, sum_of
from jostle.nodes.value import Array
from jostle.runtime.views.links import Share

_ON_JOINTS = (int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT))


class Drives:
    """A servo is an actuator with an affine bias, such as `position` and `velocity`. A motor has no bias.

    `controllers` has further terms by attribute, for a framework that computes a motor's torque itself.
    """

    def __init__(self, arrays: ModelArrays, joints: Named, controllers: Mapping[str, Sequence[Term]]) -> None:
        mj = arrays.mj
        self._arrays, self._joints, self._controllers = arrays, joints, controllers
        drives = np.isin(mj.actuator_trntype, _ON_JOINTS) & (mj.actuator_trnid[:, 0] == joints.ids[:, None])
        self._servos = drives & (mj.actuator_biastype == int(mujoco.mjtBias.mjBIAS_AFFINE))
        self._motors = drives & (mj.actuator_biastype == int(mujoco.mjtBias.mjBIAS_NONE))
        self._gears = mj.actuator_gear[actuator_rows(mj, "actuator_gear"), 0]

    def stiffness(self) -> Place:
        springs = self._servos & self._has_bias(1)
        terms = [self._bias(springs, 1), self._gain(springs), *self._controllers.get("stiffness", ())]
        place = self._staged("stiffness", terms)
        return place._replace(usable=place.cells.read().any(axis=0), refusal="no position servo drives")

    def damping(self) -> Place:
        dampers, joints = self._servos & self._has_bias(2), self._joints.ids
        dofs, owners = self._arrays.mj.jnt_dofadr[joints], np.arange(len(joints))
        passive = Term(self._arrays.cells("dof_damping"), dofs, owners, share_of_zero=1)
        # A velocity servo's gain follows, so that it keeps its target.
        terms = [self._bias(dampers, 2), self._gain(dampers & ~self._has_bias(1)), passive]
        return self._staged("damping", [*terms, *self._controllers.get("damping", ())])

    def max_efforts(self) -> Place:
        """The bound of a joint's servos, or else of its motors, or else the joint's own bound on them."""
        mj, joints = self._arrays.mj, self._joints.ids
        drives = np.where(self._servos.any(axis=1, keepdims=True), self._servos, self._motors)
        is_limited = mj.actuator_forcelimited[actuator_rows(mj, "actuator_forcelimited")] != 0
        are_limited = np.asarray(drives.any(axis=1) & ~(drives & ~is_limited).any(axis=1))
        owners, actuators = np.nonzero(drives & are_limited[:, None])
        rows, weights = actuator_rows(mj, "actuator_forcerange")[actuators], np.abs(self._gears[actuators])
        terms = self._range("actuator_forcerange", rows, owners, weights)
        owners = np.flatnonzero(mj.jnt_actfrclimited[joints].astype(bool) & drives.any(axis=1))
        terms += self._range("jnt_actfrcrange", joints[owners], owners, 1.0 * ~are_limited[owners])
        is_bounded = np.asarray(sum_of(terms, self._arrays.count, len(joints)).any(axis=0))
        terms += [term.only(is_bounded[term.owners]) for term in self._controllers.get("max_efforts", ())]
        refusal = "no actuator with a forcerange drives"
        if self._motors.any():
            refusal = f"a motor's strength is motor_gears, and {refusal}"
        return self._staged("max_efforts", terms)._replace(usable=is_bounded, refusal=refusal)

    def motor_gears(self) -> Place | None:
        """Its items are the joints that have a motor. A negative gear keeps its sign."""
        has_motor = self._motors.any(axis=1)
        if not has_motor.any():
            return None
        mj, (owners, motors) = self._arrays.mj, np.nonzero(self._motors[has_motor])
        columns = 6 * actuator_rows(mj, "actuator_gear")[motors]
        signs = np.where(self._gears[motors] < 0, -1.0, 1.0)
        staging = self._arrays.staging("motor_gears", mj.njnt, self._joints.ids[has_motor])
        place = staged(staging, [Term(self._arrays.cells("actuator_gear"), columns, owners, signs, 1)])
        return place._replace(labels=[self._joints.names[joint] for joint in np.flatnonzero(has_motor)])

    def targets(self, what: str) -> Place | None:
        """The control of each joint's `position` or `velocity` servos, at the joint."""
        mj, is_spring = self._arrays.mj, self._has_bias(1)
        servos = self._servos & (is_spring if what == "position" else self._has_bias(2) & ~is_spring)
        if self._arrays.is_in_framework or not servos.any():
            return None
        owners, actuators = np.nonzero(servos)
        controls = self._arrays.cells("ctrl").select(
            getattr(mj, "actuator_ctrladr", np.arange(mj.nu))[actuators]
        )
        is_first, gears = np.diff(owners, prepend=-1) != 0, self._gears[actuators]
        link = Share(owners, controls, gears, is_first / gears, is_first)
        staging = self._arrays.staging(f"{what} targets", mj.njnt, self._joints.ids)
        return Place(staging, [link], servos.any(axis=1), f"no {what} servo drives")

    def _has_bias(self, term: int) -> Array:
        if not self._servos.any():
            return np.zeros(self._servos.shape[1], dtype=bool)
        biases = self._arrays.cells("actuator_biasprm").read()
        return np.asarray(biases[:, term :: mujoco.mjNBIAS].any(axis=0))

    def _bias(self, servos: Array, term: int) -> Term | None:
        owners, actuators = np.nonzero(servos)
        columns, weights = mujoco.mjNBIAS * actuators + term, -(self._gears[actuators] ** 2)
        return Term(self._arrays.cells("actuator_biasprm"), columns, owners, weights) if len(owners) else None

    def _gain(self, servos: Array) -> Term | None:
        owners, actuators = np.nonzero(servos)
        columns = mujoco.mjNGAIN * actuators
        return Term(self._arrays.cells("actuator_gainprm"), columns, owners, 0.0) if len(owners) else None

    def _range(self, name: str, rows: Array, owners: Array, weights: Array) -> list[Term]:
        """The end that is further from zero counts, and the other follows."""
        if not len(rows):
            return []
        cells = self._arrays.cells(name)
        low, high = (cells.select(2 * rows + end).read() for end in (0, 1))
        is_low = np.abs(low) > np.abs(high)
        return [
            Term(cells, 2 * rows, owners, weights * np.sign(low) * is_low),
            Term(cells, 2 * rows + 1, owners, weights * np.sign(high) * ~is_low),
        ]

    def _staged(self, name: str, terms: Sequence[Term | None]) -> Place:
        staging = self._arrays.staging(name, self._arrays.mj.njnt, self._joints.ids)
        return staged(staging, [term for term in terms if term])
