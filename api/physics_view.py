"""Registering views, writing to their attributes, and stepping."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from jostle._session import session
from jostle.errors import JostleError, JostleTypeError, located, show, unknown
from jostle.graph.builder import GraphBuilder
from jostle.graph.node import Distribution, Node, as_value, make_value
from jostle.graph.shapes import Shapes
from jostle.graph.views import ViewSpec
from jostle.nodes.attributes import (
    ARRAY,
    ARTICULATION,
    ATTRIBUTES,
    CAMERA,
    DELAY,
    MOST_DELAY,
    NOISE,
    RIGID_PRIM,
    SIGNAL,
    SIMULATION,
    SIMULATION_VIEW,
    selector_of,
)
from jostle.nodes.parameters import IntegerRange, Names, Params, Text
from jostle.nodes.schedules import ScheduleKind
from jostle.runtime.bind.slices import find_slices
from jostle.runtime.views.registration import RegisteredView
from jostle.runtime.views.view import View

__all__ = [
    "cleanup",
    "randomize_articulation_view",
    "randomize_camera_view",
    "randomize_rigid_prim_view",
    "randomize_signal",
    "randomize_simulation_context",
    "randomize_view",
    "register_articulation_view",
    "register_camera_view",
    "register_rigid_prim_view",
    "register_simulation_context",
    "register_view",
    "step_randomization",
]


def register_view(view: View) -> None:
    """Make any view known by its name. What its attributes hold now becomes their default."""
    _register(view, ARRAY)


def register_simulation_context(simulation_context: View) -> None:
    """Register a World, whose attributes are gravity and the light."""
    _register(simulation_context, SIMULATION)


def register_rigid_prim_view(rigid_prim_view: View) -> None:
    _register(rigid_prim_view, RIGID_PRIM)


def register_articulation_view(articulation_view: View) -> None:
    _register(articulation_view, ARTICULATION)


def register_camera_view(camera_view: View) -> None:
    _register(camera_view, CAMERA)


def randomize_view(
    view_name: str,
    operation: str = "direct",
    num_buckets: int | None = None,
    *,
    relative_to: str = "base",
    schedule: Node[Any] | None = None,
    **attributes: Any,
) -> None:
    """Write to attributes of any view, in the order given. A value is a distribution, number or list.

    `relative_to="current"` makes the operation work on the live value. A `schedule` ramps the write.
    """
    _randomize(ARRAY, view_name, operation, num_buckets, attributes, relative_to, schedule)


def randomize_simulation_context(
    operation: str = "direct",
    gravity: Any = None,
    *,
    relative_to: str = "base",
    schedule: Node[Any] | None = None,
    light_direction: Any = None,
    light_intensity: Any = None,
) -> None:
    """Write to each env's gravity vector. All envs share the light, which is drawn when env 0 fires."""
    attributes = {"gravity": gravity, "light_direction": light_direction, "light_intensity": light_intensity}
    _randomize(SIMULATION, SIMULATION_VIEW, operation, None, attributes, relative_to, schedule)


def randomize_rigid_prim_view(
    view_name: str,
    operation: str = "direct",
    num_buckets: int | None = None,
    *,
    relative_to: str = "base",
    schedule: Node[Any] | None = None,
    frame: str = "world",
    recompute_inertia: bool = True,
    **attributes: Any,
) -> None:
    """Write to attributes of a RigidPrimView, with the options of `randomize_view`.

    `frame="env"` makes `position` relative to the env's origin. `recompute_inertia=False` keeps the
    inertia when the mass changes.
    """
    options = relative_to, schedule, frame, recompute_inertia
    _randomize(RIGID_PRIM, view_name, operation, num_buckets, attributes, *options)


def randomize_articulation_view(
    view_name: str,
    operation: str = "direct",
    num_buckets: int | None = None,
    *,
    relative_to: str = "base",
    schedule: Node[Any] | None = None,
    frame: str = "world",
    recompute_inertia: bool = True,
    joints: str | Sequence[str] | None = None,
    bodies: str | Sequence[str] | None = None,
    tendons: str | Sequence[str] | None = None,
    **attributes: Any,
) -> None:
    """Write to attributes of an ArticulationView, with the options of a rigid view.

    `joints`, `bodies` and `tendons` hold names or regular expressions. Each narrows the attributes that
    have a value per joint, per body or shape, or per tendon, to the matches in the order given.
    """
    options = relative_to, schedule, frame, recompute_inertia
    selection = {"joints": joints, "bodies": bodies, "tendons": tendons}
    _randomize(ARTICULATION, view_name, operation, num_buckets, attributes, *options, selection)


def randomize_camera_view(
    view_name: str,
    operation: str = "direct",
    num_buckets: int | None = None,
    *,
    relative_to: str = "base",
    schedule: Node[Any] | None = None,
    frame: str = "world",
    **attributes: Any,
) -> None:
    """Write to the `position`, `orientation` or `field_of_view` of a CameraView."""
    _randomize(CAMERA, view_name, operation, num_buckets, attributes, relative_to, schedule, frame)


def randomize_signal(
    name: str,
    operation: str = "additive",
    noise: Any = None,
    delay: Any = None,
    *,
    schedule: Node[Any] | None = None,
) -> None:
    """Add noise or a delay to observations or actions, which `randomizer.apply(name, x)` then takes.

    Under an interval the noise is fresh on each step that fires. Under other gates it is a bias that lasts.
    A delay is in steps: a number, a distribution, or a pair for any whole number from one to the other.
    """
    builder, gate = _open_gate(schedule)
    with located(f"signal {Text().parse('name', name)!r}"):
        if name in session.views or builder.graph.views.get(name, ViewSpec(SIGNAL)).kind != SIGNAL:
            raise JostleError("a view has this name. Give the signal another")
        if isinstance(delay, list | tuple):
            least, most = IntegerRange(minimum=0, maximum=MOST_DELAY).parse("delay", delay)
            delay = make_value("choice", {"choices": range(least, most + 1)})
        given = {NOISE: (operation, noise), DELAY: ("direct", delay)}
        writes = [
            ({"view": name, "attribute": attribute, "operation": how}, as_value(value))
            for attribute, (how, value) in given.items()
            if value is not None
        ]
        if not writes:
            raise JostleError("nothing to apply. Give noise, a delay or both")
    builder.add_writes(gate, writes, {name: ViewSpec(SIGNAL)}, schedule)


def step_randomization(reset_inds: Any = None) -> None:
    """Advance one frame. `reset_inds` holds the envs that reset, as indices or as a boolean mask."""
    if session.randomizer is None:
        raise JostleError("call orchestrator.run() first, and again after a new graph or a replaced view")
    session.randomizer.step(reset_inds)


def cleanup() -> None:
    """Forget the current graph and the registered views."""
    session.require_no_open_block("cleanup()")
    session.views, session.graph, session.randomizer = {}, None, None


def _register(view: View, kind: str) -> None:
    registered = RegisteredView(view)
    if ARRAY not in (kind, view._kind) and kind != view._kind:
        raise JostleTypeError(f"view {view.name!r} is of kind {view._kind}, where {kind} is needed")
    name = SIMULATION_VIEW if kind == SIMULATION else view.name
    session.views[name] = registered
    if session.graph is not None and name in session.graph.views:
        session.randomizer = None


def _randomize(
    kind: str,
    view_name: str,
    operation: str,
    num_buckets: int | None,
    attributes: Mapping[str, Any],
    relative_to: str,
    schedule: Node[Any] | None,
    frame: str = "world",
    recompute_inertia: bool = True,
    selection: Mapping[str, str | Sequence[str] | None] = MappingProxyType({}),
) -> None:
    builder, gate = _open_gate(schedule)
    view = _describe_view(kind, Text().parse("view_name", view_name))
    values = {}
    for attribute, given in attributes.items():
        if given is not None:
            with located(f"view {view_name!r}, attribute {attribute!r}"):
                values[attribute] = as_value(given)
    if not values:
        raise JostleError(f"nothing to write to view {view_name!r}. Name an attribute and give its value")

    # An option goes to the attributes that it is meant for. If there are none, all get it.
    rows = ATTRIBUTES.get(view.kind, {})
    bucketed = {"material_properties"} & values.keys() or values
    framed = {name for name in values if name in rows and rows[name].has_frame} or values
    selected = {
        key: {name for name in values if selector_of(kind, name) == key} or values for key in selection
    }
    writes = []
    for attribute, value in values.items():
        params: dict[str, Any] = {
            "view": view_name,
            "attribute": attribute,
            "operation": operation,
            "num_buckets": num_buckets if attribute in bucketed else None,
            "frame": frame if attribute in framed else None,
            "relative_to": relative_to,
            "recompute_inertia": recompute_inertia,
        }
        for selector, patterns in selection.items():
            params[selector] = patterns if attribute in selected[selector] else None
        writes.append((params, value))
        if view_name in session.views:
            with located(f"view {view_name!r}, attribute {attribute!r}"):
                _check_fits(session.views[view_name], params, value)
    builder.add_writes(gate, writes, {view_name: view}, schedule)


def _open_gate(schedule: Any) -> tuple[GraphBuilder, Node[Any]]:
    if session.builder is None or session.gate is None:
        raise JostleError(
            "this write is outside a gate. Put it in a `with gate.on_env_reset()` or "
            "`with gate.on_interval(...)` block, inside `with trigger.on_rl_frame(...)`"
        )
    if schedule is not None and not (isinstance(schedule, Node) and isinstance(schedule.kind, ScheduleKind)):
        raise JostleTypeError(f"schedule must come from jostle.schedule, got {show(schedule)}")
    return session.builder, session.gate


def _describe_view(kind: str, name: str) -> ViewSpec:
    assert session.builder is not None
    graph = session.builder.graph
    if name in graph.views and graph.views[name].kind == SIGNAL:
        raise JostleError(f"{name!r} is a signal. Use randomize_signal, or give the view another name")
    if name in session.views:
        registered = session.views[name] = session.views[name].renewed()
        registered.check_matches(kind, graph.num_envs)
        return ViewSpec(registered.view._kind, registered.view._prim_paths_expr)
    # With no view registered, the graph is meant for a file or a Randomizer, and is checked when bound.
    if session.views and kind == SIMULATION:
        raise JostleError("the world is not registered. Call register_simulation_context(world) first")
    if session.views:
        raise unknown("view", name, session.views)
    known = graph.views.get(name, ViewSpec(kind))
    if known.kind != kind:
        raise JostleError(f"view {name!r} was written as kind {known.kind} before, and now as {kind}")
    return known


def _check_fits(registered: RegisteredView, params: Params, value: Distribution) -> None:
    attribute, kind = params["attribute"], registered.view._kind
    known = ATTRIBUTES.get(kind, registered.parts[0].fields)
    if attribute not in known:
        raise unknown("attribute", attribute, known)
    fields = [part.fields[attribute] for part in registered.parts if attribute in part.fields]
    # What exists, but would not reach the physics, is refused by run().
    if fields and not any(field.refusal for field in fields):
        selector = selector_of(kind, attribute)
        given = params.get(selector) if selector else None
        selection = {} if selector is None or given is None else {selector: Names().parse(selector, given)}
        first = find_slices(registered, attribute, selection)[0]
        Shapes().check_fits(value, first.width, first.field.attribute.item)
