"""Authors clones at the Sdf level, where thousands of them cost one recomposition."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray
from pxr import Gf, Sdf, UsdGeom

_OPS = ("xformOp:translate", "xformOp:orient", "xformOp:scale")
_ORDER = "xformOpOrder"


def author_clones(
    stage: Any, source: Any, paths: Sequence[Any], positions: NDArray[Any], orientations: NDArray[Any]
) -> None:
    """Make each path inherit from the source. A clone keeps its scale, and turns by its orientation."""
    prim, layer = stage.GetPrimAtPath(source), stage.GetRootLayer()
    local = Gf.Transform(UsdGeom.Xformable(prim).GetLocalTransformation())
    rotation, scale = local.GetRotation().GetQuat(), local.GetScale()
    # An op that the source already has keeps its precision: USD refuses two types for one attribute.
    defaults = (Sdf.ValueTypeNames.Double3, Sdf.ValueTypeNames.Quatd, Sdf.ValueTypeNames.Double3)
    types = [prim.GetAttribute(op).GetTypeName() or kind for op, kind in zip(_OPS, defaults, strict=True)]
    type_name = prim.GetTypeName() if prim.IsA(UsdGeom.Xformable) else "Xform"

    for parent in {path.GetParentPath() for path in paths}:
        stage.DefinePrim(parent)
    with Sdf.ChangeBlock():
        for path, position, orientation in zip(paths, positions.tolist(), orientations.tolist(), strict=True):
            spec = Sdf.CreatePrimInLayer(layer, path)
            spec.specifier, spec.typeName = Sdf.SpecifierDef, type_name
            if path != source:
                spec.inheritPathList.prependedItems = [source]
            values = (Gf.Vec3d(*position), Gf.Quatd(*orientation) * rotation, scale)
            for op, value_type, value in zip(_OPS, types, values, strict=True):
                _author(spec, op, value_type, value_type.type.pythonClass(value))
            _author(spec, _ORDER, Sdf.ValueTypeNames.TokenArray, list(_OPS), Sdf.VariabilityUniform)


def is_untouched_clone(stage: Any, path: str, source: str) -> bool:
    """Whether a clone says nothing of its own but where it stands."""
    spec = stage.GetRootLayer().GetPrimAtPath(path)
    return bool(
        spec
        and not stage.GetSessionLayer().GetPrimAtPath(path)
        and not spec.nameChildren
        and set(spec.ListInfoKeys()) <= {"specifier", "typeName", "inheritPaths"}
        and set(spec.properties.keys()) <= {*_OPS, _ORDER}
        and spec.attributes[_OPS[2]].default == stage.GetPrimAtPath(source).GetAttribute(_OPS[2]).Get()
    )


def _author(spec: Any, name: str, value_type: Any, value: Any, *variability: Any) -> None:
    attribute = spec.attributes.get(name) or Sdf.AttributeSpec(spec, name, value_type, *variability)
    attribute.default = value
