"""What a graph records of the views that it writes to."""

from dataclasses import dataclass

from jostle.nodes.attributes import VIEW_KINDS
from jostle.nodes.kind import Kind
from jostle.nodes.parameters import Option, Text


@dataclass(frozen=True)
class ViewSpec:
    kind: str
    prim_paths_expr: str | None = None


class _ViewRecord(Kind):
    parameters = {"kind": Option(options=VIEW_KINDS), "prim_paths_expr": Text(default=None)}


VIEW_RECORD = _ViewRecord()
"""Checks a view's entry in a file, as a node kind checks a node's."""
