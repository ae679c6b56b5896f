"""Renders a batch of cameras with Newton's ray tracer, whichever engine moves the bodies."""

from typing import Any

import newton
import numpy as np
import warp as wp
from newton.sensors import SensorCamera

from jostle.scene_data.poses import CameraPoser, ShapePoser
from jostle.scene_data.visuals import SHARED, Array, Cameras, Light, Shapes, Visuals, rows_by_value

# A surface that faces both the light and the sky shows just its colour.
_SUN, _SKY, _GROUND = 0.7, 0.3, 0.15
# Warp writes it as a signed literal, of which the compiler would warn if it did not fit.
_BACKGROUND = int.from_bytes(bytes([204, 217, 230, 255]), "little", signed=True)
_SEEN_ONLY = newton.ModelBuilder.ShapeConfig(
    density=0, has_shape_collision=False, has_particle_collision=False, collision_group=0
)


class Renderer:
    """It has a model of its own, with no bodies: a world for each env that holds a camera, and one of all
    envs if a camera lies outside them.
    """

    def __init__(self, visuals: Visuals, rows: Array, resolution: tuple[int, int]) -> None:
        self.visuals, self._shape = visuals, (len(rows), resolution[1], resolution[0])
        builder, shapes = newton.ModelBuilder(), visuals.shapes
        of_env, nothing = rows_by_value(shapes.envs), np.zeros(0, dtype=np.int64)
        added = [of_env.get(SHARED, nothing)]
        _add_shapes(builder, shapes.take(added[0]))
        envs = visuals.cameras.envs[rows]
        for env in dict.fromkeys(envs.tolist()):
            builder.begin_world()
            added.append(np.flatnonzero(shapes.envs != SHARED) if env == SHARED else of_env.get(env, nothing))
            _add_shapes(builder, shapes.take(added[-1]))
            _add_cameras(builder, visuals.cameras, rows[envs == env])
            builder.end_world()
        self.model = model = builder.finalize(device=visuals.device)
        self.state = model.state()

        self._shapes = ShapePoser(visuals, shapes.take(np.concatenate(added)))
        self._cameras = CameraPoser(visuals, rows)
        model.shape_transform, model.shape_scale = self._shapes.poses, self._shapes.sizes
        model.shape_color = self._shapes.colors
        model.camera_transform, model.camera_focal_length = self._cameras.poses, self._cameras.focal_lengths
        self.sensor = SensorCamera(
            model,
            cameras=list(range(len(rows))),
            width=resolution[0],
            height=resolution[1],
            default_clear_data=SensorCamera.ClearData(clear_color=_BACKGROUND),
            default_render_config=SensorCamera.RenderConfig(enable_shadows=True),
            load_textures=False,
        )
        self.sensor.set_ambient_light([_SKY] * 3, [_GROUND] * 3)
        self._light: Light | None = None

    def render(self, body_poses: Any) -> Any:
        """A new Warp array of bytes, of shape (cameras, height, width, 4)."""
        self._shapes.update(body_poses)
        self._cameras.update(body_poses)
        if self._light is None:  # a tree that was sorted by the poses on the bodies would be slow
            self.model.bvh_build_shapes(self.state)
        self.model.bvh_refit_shapes(self.state)
        if (light := self.visuals.light()) != self._light:
            direction = wp.normalize(wp.vec3(*light.direction))
            self.sensor.create_default_light(direction=direction, color=[_SUN * c for c in light.color])
            self._light = light
        image = wp.empty((*self._shape, 4), dtype=wp.uint8, device=self.visuals.device)
        packed = wp.array(ptr=image.ptr, dtype=wp.uint32, shape=self._shape, device=image.device)
        self.sensor.update(self.state, color_image=packed)
        return image


def _add_shapes(builder: Any, shapes: Shapes) -> None:
    for kind, size, source in zip(shapes.types.tolist(), shapes.sizes.tolist(), shapes.sources, strict=True):
        builder.add_shape(body=-1, type=newton.GeoType(kind), cfg=_SEEN_ONLY, scale=size, src=source)


def _add_cameras(builder: Any, cameras: Cameras, rows: Array) -> None:
    for lens in (cameras.lenses[row] for row in rows):
        builder.add_camera(
            -1,
            focal_length=1,
            horizontal_aperture=1,
            horizontal_aperture_offset=lens.horizontalApertureOffset / lens.horizontalAperture,
            vertical_aperture_offset=lens.verticalApertureOffset / lens.horizontalAperture,
            clipping_range=(lens.clippingRange.min, lens.clippingRange.max),
        )
