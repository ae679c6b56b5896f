"""Cameras, lights and the ground's look: values that a graph writes and that only a renderer reads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import warp as wp
from pxr import Gf, Usd, UsdGeom, UsdLux

from jostle.errors import JostleError
from jostle.nodes.attributes import ATTRIBUTES, CAMERA, HALF_TURN, SIMULATION, Attribute
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror, is_host
from jostle.runtime.views.field import Field, turned
from jostle.runtime.views.memory_cells import Cells
from jostle.scene_data import visuals
from jostle.scene_data.discovery import find_cameras, pose_of
from jostle.scene_data.poses import EnvRow
from jostle.scene_data.visuals import SHARED, Cameras, rows_by_value
from jostle.sim.engine import Names, PrimPart, Selection, path_pattern
from jostle.sim.overlay import without_overlay

_DAYLIGHT, _SKY = (-0.4, 0.3, -0.85), np.array([204, 217, 230]) / 255
_COLUMNS = {
    "light_direction": visuals.LIGHT_DIRECTION,
    "light_intensity": visuals.LIGHT_INTENSITY,
    "light_color": visuals.LIGHT_COLOR,
    "ambient_intensity": visuals.AMBIENT,
    "background_color": visuals.BACKGROUND,
    "ground_color": visuals.GROUND_COLOR,
    "ground_texture": visuals.GROUND_TEXTURE,
    "ground_texture_scale": visuals.GROUND_TEXTURE_SCALE,
}


class _Table:
    """Rows of floats on the World's device."""

    def __init__(self, values: Any, dtype: Any, device: str) -> None:
        self.array = wp.array(np.asarray(values, dtype=np.float32), dtype=dtype, device=device)
        self._built, self._width = wp.clone(self.array), wp.types.type_size(self.array.dtype)
        self._mirror = None if is_host(device) else Mirror(self.array, np.float32)
        self._memory = self._mirror.host if self._mirror else self.array.numpy().reshape(-1)

    def field(self, attribute: Attribute, rows: Array, columns: range) -> Field:
        cells = Cells(self._memory, rows * self._width + columns[0], np.arange(len(columns)), self._mirror)
        return Field(attribute, cells, built=self._built.numpy().reshape(-1))

    def restore(self) -> None:
        wp.copy(self.array, self._built)


class Surroundings:
    """Each env's light, background and ground.

    They start as the first visible distant light outside the envs, or as daylight. `ground_colors` has a row
    per env, which is NaN for one that has no ground.
    """

    def __init__(self, stage: Any, envs: Sequence[str], ground_colors: Array, device: str) -> None:
        direction, color = Gf.Vec3d(*_DAYLIGHT), np.ones(3)
        for prim in _outside(stage, set(envs)):
            light = UsdLux.DistantLight(prim)
            if light and light.ComputeVisibility(0) != UsdGeom.Tokens.invisible:
                direction = UsdGeom.XformCache(0).GetLocalToWorldTransform(prim).TransformDir((0, 0, -1))
                color = np.array(light.GetColorAttr().Get(0))
                break
        self._has_ground = not np.isnan(ground_colors).all()
        rows, ground = np.zeros((len(envs), visuals.ENV_FLOATS)), np.nan_to_num(ground_colors, nan=1)
        values = {"light_direction": direction.GetNormalized(), "light_color": color, "ground_color": ground}
        values |= {"background_color": _SKY, "ground_texture": 0}
        for name in _COLUMNS:
            rows[:, _columns(name)] = values.get(name, 1)
        rows[:, visuals.BUILT_GROUND_COLOR :] = ground
        self.table = _Table(rows, EnvRow, device)

    def part(self) -> PrimPart:
        envs = np.arange(len(self.table.array))
        fields = {
            name: self.table.field(ATTRIBUTES[SIMULATION][name], envs, _columns(name)) for name in _COLUMNS
        }
        for name in (name for name in fields if name.startswith("ground_") and not self._has_ground):
            fields[name] = replace(
                fields[name], refusal="the scene has no plane or height field as its ground"
            )
        return PrimPart(envs, fields, Names([], [], []))


def _columns(attribute: str) -> range:
    return range(_COLUMNS[attribute], _COLUMNS[attribute] + ATTRIBUTES[SIMULATION][attribute].item)


class CameraRig:
    """`envs` and `bodies` give the number of each, by its path."""

    def __init__(
        self,
        stage: Any,
        envs: Mapping[str, int],
        bodies: Mapping[str, int],
        origins: Array,
        turns: Array,
        device: str,
    ) -> None:
        # With the overlay, a body's drawn scale would count twice for a camera on it.
        stage, cache, found = without_overlay(stage), UsdGeom.XformCache(0), []
        for prim in find_cameras(stage):
            above = [str(path) for path in prim.GetPath().GetAncestorsRange()]
            env = next((envs[path] for path in (*above, "") if path in envs), SHARED)
            holder = next((path for path in above if path in bodies), None)
            matrix = cache.GetLocalToWorldTransform(prim)
            if holder:
                matrix *= (
                    cache.GetLocalToWorldTransform(stage.GetPrimAtPath(holder))
                    .RemoveScaleShear()
                    .GetInverse()
                )
            body = bodies[holder] if holder else SHARED
            found.append((UsdGeom.Camera(prim).GetCamera(0), above[0], env, body, pose_of(matrix)))
        found.sort(key=lambda entry: (entry[2] == SHARED, entry[2]))
        lenses, paths, in_envs, on_bodies, poses = zip(*found, strict=True) if found else [()] * 5

        self._origins, self._turns = origins, turns
        self._poses = _Table(np.reshape(poses, (-1, 7)), wp.transform, device)
        self._angles = _Table(np.radians([c.horizontalFieldOfView for c in lenses]), float, device)
        self._half_turns = _Table(np.full(len(paths), np.pi), float, device)
        self.cameras = Cameras(
            list(paths),
            np.array(in_envs, dtype=np.int64),
            np.array(on_bodies, dtype=np.int64),
            list(lenses),
            self._poses.array,
            self._angles.array,
        )

    def restore(self) -> None:
        self._poses.restore()
        self._angles.restore()

    def select(self, expression: str) -> Selection:
        cameras, pattern = self.cameras, path_pattern(expression)
        rows = np.flatnonzero([pattern.fullmatch(path) for path in cameras.paths] & (cameras.envs != SHARED))
        if not len(rows):
            first = [path for path, env in zip(cameras.paths, cameras.envs, strict=True) if env == 0]
            raise JostleError(
                f"no camera in an env matches {expression!r}. The first env has: {', '.join(first) or 'none'}"
            )
        parts = [
            PrimPart(own, self._fields(rows[own], is_mounted=bool(is_mounted)), Names([], [], []))
            for is_mounted, own in rows_by_value(cameras.bodies[rows] != SHARED).items()
        ]
        return Selection([cameras.paths[row] for row in rows], cameras.envs[rows], parts)

    def _fields(self, rows: Array, *, is_mounted: bool) -> dict[str, Field]:
        known, origins = ATTRIBUTES[CAMERA], None if is_mounted else self._origins[self.cameras.envs[rows]]
        turns = None if is_mounted else turned(self._turns[self.cameras.envs[rows]])
        bound = self._half_turns.field(Attribute(HALF_TURN, "rad"), rows, range(1))
        return {
            "position": replace(
                self._poses.field(known["position"], rows, range(3)), origins=origins, turns=turns
            ),
            "orientation": replace(self._poses.field(known["orientation"], rows, range(3, 7)), turns=turns),
            "field_of_view": self._angles.field(known["field_of_view"], rows, range(1)),
            HALF_TURN: replace(bound, refusal="it is a constant"),
        }


def _outside(stage: Any, envs: set[str]) -> Iterator[Any]:
    prims = iter(Usd.PrimRange.Stage(stage))
    for prim in prims:
        if str(prim.GetPath()) in envs:
            prims.PruneChildren()
        else:
            yield prim
