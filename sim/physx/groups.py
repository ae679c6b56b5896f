"""Reads the collision groups that `filter_collisions` authored."""

from collections.abc import Collection
from typing import Any

from pxr import Usd, UsdPhysics

from jostle.cloner.collisions import ISOLATION_MARK

NO_GROUP = ""


class Groups:
    """A group goes by its path. A prim is in the one that includes the nearest path at or above its own."""

    def __init__(self, stage: Any, env_paths: Collection[str] | None) -> None:
        """On a stage with no envs they are groups like any other, which the model holds."""
        self.including: dict[str, str] = {}
        self.listed: dict[str, set[str]] = {NO_GROUP: set()}
        self.closed: set[str] = set()
        """The groups that collide only with those that they list. The others collide with all but those."""
        if env_paths is None:
            return
        envs, prims = set(env_paths), iter(Usd.PrimRange.Stage(stage))
        for prim in prims:
            if str(prim.GetPath()) in envs:
                prims.PruneChildren()
            elif prim.HasAttribute(ISOLATION_MARK):
                prims.PruneChildren()
                for group in filter(None, map(UsdPhysics.CollisionGroup, prim.GetChildren())):
                    self._add(group)

    def of(self, path: str) -> str:
        while path and path not in self.including:
            path = path.rpartition("/")[0]
        return self.including.get(path, NO_GROUP)

    def collide(self, first: str, second: str) -> bool:
        return all((b in self.listed[a]) == (a in self.closed) for a, b in ((first, second), (second, first)))

    def _add(self, group: Any) -> None:
        name, members = str(group.GetPath()), group.GetCollidersCollectionAPI()
        includes = [
            *map(str, members.GetIncludesRel().GetTargets()),
            *[""] * bool(members.GetIncludeRootAttr().Get()),
        ]
        self.including |= dict.fromkeys(includes, name)
        for excluded in members.GetExcludesRel().GetTargets():
            self.including.setdefault(str(excluded), NO_GROUP)
        self.listed[name] = set(map(str, group.GetFilteredGroupsRel().GetTargets()))
        if group.GetInvertFilteredGroupsAttr().Get():
            self.closed.add(name)
