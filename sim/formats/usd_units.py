"""Converts a referenced USD asset to metres, kilograms and Z up.

The values themselves are overridden. A scale or a turn on the asset's prim would be lost when a user places
it.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pxr import Gf, Sdf, Usd, UsdGeom, UsdPhysics

from jostle.cloner.placement import OPS
from jostle.errors import JostleError

_SIZES = ("radius", "radiusTop", "radiusBottom", "height", "size", "width", "length")
"""They have a value even where the file gives none."""
_POWERS = {
    r"xformOp:(translate|transform).*|points|extent|extentsHint|clippingRange|" + "|".join(_SIZES): (1, 0),
    r"physics:(localPos[01]|centerOfMass|velocity|m(in|ax)Distance|gravityMagnitude)": (1, 0),
    r"physxCollision:(contact|rest)Offset|physxRigidBody:maxLinearVelocity": (1, 0),
    r"newton:(contactMargin|contactGap|shellThickness)": (1, 0),
    r"physics:mass": (0, 1),
    r"physics:density": (-3, 1),
    r"physics:diagonalInertia": (2, 1),
}
"""Of the units of length and of mass."""
_POWERS_OF_JOINTS = {
    (
        r"(lower|upper)Limit|low|high|position|velocity|target(Position|"
        r"Velocity)|maxJointVelocity|velocityLimit"
    ): (
        (1, 0),
        (0, 0),
    ),
    r"maxForce|friction|(static|dynamic)FrictionEffort": ((1, 1), (2, 1)),
    r"stiffness|damping|armature|viscousFrictionCoefficient|limit(Stiffness|Damping)": ((0, 1), (2, 1)),
}
"""By the last part of the name: for an axis that slides, and for one that turns."""
_Y_TO_Z = Gf.Rotation(Gf.Vec3d(1, 0, 0), 90)


def check_units(asset: Any) -> None:
    for key in ("metersPerUnit", "kilogramsPerUnit"):
        if not 0 < (unit := _unit(asset, key)) < math.inf:
            raise JostleError(f"{key} must be a positive number, got {unit}")


def convert(root: Any, asset: Any) -> None:
    """`root` refers to the stage `asset`, which is in metres with Z up unless it says otherwise."""
    metres, kilograms = _unit(asset, "metersPerUnit"), _unit(asset, "kilogramsPerUnit")
    is_y_up = asset.HasAuthoredMetadata("upAxis") and asset.GetMetadata("upAxis") == "Y"
    if metres != 1 or kilograms != 1:
        for prim in _editable(root):
            _rescale(prim, metres, kilograms)
    if is_y_up:
        _stand_up(root)


def _unit(asset: Any, key: str) -> float:
    return float(asset.GetMetadata(key)) if asset.HasAuthoredMetadata(key) else 1.0


def _editable(root: Any) -> Iterator[Any]:
    waiting = [root]
    while waiting:
        if (prim := waiting.pop()).IsInstance():
            prim.SetInstanceable(False)
        yield prim
        waiting += prim.GetAllChildren()


def _rescale(prim: Any, metres: float, kilograms: float) -> None:
    for attribute in prim.GetAttributes():
        name = attribute.GetName()
        if attribute.HasAuthoredValue() or name in _SIZES:
            length, mass = _powers(prim, name)
            if (factor := metres**length * kilograms**mass) != 1:
                _change(attribute, lambda value, factor=factor: _times(value, factor))  # type: ignore[misc]


def _powers(prim: Any, name: str) -> tuple[int, int]:
    if found := [powers for pattern, powers in _POWERS.items() if re.fullmatch(pattern, name)]:
        return found[0]
    stem, _, last = name.rpartition(":")
    is_gain = last in ("stiffness", "damping")
    if not prim.IsA(UsdPhysics.Joint) or (
        is_gain and prim.GetAttribute(f"{stem}:type").Get() == "acceleration"
    ):
        return 0, 0
    slides = prim.IsA(UsdPhysics.PrismaticJoint) or ":trans" in name
    kinds = [powers for pattern, powers in _POWERS_OF_JOINTS.items() if re.fullmatch(pattern, last)]
    return kinds[0][not slides] if kinds else (0, 0)


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, Gf.Matrix4d):
        return Gf.Matrix4d(value).SetTranslateOnly(value.ExtractTranslation() * factor)
    return value if isinstance(value, str | bool | int | Sdf.AssetPath) else value * factor


def _change(attribute: Any, change: Callable[[Any], Any]) -> None:
    times = [Usd.TimeCode.Default(), *attribute.GetTimeSamples()] if attribute else []
    for time, value in [(time, attribute.Get(time)) for time in times]:
        if value is not None:
            attribute.Set(change(value), time)


def _stand_up(root: Any) -> None:
    """Turn all that is given in the root's axes or in the world's, so that the root itself is upright."""
    turn, upright = Gf.Matrix4d().SetRotate(_Y_TO_Z), {Sdf.Path.emptyPath, root.GetPath()}
    prims = list(_editable(root))
    for prim in prims[1:]:
        placed = UsdGeom.Xformable(prim)
        if prim.GetParent().GetPath() in upright or (placed and placed.GetResetXformStack()):
            if placed:
                others = placed.GetOrderedXformOps()
                standing = placed.AddRotateXOp(opSuffix="upAxis")
                standing.Set(90)
                placed.SetXformOpOrder([standing, *others], placed.GetResetXformStack())
            else:
                upright.add(prim.GetPath())

    vectors = [root.GetAttribute(name) for name in ("physics:centerOfMass", "points", "normals")]
    rotations = [root.GetAttribute("physics:principalAxes")]
    if root.GetAttribute("physics:diagonalInertia") and not any((rotations[0].Get() or Gf.Quatf()).imaginary):
        rotations[0].Set(Gf.Quatf(1))
    vectors += [root.GetAttribute(f"physics:{name}") for name in ("velocity", "angularVelocity")]
    for prim in prims:
        if prim.IsA(UsdPhysics.Scene) and prim.GetAttribute("physics:gravityDirection").HasAuthoredValue():
            vectors.append(prim.GetAttribute("physics:gravityDirection"))
        for end in "01" if prim.IsA(UsdPhysics.Joint) else "":
            if next(iter(prim.GetRelationship(f"physics:body{end}").GetTargets()), Sdf.Path()) in upright:
                vectors.append(prim.GetAttribute(f"physics:localPos{end}"))
                rotations.append(prim.GetAttribute(f"physics:localRot{end}"))
    for attribute in vectors:
        _change(attribute, _turned)
    for attribute in rotations:
        _change(attribute, lambda own: Gf.Quatf(_Y_TO_Z.GetQuat()) * own)
    if root.IsA(UsdGeom.Gprim):
        _change(root.GetAttribute("axis"), lambda axis: {"Y": "Z", "Z": "Y"}.get(axis, axis))
        root.GetAttribute("extent").Block()
    if (placed := UsdGeom.Xformable(root)) and placed.GetOrderedXformOps():
        pose = turn.GetInverse() * placed.GetLocalTransformation() * turn
        _place(root, pose)


def _turned(value: Any) -> Any:
    vectors = np.array(value)[..., [0, 2, 1]] * np.array([1, -1, 1], dtype=np.float32)
    return type(value).FromNumpy(vectors) if vectors.ndim > 1 else type(value)(*vectors.tolist())


def _place(prim: Any, matrix: Any) -> None:
    scale = Gf.Vec3d(*(matrix.GetRow3(row).GetLength() for row in range(3)))
    values = matrix.ExtractTranslation(), matrix.RemoveScaleShear().ExtractRotationQuat(), scale
    kinds = Sdf.ValueTypeNames.Double3, Sdf.ValueTypeNames.Quatd, Sdf.ValueTypeNames.Double3
    for op, kind, value in zip(OPS, kinds, values, strict=True):
        attribute = prim.GetAttribute(op) or prim.CreateAttribute(op, kind, custom=False)
        attribute.Set(attribute.GetTypeName().type.pythonClass(value))
    UsdGeom.Xformable(prim).CreateXformOpOrderAttr(OPS)
