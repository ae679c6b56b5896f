"""Relationships and connections from a prototype to the rest of its env.

USD maps the targets that lie inside a clone by itself. The others would go on pointing into the source's env.
"""

from dataclasses import dataclass
from typing import Any

from pxr import Sdf, Usd

from jostle.cloner.plan import ClonePlan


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


def outward_targets(source: Any, home: str, plan: ClonePlan) -> list[OutwardTargets]:
    """A target in another prototype goes to that prototype's destination."""
    root = source.GetPath()
    if root == Sdf.Path(home):
        return []
    moves = [
        (root, "{clone}"),
        *((Sdf.Path(path), f"{{env}}{place}") for path, place, _ in plan._placements()),
    ]
    moves.append((Sdf.Path(home), "{env}"))

    def moved(target: Any) -> str:
        found = (new + str(target)[len(str(old)) :] for old, new in moves if target.HasPrefix(old))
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
