"""The JSON Schema of a graph file, derived from the node kinds. `make generated` writes it out."""

import inspect
import json
from typing import Any

from jostle.graph.document import FORMAT, VERSION
from jostle.graph.limits import MAX_NODES
from jostle.graph.textures import stored
from jostle.graph.views import VIEW_RECORD
from jostle.nodes.custom import CustomDistribution
from jostle.nodes.kind import KINDS, Kind
from jostle.nodes.parameters import REQUIRED

_ID = {"type": "string", "minLength": 1}


def graph_schema() -> dict[str, Any]:
    kinds = {name: kind for name, kind in KINDS.items() if not isinstance(kind, CustomDistribution)}
    properties = {
        "$schema": {"type": "string"},
        "format": {"const": FORMAT},
        "version": {"const": VERSION},
        "views": {"type": "object", "additionalProperties": _record(VIEW_RECORD, {})},
        "nodes": {
            "type": "array",
            "maxItems": MAX_NODES,
            "items": {"oneOf": [{"$ref": f"#/$defs/{name}"} for name in kinds]},
        },
        "textures": stored.SCHEMA,
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Jostle graph",
        **_closed(properties, ["format", "version", "views", "nodes"]),
        "$defs": {name: _node(kind) for name, kind in kinds.items()},
    }


def _node(kind: Kind) -> dict[str, Any]:
    keys: dict[str, Any] = {"id": _ID, "kind": {"const": kind.name}}
    if kind.inputs:
        many = {"type": "array", "items": _ID, "minItems": 1}
        ports = {name: many if port.many else _ID for name, port in kind.inputs.items()}
        keys["inputs"] = _closed(ports, [name for name, port in kind.inputs.items() if not port.optional])
    return {"description": inspect.getdoc(kind), **_record(kind, keys)}


def _record(kind: Kind, keys: dict[str, Any]) -> dict[str, Any]:
    required = [name for name, parameter in kind.parameters.items() if parameter.default is REQUIRED]
    parameters = {name: parameter.schema() for name, parameter in kind.parameters.items()}
    return _closed(keys | parameters, [*keys, *required])


def _closed(properties: dict[str, Any], required: list[str]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


if __name__ == "__main__":
    print(json.dumps(graph_schema(), indent=2))
