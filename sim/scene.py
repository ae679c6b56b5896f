"""The named views and objects of a World."""

from typing import TypeVar

from pxr import UsdGeom, UsdPhysics

from jostle.cloner.stage import StageRecord
from jostle.errors import JostleError, JostleTypeError, show, unknown
from jostle.sim.arrays import as_floats
from jostle.sim.objects import DynamicShape
from jostle.sim.prim_view import PrimView

_FLOOR_COLOR = (0.34, 0.36, 0.39)
_Added = TypeVar("_Added", bound=PrimView | DynamicShape)


class Scene:
    """The named views and objects of a `World`, which has it as `world.scene`."""

    def __init__(self, record: StageRecord) -> None:
        self._record = record
        self._named: dict[str, PrimView | DynamicShape] = {}

    def add(self, obj: _Added) -> _Added:
        """Keep a view or an object under its name. `world.reset()` checks that each view finds its prims.

        Args:
            obj: A view, a `DynamicSphere` or a `DynamicCuboid`.

        Returns:
            `obj` itself.

        Raises:
            JostleError: If the scene holds something else of that name.
            JostleTypeError: If `obj` is neither a view nor such an object.
        """
        if not isinstance(obj, PrimView | DynamicShape):
            raise JostleTypeError(f"a scene holds views and objects, got {show(obj)}")
        if self._named.get(obj.name, obj) is not obj:
            raise JostleError(f"the scene already holds something named {obj.name!r}")
        if isinstance(obj, PrimView):
            obj._record = self._record
        self._named[obj.name] = obj
        return obj

    def get_object(self, name: str) -> PrimView | DynamicShape:
        """Find a view or an object that was added.

        Args:
            name: Its name.

        Returns:
            The view or the object.

        Raises:
            JostleError: If the scene holds nothing of that name.
        """
        if name not in self._named:
            raise unknown("view or object", name, self._named)
        return self._named[name]

    def add_default_ground_plane(self, z_position: float = 0.0) -> None:
        """Add an endless floor, which all envs share. A contact with it has the other shape's material.

        Args:
            z_position: The height of the floor, in metres.

        Raises:
            JostleError: If the height is not a finite number.
        """
        height = float(as_floats("z_position", z_position, ()))
        plane = UsdGeom.Plane.Define(self._record.stage, "/World/defaultGroundPlane")
        UsdGeom.XformCommonAPI(plane).SetTranslate((0, 0, height))
        plane.CreateDisplayColorAttr([_FLOOR_COLOR])
        UsdPhysics.CollisionAPI.Apply(plane.GetPrim())

    def _views(self) -> list[PrimView]:
        return [entry for entry in self._named.values() if isinstance(entry, PrimView)]
