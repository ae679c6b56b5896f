"""Draws a graph as SVG: the trigger and the gates on the left, the writes, and their values on the right."""

from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from rich.cells import cell_len

from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.node import Node
from jostle.graph.text import arguments, options, printable
from jostle.nodes.kind import PortType

_LETTER, _HEIGHT, _ROW, _GAP, _PADDING, _MOST_LETTERS = 7.3, 40, 48, 44, 10, 52
_COLORS = {
    PortType.FRAME: ("#e8eaee", "#5b6472"),
    PortType.FIRING: ("#fdf0d9", "#b7791f"),
    PortType.NOTHING: ("#e1ecfb", "#2f66b3"),
    PortType.VALUE: ("#e2f4e8", "#2f855a"),
    PortType.SCHEDULE: ("#efe6f8", "#7a4fb0"),
}
"""Of each box, and of its edge and its arrows."""


@dataclass
class _Box:
    lines: tuple[str, str]
    column: int = 0
    y: float = 0.0
    x: float = 0.0
    width: float = 0.0


def draw(graph: Graph) -> str:
    writes = {write.node: write for write in graph.writes}
    boxes = {node: _Box(_lines(node, writes.get(node))) for node in graph._ids}
    _set_columns(graph, boxes)
    height = _set_rows(graph, boxes) + _PADDING
    width = _set_widths(boxes)

    size = {"width": f"{width:.0f}", "height": f"{height:.0f}", "viewBox": f"0 0 {width:.0f} {height:.0f}"}
    font = {"font-family": "ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace", "font-size": "12"}
    svg = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "role": "img", **size, **font})
    SubElement(svg, "title").text = repr(graph).strip("<>")
    SubElement(svg, "rect", width="100%", height="100%", fill="#fff")
    for node, box in boxes.items():
        for source in dict.fromkeys(node.sources):
            _draw_arrow(svg, boxes[source], box, _COLORS[source.kind.output][1])
    for node, box in boxes.items():
        _draw_box(svg, box, *_COLORS[node.kind.output])
    return tostring(svg, encoding="unicode") + "\n"


def _lines(node: Node[Any], write: WriteSpec | None) -> tuple[str, str]:
    if write:
        own = options(write)[: -1 if write.schedule else None]
        return printable(f"{write.view}.{write.attribute}"), printable(", ".join([write.operation, *own]))
    stated = arguments(node)
    if node.kind.output is PortType.FRAME:
        stated[0] += " envs"
    return node.kind.name, printable(", ".join(stated))


def _set_columns(graph: Graph, boxes: dict[Node[Any], _Box]) -> None:
    """A value stands to the right of all that it feeds."""
    gates = [node for node in boxes if node.kind.output is PortType.FIRING]
    of_writes = 1 + max((gate.nesting for gate in gates), default=0)
    for node, box in boxes.items():
        kind = node.kind.output
        box.column = {PortType.FRAME: 0, PortType.FIRING: node.nesting, PortType.NOTHING: of_writes}.get(
            kind, of_writes + 1
        )
    for node in sorted(
        (node for node in boxes if node.kind.output is PortType.VALUE), key=lambda n: -n.nesting
    ):
        for source in node.sources:
            boxes[source].column = max(boxes[source].column, boxes[node].column + 1)


def _set_rows(graph: Graph, boxes: dict[Node[Any], _Box]) -> float:
    """Each leaf of a spanning tree takes a row, and its parent stands amid its children. Return the end."""
    children: dict[Node[Any], list[Node[Any]]] = {node: [] for node in boxes}
    for node in boxes:
        for port, sources in node.inputs.items():
            if port == "when":
                children[sources[0]].append(node)
            else:
                children[node] += sources
    bottom, placed = float(_PADDING), set[Node[Any]]()

    def place(node: Node[Any]) -> float:
        nonlocal bottom
        placed.add(node)
        rows = [place(child) for child in children[node] if child not in placed]
        if rows:
            boxes[node].y = (rows[0] + rows[-1]) / 2
        else:
            boxes[node].y, bottom = bottom + _HEIGHT / 2, bottom + _ROW
        bottom += _PADDING * (node.kind.output is PortType.FIRING)
        return boxes[node].y

    for node in (graph._trigger, *sorted(boxes, key=lambda node: boxes[node].column)):
        if node not in placed:
            place(node)
    return bottom


def _set_widths(boxes: dict[Node[Any], _Box]) -> float:
    columns: dict[int, list[_Box]] = {}
    for box in boxes.values():
        columns.setdefault(box.column, []).append(box)
    x = float(_PADDING)
    for _, column in sorted(columns.items()):
        width = 2 * _PADDING + _LETTER * max(cell_len(_cut(line)) for box in column for line in box.lines)
        for box in column:
            box.x, box.width = x, width
        x += width + _GAP
    return x - _GAP + _PADDING


def _draw_arrow(svg: Element, source: _Box, target: _Box, color: str) -> None:
    way = 1 if source.x < target.x else -1
    start, tip = source.x + source.width * (way > 0), target.x + target.width * (way < 0)
    end, middle = tip - 6 * way, tip - way * (_GAP + 6) / 2
    curve = f"H{tip - way * _GAP:.1f}C{middle:.1f} {source.y} {middle:.1f} {target.y} {end:.1f} {target.y}"
    SubElement(svg, "path", d=f"M{start:.1f} {source.y}{curve}", fill="none", stroke=color)
    SubElement(svg, "path", d=f"M{tip:.1f} {target.y}l{-7 * way} -3.5v7z", fill=color)


def _draw_box(svg: Element, box: _Box, fill: str, edge: str) -> None:
    group = SubElement(svg, "g", transform=f"translate({box.x:.1f} {box.y})")
    SubElement(group, "title").text = " ".join(box.lines).strip()
    frame = {"y": str(-_HEIGHT // 2), "width": f"{box.width:.1f}", "height": str(_HEIGHT), "rx": "6"}
    SubElement(group, "rect", frame, fill=fill, stroke=edge)
    name, detail = map(_cut, box.lines)
    title = {"x": str(_PADDING), "y": "-3" if detail else "4", "font-weight": "bold", "fill": "#1a202c"}
    SubElement(group, "text", title).text = name
    if detail:
        SubElement(group, "text", x=str(_PADDING), y="12", fill="#414a58").text = detail


def _cut(line: str) -> str:
    return line if len(line) <= _MOST_LETTERS else f"{line[: _MOST_LETTERS - 1]}\N{HORIZONTAL ELLIPSIS}"
