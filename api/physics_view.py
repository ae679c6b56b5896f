"""Registering views, writing to their attributes, and stepping."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from jostle._session import session
from jostle.errors import JostleError, JostleTypeError, JostleWarning, located, show, unknown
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
    LOADS,
    MOST_DELAY,
    NOISE,
    RIGID_PRIM,
    SIGNAL,
    SIMULATION,
    SIMULATION_VIEW,
    selectors_of,
)
from jostle.nodes.parameters import IntegerRange, Names, Params, Text
from jostle.nodes.schedules import ScheduleKind
from jostle.runtime.bind.slices import find_slices
from jostle.runtime.views.registered_view import RegisteredView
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


def register_view(view: View, name: str | None = None) -> None:
    """Make a view of any kind known by its name.

    What its attributes hold now becomes their default. It replaces a registered view of the same name.

    Args:
        view: The view, such as an `ArrayView`.
        name: What graphs call the view. By default it is the view's own name.

    Raises:
        JostleError: If the view's world is stopped.
        JostleTypeError: If the argument is not a view.
    """
    _register(view, ARRAY, name)


def register_simulation_context(simulation_context: View | None = None) -> None:
    """Register a `World`, whose attributes are each env's gravity, light and ground.

    Args:
        simulation_context: The world, by default that of the current stage. What its attributes hold now
            becomes their default.

    Raises:
        JostleError: If there is no world, or it is stopped.
        JostleTypeError: If the argument is not a view, or is a view of another kind.
    """
    _register(
        _current_world() if simulation_context is None else simulation_context, SIMULATION, SIMULATION_VIEW
    )


def register_rigid_prim_view(rigid_prim_view: View, name: str | None = None) -> None:
    """Make a view of rigid bodies known by its name.

    Args:
        rigid_prim_view: The view. What its attributes hold now becomes their default.
        name: What graphs call the view. By default it is the view's own name.

    Raises:
        JostleError: If the view's world is stopped.
        JostleTypeError: If the argument is not a view, or is a view of another kind.
    """
    _register(rigid_prim_view, RIGID_PRIM, name)


def register_articulation_view(articulation_view: View, name: str | None = None) -> None:
    """Make a view of articulations known by its name.

    Args:
        articulation_view: The view. What its attributes hold now becomes their default.
        name: What graphs call the view. By default it is the view's own name.

    Raises:
        JostleError: If the view's world is stopped.
        JostleTypeError: If the argument is not a view, or is a view of another kind.
    """
    _register(articulation_view, ARTICULATION, name)


def register_camera_view(camera_view: View, name: str | None = None) -> None:
    """Make a view of cameras known by its name.

    Args:
        camera_view: The view. What its attributes hold now becomes their default.
        name: What graphs call the view. By default it is the view's own name.

    Raises:
        JostleError: If the view's world is stopped.
        JostleTypeError: If the argument is not a view, or is a view of another kind.
    """
    _register(camera_view, CAMERA, name)


def randomize_view(
    view_name: str,
    operation: str = "direct",
    num_buckets: int | None = None,
    *,
    relative_to: str = "base",
    schedule: Node[Any] | None = None,
    expect_clamps: bool = False,
    **attributes: Any,
) -> None:
    """Add writes to the attributes of any view, under the open gate.

    Args:
        view_name: The name of the view.
        operation: `"direct"` writes the sample, `"additive"` adds it to the base value, and `"scaling"`
            multiplies the base value by it.
        num_buckets: Rounds each sample down to one of this many evenly spaced levels. If the call writes
            `material_properties`, only that attribute is rounded.
        relative_to: With `"base"`, the base value is the default, or the baseline under `on_interval`. With
            `"current"`, it is the simulator's current value.
        schedule: A schedule from `jostle.schedule`, which ramps the effect.
        expect_clamps: Whether values are meant to be clamped to their bounds, so that no warning is needed.
        **attributes: For each attribute a distribution, a number or a list. They are written in the order
            given. Beside a `force`, `torque` or the like, `duration` is as in `randomize_rigid_prim_view`.

    Raises:
        JostleError: If the call is outside a gate, names no attribute or an unknown view or attribute, or a
            value or an option does not fit.
    """
    # An array may have any name, so "duration" is an option only beside loads.
    given = {name for name, value in attributes.items() if value is not None}
    registered = session.views.get(view_name) if isinstance(view_name, str) else None
    is_array = registered is not None and "duration" in registered.parts[0].fields
    is_option = not is_array and given - {"duration"} <= LOADS.keys() and len(given) > 1
    is_option = is_option and not isinstance(attributes.get("duration"), Distribution)
    duration = attributes.pop("duration", None) if is_option else None
    _randomize(
        ARRAY,
        view_name,
        operation,
        num_buckets,
        attributes,
        relative_to,
        schedule,
        duration=duration,
        expect_clamps=expect_clamps,
    )


def randomize_simulation_context(
    operation: str = "direct",
    gravity: Any = None,
    *,
    relative_to: str = "base",
    schedule: Node[Any] | None = None,
    light_direction: Any = None,
    light_intensity: Any = None,
    light_color: Any = None,
    ambient_intensity: Any = None,
    background_color: Any = None,
    ground_color: Any = None,
    ground_texture: Any = None,
    ground_texture_scale: Any = None,
) -> None:
    """Add writes to each env's gravity, light and ground, under the open gate.

    Each value is a distribution, a number or a list.

    Args:
        operation: `"direct"` writes the sample, `"additive"` adds it to the base value, and `"scaling"`
            multiplies the base value by it.
        gravity: Each env's gravity vector.
        relative_to: With `"base"`, the base value is the default, or the baseline under `on_interval`. With
            `"current"`, it is the simulator's current value.
        schedule: A schedule from `jostle.schedule`, which ramps the effect.
        light_direction: The direction in which the light travels.
        light_intensity: A factor on the light's brightness.
        light_color: Red, green and blue, from 0 to 1.
        ambient_intensity: A factor on the light that comes from all around.
        background_color: What a camera sees where there is no shape.
        ground_color: The ground's colour, which also tints its texture.
        ground_texture: An id from `create.textures`, or 0 for the ground's own look.
        ground_texture_scale: The width of one copy of that texture, in metres.

    Raises:
        JostleError: If the call is outside a gate or gives no value, if other views are registered and the
            world is not, or if a value or an option does not fit.
    """
    attributes = {"gravity": gravity, "light_direction": light_direction, "light_intensity": light_intensity}
    attributes |= {"light_color": light_color, "ambient_intensity": ambient_intensity}
    attributes |= {"background_color": background_color, "ground_color": ground_color}
    attributes |= {"ground_texture": ground_texture, "ground_texture_scale": ground_texture_scale}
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
    duration: int | tuple[int, int] | str | None = None,
    point: Sequence[float] | None = None,
    expect_clamps: bool = False,
    **attributes: Any,
) -> None:
    """Add writes to the attributes of a view of rigid bodies, under the open gate.

    Args:
        view_name: The name of the view.
        operation: `"direct"` writes the sample, `"additive"` adds it to the base value, and `"scaling"`
            multiplies the base value by it.
        num_buckets: Rounds each sample down to one of this many evenly spaced levels. If the call writes
            `material_properties`, only that attribute is rounded.
        relative_to: With `"base"`, the base value is the default, or the baseline under `on_interval`. With
            `"current"`, it is the simulator's current value.
        schedule: A schedule from `jostle.schedule`, which ramps the effect.
        frame: `"world"`, `"env"` for the env's origin and axes, or `"body"` for the body's own axes. It
            applies to poses, velocities, forces and torques, and `"body"` not to a position.
        recompute_inertia: Whether the inertia follows a change of the mass.
        duration: How long one draw of a force, a torque or an effort acts: a number of steps, a pair
            `(lo, hi)` for a random number of them, or `"episode"`. By default it acts for one step.
        point: Where a force acts, in the body's frame. By default it acts at the centre of mass.
        expect_clamps: Whether values are meant to be clamped to their bounds, so that no warning is needed.
        **attributes: For each attribute a distribution, a number or a list. They are written in the order
            given.

    Raises:
        JostleError: If the call is outside a gate, names no attribute or an unknown view or attribute, or a
            value or an option does not fit.
    """
    options = relative_to, schedule, frame, recompute_inertia
    _randomize(
        RIGID_PRIM,
        view_name,
        operation,
        num_buckets,
        attributes,
        *options,
        duration=duration,
        point=point,
        expect_clamps=expect_clamps,
    )


def randomize_articulation_view(
    view_name: str,
    operation: str = "direct",
    num_buckets: int | None = None,
    *,
    relative_to: str = "base",
    schedule: Node[Any] | None = None,
    frame: str = "world",
    recompute_inertia: bool = True,
    duration: int | tuple[int, int] | str | None = None,
    point: Sequence[float] | None = None,
    joints: str | Sequence[str] | None = None,
    bodies: str | Sequence[str] | None = None,
    geoms: str | Sequence[str] | None = None,
    tendons: str | Sequence[str] | None = None,
    expect_clamps: bool = False,
    **attributes: Any,
) -> None:
    """Add writes to the attributes of a view of articulations, under the open gate.

    `joints`, `bodies`, `geoms` and `tendons` each hold names or regular expressions, and select the matches
    in the order given.

    Args:
        view_name: The name of the view.
        operation: `"direct"` writes the sample, `"additive"` adds it to the base value, and `"scaling"`
            multiplies the base value by it.
        num_buckets: Rounds each sample down to one of this many evenly spaced levels. If the call writes
            `material_properties`, only that attribute is rounded.
        relative_to: With `"base"`, the base value is the default, or the baseline under `on_interval`. With
            `"current"`, it is the simulator's current value.
        schedule: A schedule from `jostle.schedule`, which ramps the effect.
        frame: `"world"`, `"env"` for the env's origin and axes, or `"body"` for the body's own axes. It
            applies to poses, velocities, forces and torques, and `"body"` not to a position.
        recompute_inertia: Whether the inertia follows a change of the mass.
        duration: How long one draw of a force, a torque or an effort acts: a number of steps, a pair
            `(lo, hi)` for a random number of them, or `"episode"`. By default it acts for one step.
        point: Where a force acts, in the body's frame. By default it acts at the centre of mass.
        joints: Narrows the attributes that have a value per joint.
        bodies: Narrows the attributes that have a value per body or per shape.
        geoms: Narrows the attributes that have a value per shape, in place of `bodies`.
        tendons: Narrows the attributes that have a value per tendon.
        expect_clamps: Whether values are meant to be clamped to their bounds, so that no warning is needed.
        **attributes: For each attribute a distribution, a number or a list. They are written in the order
            given.

    Raises:
        JostleError: If the call is outside a gate, names no attribute or an unknown view or attribute,
            selects a name that matches nothing, or a value or an option does not fit.
    """
    options = relative_to, schedule, frame, recompute_inertia
    selection = {"joints": joints, "bodies": bodies, "geoms": geoms, "tendons": tendons}
    _randomize(
        ARTICULATION,
        view_name,
        operation,
        num_buckets,
        attributes,
        *options,
        selection,
        duration=duration,
        point=point,
        expect_clamps=expect_clamps,
    )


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
    """Add writes to the attributes of a `CameraView`, under the open gate.

    Args:
        view_name: The name of the view.
        operation: `"direct"` writes the sample, `"additive"` adds it to the base value, and `"scaling"`
            multiplies the base value by it.
        num_buckets: Rounds each sample down to one of this many evenly spaced levels.
        relative_to: With `"base"`, the base value is the default, or the baseline under `on_interval`. With
            `"current"`, it is the simulator's current value.
        schedule: A schedule from `jostle.schedule`, which ramps the effect.
        frame: `"world"`, or `"env"` for a pose that is relative to the env's origin and axes.
        **attributes: A distribution, a number or a list for `position`, `orientation` or `field_of_view`.

    Raises:
        JostleError: If the call is outside a gate, names no attribute or an unknown view or attribute, or a
            value or an option does not fit.
    """
    _randomize(CAMERA, view_name, operation, num_buckets, attributes, relative_to, schedule, frame)


def randomize_signal(
    name: str,
    operation: str = "additive",
    noise: Any = None,
    delay: Any = None,
    *,
    schedule: Node[Any] | None = None,
    monotonic: bool = False,
) -> None:
    """Add noise or a delay to a signal, such as observations or actions, under the open gate.

    `randomizer.apply(name, x)` then applies them. Under `on_interval`, the noise is drawn afresh in each step
    in which the gate fires. Under any other gate it is a bias, which lasts until the gate fires again.

    Args:
        name: The name of the signal. No view may have the same name.
        operation: `"additive"` adds the noise, `"scaling"` multiplies by it, and `"direct"` replaces the
            signal with it.
        noise: A distribution, a number or a list.
        delay: The delay in steps: a number, a distribution, or a pair `(lo, hi)` for a random whole number
            from `lo` to `hi`.
        schedule: A schedule from `jostle.schedule`, which ramps the effect.
        monotonic: Whether a delay that grows repeats the last reading, where it would hand over an older one.

    Raises:
        JostleError: If the call is outside a gate, gives neither noise nor a delay, uses the name of a view,
            or a value is invalid.
    """
    builder, gate = _open_gate(schedule)
    with located(f"signal {Text().parse('name', name)!r}"):
        if name in session.views or builder.graph.views.get(name, ViewSpec(SIGNAL)).kind != SIGNAL:
            raise JostleError("a view has this name. Give the signal another")
        if isinstance(delay, list | tuple):
            least, most = IntegerRange(minimum=0, maximum=MOST_DELAY).parse("delay", delay)
            delay = make_value("choice", {"choices": range(least, most + 1)})
        given = {NOISE: (operation, noise), DELAY: ("direct", delay)}
        writes: list[tuple[dict[str, Any], Distribution]] = [
            ({"view": name, "attribute": attribute, "operation": how}, as_value(value))
            for attribute, (how, value) in given.items()
            if value is not None
        ]
        for params, _ in writes[-1:]:  # the delay, if there is one
            params["monotonic"] = monotonic
        if not writes:
            raise JostleError("nothing to apply. Give noise, a delay or both")
    builder.add_writes(gate, writes, {name: ViewSpec(SIGNAL)}, schedule)


def step_randomization(reset_inds: Any = None) -> None:
    """Advance the randomizer of the current graph by one step.

    If the graph is not compiled for the registered views yet, this compiles it as `orchestrator.run()` does.

    Args:
        reset_inds: The envs that reset, as indices or as a boolean mask. None means that no env resets.

    Raises:
        JostleError: If an index is out of range, there is no current graph, or the graph cannot be compiled.

    Warns:
        JostleWarning: As `orchestrator.run()` does, and if a replaced view makes a running graph start over.
    """
    if session.replaced_view is not None:
        message = (
            f"view {session.replaced_view!r} was registered again, so the graph's steps, episodes and "
            "schedules start over. If you mean that, call orchestrator.run() after registering"
        )
        warnings.warn(message, JostleWarning, stacklevel=2)
    (session.randomizer or session.compile("the first step_randomization()")).step(reset_inds)


def cleanup() -> None:
    """Forget the current graph and the registered views.

    Raises:
        JostleError: If an `on_rl_frame` block is open.
    """
    session.require_no_open_block("cleanup()")
    session.views, session.graph, session.randomizer = {}, None, None
    session.replaced_view = None


def _current_world() -> View:
    # Without the simulator there is no World, and importing it is slow or impossible.
    if "jostle.sim" in sys.modules:
        from jostle.cloner.stage import current_record

        if isinstance(world := current_record().world, View):
            return world
    raise JostleError("the current stage has no World. Create one, or pass a simulation_context")


def _register(view: View, kind: str, name: str | None) -> None:
    registered = RegisteredView(view)
    if ARRAY not in (kind, view._kind) and kind != view._kind:
        raise JostleTypeError(f"view {view.name!r} is of kind {view._kind}, where {kind} is needed")
    name = view.name if name is None else Text().parse("name", name)
    session.views[name] = registered
    if session.graph is not None and name in session.graph.views:
        if session.randomizer is not None and session.randomizer.steps:
            session.replaced_view = name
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
    *,
    duration: Any = None,
    point: Any = None,
    expect_clamps: bool = False,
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
    framed = {name for name in values if name in rows and frame in rows[name].frames} or values
    held = LOADS.keys() & values.keys() or values
    pointed = {name for name in values if name in LOADS and LOADS[name].torque} or values
    selectors = {name: _selector(kind, name, selection) for name in values}
    selected = {key: {name for name in values if selectors[name] == key} or values for key in selection}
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
            "duration": duration if attribute in held else None,
            "point": point if attribute in pointed else None,
            "expect_clamps": expect_clamps,
        }
        for selector, patterns in selection.items():
            params[selector] = patterns if attribute in selected[selector] else None
        writes.append((params, value))
        if view_name in session.views:
            with located(f"view {view_name!r}, attribute {attribute!r}"):
                _check_fits(session.views[view_name].per_env(builder.graph.num_envs), params, value)
    builder.add_writes(gate, writes, {view_name: view}, schedule)


def _selector(kind: str, attribute: str, given: Mapping[str, Any]) -> str | None:
    """The most specific of the given selectors that fits the attribute."""
    return next((key for key in reversed(selectors_of(kind, attribute)) if given.get(key) is not None), None)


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
        registered.per_env(graph.num_envs).check_matches(kind, graph.num_envs)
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
        selector = _selector(kind, attribute, params)
        selection = {selector: Names().parse(selector, params[selector])} if selector else {}
        first = find_slices(registered, attribute, selection)[0]
        Shapes().check_fits(value, first.width, first.field.attribute.item)
