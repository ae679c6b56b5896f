"""Applies MJCF's default classes."""

from xml.etree.ElementTree import Element

_Class = dict[str, dict[str, str]]
_ORIENTATIONS = {"quat", "axisangle", "euler", "xyaxes", "zaxis"}
_TAKES = {
    ("tendon", "fixed"): "tendon",
    ("tendon", "spatial"): "tendon",
    ("contact", "pair"): "pair",
    ("asset", "mesh"): "mesh",
    ("asset", "material"): "material",
    **{(holder, tag): tag for holder in ("worldbody", "body", "frame") for tag in ("joint", "geom", "site")},
}
"""By the tags of an element's parent and of itself, the tag of its defaults."""


def resolve_defaults(model: Element) -> dict[Element, dict[str, str]]:
    """The attributes of each element that takes defaults, with those of its class."""
    classes, resolved = _classes(model), {}
    waiting = [(model, classes["main"])]
    while waiting:
        parent, ambient = waiting.pop()
        for child in (child for child in parent if child.tag != "default"):
            kind = {"equality": "equality", "actuator": child.tag}.get(parent.tag)
            if kind := kind or _TAKES.get((parent.tag, child.tag)):
                resolved[child] = _merged(
                    classes.get(child.get("class", ""), ambient).get(kind, {}), child.attrib
                )
            waiting.append((child, classes.get(child.get("childclass", ""), ambient)))
    return resolved


def _merged(inherited: dict[str, str], own: dict[str, str]) -> dict[str, str]:
    """A list of numbers that is cut short keeps the rest of the inherited one."""
    merged = inherited | own
    for name in own.keys() & inherited.keys():
        if name in ("size", "friction") or name.startswith(("solref", "solimp")):
            given = own[name].split()
            merged[name] = " ".join(given + inherited[name].split()[len(given) :])
    if own.keys() & _ORIENTATIONS:
        return {name: text for name, text in merged.items() if name in own or name not in _ORIENTATIONS}
    return merged


def _classes(model: Element) -> dict[str, _Class]:
    classes: dict[str, _Class] = {"main": {}}
    waiting = [(top, "main") for top in reversed(model.findall("default"))]
    while waiting:
        element, parent = waiting.pop()
        name = element.get("class") or "main"
        own = classes.setdefault(name, dict(classes[parent]))
        for child in (child for child in element if child.tag != "default"):
            own[child.tag] = _merged(own.get(child.tag, {}), child.attrib)
        waiting += [(child, name) for child in reversed(element.findall("default"))]
    return classes
