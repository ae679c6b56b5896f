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
    """Spawns a sphere.

    Args:
        radius: In metres.
        rigid_props: Makes the shape a rigid body. Without it the shape stands still, except in a
            `RigidObject`.
        mass_props: The mass or the density.
        collision_props: Makes the shape collide. Without it the shape is only seen, except in a
            `RigidObject`.
        physics_material: The friction and the restitution.
        visual_material: The colour.
    """

    radius: float

    def _shape(self, stage: Any, path: Any) -> Any:
        sphere = UsdGeom.Sphere.Define(stage, path)
        sphere.CreateRadiusAttr(as_positive("radius", self.radius))
        return sphere


@configclass
class CuboidCfg(ShapeCfg):
    """Spawns a box.

    Args:
        size: The lengths of the edges along x, y and z, in metres.
        rigid_props: Makes the shape a rigid body. Without it the shape stands still, except in a
            `RigidObject`.
        mass_props: The mass or the density.
        collision_props: Makes the shape collide. Without it the shape is only seen, except in a
            `RigidObject`.
        physics_material: The friction and the restitution.
        visual_material: The colour.
    """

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
    """Spawns a capsule.

    Args:
        radius: In metres.
        height: The length of the part between the caps, in metres.
        axis: The axis along which the height lies: `"X"`, `"Y"` or `"Z"`.
        rigid_props: Makes the shape a rigid body. Without it the shape stands still, except in a
            `RigidObject`.
        mass_props: The mass or the density.
        collision_props: Makes the shape collide. Without it the shape is only seen, except in a
            `RigidObject`.
        physics_material: The friction and the restitution.
        visual_material: The colour.
    """

    def _shape(self, stage: Any, path: Any) -> Any:
        return self._round(UsdGeom.Capsule.Define(stage, path))


@configclass
class CylinderCfg(_RoundCfg):
    """Spawns a cylinder.

    Args:
        radius: In metres.
        height: In metres.
        axis: The axis along which the height lies: `"X"`, `"Y"` or `"Z"`.
        rigid_props: Makes the shape a rigid body. Without it the shape stands still, except in a
            `RigidObject`.
        mass_props: The mass or the density.
        collision_props: Makes the shape collide. Without it the shape is only seen, except in a
            `RigidObject`.
        physics_material: The friction and the restitution.
        visual_material: The colour.
    """

    def _shape(self, stage: Any, path: Any) -> Any:
        return self._round(UsdGeom.Cylinder.Define(stage, path))


@configclass
class ConeCfg(_RoundCfg):
    """Spawns a cone.

    Args:
        radius: In metres.
        height: In metres.
        axis: The axis along which the height lies: `"X"`, `"Y"` or `"Z"`.
        rigid_props: Makes the shape a rigid body. Without it the shape stands still, except in a
            `RigidObject`.
        mass_props: The mass or the density.
        collision_props: Makes the shape collide. Without it the shape is only seen, except in a
            `RigidObject`.
        physics_material: The friction and the restitution.
        visual_material: The colour.
    """

    def _shape(self, stage: Any, path: Any) -> Any:
        return self._round(UsdGeom.Cone.Define(stage, path))


@configclass
class GroundPlaneCfg(SpawnerCfg):
    """Spawns an endless floor.

    Args:
        physics_material: The friction and the restitution. Without it, a contact has the other shape's
            material.
    """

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
    """Spawn an endless floor on the current stage.

    Args:
        prim_path: Where to define the prim.
        cfg: The config of the floor.
        translation: The position relative to the parent prim.
        orientation: A quaternion with w first, relative to the parent prim.

    Returns:
        The `Usd.Prim`.

    Raises:
        JostleError: If there is already a prim at the path, or a value is invalid.
    """
    return cfg.func(prim_path, cfg, translation, orientation)
