"""A run as an animated USD file that stands alone."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pxr import Gf, Sdf, Tf, Usd, UsdGeom, Vt
from scipy.spatial.transform import Rotation

from jostle.atomic_files import drafted
from jostle.errors import JostleOSError
from jostle.scene_data.meshes import FlatColors, meshes_of
from jostle.scene_data.poses import CameraPoser, ShapePoser
from jostle.scene_data.provider import SceneDataProvider
from jostle.scene_data.usd_materials import bind_textures
from jostle.scene_data.visuals import Array


class _Track:
    """One attribute of several prims. A value that stays the same takes no samples."""

    def __init__(self, layer: Any, attributes: list[Any], convert: Any) -> None:
        self._layer, self._convert = layer, convert
        self._paths = [attribute.GetPath() for attribute in attributes]
        self._last: Array | None = None
        self._sampled = np.zeros(len(attributes), dtype=np.int64)

    def add(self, frame: int, values: Array) -> None:
        last, self._last = self._last, values.copy()
        changed = (
            np.full(len(values), True)
            if last is None
            else (values != last).any(axis=tuple(range(1, values.ndim)))
        )
        for row in np.flatnonzero(changed).tolist():
            # Or a player would blend over all the frames since the last sample.
            if last is not None and self._sampled[row] < frame - 1:
                self._layer.SetTimeSample(self._paths[row], frame - 1, self._convert(last[row].tolist()))
            self._layer.SetTimeSample(self._paths[row], frame, self._convert(values[row].tolist()))
        self._sampled[changed] = frame


class UsdRecorder:
    """Each shape is a mesh under the path of its body. A time code is a step, and `close` saves the file."""

    def __init__(self, provider: SceneDataProvider, path: Path, dt: float) -> None:
        self._provider, self._path, self._frame = provider, path, 0
        visuals, self._stage = provider._seen(), Usd.Stage.CreateInMemory()
        UsdGeom.SetStageUpAxis(self._stage, UsdGeom.Tokens.z)
        UsdGeom.SetStageMetersPerUnit(self._stage, 1)
        self._stage.SetTimeCodesPerSecond(1 / dt)
        self._stage.SetFramesPerSecond(1 / dt)
        shapes, cameras = visuals.shapes, visuals.cameras
        self._shapes = ShapePoser(visuals, replace(shapes, sizes=np.ones_like(shapes.sizes)))
        self._cameras = CameraPoser(visuals, np.arange(len(cameras.paths)))

        self._stage.CreateClassPrim("/Meshes")
        holders, meshes = [*provider.backend.transform_paths, "/World/scenery"], {}
        groups = list(meshes_of(shapes))
        self._flat = FlatColors(visuals, groups)
        for number, alike in enumerate(groups):
            model = UsdGeom.Mesh.Define(self._stage, f"/Meshes/mesh_{number}")
            model.CreatePointsAttr(Vt.Vec3fArray.FromNumpy(alike.vertices))
            model.CreateExtentAttr(
                Vt.Vec3fArray.FromNumpy(np.stack([alike.vertices.min(0), alike.vertices.max(0)]))
            )
            model.CreateFaceVertexCountsAttr([3] * len(alike.faces))
            model.CreateFaceVertexIndicesAttr(alike.faces.ravel().tolist())
            model.CreateSubdivisionSchemeAttr(UsdGeom.Tokens.none)
            if alike.uvs is not None:
                st = UsdGeom.PrimvarsAPI(model).CreatePrimvar(
                    "st", Sdf.ValueTypeNames.TexCoord2fArray, "vertex"
                )
                st.Set(Vt.Vec2fArray.FromNumpy(alike.uvs))
            for row in alike.rows.tolist():
                meshes[row] = UsdGeom.Mesh.Define(self._stage, f"{holders[shapes.bodies[row]]}/shape_{row}")
                meshes[row].GetPrim().GetReferences().AddInternalReference(model.GetPath())
        self._stage.SetDefaultPrim(self._stage.DefinePrim("/World", "Xform"))
        self._textured = [
            (meshes[row].GetPrim(), group.texture, shapes.colors[row])
            for group in groups
            if group.texture is not None
            for row in group.rows.tolist()
        ]
        prims = [meshes[row] for row in sorted(meshes)]
        lenses = [UsdGeom.Camera.Define(self._stage, path) for path in cameras.paths]
        for lens, own in zip(lenses, cameras.lenses, strict=True):
            lens.CreateProjectionAttr("perspective" if own.projection == own.Perspective else "orthographic")
            lens.CreateHorizontalApertureAttr(own.horizontalAperture)
            lens.CreateVerticalApertureAttr(own.verticalAperture)
            lens.CreateHorizontalApertureOffsetAttr(own.horizontalApertureOffset)
            lens.CreateVerticalApertureOffsetAttr(own.verticalApertureOffset)
            lens.CreateClippingRangeAttr(Gf.Vec2f(own.clippingRange.min, own.clippingRange.max))
        self._apertures = np.array([own.horizontalAperture for own in cameras.lenses])

        layer = self._stage.GetRootLayer()
        self._matrices = _Track(
            layer, [prim.AddTransformOp().GetAttr() for prim in prims + lenses], Gf.Matrix4d
        )
        self._colors = _Track(
            layer, [p.CreateDisplayColorAttr() for p in prims], lambda c: Vt.Vec3fArray([c])
        )
        self._lenses = _Track(layer, [lens.CreateFocalLengthAttr() for lens in lenses], float)
        provider._consumers.append(self._take_frame)

    def close(self) -> None:
        self._provider._consumers.remove(self._take_frame)
        self._stage.SetStartTimeCode(0)
        self._stage.SetEndTimeCode(max(self._frame - 1, 0))
        bind_textures(self._textured, self._path)
        with drafted(self._path) as draft:
            try:
                self._stage.GetRootLayer().Export(str(draft))
            except Tf.ErrorException as error:
                raise JostleOSError(error.args[0].commentary) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _take_frame(self) -> None:
        body_poses = self._provider._body_poses()
        self._shapes.update(body_poses)
        self._cameras.update(body_poses)
        poses = np.concatenate([self._shapes.poses.numpy(), self._cameras.poses.numpy()])
        matrices, finite = np.tile(np.eye(4), (len(poses), 1, 1)), np.isfinite(poses).all(axis=1)
        matrices[finite, :3, :3] = Rotation.from_quat(poses[finite, 3:]).as_matrix().transpose(0, 2, 1)
        matrices[: len(self._shapes.poses), :3, :3] *= self._shapes.sizes.numpy()[:, :, None]
        matrices[:, 3, :3] = poses[:, :3]
        with Sdf.ChangeBlock():
            self._matrices.add(self._frame, matrices)
            self._colors.add(self._frame, self._flat.of(self._shapes))
            self._lenses.add(self._frame, self._apertures * self._cameras.focal_lengths.numpy())
        self._frame += 1
