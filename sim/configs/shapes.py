"""Spawners of simple shapes. Without `rigid_props` a shape stands still, and without `collision_props` it is
only seen."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from pxr import Gf, UsdGeom

from jostle.errors import JostleError
from jostle.nodes.parameters import Option
from jostle.sim.arrays import as_floats, as_positive
from jostle.sim.configs.base import configclass
from jostle.sim.configs.properties import (
    CollisionPropertiesCfg,
    MassPropertiesCfg,
    PreviewSurfaceCfg,
    RigidBodyMaterialCfg,
    RigidBodyPropertiesCfg,
)
from jostle.sim.configs.spawner import SpawnerCfg


@configclass
class ShapeCfg(SpawnerCfg):
    rigid_props: RigidBodyPropertiesCfg | None = None
    mass_props: MassPropertiesCfg | None = None
    collision_props: CollisionPropertiesCfg | None = None
    physics_material: RigidBodyMaterialCfg | None = None
    visual_material: PreviewSurfaceCfg | None = None

    @abstractmethod
    def _shape(self, stage: Any, path: Any) -> Any: ...

    def _define(self, stage: Any, path: Any) -> Any:
        shape = self._shape(stage, path)
        shape.CreateExtentAttr(UsdGeom.Boundable.ComputeExtentFromPlugins(shape, 0))
        for each in (
            self.rigid_props,
            self.mass_props,
            self.collision_props,
            self.physics_material,
            self.visual_material,
        ):
            if each is not None:
                each._apply(shape.GetPrim())
        return shape.GetPrim()

    def _as_rigid_body(self) -> SpawnerCfg:
        return self.replace(
            rigid_props=self.rigid_props or RigidBodyPropertiesCfg(),
            collision_props=self.collision_props or CollisionPropertiesCfg(),
        )


@configclass
class SphereCfg(ShapeCfg):
    radius: float

    def _shape(self, stage: Any, path: Any) -> Any:
        sphere = UsdGeom.Sphere.Define(stage, path)
        sphere.CreateRadiusAttr(as_positive("radius", self.radius))
        return sphere


@configclass
class CuboidCfg(ShapeCfg):
    size: Sequence[float]

    def _shape(self, stage: Any, path: Any) -> Any:
        cube = UsdGeom.Cube.Define(stage, path)
        cube.CreateSizeAttr(1)
        cube.AddScaleOp().Set(
            Gf.Vec3f(*(as_positive("size", edge) for edge in as_floats("size", self.size, (3,))))
        )
        return cube


@configclass
class _RoundCfg(ShapeCfg):
    radius: float
    height: float
    axis: str = "Z"

    def _round(self, shape: Any) -> Any:
        shape.CreateRadiusAttr(as_positive("radius", self.radius))
        shape.CreateHeightAttr(as_positive("height", self.height))
        shape.CreateAxisAttr(Option(options=("X", "Y", "Z")).parse("axis", self.axis))
        return shape


@configclass
class CapsuleCfg(_RoundCfg):
    """The height is that of the part between the caps."""

    def _shape(self, stage: Any, path: Any) -> Any:
        return self._round(UsdGeom.Capsule.Define(stage, path))


@configclass
class CylinderCfg(_RoundCfg):
    def _shape(self, stage: Any, path: Any) -> Any:
        return self._round(UsdGeom.Cylinder.Define(stage, path))


@configclass
class ConeCfg(_RoundCfg):
    def _shape(self, stage: Any, path: Any) -> Any:
        return self._round(UsdGeom.Cone.Define(stage, path))


@configclass
class GroundPlaneCfg(SpawnerCfg):
    """An endless floor. Without a material, a contact with it has the other shape's."""

    physics_material: RigidBodyMaterialCfg | None = None

    def _define(self, stage: Any, path: Any) -> Any:
        plane = UsdGeom.Plane.Define(stage, path)
        plane.CreateAxisAttr(UsdGeom.GetStageUpAxis(stage))
        for each in filter(None, (CollisionPropertiesCfg(), self.physics_material)):
            each._apply(plane.GetPrim())  # type: ignore[attr-defined]
        return plane.GetPrim()

    def _as_rigid_body(self) -> SpawnerCfg:
        raise JostleError("a ground plane is no rigid body. Use an AssetBaseCfg")


def spawn_ground_plane(
    prim_path: str, cfg: GroundPlaneCfg, translation: Any = None, orientation: Any = None
) -> Any:
    return cfg.func(prim_path, cfg, translation, orientation)
