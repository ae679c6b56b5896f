"""What is honoured of USD's physics: the UsdPhysics schemas, and those of PhysX and Newton."""

import re
from collections.abc import Iterator
from typing import Any

from pxr import Usd, UsdGeom, UsdPhysics, Vt

from jostle.sim.formats.omissions import Omission, left_out

_PHYSICAL = re.compile(r"(physics|physx\w*|omniphysics|drive|limit|state|newton|mjc):")
_HONOURED = re.compile(
    r"""
    physics:(rigidBodyEnabled|kinematicEnabled|velocity|angularVelocity|collisionEnabled|filteredPairs
        |mass|density|centerOfMass|diagonalInertia|principalAxes|staticFriction|dynamicFriction|restitution
        |body[01]|local(Pos|Rot)[01]|jointEnabled|excludeFromArticulation|axis|(lower|upper)Limit
        |gravity(Direction|Magnitude)|simulationOwner|filteredGroups|invertFilteredGroups|mergeGroup|engine|tensor:\w+)
    |drive:\w+:physics:(type|stiffness|damping|maxForce|targetPosition|targetVelocity)
    |limit:(trans|rot)[XYZ]:physics:(low|high)
    |state:\w+:physics:(position|velocity)
    |physxRigidBody:(disableGravity|(linear|angular)Damping|max(Linear|Angular)Velocity)
    |physxCollision:(contact|rest)Offset
    |physxConvexHullCollision:hullVertexLimit
    |physxArticulation:enabledSelfCollisions
    |physxJoint:(armature|jointFriction|maxJointVelocity)
    |physxJointAxis:\w+:(armature|maxJointVelocity|(static|dynamic)FrictionEffort|viscousFrictionCoefficient)
    |physxMimicJoint:\w+:(gearing|offset|referenceJoint|referenceJointAxis)
    |physxContactReport:\w+|physxCookedData:.*|physxScene:(gpu\w+|enableGPUDynamics|broadphaseType)
    |newton:(armature|damping|friction|velocityLimit|contactMargin|contactGap|selfCollisionEnabled
        |maxHullVertices|massModel|shellThickness|mimic\w+)
    """,
    re.VERBOSE,
)
_ON_NEWTON = re.compile(
    r"physxLimit:\w+:(stiffness|damping)|newton:(limit|contact)(Stiffness|Damping)"
    r"|newton:(torsional|rolling)Friction"
)
_NEUTRAL: dict[str, tuple[Any, ...]] = {
    "approximation": ("convexHull", "boundingCube", "boundingSphere"),
    "frictionCombineMode": ("average",),
    "restitutionCombineMode": ("average",),
    "coneAngle0Limit": (-1,),
    "coneAngle1Limit": (-1,),
    **dict.fromkeys(["articulationEnabled", "enableGyroscopicForces", "solveContact"], (True,)),
}
"""By the last part of the name. For all others it is zero, or no limit."""
_NO_LIMIT = 1e30
_UNSIMULATED = re.compile(r"Physx(Particle|Deformable|Vehicle|Force|SurfaceVelocity|Trigger|Character)\w*API")


_OUTSIDE = "jostle:physicsOutside"


def note_physics_outside(root: Any, asset: Any) -> None:
    """`root` refers to the default prim of the stage `asset`, and so gets nothing that stands beside it."""
    metres = UsdGeom.GetStageMetersPerUnit(asset) if UsdGeom.StageHasAuthoredMetersPerUnit(asset) else 1

    def matters(prim: Any) -> bool:
        if prim.IsA(UsdPhysics.Scene):
            gravity = UsdPhysics.Scene(prim).GetGravityMagnitudeAttr().Get()
            return isinstance(gravity, float) and gravity >= 0 and abs(gravity * metres - 9.81) > 0.02
        return bool(prim.IsA(UsdPhysics.Joint)) or any("Physics" in name for name in prim.GetAppliedSchemas())

    beside = [prim for prim in asset.GetPseudoRoot().GetChildren() if prim != asset.GetDefaultPrim()]
    if paths := [str(prim.GetPath()) for top in beside for prim in Usd.PrimRange(top) if matters(prim)]:
        root.SetCustomDataByKey(_OUTSIDE, Vt.StringArray(paths))


def omissions(prim: Any, where: str) -> Iterator[Omission]:
    if isinstance(paths := prim.GetCustomDataByKey(_OUTSIDE), Vt.StringArray):
        yield from (left_out("physics outside the defaultPrim", path) for path in paths)
    for schema in prim.GetPrimTypeInfo().GetAppliedAPISchemas():
        if _UNSIMULATED.match(schema):
            yield left_out(schema, where)
    if prim.GetTypeName().startswith("Physx"):
        yield left_out(prim.GetTypeName(), where)
    for name in filter(_PHYSICAL.match, prim.GetAuthoredPropertyNames()):
        attribute = prim.GetAttribute(name)
        value = attribute.Get() if attribute else prim.GetRelationship(name).GetTargets() or None
        if not (_HONOURED.fullmatch(name) or _is_neutral(name.rpartition(":")[2], value)):
            if name == "physics:approximation":
                yield Omission(f"a mesh with {name} = {value} collides as its convex hull", where)
            else:
                yield left_out(name, where, "physx" if _ON_NEWTON.fullmatch(name) else None)


def _is_neutral(name: str, value: Any) -> bool:
    if not isinstance(value, int | float | str):
        return value is None
    if name in _NEUTRAL:
        return value in _NEUTRAL[name]
    return not isinstance(value, str) and (value == 0 or abs(value) >= _NO_LIMIT)
