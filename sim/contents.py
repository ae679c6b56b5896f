"""What each env holds, in pieces that an engine parses once each.

The plan says which pieces are clones. The stage has the last word: a clone that was edited, added to or
removed counts as it is now.
"""

from collections.abc import Collection, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pxr import Gf, Sdf, Usd, UsdGeom, UsdPhysics

from jostle.cloner import ClonePlan
from jostle.cloner.placement import OPS, ORDER, pose_models
from jostle.cloner.plan import home_of
from jostle.cloner.stage import StageRecord
from jostle.errors import JostleError
from jostle.sim.stage_masks import FILTERS, crossing_filter, physics_material, targets

_JOINED = ("physics:body0", "physics:body1")
_CLONE_INFO = frozenset({"specifier", "typeName", "inheritPaths"})
_IDENTITY = Gf.Matrix4d(1)


class Piece(NamedTuple):
    prim: str
    """The prim to parse. Pieces that are alike name the same one."""
    place: str
    """Its path within the env, which is empty for a whole env."""
    parent: Any
    """The matrix of its parent in the env's frame."""


class Env(NamedTuple):
    path: str
    frame: Any
    pieces: tuple[Piece, ...]


def envs_of(record: StageRecord) -> list[Env]:
    """In the order of their ids. A stage with no plan is one env."""
    if (plan := record.physics_plan) is None:
        return [Env("", _IDENTITY, (Piece("/", "", _IDENTITY),))]
    survey = _StageIndex(record.stage, plan, record.authored)
    return [survey.env(column) for column in np.argsort(plan.env_ids).tolist()]


class _StageIndex:
    def __init__(self, stage: Any, plan: ClonePlan, authored: Collection[tuple[str, str]]) -> None:
        self._stage, self._plan, self._paths = stage, plan, plan.env_paths
        self._layers, self._cache = stage.GetLayerStack(), UsdGeom.XformCache()
        self._sources = set(plan.sources)
        self._alike: dict[Hashable, str] = {}
        self._tied: dict[str, bool] = {}
        self._models = pose_models(stage, plan)
        self._planned: list[dict[str, str]] = [{} for _ in self._paths]
        self._unauthored: set[tuple[str, str]] = set()
        """The rows that were replicated in the physics only."""
        self._inside = {*self._paths, *plan.sources}
        for destination, (source, place, columns) in zip(plan.destinations, plan._placements(), strict=True):
            if not stage.GetPrimAtPath(source):
                raise JostleError(f"the source prim {source} is no longer on the stage")
            for column in columns.tolist():
                self._planned[column][place] = source
            clones = (self._paths[column] + place for column in columns.tolist())
            found = (stage.GetPrimAtPath(clone) for clone in clones if clone != source)
            if (source, destination) not in authored and not any(found):
                self._unauthored.add((source, place))
            self._alike.setdefault(self._text(source, source.removesuffix(place)), source)

    def env(self, column: int) -> Env:
        path, planned = self._paths[column], self._planned[column]
        root = self._stage.GetPrimAtPath(path)
        unauthored = {
            place: source for place, source in planned.items() if (source, place) in self._unauthored
        }
        if not (root and root.IsActive()) and not unauthored:
            raise JostleError(f"the env {path} is no longer on the stage")
        # Only authored clones were moved into place.
        placed = root and (len(unauthored) < len(planned) or not self._unauthored)
        frame = self._frame(root) if placed else self._planned_frame(column)

        pieces = [self._unauthored_piece(source, place) for place, source in unauthored.items()]
        if root and "" not in unauthored:
            on_stage = (
                [root] if "" in planned or root.GetAppliedSchemas() else self._tops(root, path, planned)
            )
            places = ((prim, str(prim.GetPath())[len(path) :]) for prim in on_stage)
            pieces += [self._piece(prim, root, place) for prim, place in places if place not in unauthored]
        pieces.sort(key=lambda piece: piece.place)

        tied = [piece for piece in pieces if self._is_tied(piece.prim)]
        if tied and len(pieces) > 1:
            if any(path + place != source for place, source in unauthored.items()):
                raise JostleError(
                    f"{tied[0].prim} is tied to another prototype, which needs clones on the stage"
                )
            pieces = [Piece(self._alike.setdefault(tuple(pieces), path), "", _IDENTITY)]
        return Env(path, frame, tuple(pieces))

    def _tops(self, prim: Any, env: str, planned: dict[str, str]) -> Iterator[Any]:
        """An env's children, or theirs where they only group destinations."""
        for child in prim.GetChildren():
            place = str(child.GetPath())[len(env) :]
            if any(other.startswith(f"{place}/") for other in planned) and not child.GetAppliedSchemas():
                yield from self._tops(child, env, planned)
            else:
                yield child

    def _piece(self, prim: Any, root: Any, place: str) -> Piece:
        path, above = str(prim.GetPath()), prim.GetParent() if place else prim
        parent = _IDENTITY if above == root else self._frame(above) * self._frame(root).GetInverse()
        source = path if path in self._sources else self._plainly_inherited(path, place)
        if source is not None:
            model = self._stage.GetPrimAtPath(source)
            if self._scale(above) == self._scale(model.GetParent() if place else model):
                return Piece(source, place, parent)
        text = self._text(path, str(root.GetPath())) or path
        key = text if self._scale(above) == (1, 1, 1) else (text, self._scale(above))
        return Piece(self._alike.setdefault(key, path), place, parent)

    def _unauthored_piece(self, source: str, place: str) -> Piece:
        home = self._stage.GetPrimAtPath(source.removesuffix(place))
        if place.count("/") < 2 or not source.endswith(place):
            return Piece(source, place, _IDENTITY)
        above = self._stage.GetPrimAtPath(source).GetParent()
        return Piece(source, place, self._frame(above) * self._frame(home).GetInverse())

    def _plainly_inherited(self, path: str, place: str) -> str | None:
        """The source of a clone that says nothing of its own but, for an env's root, where it stands."""
        specs = [spec for layer in self._layers if (spec := layer.GetPrimAtPath(path))]
        if len(specs) != 1 or specs[0].nameChildren or not _CLONE_INFO.issuperset(specs[0].ListInfoKeys()):
            return None
        inherited, own = specs[0].inheritPathList.prependedItems, set(specs[0].properties.keys())
        return (
            str(inherited[0])
            if len(inherited) == 1 and own <= ({*OPS, ORDER} if not place else set())
            else None
        )

    def _text(self, path: str, env: str) -> str:
        """All that the layers say of a prim, in words that are the same for like prims of other envs."""
        text = ""
        for layer in self._layers:
            if layer.GetPrimAtPath(path):
                scratch = Sdf.Layer.CreateAnonymous()
                Sdf.CopySpec(layer, path, scratch, "/piece")
                spec = scratch.GetPrimAtPath("/piece")
                spec.specifier = Sdf.SpecifierDef
                for name in {*OPS, ORDER}.intersection(spec.properties.keys()) if path == env else ():
                    spec.RemoveProperty(spec.properties[name])
                text += scratch.ExportToString()
        # Targets lie in the prim's own env. The path of an inherit may too, and must stay what it is.
        lines = (
            line if "inherits" in line else line.replace(f"<{env}/", "<env/").replace(f"<{env}>", "<env>")
            for line in text.splitlines()
        )
        return "\n".join(lines)

    def _is_tied(self, path: str) -> bool:
        """Whether a joint, a collision filter or a material lies beside a piece, so that it needs its env."""
        if path not in self._tied:
            root, reached = Sdf.Path(path), []
            for prim in Usd.PrimRange(self._stage.GetPrimAtPath(root), Usd.PrimAllPrimsPredicate):
                for target in targets(prim, FILTERS):
                    if not home_of(target, self._inside):
                        raise crossing_filter(prim, target)
                reached += targets(prim, (*_JOINED, *FILTERS))
                if prim.HasAPI(UsdPhysics.CollisionAPI) and (material := physics_material(prim)):
                    reached.append(material.GetPath())
            beside = (target for target in reached if not (target.HasPrefix(root) or root.HasPrefix(target)))
            self._tied[path] = any(home_of(target, self._inside) for target in beside)
        return self._tied[path]

    def _frame(self, prim: Any) -> Any:
        return self._cache.GetLocalToWorldTransform(prim).RemoveScaleShear()

    def _scale(self, prim: Any) -> tuple[float, ...]:
        matrix = self._cache.GetLocalToWorldTransform(prim)
        return tuple(round(matrix.GetRow3(axis).GetLength(), 5) for axis in range(3))

    def _planned_frame(self, column: int) -> Any:
        plan, model = self._plan, self._models[column]
        frame = self._frame(model) if model else Gf.Matrix4d(1)
        if plan.quaternions is not None:
            frame.SetRotateOnly(Gf.Quatd(*plan.quaternions[column].tolist()).GetNormalized())
        if plan.positions is not None:
            frame.SetTranslateOnly(Gf.Vec3d(*plan.positions[column].tolist()))
        return frame
