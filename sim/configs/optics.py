"""Spawners of lights and cameras."""

from collections.abc import Sequence
from typing import Any

from pxr import Gf, UsdGeom, UsdLux

from jostle.errors import JostleError
from jostle.sim.arrays import as_floats, as_positive
from jostle.sim.configs.base import configclass
from jostle.sim.configs.spawner import SpawnerCfg


@configclass
class _LightCfg(SpawnerCfg):
    intensity: float = 1.0
    color: Sequence[float] = (1.0, 1.0, 1.0)

    def _lit(self, light: Any) -> Any:
        light.CreateIntensityAttr(float(as_floats("intensity", self.intensity, ())))
        light.CreateColorAttr(Gf.Vec3f(*as_floats("color", self.color, (3,)).tolist()))
        return light.GetPrim()


@configclass
class DistantLightCfg(_LightCfg):
    """Spawns a light that is infinitely far away, like the sun.

    Args:
        intensity: The intensity of the USD light.
        color: Red, green and blue, from 0 to 1.
        angle: The size of the source in the sky, in degrees.
    """

    angle: float = 0.53

    def _define(self, stage: Any, path: Any) -> Any:
        light = UsdLux.DistantLight.Define(stage, path)
        light.CreateAngleAttr(float(as_floats("angle", self.angle, ())))
        return self._lit(light)


@configclass
class DomeLightCfg(_LightCfg):
    """Spawns a USD dome light. Jostle's own images ignore it.

    Args:
        intensity: The intensity of the USD light.
        color: Red, green and blue, from 0 to 1.
    """

    def _define(self, stage: Any, path: Any) -> Any:
        return self._lit(UsdLux.DomeLight.Define(stage, path))


@configclass
class SphereLightCfg(_LightCfg):
    """Spawns a USD sphere light. Jostle's own images ignore it.

    Args:
        intensity: The intensity of the USD light.
        color: Red, green and blue, from 0 to 1.
        radius: In metres.
    """

    radius: float = 0.5

    def _define(self, stage: Any, path: Any) -> Any:
        light = UsdLux.SphereLight.Define(stage, path)
        light.CreateRadiusAttr(as_positive("radius", self.radius))
        return self._lit(light)


@configclass
class PinholeCameraCfg(SpawnerCfg):
    """Spawns a USD camera, which looks along its -z with y up.

    Args:
        focal_length: In the same unit as the apertures.
        horizontal_aperture: The width of the sensor.
        vertical_aperture: The height of the sensor. By default it equals the width.
        clipping_range: The nearest and the furthest distance that the camera sees, in metres.
    """

    focal_length: float = 24.0
    horizontal_aperture: float = 20.955
    vertical_aperture: float | None = None
    clipping_range: Sequence[float] = (0.01, 1e6)

    def _define(self, stage: Any, path: Any) -> Any:
        near, far = as_floats("clipping_range", self.clipping_range, (2,)).tolist()
        if not 0 < near < far:
            raise JostleError(
                f"clipping_range must be (near, far) with 0 < near < far, got {self.clipping_range}"
            )
        height = self.horizontal_aperture if self.vertical_aperture is None else self.vertical_aperture
        camera = UsdGeom.Camera.Define(stage, path)
        camera.CreateFocalLengthAttr(as_positive("focal_length", self.focal_length))
        camera.CreateHorizontalApertureAttr(as_positive("horizontal_aperture", self.horizontal_aperture))
        camera.CreateVerticalApertureAttr(as_positive("vertical_aperture", height))
        camera.CreateClippingRangeAttr(Gf.Vec2f(near, far))
        return camera.GetPrim()
