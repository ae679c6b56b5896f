"""A spawner puts one prim on the current stage."""

from abc import ABC, abstractmethod
from typing import Any

from pxr import Gf, UsdGeom

from jostle.cloner.arguments import prim_path as checked_path
from jostle.cloner.placement import OPS, own_pose
from jostle.cloner.stage import current_record
from jostle.errors import JostleError, located
from jostle.sim.arrays import as_floats, as_quaternions
from jostle.sim.configs.base import Config


class SpawnerCfg(Config, ABC):
    @staticmethod
    def func(prim_path: str, cfg: "SpawnerCfg", translation: Any = None, orientation: Any = None) -> Any:
        """Spawn one prim on the current stage.

        Args:
            prim_path: Where to define the prim on the current stage.
            cfg: The spawner that describes the prim.
            translation: The position relative to the parent prim.
            orientation: A quaternion with w first, relative to the parent prim.

        Returns:
            The `Usd.Prim`.

        Raises:
            JostleError: If there is already a prim at the path, or a value is invalid.
        """
        record, path = current_record(), checked_path(prim_path)
        with located(str(path)), record.all_or_nothing():
            if record.stage.GetPrimAtPath(path):
                raise JostleError("there is already a prim here")
            prim = cfg._define(record.stage, path)
            _set_pose(prim, translation, orientation)
        return prim

    @abstractmethod
    def _define(self, stage: Any, path: Any) -> Any: ...

    def _as_rigid_body(self) -> "SpawnerCfg":
        """This, with what it lacks to be a body that collides."""
        return self


def _set_pose(prim: Any, translation: Any, orientation: Any) -> None:
    types, (place, turn, scale) = own_pose(prim)
    if translation is not None:
        place = Gf.Vec3d(*as_floats("translation", translation, (3,)).tolist())
    if orientation is not None:
        turn = Gf.Quatd(*as_quaternions("orientation", orientation, (4,)).tolist())
    for op, kind, value in zip(OPS, types, (place, turn, scale), strict=True):
        prim.CreateAttribute(op, kind, custom=False).Set(kind.type.pythonClass(value))
    UsdGeom.Xformable(prim).CreateXformOpOrderAttr(OPS)
