"""The rules that involve more than one node. A node checks its own parameters and ports."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jostle.graph.node import Distribution, Node
from jostle.graph.shapes import Shapes
from jostle.graph.views import ViewSpec
from jostle.nodes.attributes import ARRAY, ATTRIBUTES, SELECTORS, selector_of
from jostle.nodes.errors import JostleError, located, unknown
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
    kind = views[view].kind
    if kind != ARRAY and attribute not in ATTRIBUTES[kind]:
        raise unknown(f"{kind} attribute", attribute, ATTRIBUTES[kind])
    fitting = selector_of(kind, attribute)
    for selector in SELECTORS.values():
        if write.params[selector] and selector != fitting:
            hint = f". Use {fitting}" if fitting else ""
            raise JostleError(f"{selector} does not apply to {attribute} of a view of kind {kind}{hint}")
    if kind == ARRAY:
        return
    row = ATTRIBUTES[kind][attribute]
    if write.params["frame"] != "world" and not row.has_frame:
        raise JostleError(f"frame={write.params['frame']!r} applies to position only, not to {attribute}")
    (value,) = write.inputs["value"]
    if row.per is None and isinstance(value, Distribution):
        shapes.check_fits(value, row.item, row.item)
