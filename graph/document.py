"""The JSON format of a graph."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from jostle.errors import JostleError, located, show, unknown
from jostle.graph.limits import check_node_count
from jostle.graph.node import Distribution, Node, make_node
from jostle.graph.textures import registry, stored
from jostle.graph.views import VIEW_RECORD, ViewSpec
from jostle.nodes.kind import KINDS, Kind, PortType
from jostle.nodes.parameters import Integer, Option, Params, Text

FORMAT = "jostle-graph"
VERSION = 1

_JSON_NAMES: dict[type, str] = {dict: "an object", list: "a list"}


def dumps(ids: Mapping[Node[Any], str], views: Mapping[str, ViewSpec], textures: Mapping[str, Any]) -> str:
    """One view, node or texture per line, so that a diff shows the ones that changed."""
    view_lines = [f"{_line(name)}: {_line(VIEW_RECORD.stated(asdict(view)))}" for name, view in views.items()]
    node_lines = [_line(_entry(node, ids, node.params)) for node in ids]
    texture_lines = [f"{_line(key)}: {_line(entry)}" for key, entry in textures.items()]
    of_textures = f',\n  "textures": {{{_block(texture_lines)}}}' if textures else ""
    return (
        f'{{\n  "format": "{FORMAT}",\n  "version": {VERSION},\n'
        f'  "views": {{{_block(view_lines)}}},\n  "nodes": [{_block(node_lines)}]{of_textures}\n}}\n'
    )


def describe(ids: Mapping[Node[Any], str], views: Mapping[str, ViewSpec]) -> Any:
    """What makes it this graph, as JSON values. A distribution has two forms: as made, and as it is now."""
    nodes = {
        node_id: [
            _entry(node, ids, params)
            for params in (
                [node.first_params, node.params] if isinstance(node, Distribution) else [node.params]
            )
        ]
        for node, node_id in ids.items()
        if node.kind.output is not PortType.FRAME
    }
    writes = [node_id for node, node_id in ids.items() if node.kind.output is PortType.NOTHING]
    kinds = {name: view.kind for name, view in views.items()}
    return json.loads(json.dumps({"views": kinds, "nodes": nodes, "writes": writes}))


def parse(document: Any, folder: Path | None = None) -> tuple[dict[str, Node[Any]], dict[str, ViewSpec]]:
    """The nodes, in the file's order, and the views. Its textures become known, with files from `folder`."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise JostleError(f'not a Jostle graph: the file must be an object with "format": "{FORMAT}"')
    _check_version(_field(document, "version"))
    _refuse_others(document, ("format", "version", "views", "nodes", "textures", "$schema"))
    listed = _field(document, "nodes", list)
    check_node_count(len(listed))

    views = {}
    for name, entry in _field(document, "views", dict).items():
        with located(f"view {show(name)}"):
            record = _tidy(VIEW_RECORD, _typed("a view", entry, dict))
            views[Text().parse("its name", name)] = ViewSpec(**VIEW_RECORD.parse(record))

    entries: dict[str, dict[str, Any]] = {}
    for position, entry in enumerate(listed):
        with located(f"nodes[{position}]"):
            node_id = Text().parse("id", _field(_typed("a node", entry, dict), "id"))
            if entries.setdefault(node_id, entry) is not entry:
                raise JostleError(f"the id {show(node_id)} is repeated")
    nodes = _build(entries)
    registry.adopt(stored.read_entries(_typed("textures", document.get("textures", {}), dict), folder))
    return nodes, views


def _build(entries: Mapping[str, dict[str, Any]]) -> dict[str, Node[Any]]:
    import networkx as nx

    dag, links = nx.DiGraph(), {}
    dag.add_nodes_from(entries)
    for node_id, entry in entries.items():
        with located(f"node {show(node_id)}"):
            links[node_id] = _links(entry, entries)
        dag.add_edges_from((source, node_id) for sources in links[node_id].values() for source in sources)
    if not nx.is_directed_acyclic_graph(dag):
        cycle = [source for source, _ in nx.find_cycle(dag)]
        raise JostleError(f"these nodes feed each other in a cycle: {show([*cycle, cycle[0]])}")

    nodes: dict[str, Node[Any]] = {}
    kind_names = Option(options=tuple(KINDS))
    for node_id in nx.topological_sort(dag):
        entry = entries[node_id]
        with located(f"node {show(node_id)}"):
            kind = KINDS[kind_names.parse("kind", kind_names.tidy(_field(entry, "kind")))]
            params = {key: value for key, value in entry.items() if key not in ("id", "kind", "inputs")}
            inputs = {port: [nodes[source] for source in ids] for port, ids in links[node_id].items()}
            nodes[node_id] = make_node(kind.name, _tidy(kind, params), inputs)
    return {node_id: nodes[node_id] for node_id in entries}


def _links(entry: dict[str, Any], known: Collection[str]) -> dict[str, list[str]]:
    links = {}
    for port, written in _typed("inputs", entry.get("inputs", {}), dict).items():
        with located(f"input {show(port)}"):
            listed = written if isinstance(written, list) else [written]
            links[port] = [Text().parse("a node id", source) for source in listed]
            for source in links[port]:
                if source not in known:
                    raise unknown("node", source, known)
    return links


def _check_version(written: Any) -> None:
    number = Integer(minimum=1, maximum=2**63)
    version = number.parse("version", number.tidy(written))
    if version > VERSION:
        raise JostleError(
            f"the file has format version {version}, and this Jostle reads up to version {VERSION}. "
            "Upgrade Jostle to open it"
        )


def _entry(node: Node[Any], ids: Mapping[Node[Any], str], params: Params) -> dict[str, Any]:
    inputs = {
        port: [ids[source] for source in sources] if node.kind.inputs[port].many else ids[sources[0]]
        for port, sources in node.inputs.items()
    }
    entry = {"id": ids[node], "kind": node.kind.name, **node.kind.stated(params)}
    return {**entry, "inputs": inputs} if inputs else entry


def _tidy(kind: Kind, written: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: kind.parameters[name].tidy(value) if name in kind.parameters else value
        for name, value in written.items()
    }


def _refuse_others(entry: dict[str, Any], keys: tuple[str, ...]) -> None:
    for key in entry:
        if key not in keys:
            raise unknown("key", key, keys)


def _field(entry: dict[str, Any], key: str, expected: type = object) -> Any:
    if key not in entry:
        raise JostleError(f"the key {key!r} is missing")
    return _typed(key, entry[key], expected)


def _typed(what: str, value: Any, expected: type) -> Any:
    if not isinstance(value, expected):
        raise JostleError(f"{what} must be {_JSON_NAMES[expected]}, got {show(value)}")
    return value


def _line(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _block(lines: list[str]) -> str:
    return "\n    " + ",\n    ".join(lines) + "\n  " if lines else ""
