"""Shows simulated poses on a stage, in a layer that can be taken away without a trace."""

from typing import Any

from pxr import Gf, Sdf, Usd, UsdGeom

from jostle.nodes.value import Array
from jostle.sim.formats.placeholders import as_matrix

_LAYER, _POSE = "simulated-poses", "xformOp:transform:simulated"


class PoseOverlay:
    def __init__(self, stage: Any) -> None:
        self._stage, self._layer = stage, Sdf.Layer.CreateAnonymous(_LAYER)
        self._authored_scales: list[Any] | None = None

    def show(self, paths: list[str], poses: Array, scales: Array) -> None:
        if self._authored_scales is None:
            cache, prims = UsdGeom.XformCache(), map(self._stage.GetPrimAtPath, paths)
            self._authored_scales = [
                Gf.Transform(cache.GetLocalToWorldTransform(prim)).GetScale() if prim else None
                for prim in prims
            ]
            self._stage.GetSessionLayer().subLayerPaths.insert(0, self._layer.identifier)
        rows = zip(paths, poses, scales.tolist(), self._authored_scales, strict=True)
        with Sdf.ChangeBlock():
            for path, pose, scale, authored in rows:
                if authored is not None:
                    stretch = Gf.Matrix4d().SetScale(Gf.CompMult(authored, Gf.Vec3d(*scale)))
                    self._pose_of(path).default = stretch * as_matrix(pose)

    def clear(self) -> None:
        if self._authored_scales is not None:
            self._stage.GetSessionLayer().subLayerPaths.remove(self._layer.identifier)
            self._layer.Clear()
            self._authored_scales = None

    def _pose_of(self, path: str) -> Any:
        spec = Sdf.CreatePrimInLayer(self._layer, path)
        if _POSE not in spec.attributes:
            order = Sdf.AttributeSpec(
                spec, "xformOpOrder", Sdf.ValueTypeNames.TokenArray, Sdf.VariabilityUniform
            )
            order.default = [UsdGeom.XformOpTypes.resetXformStack, _POSE]
            Sdf.AttributeSpec(spec, _POSE, Sdf.ValueTypeNames.Matrix4d)
        return spec.attributes[_POSE]


def without_overlay(stage: Any) -> Any:
    session = stage.GetSessionLayer()
    if not (shown := [path for path in session.subLayerPaths if path.endswith(f":{_LAYER}")]):
        return stage
    twin = Usd.Stage.OpenMasked(stage.GetRootLayer(), session, stage.GetPopulationMask())
    twin.MuteAndUnmuteLayers([*shown, *stage.GetMutedLayers()], [])  # on this stage alone
    return twin
