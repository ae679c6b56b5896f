"""The rules that involve more than one node. A node checks its own parameters and ports."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jostle.errors import JostleError, located, unknown
from jostle.graph.gates import can_skip, describe, phase_of
from jostle.graph.node import Distribution, Node
from jostle.graph.shapes import Shapes
from jostle.graph.textures.writes import check_texture_write
from jostle.graph.views import ViewSpec
from jostle.nodes.attributes import (
    ACTOR,
    ARRAY,
    ATTRIBUTES,
    DELAY,
    LOADS,
    MOST_DELAY,
    NOISE,
    RIGID_PRIM,
    SELECTORS,
    SIGNAL,
    selectors_of,
)
from jostle.nodes.control import Phase
from jostle.nodes.parameters import FLOAT32_MAX
from jostle.nodes.write import Write


def check_nodes(nodes: Mapping[str, Node[Any]], views: Mapping[str, ViewSpec]) -> None:
    shapes = Shapes()
    values = {node_id: node for node_id, node in nodes.items() if isinstance(node, Distribution)}
    # Operands go first, so that an error names the node at fault and not one that it feeds.
    for node_id, value in sorted(values.items(), key=lambda entry: entry[1].nesting):
        with located(f"node {node_id!r}"):
            shapes.widths(value)
            if not np.abs(shapes.span(value, tails=False)).max() <= FLOAT32_MAX:
                raise JostleError("its values would overflow a float32")
    for node_id, node in nodes.items():
        if isinstance(node.kind, Write):
            with located(f"write {node_id!r}"):
                _check_write(node, views, shapes)


def _check_write(write: Node[Write], views: Mapping[str, ViewSpec], shapes: Shapes) -> None:
    view, attribute = write.params["view"], write.params["attribute"]
    if view not in views:
        raise unknown("view", view, views)
    kind = RIGID_PRIM if views[view].kind == ACTOR else views[view].kind
    known = (NOISE, DELAY) if kind == SIGNAL else ATTRIBUTES.get(kind)
    if known and attribute not in known:
        raise unknown(f"{kind} attribute", attribute, known)
    gate, value, *_ = write.sources
    assert isinstance(value, Distribution)
    if (
        shapes.adapts(value)
        and phase_of(gate) is not Phase.INTERVAL
        and (can_skip(gate) or phase_of(gate) is Phase.STARTUP)
    ):
        raise JostleError(
            "an adaptive distribution must be drawn anew in each episode, which "
            f"{describe(gate)} does not do. Put it under a plain on_env_reset, or under on_interval"
        )
    fitting, given = selectors_of(kind, attribute), [name for name in SELECTORS if write.params[name]]
    for selector in given:
        if selector not in fitting:
            hint = f". Use {' or '.join(fitting)}" if fitting else ""
            raise JostleError(f"{selector} does not apply to {attribute} of a view of kind {kind}{hint}")
    if len(given) > 1:
        raise JostleError(f"{' and '.join(given)} both pick the shapes of {attribute}. Keep one of them")
    _check_load_options(write)
    if write.params["monotonic"] and (kind, attribute) != (SIGNAL, DELAY):
        raise JostleError(f"monotonic applies to a signal's delay only, not to {attribute}")
    if kind == SIGNAL:
        _check_signal_write(write, value, shapes)
    elif kind != ARRAY:
        row = ATTRIBUTES[kind][attribute]
        frame = write.params["frame"]
        if frame not in ("world", *row.frames):
            takers = ", ".join(name for name, own in ATTRIBUTES[kind].items() if frame in own.frames)
            raise JostleError(f"frame={frame!r} applies to {takers or 'nothing here'}, not to {attribute}")
        if frame == "body" and row.encoding == "euler" and write.params["operation"] != "additive":
            raise JostleError("an orientation in the body's own frame needs the operation 'additive'")
        if row.is_id:
            check_texture_write(write.params, value)
        if row.per is None:
            shapes.check_fits(value, row.item, row.item)


def _check_load_options(write: Node[Write]) -> None:
    params, row = write.params, LOADS.get(write.params["attribute"])
    if params["duration"] is not None:
        if row is None:
            raise JostleError(f"duration applies to {', '.join(LOADS)} only, not to {params['attribute']}")
        if phase_of(write.sources[0]) is Phase.STARTUP:
            raise JostleError(
                "a duration cannot begin under on_startup, since a reset ends it. Use on_env_reset"
            )
    if params["point"] is not None and not (row and row.torque):
        raise JostleError(f"point applies to force and body_forces only, not to {params['attribute']}")


def _check_signal_write(write: Node[Write], value: Distribution, shapes: Shapes) -> None:
    for name in write.kind.stated(write.params).keys() & {"frame", "relative_to", "recompute_inertia"}:
        raise JostleError(f"{name} does not apply to a signal")
    direct = write.params["operation"] == "direct"
    if write.params["attribute"] == NOISE:
        if direct and "schedule" in write.inputs and phase_of(write.sources[0]) is not Phase.INTERVAL:
            raise JostleError("noise that replaces a signal takes a schedule under on_interval only")
        return
    if not direct:
        raise JostleError(f"the operation of a delay must be 'direct', got {write.params['operation']!r}")
    shapes.check_fits(value, 1, 1)
    low, high = (float(end[0]) for end in shapes.span(value, tails=True))
    if low < 0 or high > MOST_DELAY:
        raise JostleError(
            f"a delay must lie between 0 and {MOST_DELAY} steps, but it ranges from {low:g} to {high:g}"
        )
