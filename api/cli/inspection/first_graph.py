"""A first graph for a robot: moderate ranges around the values that its file has."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jostle.distribution import combine, log_uniform, uniform
from jostle.graph import Graph
from jostle.graph.builder import GraphBuilder
from jostle.graph.node import as_value
from jostle.graph.views import ViewSpec
from jostle.nodes.attributes import ARTICULATION, OF_LINKS, UNLIMITED
from jostle.sim.description import Description, Thing

_FACTORS = {
    "stiffness": (0.8, 1.25),
    "damping": (0.7, 1.4),
    "joint_friction": (0.5, 2),
    "joint_armatures": (0.8, 1.25),
    "max_efforts": (0.85, 1),
}
_Write = tuple[str, str, Any, dict[str, Any]]
"""An attribute, an operation, a value, and options."""


def view_names(things: Sequence[Thing], root: str) -> dict[str, str]:
    """The pattern of each, by the name of its view."""
    views: dict[str, str] = {}
    robots = sum(thing.kind == ARTICULATION for thing in things)
    for thing in things:
        is_robot = thing.kind == ARTICULATION
        wanted = re.sub(r"\W", "_", thing.names.bodies[0]) if views else "robot" if is_robot else "object"
        name = next(
            own
            for own in (wanted, *(f"{wanted}_{n}" for n in range(2, len(things) + 2)))
            if own not in (*views, "world")
        )
        is_whole = len(things) == 1 or (is_robot and robots == 1)
        views[name] = "." if is_whole else thing.path.removeprefix(root).lstrip("/") or "."
    return views


def first_graph(found: Description, views: Mapping[str, str]) -> Graph:
    builder = GraphBuilder({"num_envs": 16, "independent_episodes": True})
    reset = builder.add_gate("on_env_reset", {}, None)
    for (name, pattern), thing in zip(views.items(), found.things, strict=True):
        writes = [
            ({"view": name, "attribute": attribute, "operation": operation} | options, as_value(value))
            for attribute, operation, value, options in (*_physics(thing), *_start(thing))
        ]
        if writes:
            builder.add_writes(reset, writes, {name: ViewSpec(thing.kind, pattern)}, None)
    return builder.graph


def _physics(thing: Thing) -> Iterator[_Write]:
    is_robot = thing.kind == ARTICULATION
    mass, centre, inertia = (
        OF_LINKS[own] if is_robot else own for own in ("mass", "center_of_mass", "inertia")
    )
    moving = thing.values(mass) * [name not in thing.fields[mass].idle_labels for name in thing.names.bodies]
    if thing.fields[mass].refusal or not moving.any():
        return
    yield mass, "scaling", log_uniform(0.8, 1.25), {"expect_clamps": bool((moving[moving > 0] < 2e-6).any())}
    heaviest = int(moving.argmax())
    size = np.sqrt(thing.values(inertia).reshape(-1, 3)[heaviest].mean() / moving[heaviest])
    if reach := _rounded(0.15 * size):
        yield (
            centre,
            "additive",
            uniform(-reach, reach),
            {"bodies": [thing.names.bodies[heaviest]]} if is_robot else {},
        )
    if thing.values("material_properties")[::3].any():
        friction = uniform(0.6, 1.4, shared=True)
        yield "material_properties", "scaling", combine([friction, friction, as_value(1)]), {}
    for attribute, factors in _FACTORS.items():
        values = thing.values(attribute)
        if (has_some := (values > 0) & (values < UNLIMITED)).any():
            yield attribute, "scaling", log_uniform(*factors), _joints(thing, has_some)


def _start(thing: Thing) -> Iterator[_Write]:
    if thing.names.dofs:
        has_angle = np.array(
            [name not in thing.fields["joint_positions"].refused_labels for name in thing.names.dofs]
        )
        ranges = thing.values("upper_dof_limits") - thing.values("lower_dof_limits")
        # A joint with no limits may carry the whole robot, as a planar one's root does.
        if len(
            reach := [
                _rounded(min(0.05 * own, 0.1) if own < UNLIMITED else 0.005) for own in ranges[has_angle]
            ]
        ):
            ends = reach if len(set(reach)) > 1 else reach[:1]
            value = uniform([-own for own in ends], ends)
            yield "joint_positions", "additive", value, _joints(thing, has_angle) | {"expect_clamps": True}
        yield "joint_velocities", "additive", 0, {}
    if thing.floats:
        lift = _rounded(max(-thing.lowest, 0) * 1.05 + 0.005)
        yield (
            "position",
            "additive",
            [0, 0, lift if thing.kind == ARTICULATION or thing.lowest < 0 else 0],
            {},
        )
        yield "orientation", "additive", 0, {}
        yield "velocity", "additive", 0, {}


def _joints(thing: Thing, picked: Any) -> dict[str, Any]:
    return {} if picked.all() else {"joints": [thing.names.dofs[dof] for dof in np.flatnonzero(picked)]}


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
