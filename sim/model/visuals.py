"""The bodies and shapes of all batches as one scene, in env order."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import newton
import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.scene_data.visuals import SHARED, Appearance, Cameras, Light, Shapes, Visuals
from jostle.sim.model.batch import Batch
from jostle.sim.model.optics import CameraRig, Sun


class ModelVisuals(Visuals):
    """Cameras are looked for when they are first asked for, since that walks the whole stage."""

    def __init__(self, batches: Sequence[Batch], stage: Any, origins: Array, turns: Array) -> None:
        self._batches, self._stage, self._origins, self._turns = batches, stage, origins, turns
        self.device = batches[0].model.device
        self._envs = {
            path: int(env) for b in batches for path, env in zip(b.built.env_paths, b.envs, strict=True)
        }
        self.sun = Sun(stage, list(self._envs), str(self.device))
        envs = [np.repeat(batch.envs, len(batch.built.body_paths)) for batch in batches]
        self._order = np.argsort(np.concatenate(envs), kind="stable")
        self._places = np.split(np.argsort(self._order), np.cumsum([*map(len, envs)])[:-1])
        """For each batch, where each of its bodies stands in the scene."""
        self._gathered: dict[str, tuple[Any, list[Any]]] = {}

    @cached_property
    def body_paths(self) -> list[str]:
        built = [batch.built for batch in self._batches]
        paths = [env + path for own in built for env in own.env_paths for path in own.body_paths]
        return [paths[body] for body in self._order.tolist()]

    def body_poses(self) -> Any:
        for batch in self._batches:
            batch.storage.update_links()
        return self._gather("body_q", wp.transform)

    @cached_property
    def rig(self) -> CameraRig:
        bodies = {path: body for body, path in enumerate(self.body_paths)}
        return CameraRig(self._stage, self._envs, bodies, self._origins, self._turns, str(self.device))

    @property
    def cameras(self) -> Cameras:
        return self.rig.cameras

    @cached_property
    def shapes(self) -> Shapes:
        found = [vars(self._shapes_of(number)) for number in range(len(self._batches))]
        return Shapes(**{name: np.concatenate([own[name] for own in found]) for name in found[0]})

    def looks(self) -> Appearance:
        return Appearance(self._gather("scale", wp.vec3), self._gather("color", wp.vec3), self._built_colors)

    def light(self) -> Light:
        return self.sun.light()

    def restore(self) -> None:
        self.sun.table.restore()
        if "rig" in vars(self):
            self.rig.restore()

    @cached_property
    def _built_colors(self) -> Any:
        colors = np.concatenate([batch.storage.built["color"] for batch in self._batches]).reshape(-1, 3)
        return wp.array(colors[self._order], dtype=wp.vec3, device=self.device)

    def _gather(self, name: str, dtype: Any) -> Any:
        """With one batch, its own memory."""
        arrays = [batch.storage.in_warp(name, dtype) for batch in self._batches]
        if len(arrays) == 1:
            return arrays[0]
        if name not in self._gathered:
            whole = wp.empty(len(self._order), dtype=dtype, device=self.device)
            places = (wp.array(own, dtype=int, device=self.device) for own in self._places)
            self._gathered[name] = whole, [whole[own] for own in places]
        whole, pieces = self._gathered[name]
        for piece, array in zip(pieces, arrays, strict=True):
            wp.copy(piece, array)
        return whole

    def _shapes_of(self, number: int) -> Shapes:
        batch = self._batches[number]
        model, built = batch.model, batch.storage.built
        worlds, sources = model.shape_world.numpy(), np.empty(model.shape_count, dtype=object)
        sources[:] = model.shape_source
        shapes = Shapes(
            envs=np.append(batch.envs, SHARED)[worlds],
            bodies=np.append(self._places[number], SHARED)[model.shape_body.numpy()],
            poses=built["shape_transform"].reshape(-1, 7),
            types=model.shape_type.numpy(),
            sizes=built.get("shape_scale", model.shape_scale.numpy()).reshape(-1, 3),
            colors=model.shape_color.numpy(),
            sources=sources,
        )
        is_seen = (model.shape_flags.numpy() & newton.ShapeFlags.VISIBLE != 0) & (
            model.shape_opacity.numpy() > 0
        )
        return shapes.take(np.flatnonzero(is_seen & ((worlds >= 0) | (number == 0))))
