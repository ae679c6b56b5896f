"""Nodes in words, short enough for a line of a table or a box of a drawing."""

from typing import Any

from jostle.graph.graph import WriteSpec
from jostle.graph.node import Distribution, Node
from jostle.nodes.parameters import REQUIRED

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
_MOST_ITEMS, _MOST_NODES = 9, 24


def printable(name: str) -> str:
    """With escapes for what a terminal would obey and XML cannot hold."""
    return name if name.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)


def arguments(node: Node[Any]) -> list[str]:
    """The parameters that differ from their defaults, as in a call."""
    return [
        _literal(value) if node.kind.parameters[name].default is REQUIRED else f"{name}={_literal(value)}"
        for name, value in node.kind.stated(node.params).items()
    ]


def expression(value: Distribution) -> str:
    left = _MOST_NODES

    def text(node: Distribution, *, nested: bool = False) -> str:
        nonlocal left
        if (left := left - 1) < 0:
            return "..."
        if sign := _SIGNS.get(node.kind.name):
            both = f" {sign} ".join(text(operand, nested=True) for operand in node.operands)
            return f"({both})" if nested else both
        inside = ", ".join([*map(text, node.operands[:_MOST_NODES]), *arguments(node)])
        return inside if node.kind.name == "constant" else f"{node.kind.name}({inside})"

    return text(value)


def options(write: WriteSpec) -> list[str]:
    """What a write states beside its view, attribute, operation and value."""
    stated = write.node.kind.stated(write.params).items()
    own = [
        f"{name}={_literal(value)}"
        for name, value in stated
        if name not in ("view", "attribute", "operation")
    ]
    ramp = write.schedule
    return [*own, f"{ramp.kind.name}({', '.join(arguments(ramp))})"] if ramp else own


def _literal(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join([*map(_literal, value[:_MOST_ITEMS]), *['...'] * (len(value) > _MOST_ITEMS)])}]"
    if isinstance(value, float) and value.is_integer() and 1e6 < value <= 2**24 and value % 100:
        return f"{value:.0f}"  # as the id of a texture, which needs all its digits
    return f"{value:g}" if isinstance(value, float) else repr(value)
