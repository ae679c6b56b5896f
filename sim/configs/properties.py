"""Physical and visual properties that a spawner gives to its prims. None leaves a value as it is."""

from collections.abc import Sequence
from typing import Any

from pxr import Gf, Sdf, UsdGeom, UsdPhysics, UsdShade

from jostle.errors import JostleError
from jostle.sim.arrays import as_floats, as_positive
from jostle.sim.configs.base import Config, configclass


@configclass
class RigidBodyPropertiesCfg(Config):
    """Makes a shape a rigid body. None leaves a value as it is.

    Args:
        kinematic_enabled: Whether the body is kinematic, so that forces do not move it.
        disable_gravity: Whether gravity does not act on the body.
    """

    kinematic_enabled: bool | None = None
    disable_gravity: bool | None = None

    def _apply(self, prim: Any) -> None:
        UsdPhysics.RigidBodyAPI.Apply(prim)
        _set(prim, "physics:kinematicEnabled", Sdf.ValueTypeNames.Bool, self.kinematic_enabled)
        _set(prim, "physxRigidBody:disableGravity", Sdf.ValueTypeNames.Bool, self.disable_gravity)


@configclass
class MassPropertiesCfg(Config):
    """The mass of a shape. With neither value, the density is 1000 kg/m^3.

    Args:
        mass: In kilograms.
        density: In kg/m^3.
    """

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
    """Makes a shape collide. None leaves a value as it is.

    Args:
        collision_enabled: Whether the shape collides.
        contact_offset: The distance from the shape at which contacts are generated, in metres.
        rest_offset: The distance from the shape at which others come to rest, in metres.
    """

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
    """The physics material of a shape.

    Args:
        static_friction: The coefficient of friction at rest, at least 0.
        dynamic_friction: The coefficient of friction while sliding, at least 0.
        restitution: How much a contact bounces, from 0 to 1.
    """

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
    """The display colour of a shape.

    Args:
        diffuse_color: Red, green and blue, from 0 to 1.
    """

    diffuse_color: Sequence[float] = (0.18, 0.18, 0.18)

    def _apply(self, prim: Any) -> None:
        color = Gf.Vec3f(*as_floats("diffuse_color", self.diffuse_color, (3,)).tolist())
        UsdGeom.Gprim(prim).CreateDisplayColorAttr([color])


def _set(prim: Any, name: str, kind: Any, value: Any) -> None:
    if value is not None:
        prim.CreateAttribute(name, kind, custom=False).Set(value)
