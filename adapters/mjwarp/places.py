"""Where each attribute lies in a mujoco-warp model, or how it gets there."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import mujoco
import numpy as np
import warp as wp

from jostle.adapters.mjwarp.arrays import Diagonalization, Translation, as_floats, expanded
from jostle.nodes.attributes import UNLIMITED
from jostle.nodes.value import Array

_KEPT = WeakValueDictionary[tuple[object, ...], Any]()


class Place(NamedTuple):
    """Some `columns` of an array: one of the model's, or one with `translations` into those."""

    labels: Sequence[str]
    array: Any
    columns: Array
    translations: Sequence[Translation | Diagonalization] = ()
    usable: Any = True
    """For each item, whether a write would reach the physics. `refusal` says why not."""
    refusal: str = ""
    idle_labels: Sequence[str] = ()


class Places:
    """Each method takes the ids of some items, by their names."""

    def __init__(self, mj_model: Any, model: Any, data: Any) -> None:
        self._mj, self._model, self._data = mj_model, model, data

    def of_root(self, joint: int) -> dict[str, Place]:
        qpos, first = as_floats(self._data.qpos), self._mj.jnt_qposadr[joint]
        speeds = self._mj.jnt_dofadr[joint] + np.arange(3)
        return {
            "position": Place((), qpos, first + np.arange(3)),
            "orientation": Place((), qpos, first + np.array([4, 5, 6, 3])),
            "linear_velocity": Place((), as_floats(self._data.qvel), speeds),
        }

    def of_joints(self, named: Mapping[str, int]) -> dict[str, Place]:
        mj, names, joints = self._mj, list(named), np.array(list(named.values()))
        dofs, is_limited = mj.jnt_dofadr[joints], mj.jnt_limited[joints].astype(bool)
        places = {
            "joint_positions": Place(names, as_floats(self._data.qpos), mj.jnt_qposadr[joints]),
            "joint_velocities": Place(names, as_floats(self._data.qvel), dofs),
            "joint_friction": Place(names, self._array("dof_frictionloss"), dofs),
            "joint_armatures": Place(names, self._array("dof_armature"), dofs),
        }
        # A joint with no limits has the range (0, 0), which would bound its position.
        ranges, own = self._array("jnt_range"), np.flatnonzero(is_limited)
        for end, name in enumerate(("lower_dof_limits", "upper_dof_limits")):
            values = np.where(is_limited, ranges.numpy()[:, 2 * joints + end], (2 * end - 1) * UNLIMITED)
            into = [Translation(ranges, 2 * joints[own] + end, own)]
            kept = self._kept(name, mj.njnt, joints, values)
            places[name] = Place(names, *kept, into, is_limited, "no range is set for")
        return places | self._of_drives(names, joints)

    def of_bodies(self, named: Mapping[str, int]) -> dict[str, Place]:
        names, bodies = list(named), np.array(list(named.values()))
        moments, axes = (
            expanded(self._model, own, self._data.nworld) for own in ("body_inertia", "body_iquat")
        )
        inertias = Diagonalization(moments, axes, bodies)
        kept = self._kept("body_inertias", self._mj.nbody, bodies, inertias.matrices())
        is_general = self._mj.body_simple[bodies] == 0
        simple = 'MuJoCo takes the centre of mass for the origin. Set simple="false" on'
        places = {
            "body_masses": Place(names, self._array("body_mass"), bodies),
            "body_inertias": Place(names, *kept, [inertias]),
            "body_centers_of_mass": Place(
                names, self._array("body_ipos"), _triples(bodies), usable=is_general, refusal=simple
            ),
        }
        moves = self._mj.body_dofnum[self._mj.body_weldid] > 0
        idle = [name for name, body in named.items() if not moves[body]]
        return {name: place._replace(idle_labels=idle) for name, place in places.items()}

    def of_geoms(self, geoms: Array, body_names: Sequence[str]) -> dict[str, Place]:
        """A listed pair's friction keeps its proportion to that of its geom on the later body."""
        mj, frictions, of_pairs = self._mj, self._array("geom_friction"), self._array("pair_friction")
        items, rubs = np.arange(len(geoms)), (mj.geom_contype[geoms] | mj.geom_conaffinity[geoms]) != 0
        is_listed = (mj.pair_geom1[:, None] == geoms) | (mj.pair_geom2[:, None] == geoms)
        pairs = np.flatnonzero(is_listed.any(axis=1))
        owners = np.where(is_listed[pairs], mj.geom_bodyid[geoms], -1).argmax(axis=1)

        sliding = frictions.numpy()[:, 3 * geoms]
        only_listed = ~rubs[owners]
        sliding[:, owners[only_listed]] = of_pairs.numpy()[:, 5 * pairs[only_listed]]
        into, default = [Translation(frictions, 3 * geoms, 3 * items)], sliding[:, owners]
        for columns in (5 * pairs, 5 * pairs + 1):
            factors = np.divide(
                of_pairs.numpy()[:, columns], default, out=np.ones_like(default), where=default > 0
            )
            into.append(Translation(of_pairs, columns, 3 * owners, factors))

        values = (sliding[..., None] * [1, 1, 0]).reshape(len(frictions), -1)
        kept, usable = (
            self._kept("material_properties", mj.ngeom, geoms, values),
            rubs | is_listed.any(axis=0),
        )
        return {
            "material_properties": Place(body_names, *kept, into, usable, "a geom that touches nothing is on")
        }

    def of_tendons(self, named: Mapping[str, int]) -> dict[str, Place]:
        names, tendons = list(named), np.array(list(named.values()))
        places = {}
        for name, own in (("tendon_stiffnesses", "stiffness"), ("tendon_dampings", "damping")):
            is_on, why = getattr(self._mj, f"tendon_{own}").any(), f"the model was built with no {own} in"
            places[name] = Place(names, self._array(f"tendon_{own}"), tendons, usable=is_on, refusal=why)
        return places

    def _of_drives(self, names: list[str], joints: Array) -> dict[str, Place]:
        """A drive is the joint's actuators with an affine bias: its `position` and `velocity` servos."""
        mj = self._mj
        is_servo = (mj.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT) & (
            mj.actuator_biastype == mujoco.mjtBias.mjBIAS_AFFINE
        )
        own, servos = np.nonzero(is_servo & (mj.actuator_trnid[:, 0] == joints[:, None]))
        gears, first, gain = mj.actuator_gear[servos, 0], mujoco.mjNBIAS * servos, mujoco.mjNGAIN * servos
        gains, biases, passive = map(self._array, ("actuator_gainprm", "actuator_biasprm", "dof_damping"))
        forces, dofs = self._array("actuator_forcerange"), mj.jnt_dofadr[joints]

        def summed(values: Array) -> Array:
            return np.asarray(values @ np.eye(len(joints))[own])

        def follow(array: Any, columns: Array, total: Array, which: Any = slice(None)) -> Translation:
            """Some servos' values keep their proportion to their joint's total."""
            factors = array.numpy()[:, columns] / np.where(total != 0, total, np.inf)[:, own]
            return Translation(array, columns[which], own[which], factors[:, which])

        stiffness, active = (summed(-biases.numpy()[:, first + term] * gears**2) for term in (1, 2))
        is_stiff, is_spring = stiffness.any(axis=0), biases.numpy()[:, first + 1].any(axis=0)
        is_damper = ~is_spring & biases.numpy()[:, first + 2].any(axis=0)
        damping = active + passive.numpy()[:, dofs]
        into_stiffness = [follow(gains, gain, stiffness, is_spring), follow(biases, first + 1, stiffness)]
        into_damping = [
            follow(gains, gain, damping, is_damper),
            follow(biases, first + 2, damping),
            Translation(
                passive, dofs, np.arange(len(joints)), 1 - active / np.where(damping > 0, damping, 1)
            ),
        ]
        bounds = np.maximum(*(np.abs(forces.numpy()[:, 2 * servos + end]) for end in (0, 1)))
        efforts = summed(bounds * np.abs(gears)) * (summed(mj.actuator_forcelimited[servos] == 0) == 0)
        is_bounded = efforts.any(axis=0)
        into_efforts = [follow(forces, 2 * servos + end, efforts, is_bounded[own]) for end in (0, 1)]
        rows = {
            "stiffness": (stiffness, into_stiffness, is_stiff, "no position servo drives"),
            "damping": (damping, into_damping, True, ""),
            "max_efforts": (efforts, into_efforts, is_bounded, "no servo with a forcerange drives"),
        }
        return {
            name: Place(names, *self._kept(name, mj.njnt, joints, values), into, usable, refusal)
            for name, (values, into, usable, refusal) in rows.items()
        }

    def _kept(self, name: str, count: int, items: Array, values: Array) -> tuple[Any, Array]:
        """An array for values that the model has in another form, and the columns of some of its items.

        A model's views share it. Otherwise one would translate stale values over what another wrote.
        """
        size = values.shape[1] // len(items)
        shape, columns = (len(values), count * size), (size * items[:, None] + np.arange(size)).ravel()
        array = _KEPT.setdefault((id(self._model), name, shape), wp.zeros(shape, dtype=float))
        table = array.numpy().copy()
        table[:, columns] = values
        array.assign(table)
        return array, columns

    def _array(self, name: str) -> Any:
        return as_floats(expanded(self._model, name, self._data.nworld))


def _triples(items: Array) -> Array:
    return np.asarray((3 * items[:, None] + np.arange(3)).ravel())
