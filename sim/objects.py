"""Simple rigid bodies."""

from typing import Any

from numpy.typing import ArrayLike
from pxr import Gf, UsdGeom, UsdPhysics

from jostle.cloner.arguments import prim_path as checked_path
from jostle.errors import JostleError
from jostle.sim.arrays import as_floats, as_positive, as_quaternions
from jostle.sim.stage import get_current_stage

_DEFAULT_MASS = 0.02


class DynamicShape:
    """One prim that is a rigid body and its own collision shape."""

    def _define(
        self,
        schema: Any,
        prim_path: str,
        name: str,
        position: ArrayLike | None,
        orientation: ArrayLike | None,
        scale: ArrayLike | None,
        color: ArrayLike | None,
        mass: float | None,
    ) -> Any:
        stage, path = get_current_stage(), checked_path(prim_path)
        place = None if position is None else as_floats("position", position, (3,)).tolist()
        turn = None if orientation is None else as_quaternions("orientation", orientation, (4,)).tolist()
        stretch = [
            as_positive("scale", axis) for axis in as_floats("scale", 1 if scale is None else scale, (3,))
        ]
        colors = [] if color is None else [Gf.Vec3f(*as_floats("color", color, (3,)).tolist())]
        kilograms = _DEFAULT_MASS if mass is None else as_positive("mass", mass)
        if stage.GetPrimAtPath(path):
            raise JostleError(f"there is already a prim at {path}")

        shape = schema.Define(stage, path)
        to_parent = UsdGeom.XformCache().GetParentToWorldTransform(shape.GetPrim()).GetInverse()
        local_turn = to_parent.RemoveScaleShear().ExtractRotationQuat() * Gf.Quatd(*turn) if turn else None
        shape.AddTranslateOp().Set(to_parent.Transform(Gf.Vec3d(*place)) if place else Gf.Vec3d())
        shape.AddOrientOp().Set(Gf.Quatf(1) if local_turn is None else Gf.Quatf(local_turn))
        shape.AddScaleOp().Set(Gf.Vec3f(*stretch))
        if colors:
            shape.CreateDisplayColorAttr(colors)
        self.prim_path, self.name, self.prim = str(path), name, shape.GetPrim()
        UsdPhysics.CollisionAPI.Apply(self.prim)
        UsdPhysics.RigidBodyAPI.Apply(self.prim)
        UsdPhysics.MassAPI.Apply(self.prim).CreateMassAttr(kilograms)
        return shape


class DynamicSphere(DynamicShape):
    """A sphere that is a rigid body and collides.

    Args:
        prim_path: Where to define the prim on the current stage.
        name: The name under which `world.scene.add` keeps the object.
        position: The position in the world frame. By default the prim is at its parent's origin.
        orientation: A quaternion with w first, in the world frame. By default the prim is turned as its
            parent is.
        radius: In metres.
        color: Red, green and blue, from 0 to 1.
        mass: In kilograms, by default 0.02.

    Raises:
        JostleError: If there is already a prim at the path, or a value is invalid.
    """

    def __init__(
        self,
        prim_path: str,
        name: str = "dynamic_sphere",
        *,
        position: ArrayLike | None = None,
        orientation: ArrayLike | None = None,
        radius: float = 1.0,
        color: ArrayLike | None = None,
        mass: float | None = None,
    ) -> None:
        radius = as_positive("radius", radius)
        sphere = self._define(UsdGeom.Sphere, prim_path, name, position, orientation, None, color, mass)
        sphere.CreateRadiusAttr(radius)
        sphere.CreateExtentAttr([Gf.Vec3f(-radius), Gf.Vec3f(radius)])


class DynamicCuboid(DynamicShape):
    """A box that is a rigid body and collides. Its edges are `size` times `scale`.

    Args:
        prim_path: Where to define the prim on the current stage.
        name: The name under which `world.scene.add` keeps the object.
        position: The position in the world frame. By default the prim is at its parent's origin.
        orientation: A quaternion with w first, in the world frame. By default the prim is turned as its
            parent is.
        size: The length of each edge before scaling, in metres.
        scale: A factor for each of the three axes.
        color: Red, green and blue, from 0 to 1.
        mass: In kilograms, by default 0.02.

    Raises:
        JostleError: If there is already a prim at the path, or a value is invalid.
    """

    def __init__(
        self,
        prim_path: str,
        name: str = "dynamic_cube",
        *,
        position: ArrayLike | None = None,
        orientation: ArrayLike | None = None,
        size: float = 1.0,
        scale: ArrayLike | None = None,
        color: ArrayLike | None = None,
        mass: float | None = None,
    ) -> None:
        size = as_positive("size", size)
        cube = self._define(UsdGeom.Cube, prim_path, name, position, orientation, scale, color, mass)
        cube.CreateSizeAttr(size)
        cube.CreateExtentAttr([Gf.Vec3f(-size / 2), Gf.Vec3f(size / 2)])
