"""The attributes of an articulation, in a mujoco-warp model."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any
from weakref import WeakSet

import mujoco
import mujoco_warp
import numpy as np
import warp as wp

from jostle.adapters.mjwarp.arrays import expanded
from jostle.adapters.mjwarp.constants import Constants
from jostle.adapters.mjwarp.places import Place, Places
from jostle.errors import JostleError, JostleTypeError
from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES, SIMULATION_VIEW
from jostle.nodes.parameters import Names, Text
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Reporter, ordered_with_torch, quiet_warp
from jostle.runtime.views.array_view import ArrayView, FieldView
from jostle.runtime.views.cells import cells_of
from jostle.runtime.views.field import Field
from jostle.runtime.views.names import find_names
from jostle.runtime.views.table_fields import table_field

_INERTIAL = ("body_masses", "body_inertias", "body_centers_of_mass", "joint_armatures")
_IGNORED = (
    (1, 0, "varies the dynamic friction more than the static one. MuJoCo has one friction, the static one"),
    (2, None, "changes the restitution, which MuJoCo does not have"),
)
_Picked = str | Sequence[str] | None


class MujocoWarpView(FieldView):
    """`dof_names`, `body_names`, `geom_names` and `tendon_names` give the order of an attribute's items.

    `world` is a second view, of each world's gravity.
    """

    def __init__(
        self, mj: Any, model: Any, data: Any, name: str, joints: _Picked, bodies: _Picked, geoms: _Picked
    ) -> None:
        _check_models(mj, model, data)
        self.name, self._count, self._device = Text().parse("name", name), data.nworld, data.qpos.device
        own_bodies = _pick("bodies", bodies, mj.body, range(1, mj.nbody))
        is_own = np.isin(np.arange(mj.nbody), list(own_bodies.values()))
        has_one_axis = np.isin(mj.jnt_type, (mujoco.mjtJoint.mjJNT_HINGE, mujoco.mjtJoint.mjJNT_SLIDE))
        is_solid = (mj.geom_contype | mj.geom_conaffinity) != 0
        is_solid[mj.pair_geom1] = is_solid[mj.pair_geom2] = True
        own_joints = _pick(
            "joints", joints, mj.joint, np.flatnonzero(has_one_axis & (is_own[mj.jnt_bodyid] | bool(joints)))
        )
        own_geoms = _pick(
            "geoms", geoms, mj.geom, np.flatnonzero((is_solid & is_own[mj.geom_bodyid]) | bool(geoms))
        )
        tendons = _pick("tendons", None, mj.tendon, range(mj.ntendon))
        self.dof_names, self.body_names = list(own_joints), list(own_bodies)
        self.geom_names, self.tendon_names = list(own_geoms), list(tendons)

        with quiet_warp(), wp.ScopedDevice(self._device):
            find, places = Places(mj, model, data), dict[str, Place]()
            for joint in np.flatnonzero((mj.jnt_type == mujoco.mjtJoint.mjJNT_FREE) & is_own[mj.jnt_bodyid])[
                :1
            ]:
                places |= find.of_root(joint)
            for of, named in (
                (find.of_joints, own_joints),
                (find.of_bodies, own_bodies),
                (find.of_tendons, tendons),
            ):
                places |= of(named) if named else {}
            if len(ids := np.array(list(own_geoms.values()))):
                places |= find.of_geoms(ids, [_name(mj.body(body)) for body in mj.geom_bodyid[ids]])
            self._translations: dict[str, list[Callable[[Any], None]]] = {}
            self._reporters = WeakSet[Reporter]()
            fields = {name: self._field(name, place) for name, place in places.items()}
            self._constants = Constants(mj, model, self._count)
            self.world = ArrayView(SIMULATION_VIEW, gravity=expanded(model.opt, "gravity", self._count))
        super().__init__(name, ARTICULATION, fields, self._count, self._take_up)

    def _engine_name(self) -> str:
        return "mujoco-warp"

    def _lack(self, attribute: str) -> str:
        return "the view has no such values"

    def _field(self, name: str, place: Place) -> Field:
        cells = cells_of(place.array, self._reporters).select(place.columns)
        self._translations[name] = [
            own.bound_to(place.array, place.columns) for own in place.translations if len(own.target_columns)
        ]
        usable = np.broadcast_to(place.usable, len(place.labels))
        refused = dict.fromkeys(label for label, works in zip(place.labels, usable, strict=True) if not works)
        return table_field(
            ATTRIBUTES[ARTICULATION][name],
            cells,
            refusal=f"{place.refusal} {', '.join(refused)}" if refused else None,
            labels=tuple(place.labels),
            refused_labels=frozenset(refused),
            idle_labels=frozenset(place.idle_labels),
            ignored_elements=_IGNORED if name == "material_properties" else (),
        )

    def _take_up(self, attribute: str, worlds: Array) -> None:
        with quiet_warp(), wp.ScopedDevice(self._device), ordered_with_torch(self._device):
            rows = wp.array(worlds, dtype=int) if self._translations[attribute] else None
            for translate in self._translations[attribute]:
                translate(rows)
            if attribute in _INERTIAL:
                self._constants.refresh(worlds)


def _check_models(mj: Any, model: Any, data: Any) -> None:
    kinds = {
        "mj_model": (mj, mujoco.MjModel),
        "model": (model, mujoco_warp.Model),
        "data": (data, mujoco_warp.Data),
    }
    for name, (given, kind) in kinds.items():
        if not isinstance(given, kind):
            wanted = f"{kind.__module__.partition('.')[0]}.{kind.__name__}"
            raise JostleTypeError(f"{name} must be a {wanted}, got a {type(given).__name__}")
    sizes = {(own.nq, own.nbody, own.ngeom) for own in (mj, model)}
    if len(sizes | {(data.qpos.shape[1], data.xpos.shape[1], data.geom_xpos.shape[1])}) > 1:
        raise JostleError("mj_model, model and data differ in size. Make the last two from the first")


def _pick(what: str, patterns: _Picked, item: Callable[[int], Any], ids: Iterable[int]) -> dict[str, int]:
    named = {_name(item(int(own))): int(own) for own in ids}
    if patterns is None:
        return named
    return {name: named[name] for name in find_names(what, Names().parse(what, patterns), list(named))}


def _name(item: Any) -> str:
    return str(item.name or f"#{item.id}")
