"""The bodies and shapes of all batches as one scene, in env order."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import warp as wp

from jostle.graph.textures.registry import KNOWN
from jostle.nodes.value import Array
from jostle.scene_data.visuals import SHARED, Appearance, Cameras, Shapes, Visuals, is_ground
from jostle.sim.looks.shapes import shapes_of, warn_of
from jostle.sim.model.batch import Batch
from jostle.sim.model.optics import CameraRig, Surroundings


class ModelVisuals(Visuals):
    """Cameras are looked for when they are first asked for, since that walks the whole stage."""

    def __init__(self, batches: Sequence[Batch], stage: Any, origins: Array, turns: Array) -> None:
        self._batches, self._stage, self.origins, self._turns = batches, stage, origins, turns
        self.device = batches[0].model.device
        self._envs = {
            path: int(env) for b in batches for path, env in zip(b.built.env_paths, b.envs, strict=True)
        }
        self.surroundings = Surroundings(stage, list(self._envs), self._ground_colors(), str(self.device))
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
        return CameraRig(self._stage, self._envs, bodies, self.origins, self._turns, str(self.device))

    @property
    def cameras(self) -> Cameras:
        return self.rig.cameras

    @cached_property
    def shapes(self) -> Shapes:
        problems: dict[str, list[str]] = {}
        found = [
            shapes
            for batch, places in zip(self._batches, self._places, strict=True)
            for shapes in shapes_of(batch, places, problems, with_scenery=batch is self._batches[0])
        ]
        warn_of(problems)
        return Shapes.joined(found)

    def looks(self) -> Appearance:
        return Appearance(
            self._gather("scale", wp.vec3),
            self._gather("color", wp.vec3),
            self._built_colors,
            self._gather("texture", wp.float32),
            self._gather("texture_scale", wp.float32),
            self.surroundings.table.array,
        )

    def textures(self) -> Mapping[int, Array]:
        return {number: texture.pixels for number, texture in KNOWN.items()}

    def texture_count(self) -> int:
        return len(KNOWN)

    def restore(self) -> None:
        self.surroundings.table.restore()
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

    def _ground_colors(self) -> Array:
        """For each env, that of its first ground. A robot's file may bring its own."""
        colors = np.full((len(self._envs), 3), np.nan)
        for batch in (batch for batch in self._batches if batch.model.shape_count):
            model, built = batch.model, batch.built
            worlds, own = model.shape_world.numpy(), model.shape_color.numpy()
            for shape in np.flatnonzero(is_ground(model.shape_type.numpy(), model.shape_body.numpy()))[::-1]:
                colors[batch.envs if worlds[shape] < 0 else batch.envs[worlds[shape]]] = own[shape]
            for env, robots in zip(batch.envs, built.robots, strict=True):
                for robot in (*built.scenery_robots, *robots):
                    colors[env] = robot.looks.colors.get(SHARED, colors[env])
        return colors
