"""Private stages for an engine to parse: one piece of an env, or what lies outside all envs."""

from collections.abc import Iterable
from typing import Any

from pxr import Sdf, Usd, UsdPhysics, UsdShade

from jostle.cloner import ClonePlan
from jostle.cloner.collisions import ISOLATION_MARK
from jostle.cloner.plan import home_of
from jostle.errors import JostleError

FILTERS = ("physics:filteredPairs", "collection:colliders:includes")


def outside_envs(stage: Any, plan: ClonePlan) -> Any:
    """The stage with its envs and prototypes masked, so that no walk enters them."""
    mask, inside = Usd.StagePopulationMask(), {*plan.sources, *plan.env_paths}
    parents = {path.rpartition("/")[0] or "/" for path in inside}
    above = {str(prefix) for parent in parents for prefix in Sdf.Path(parent).GetPrefixes()} - inside

    def add_children(prim: Any) -> None:
        for child in prim.GetChildren():
            path = str(child.GetPath())
            if path in above:
                add_children(child)
            elif path not in inside and not child.HasAttribute(ISOLATION_MARK):
                mask.Add(path)

    add_children(stage.GetPseudoRoot())
    masked = _private(stage, mask, ())
    for prim in masked.Traverse():
        for target in targets(prim, FILTERS):
            if str(target) in above or home_of(target, inside):
                raise crossing_filter(prim, target)
    _bind_inherited_materials(masked)
    return masked


def alone(stage: Any, path: str) -> Any:
    """A stage of one piece and of what it points to. A prototype is concrete there."""
    masked = _private(stage, Usd.StagePopulationMask([path]), Sdf.Path(path).GetPrefixes())
    masked.ExpandPopulationMask()
    _bind_inherited_materials(masked)
    return masked


def physics_material(prim: Any) -> Any:
    """The one bound to a prim or to a prim above it, if any."""
    material, _ = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial("physics")
    return material if material and material.GetPrim().HasAPI(UsdPhysics.MaterialAPI) else None


def targets(prim: Any, names: Iterable[str]) -> list[Any]:
    relationships = filter(None, map(prim.GetRelationship, names))
    return [target for relationship in relationships for target in relationship.GetTargets()]


def crossing_filter(prim: Any, target: Any) -> JostleError:
    return JostleError(
        f"the collision filter {prim.GetPath()} names {target}, across the boundary of an env. "
        "A filter must lie wholly inside an env, or wholly outside all"
    )


def _private(stage: Any, mask: Any, concrete: Iterable[Any]) -> Any:
    session = Sdf.Layer.CreateAnonymous()
    session.subLayerPaths.append(stage.GetSessionLayer().identifier)
    for path in concrete:
        Sdf.CreatePrimInLayer(session, path).specifier = Sdf.SpecifierDef
    masked = Usd.Stage.OpenMasked(stage.GetRootLayer(), session, mask)
    masked.SetEditTarget(session)
    return masked


def _bind_inherited_materials(private: Any) -> None:
    """USD's physics parser looks for a material only on a shape that can bind one itself."""
    for prim in private.Traverse():
        if prim.HasAPI(UsdPhysics.CollisionAPI) and (material := physics_material(prim)):
            UsdShade.MaterialBindingAPI.Apply(prim).Bind(material, materialPurpose="physics")
