"""The entities of an mjlab scene, as views."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from jostle.adapters.mjwarp.arrays import WarpArrays
from jostle.adapters.mjwarp.optics import CameraView, lack, surroundings
from jostle.adapters.mujoco.items import Items, items_with_prefix
from jostle.adapters.mujoco.places import Term
from jostle.adapters.mujoco.table import Table
from jostle.adapters.mujoco.view import GravityView, MujocoView, kind_for, written_by
from jostle.errors import unknown
from jostle.graph.graph import Graph
from jostle.nodes.attributes import CAMERA, SIMULATION_VIEW
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.runtime.arrays.interop import to_numpy
from jostle.runtime.views.field import Field
from jostle.runtime.views.links import Direction, MovingOrigin
from jostle.runtime.views.view import View

_ROOT_STATE = {
    "position": [0, 1, 2],
    "orientation": [4, 5, 6, 3],
    "linear_velocity": [7, 8, 9],
    "angular_velocity": [10, 11, 12],
    "velocity": [7, 8, 9, 10, 11, 12],
}
"""The columns of an entity's `default_root_state`."""


@contextmanager
def scene_views(env: Any, graph: Graph, renamed: Mapping[str, str]) -> Iterator[dict[str, View]]:
    """The views that a graph writes to. On leaving, mjlab learns which arrays have a row per env now."""
    for view, entity in renamed.items():
        if view not in graph.views:
            raise unknown("view", view, graph.views)
        if entity not in env.scene.entities:
            raise unknown("entity", entity, env.scene.entities)
    cameras = {name: own for name, own in env.scene.sensors.items() if hasattr(own, "camera_idx")}
    arrays, written = _SceneArrays(env.sim), written_by(graph, [*env.scene.entities, *cameras, *renamed])
    has_floors = not any(
        renamed.get(name, name) == "terrain" and "material_properties" in own for name, own in written.items()
    )

    def view_of(name: str) -> View:
        if name == SIMULATION_VIEW:
            return _WorldView(env, arrays, written[name])
        if name in cameras and (graph.views[name].kind == CAMERA or name not in env.scene.entities):
            own = cameras[name]
            size = (own.cfg.width, own.cfg.height) if "field_of_view" in written[name] else None
            return CameraView(name, arrays, own.camera_idx, size)
        entity = renamed.get(name, name)
        items = _items(arrays.mj, entity, env.scene.entities[entity])
        table = Table(arrays, items, _controllers(arrays, items, env.scene.entities[entity]))
        view = _EntityView(env, entity, table, kind_for(graph, name, table), written[name])
        if not has_floors:
            view.forget_floors()  # the terrain's friction as it is built says nothing then
        return view

    try:
        with quiet_warp():
            yield {name: view_of(name) for name in written}
    finally:
        arrays.announce()


class _SceneArrays(WarpArrays):
    engine = "mjlab"
    is_in_framework = True

    def __init__(self, sim: Any) -> None:
        super().__init__(sim.mj_model, sim.wp_model, sim.wp_data, views_overlap=False)
        self._sim, self._names = sim, dict[str, None]()

    def expanded(self, name: str) -> Any:
        self._names[name] = None
        return super().expanded(name)

    def announce(self) -> None:
        """mjlab caches its bridges to the arrays, and on a GPU it has captured graphs that use them."""
        if fields := tuple(name for name in self._names if not name.startswith("opt.")):
            self._sim.expand_model_fields(fields)
        elif self._names:
            self._sim.model.clear_cache()
            self._sim.create_graph()


class _EntityView(MujocoView):
    """The default of the state is the entity's initial state, at its env's origin."""

    def __init__(self, env: Any, name: str, table: Table, kind: str, written: Collection[str]) -> None:
        super().__init__(name, table, kind, written)
        self._entity, self._origins = env.scene.entities[name], to_numpy(env.scene.env_origins).copy()
        if position := self._fields.get("position"):
            position = replace(position, origins=self._origins)
            if getattr(env.scene.terrain, "terrain_origins", None) is not None:
                # A terrain's curriculum moves the origins.
                link = MovingOrigin(position.cells, table.arrays.wrap(env.scene.env_origins))
                position = replace(
                    position, cells=table.arrays.staging("position", 1, np.zeros(1), 3), links=[link]
                )
            self._fields = {**self._fields, "position": position}

    def forget_floors(self) -> None:
        if field := self._fields.get("material_properties"):
            by_geom = field.by_geom and replace(field.by_geom, thresholds=())
            self._fields = {
                **self._fields,
                "material_properties": replace(field, thresholds=(), by_geom=by_geom),
            }

    def _default(self, field: Field) -> Array:
        name, data, indexing = field.attribute.name, self._entity.data, self._entity.indexing
        mj, joints = self._table.arrays.mj, self._table.items.joints.ids
        if name in _ROOT_STATE:
            values = to_numpy(data.default_root_state)[:, _ROOT_STATE[name]]
            return np.asarray(values + self._origins if name == "position" else values)
        if name == "joint_positions":
            return _at(data.default_joint_pos, indexing.joint_q_adr, mj.jnt_qposadr[joints])
        if name == "joint_velocities":
            return _at(data.default_joint_vel, indexing.joint_v_adr, mj.jnt_dofadr[joints])
        return super()._default(field)


class _WorldView(GravityView):
    """An entity's projected gravity comes from a direction of its own."""

    def __init__(self, env: Any, arrays: _SceneArrays, written: Collection[str]) -> None:
        entities = env.scene.entities.values()
        super().__init__(arrays, [Direction(arrays.wrap(entity.data.gravity_vec_w)) for entity in entities])
        self._fields = {**self._fields, **surroundings(arrays, written)}

    def _lack(self, attribute: str) -> str:
        return lack(attribute)


def _items(mj: Any, name: str, entity: Any) -> Items:
    indexing = entity.indexing
    bodies, geoms, tendons = map(to_numpy, (indexing.body_ids, indexing.geom_ids, indexing.tendon_ids))
    # mjlab puts a fixed robot on a mocap body of its own, which the robot's file does not have.
    is_added = np.array([mj.body(int(body)).name == f"{name}/mocap_base" for body in bodies], dtype=bool)
    return items_with_prefix(mj, f"{name}/", bodies[~is_added], geoms, tendons)


def _controllers(arrays: _SceneArrays, items: Items, entity: Any) -> dict[str, list[Term]]:
    """An ideal PD actuator computes its torque in torch. A motor takes a torque, within its `ctrlrange`."""
    from mjlab.actuator import BuiltinMotorActuator, IdealPdActuator
    from mjlab.actuator.actuator import TransmissionType

    terms: dict[str, list[Term]] = {"stiffness": [], "damping": [], "max_efforts": []}
    for actuator in entity.actuators:
        has_motors = isinstance(actuator, IdealPdActuator | BuiltinMotorActuator)
        if not has_motors or actuator.transmission_type != TransmissionType.JOINT:
            continue
        owners = np.array([items.joints.names.index(name) for name in actuator.target_names])
        columns, motors = np.arange(len(owners)), to_numpy(actuator.global_ctrl_ids)
        bounds = [(arrays.cells("actuator_ctrlrange"), 2 * motors + end) for end in (0, 1)]
        if isinstance(actuator, IdealPdActuator):
            terms["stiffness"].append(Term(arrays.wrap(actuator.stiffness), columns, owners))
            terms["damping"].append(Term(arrays.wrap(actuator.damping), columns, owners))
            bounds.append((arrays.wrap(actuator.force_limit), columns))
        if np.isfinite(actuator.cfg.effort_limit):
            terms["max_efforts"] += [Term(cells, own, owners, 0.0) for cells, own in bounds]
    return terms


def _at(values: Any, addresses: Any, wanted: Array) -> Array:
    columns = [to_numpy(addresses).tolist().index(address) for address in wanted]
    return np.asarray(to_numpy(values)[:, columns])
