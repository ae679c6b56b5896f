"""Relationships and connections from a prototype to the rest of its env.

USD maps the targets that lie inside a clone by itself. The others would go on pointing into the source's env.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pxr import Sdf, Usd


@dataclass(frozen=True)
class OutwardTargets:
    """Paths hold "{clone}" or "{env}" for what they lie within."""

    owner: str
    name: str
    attribute_type: Any
    """None for a relationship."""
    paths: list[str]

    def author(self, layer: Any, clone: str, env: str) -> None:
        owner = Sdf.CreatePrimInLayer(layer, clone + self.owner)
        if self.attribute_type is None:
            listed = (
                owner.relationships.get(self.name) or Sdf.RelationshipSpec(owner, self.name, False)
            ).targetPathList
        else:
            spec = owner.attributes.get(self.name) or Sdf.AttributeSpec(owner, self.name, self.attribute_type)
            listed = spec.connectionPathList
        listed.explicitItems = [path.format(clone=clone, env=env) for path in self.paths]


def outward_targets(source: Any, home: str, places: Mapping[str, tuple[int, str]]) -> list[OutwardTargets]:
    """A target in another prototype goes to that one's destination. `places` has each source's first row."""
    root = source.GetPath()
    if root == Sdf.Path(home):
        return []

    def moved(target: Any) -> str:
        prefixes = list(map(str, target.GetPrefixes()))
        prototypes = sorted((places[old], old) for old in prefixes if old in places)
        moves = [(str(root), "{clone}"), *((old, f"{{env}}{place}") for (_, place), old in prototypes)]
        found = (new + str(target)[len(old) :] for old, new in (*moves, (home, "{env}")) if old in prefixes)
        return next(found, str(target))

    outward = []
    for prim in Usd.PrimRange(source, Usd.PrimAllPrimsPredicate):
        for prop in prim.GetAuthoredProperties():
            is_attribute = isinstance(prop, Usd.Attribute)
            paths = [
                moved(target) for target in (prop.GetConnections() if is_attribute else prop.GetTargets())
            ]
            if any(path.startswith("{env}") for path in paths):
                owner = str(prim.GetPath())[len(str(root)) :]
                outward.append(
                    OutwardTargets(owner, prop.GetName(), prop.GetTypeName() if is_attribute else None, paths)
                )
    return outward
