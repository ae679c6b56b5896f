"""Tells whether two descriptions are of one graph, whose distributions may have been given new parameters."""

from collections.abc import Mapping
from typing import Any

from jostle.errors import show
from jostle.graph.node import Distribution, Node
from jostle.nodes.parameters import Params


def find_difference(theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> str | None:
    """Both come from `document.describe`."""
    for section, what in (("views", "view"), ("nodes", "node")):
        for name in (*theirs[section], *ours[section]):
            if name not in ours[section] or name not in theirs[section]:
                return f"only {'it' if name in theirs[section] else 'this one'} has the {what} {show(name)}"
    for name, kind in ours["views"].items():
        if theirs["views"][name] != kind:
            return f"its view {name!r} is of kind {theirs['views'][name]}, and here of kind {kind}"
    for node_id, forms in ours["nodes"].items():
        forms, others = map(_comparable, (forms, theirs["nodes"][node_id]))
        if not any(form in others for form in forms):
            own, other = forms[0], others[0]
            key = next(key for key in (*other, *own) if other.get(key) != own.get(key))
            return f"its node {node_id!r} has {key}={show(other.get(key))}, and here {show(own.get(key))}"
    if theirs["writes"] != ours["writes"]:
        return "its writes are in another order"
    return None


def _comparable(forms: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """In descriptions of format 1, a call's frame="env" may stand on its position alone.

    `expect_clamps` changes no value.
    """
    return [
        {
            key: own
            for key, own in form.items()
            if key != "expect_clamps" and ((key, own) != ("frame", "env") or form["attribute"] == "position")
        }
        for form in forms
    ]


def changed_parameters(theirs: Mapping[str, Any], ids: Mapping[Node[Any], str]) -> dict[Distribution, Params]:
    """The latest parameters that a description has for each of some distributions."""
    return {
        node: {name: theirs["nodes"][node_id][-1].get(name) for name in node.params}
        for node, node_id in ids.items()
        if isinstance(node, Distribution) and node_id in theirs["nodes"]
    }
