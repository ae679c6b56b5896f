"""Physical and visual properties that a spawner gives to its prims. None leaves a value as it is."""

from collections.abc import Sequence
from typing import Any

from pxr import Gf, Sdf, UsdGeom, UsdPhysics, UsdShade

from jostle.errors import JostleError
from jostle.sim.arrays import as_floats, as_positive
from jostle.sim.configs.base import Config, configclass


@configclass
class RigidBodyPropertiesCfg(Config):
    """Makes a shape a rigid body."""

    kinematic_enabled: bool | None = None
    disable_gravity: bool | None = None

    def _apply(self, prim: Any) -> None:
        UsdPhysics.RigidBodyAPI.Apply(prim)
        _set(prim, "physics:kinematicEnabled", Sdf.ValueTypeNames.Bool, self.kinematic_enabled)
        _set(prim, "physxRigidBody:disableGravity", Sdf.ValueTypeNames.Bool, self.disable_gravity)


@configclass
class MassPropertiesCfg(Config):
    """With neither, the density is 1000 kg/m^3."""

    mass: float | None = None
    density: float | None = None

    def _apply(self, prim: Any) -> None:
        UsdPhysics.MassAPI.Apply(prim)
        for name, value in vars(self).items():
            _set(
                prim,
                f"physics:{name}",
                Sdf.ValueTypeNames.Float,
                None if value is None else as_positive(name, value),
            )


@configclass
class CollisionPropertiesCfg(Config):
    """Makes a shape collide."""

    collision_enabled: bool | None = None
    contact_offset: float | None = None
    rest_offset: float | None = None

    def _apply(self, prim: Any) -> None:
        UsdPhysics.CollisionAPI.Apply(prim)
        _set(prim, "physics:collisionEnabled", Sdf.ValueTypeNames.Bool, self.collision_enabled)
        for name, value in (("contactOffset", self.contact_offset), ("restOffset", self.rest_offset)):
            if value is not None:
                prim.AddAppliedSchema("PhysxCollisionAPI")
                _set(
                    prim,
                    f"physxCollision:{name}",
                    Sdf.ValueTypeNames.Float,
                    float(as_floats(name, value, ())),
                )


@configclass
class RigidBodyMaterialCfg(Config):
    static_friction: float = 0.5
    dynamic_friction: float = 0.5
    restitution: float = 0.0

    def _apply(self, prim: Any) -> None:
        static, dynamic, restitution = as_floats("a material", list(vars(self).values()), (3,)).tolist()
        if min(static, dynamic, restitution) < 0 or restitution > 1:
            raise JostleError(f"friction must be at least 0 and restitution between 0 and 1, got {self}")
        material = UsdShade.Material.Define(prim.GetStage(), prim.GetPath().AppendChild("physicsMaterial"))
        physics = UsdPhysics.MaterialAPI.Apply(material.GetPrim())
        physics.CreateStaticFrictionAttr(static)
        physics.CreateDynamicFrictionAttr(dynamic)
        physics.CreateRestitutionAttr(restitution)
        UsdShade.MaterialBindingAPI.Apply(prim).Bind(material, materialPurpose="physics")


@configclass
class PreviewSurfaceCfg(Config):
    """A shape's display colour."""

    diffuse_color: Sequence[float] = (0.18, 0.18, 0.18)

    def _apply(self, prim: Any) -> None:
        color = Gf.Vec3f(*as_floats("diffuse_color", self.diffuse_color, (3,)).tolist())
        UsdGeom.Gprim(prim).CreateDisplayColorAttr([color])


def _set(prim: Any, name: str, kind: Any, value: Any) -> None:
    if value is not None:
        prim.CreateAttribute(name, kind, custom=False).Set(value)
