"""Renders a batch of cameras, whichever engine moves the bodies."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import newton
import numpy as np
import warp as wp
from scipy.spatial.transform import Rotation

from jostle.errors.memory import check_memory
from jostle.scene_data import tracing
from jostle.scene_data.atlas import Atlas
from jostle.scene_data.poses import CameraPoser, ShapePoser
from jostle.scene_data.skins import skins_of
from jostle.scene_data.visuals import ANNOTATORS, SHARED, Array, Shapes, Visuals, rows_by_value

_SEEN_ONLY = newton.ModelBuilder.ShapeConfig(
    density=0, has_shape_collision=False, has_particle_collision=False, collision_group=0
)
_PIXELS = {"rgb": wp.vec4ub, "normals": wp.vec3, "instance_id_segmentation": wp.int32}


class Renderer:
    """It has a model of its own, with no bodies: a world for each env that holds a camera, and one of all
    envs if a camera lies outside them. Each world has a copy of the ground, which can then look its own way.

    `labels` has the prim path for each instance id.
    """

    def __init__(self, visuals: Visuals, rows: Array, resolution: tuple[int, int]) -> None:
        self.visuals, self._shape = visuals, (len(rows), resolution[1], resolution[0])
        builder, shapes, device = newton.ModelBuilder(), visuals.shapes, visuals.device
        of_env, nothing = rows_by_value(shapes.envs), np.zeros(0, dtype=np.int64)
        scenery = of_env.get(SHARED, nothing)
        ground = shapes.take(scenery[shapes.is_ground[scenery]])
        added = [shapes.take(scenery[~shapes.is_ground[scenery]])]
        _add_shapes(builder, added[0])
        envs = visuals.cameras.envs[rows]
        worlds = {env: world for world, env in enumerate(dict.fromkeys(envs.tolist()))}
        for env in worlds:
            own = np.flatnonzero(shapes.envs != SHARED) if env == SHARED else of_env.get(env, nothing)
            added.append(Shapes.joined([_for_env(ground, max(env, 0), visuals.origins), shapes.take(own)]))
            builder.begin_world()
            _add_shapes(builder, added[-1])
            builder.end_world()
        self.model = model = builder.finalize(device=device)
        self.state, shapes = model.state(), Shapes.joined(added)

        self._shapes, self.cameras = ShapePoser(visuals, shapes), CameraPoser(visuals, rows)
        model.shape_transform, model.shape_scale = self._shapes.poses, self._shapes.sizes
        model.shape_color = self._shapes.colors
        self.labels = dict(
            enumerate(["BACKGROUND", *visuals.body_paths, *dict.fromkeys(_scenery_paths(visuals.shapes))])
        )
        ids = {path: number for number, path in self.labels.items()}
        instances = [
            ids[path] if body < 0 else 1 + body
            for body, path in zip(shapes.bodies, shapes.paths, strict=True)
        ]
        skins = skins_of(shapes, np.array(instances, dtype=int))
        self._skins = wp.array(skins.rows, dtype=tracing.Skin, device=device)
        self._own_textures = skins.textures
        self._paints = wp.zeros(len(instances), dtype=tracing.Paint, device=device)
        self._lenses = wp.array(_lenses(visuals, rows, worlds), dtype=tracing.Lens, device=device)
        self._shots = wp.zeros(len(rows), dtype=tracing.Shot, device=device)
        self._scene: Any = tracing.Scene()
        self._scene.normals = wp.array(skins.normals, dtype=wp.vec3, device=device)
        self._scene.uvs = wp.array(skins.uvs, dtype=wp.vec2, device=device)
        self.atlas: Atlas | None = None

    def render(self, body_poses: Any, annotators: Sequence[str]) -> dict[str, Any]:
        """For each, a new Warp array of shape (cameras, height, width, channels)."""
        device = self.visuals.device
        self._shapes.update(body_poses)
        self.cameras.update(body_poses)
        if self.atlas is None:  # a tree that was sorted by the poses on the bodies would be slow
            check_memory("images of this size", 4 * len(annotators) * int(np.prod(self._shape)))
            self._build_tree()
        if self.model.shape_count:
            self.model.bvh_refit_shapes(self.state)
        if self.atlas is None or self.atlas.first_own != self.visuals.texture_count():
            self.atlas = Atlas(self.visuals.textures(), self._own_textures, device)

        surfaces = [self._skins, self._shapes.colors, self._shapes.textures]
        inputs = [self.atlas.data, self.atlas.first_own, *surfaces]
        wp.launch(tracing.prepare_paints, len(self._paints), inputs, [self._paints], device=device)
        cameras, envs = self.cameras, self.visuals.looks().envs
        inputs = [self._lenses, cameras.poses, cameras.focal_lengths, envs, self._shape[2]]
        wp.launch(tracing.prepare_shots, len(self._shots), inputs, [self._shots], device=device)
        images, results = tracing.Images(), {}
        for name in annotators:
            pixel = _PIXELS.get(name, wp.float32)
            scalar = getattr(pixel, "_wp_scalar_type_", pixel)
            results[name] = wp.empty((*self._shape, ANNOTATORS[name]), dtype=scalar, device=device)
            setattr(
                images, name, wp.array(ptr=results[name].ptr, dtype=pixel, shape=self._shape, device=device)
            )
        middle = wp.vec2(self._shape[2] / 2, self._shape[1] / 2)
        inputs = [self._scene, self.atlas.data, self._skins, self._paints, self._lenses, self._shots, middle]
        wp.launch(tracing.trace, self._shape, inputs, [images], device=device)
        return results

    def _build_tree(self) -> None:
        model, scene = self.model, self._scene
        if model.shape_count:
            model.bvh_build_shapes(self.state)
            scene.tree, scene.roots = model.bvh_shapes.id, model.bvh_shapes_group_roots
            scene.leaves, scene.meshes = model.bvh_shape_enabled, model.shape_source_ptr
            scene.types = model.shape_type
            scene.poses, scene.sizes = model.shape_transform, model.shape_scale


def _scenery_paths(shapes: Shapes) -> list[str]:
    return list(shapes.paths[shapes.bodies < 0])


def _for_env(ground: Shapes, env: int, origins: Array) -> Shapes:
    """An endless plane slides under the env's origin, so that its texture lies alike in each env."""
    poses = ground.poses.copy()
    is_endless = (ground.types == newton.GeoType.PLANE) & ~ground.sizes[:, :2].any(axis=1)
    for row in np.flatnonzero(is_endless):
        normal, shift = Rotation.from_quat(poses[row, 3:]).apply([0, 0, 1]), origins[env] - poses[row, :3]
        poses[row, :3] += shift - normal * (normal @ shift)
    return replace(ground, envs=np.full(len(poses), env), poses=poses)


def _add_shapes(builder: Any, shapes: Shapes) -> None:
    for kind, size, source in zip(shapes.types.tolist(), shapes.sizes.tolist(), shapes.sources, strict=True):
        builder.add_shape(body=-1, type=newton.GeoType(kind), cfg=_SEEN_ONLY, scale=size, src=source)


def _lenses(visuals: Visuals, rows: Array, worlds: dict[int, int]) -> Array:
    lenses: list[Any] = []
    for row in rows:
        own, env = visuals.cameras.lenses[row], int(visuals.cameras.envs[row])
        offset = np.array([own.horizontalApertureOffset, own.verticalApertureOffset]) / own.horizontalAperture
        lenses.append((worlds[env], max(env, 0), offset, (own.clippingRange.min, own.clippingRange.max)))
    return np.array(lenses, dtype=tracing.Lens.numpy_dtype())  # type: ignore[attr-defined]
