"""Puts shapes and cameras where their bodies are."""

from typing import Any

import numpy as np
import warp as wp

from jostle.scene_data.visuals import (
    BUILT_GROUND_COLOR,
    ENV_FLOATS,
    GROUND_COLOR,
    GROUND_TEXTURE,
    GROUND_TEXTURE_SCALE,
    Array,
    Shapes,
    Visuals,
)

wp.set_module_options({"enable_backward": False})

EnvRow: Any = wp.types.vector(ENV_FLOATS, float)


@wp.func
def env_color(row: EnvRow, first: int) -> wp.vec3:
    return wp.vec3(row[first], row[first + 1], row[first + 2])


@wp.func
def _on_body(local: wp.transform, body: wp.transform, scale: wp.vec3) -> wp.transform:
    return body * wp.transform(wp.cw_mul(local.p, scale), local.q)


@wp.kernel
def _pose_shapes(
    body_poses: wp.array[wp.transform],
    body_scales: wp.array[wp.vec3],
    body_colors: wp.array[wp.vec3],
    built_body_colors: wp.array[wp.vec3],
    body_textures: wp.array[float],
    body_texture_scales: wp.array[float],
    envs: wp.array[EnvRow],
    grounds: wp.array[int],
    bodies: wp.array[int],
    built_poses: wp.array[wp.transform],
    built_sizes: wp.array[wp.vec3],
    built_colors: wp.array[wp.vec3],
    poses: wp.array[wp.transform],
    sizes: wp.array[wp.vec3],
    colors: wp.array[wp.vec3],
    textures: wp.array[wp.vec2],
) -> None:
    shape = wp.tid()
    body = bodies[shape]
    pose = built_poses[shape]
    size = built_sizes[shape]
    color = built_colors[shape]
    texture = wp.vec2(0.0, 1.0)
    if grounds[shape] >= 0:
        row = envs[grounds[shape]]
        texture = wp.vec2(row[GROUND_TEXTURE], row[GROUND_TEXTURE_SCALE])
        if (
            texture[0] != 0.0
            or wp.length_sq(env_color(row, GROUND_COLOR) - env_color(row, BUILT_GROUND_COLOR)) > 0.0
        ):
            color = env_color(row, GROUND_COLOR)
    if body >= 0:
        texture = wp.vec2(body_textures[body], body_texture_scales[body])
        axes, one = wp.quat_to_matrix(pose.q), wp.vec3(1.0)
        size = wp.cw_mul(size, one + (body_scales[body] - one) * wp.cw_mul(axes, axes))
        pose = _on_body(pose, body_poses[body], body_scales[body])
        if texture[0] != 0.0 or wp.length_sq(body_colors[body] - built_body_colors[body]) > 0.0:
            color = body_colors[body]
    poses[shape] = pose
    sizes[shape] = size
    colors[shape] = color
    textures[shape] = texture


@wp.kernel
def _pose_cameras(
    body_poses: wp.array[wp.transform],
    body_scales: wp.array[wp.vec3],
    cameras: wp.array[int],
    bodies: wp.array[int],
    mounts: wp.array[wp.transform],
    fields_of_view: wp.array[float],
    poses: wp.array[wp.transform],
    focal_lengths: wp.array[float],
) -> None:
    view = wp.tid()
    body = bodies[view]
    pose = mounts[cameras[view]]
    if body >= 0:
        pose = _on_body(pose, body_poses[body], body_scales[body])
    poses[view] = pose
    focal_lengths[view] = 0.5 / wp.tan(0.5 * fields_of_view[cameras[view]])


class ShapePoser:
    """After `update`, its Warp arrays hold each shape's world pose, size and colour, and the id and the
    scale of its drawn texture. A ground that all envs share looks as it does in env 0.
    """

    def __init__(self, visuals: Visuals, shapes: Shapes) -> None:
        self._visuals = visuals
        built = {"bodies": int, "poses": wp.transform, "sizes": wp.vec3, "colors": wp.vec3}
        self._built = [_array(getattr(shapes, name), kind, visuals) for name, kind in built.items()]
        self.poses, self.sizes, self.colors = map(wp.clone, self._built[1:])
        self.textures = wp.zeros(len(self.poses), dtype=wp.vec2, device=visuals.device)
        self._built.insert(
            0, _array(np.where(shapes.is_ground, np.maximum(shapes.envs, 0), -1), int, visuals)
        )

    def update(self, body_poses: Any) -> None:
        inputs = [body_poses, *self._visuals.looks(), *self._built]
        outputs = [self.poses, self.sizes, self.colors, self.textures]
        wp.launch(_pose_shapes, len(self.poses), inputs, outputs, device=self._visuals.device)


class CameraPoser:
    """After `update`, its Warp arrays hold some cameras' world poses, and focal lengths in image widths."""

    def __init__(self, visuals: Visuals, rows: Array) -> None:
        self._visuals, cameras = visuals, visuals.cameras
        self._inputs = [_array(rows, int, visuals), _array(cameras.bodies[rows], int, visuals)]
        self._inputs += [cameras.poses, cameras.fields_of_view]
        self.poses = wp.zeros(len(rows), dtype=wp.transform, device=visuals.device)
        self.focal_lengths = wp.zeros(len(rows), dtype=float, device=visuals.device)

    def update(self, body_poses: Any) -> None:
        inputs, outputs = (
            [body_poses, self._visuals.looks().scales, *self._inputs],
            [self.poses, self.focal_lengths],
        )
        wp.launch(_pose_cameras, len(self.poses), inputs, outputs, device=self._visuals.device)


def _array(values: Array, dtype: Any, visuals: Visuals) -> Any:
    return wp.array(np.asarray(values), dtype=dtype, device=visuals.device)
