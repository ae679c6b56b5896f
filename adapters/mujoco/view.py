"""Views of a MuJoCo model, however it is run."""

from collections.abc import Collection, Iterable, Sequence

from jostle.adapters.mujoco.arrays import ModelArrays
from jostle.adapters.mujoco.table import Table
from jostle.errors import JostleError, unknown
from jostle.graph.graph import Graph
from jostle.nodes.attributes import (
    ARTICULATION,
    ATTRIBUTES,
    DRIVE_TARGETS,
    LIMITS,
    OF_LINKS,
    RIGID_PRIM,
    SIGNAL,
    SIMULATION,
    SIMULATION_VIEW,
)
from jostle.runtime.views.array_view import FieldView
from jostle.runtime.views.links import Link
from jostle.runtime.views.table_fields import table_field
from jostle.runtime.views.view import View

_NO_RENDERER = "only mujoco-warp and mjlab render each env with looks of its own"
_LACKS = {
    **dict.fromkeys(["color", "texture", "texture_scale"], _NO_RENDERER),
    **dict.fromkeys(["position", "orientation"], "its root has no free joint, and is no mocap body"),
    **dict.fromkeys(["linear_velocity", "angular_velocity", "velocity"], "its root has no free joint"),
    "motor_gears": "no motor drives one of its joints. A servo has stiffness. Motors on tendons are left out",
    **{
        name: "none of its geoms can collide"
        for name, row in ATTRIBUTES[ARTICULATION].items()
        if row.per == "shape"
    },
    **dict.fromkeys(["contact_offset", "rest_offset"], "the view has no such values"),
    "scale": "MuJoCo shares a model's meshes among all envs, and the adapters resize no geom",
    "joint_max_velocities": "MuJoCo has no limit on a joint's velocity",
}


class MujocoView(FieldView):
    """`dof_names`, `body_names`, `geom_names` and `tendon_names` give the order of an attribute's items."""

    def __init__(
        self, name: str, table: Table, kind: str = ARTICULATION, written: Collection[str] | None = None
    ) -> None:
        """With `written`, it has only the fields that writes to those attributes need."""
        items, self._table, self._resets_state = table.items, table, table.arrays.is_in_framework
        self.dof_names, self.body_names = items.joints.names, items.bodies.names
        self.geom_names, self.tendon_names = items.geoms.names, items.tendons.names
        self._asked = [
            name for name in table.attributes(kind) if written is None or name in _needed(kind, written)
        ]
        fields = {name: field for name in self._asked if (field := table.field(ATTRIBUTES[kind][name]))}
        super().__init__(name, kind, fields, table.arrays.count)

    def _engine_name(self) -> str:
        return self._table.arrays.engine

    def _lack(self, attribute: str) -> str:
        if attribute in DRIVE_TARGETS:
            is_set = self._resets_state
            return "the policy's action sets the controls in each step" if is_set else "it has no such servos"
        return _LACKS.get(attribute, "the view has no such values")

    def _usable(self) -> list[str]:
        # Only an error message asks, so it does not matter that more of the model's arrays get rows.
        rows = ATTRIBUTES[self._kind]
        fields = {
            name: self._fields.get(name) if name in self._asked else self._table.field(rows[name])
            for name in self._table.attributes(self._kind)
        }
        return [name for name, field in fields.items() if field and not field.refusal]


class GravityView(FieldView):
    """Each env's gravity."""

    def __init__(self, arrays: ModelArrays, links: Sequence[Link] = ()) -> None:
        row, self._engine = ATTRIBUTES[SIMULATION]["gravity"], arrays.engine
        field = table_field(row, arrays.cells("opt.gravity"), links=[*links, *arrays.further_links(3)])
        super().__init__(SIMULATION_VIEW, SIMULATION, {"gravity": field}, arrays.count)

    def _engine_name(self) -> str:
        return self._engine

    def _lack(self, attribute: str) -> str:
        return _NO_RENDERER


def written_by(graph: Graph, known: Iterable[str]) -> dict[str, set[str]]:
    """The attributes that a graph writes, by view. Each view must be a signal, the world or a `known` one."""
    written: dict[str, set[str]] = {}
    names = [*known, SIMULATION_VIEW]
    for write in graph.writes if graph.enabled else ():
        if graph.views[write.view].kind != SIGNAL:
            if write.view not in names:
                raise unknown("view", write.view, names)
            written.setdefault(write.view, set()).add(write.attribute)
    return written


def kind_for(graph: Graph, name: str, table: Table) -> str:
    """A lone body can be a rigid body or an articulation, as the graph has it."""
    asked, items = graph.views[name].kind, table.items
    is_lone = len(items.bodies.names) == 1 and not items.joints.names
    if asked == RIGID_PRIM and not is_lone:
        raise JostleError(
            f"view {name!r} has joints or several bodies, and the graph takes it for a rigid body. "
            "Use randomize_articulation_view"
        )
    return RIGID_PRIM if is_lone and asked != ARTICULATION else ARTICULATION


def robot_views(graph: Graph, table: Table) -> list[View]:
    """For a framework whose whole model is the view "robot": the views that a graph writes to."""
    return [
        GravityView(table.arrays)
        if name == SIMULATION_VIEW
        else MujocoView(name, table, kind_for(graph, name, table), attributes)
        for name, attributes in written_by(graph, ["robot"]).items()
    ]


def _needed(kind: str, written: Collection[str]) -> set[str | None]:
    """The written attributes, and those that bound or follow them. An actor's go by a rigid body's names."""
    names = {*written, *(OF_LINKS[name] for name in written if name in OF_LINKS)}
    rows = [row for name, row in ATTRIBUTES[kind].items() if name in names]
    needed = {
        name
        for row in rows
        for name in (row.name, row.at_least, row.at_most, row.scales, row.torque, *row.decides)
    }
    needed |= {"inertia" for row in rows if row.resizes}
    needed |= {"orientation" for row in rows if row.is_vector and not row.is_load}
    return needed | ({"joint_positions", "joint_velocities"} if names.intersection(LIMITS) else set())
