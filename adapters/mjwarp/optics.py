"""The light, the ground and the cameras of a mujoco-warp model."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache
from typing import Any

import mujoco
import numpy as np

from jostle.adapters.mjwarp.looks import PREPARE, Looks, ground_geoms
from jostle.adapters.mujoco.arrays import ModelArrays
from jostle.adapters.mujoco.places import Place
from jostle.adapters.mujoco.table import XYZW
from jostle.nodes.attributes import ATTRIBUTES, CAMERA, HALF_TURN, SIMULATION, Attribute
from jostle.nodes.value import Array
from jostle.runtime.views.array_view import FieldView
from jostle.runtime.views.field import Field
from jostle.runtime.views.links import Direction, Link
from jostle.runtime.views.memory_cells import Cells
from jostle.runtime.views.table_fields import table_field

_MODES = mujoco.mjtCamLight
_FIXED = int(_MODES.mjCAMLIGHT_FIXED)
_AIMED = (int(_MODES.mjCAMLIGHT_TARGETBODY), int(_MODES.mjCAMLIGHT_TARGETBODYCOM))
_THREE = np.arange(3)


class _Brightness(Link):
    name = "brightness"
    push = "for (int a = 0; a < 3; ++a) target[a] = float(own[a] * intensity[0] * color[a]);"


class _Multiple(Link):
    name = "multiple"
    push = "for (int a = 0; a < 3; ++a) target[a] = float(own[a] * value[0]);"


class _VerticalAngle(Link):
    name = "vertical_angle"
    push = (
        "target[0] = float(114.59155902616465 * atan(aspect[0] * sin(.5 * value[0]) / cos(.5 * value[0])));"
    )


class _FocalLengths(Link):
    name = "focal_lengths"
    push = (
        "for (int a = 0; a < 2; ++a) target[a] = float(halves[a] * cos(.5 * value[0]) / sin(.5 * value[0]));"
    )


def main_light(types: Any) -> int:
    """The first directional one, or else the first."""
    return int(np.argmax([int(own) == int(mujoco.mjtLightType.mjLIGHT_DIRECTIONAL) for own in types]))


def surroundings(arrays: ModelArrays, names: Collection[str] | None = None) -> dict[str, Field]:
    """The visual fields of the view `world`: all, or those with some names."""
    makers = _light(arrays) if arrays.mj.nlight else {}
    if len(geoms := ground_geoms(arrays.mj)):
        ground = Looks(arrays, [geoms], ("ground_", 1, np.zeros(1, dtype=int)))
        makers |= {f"ground_{name}": getattr(ground, name) for name in ("color", "texture", "texture_scale")}
    return {
        name: _field(ATTRIBUTES[SIMULATION][name], make(), " the ground" * name.startswith("ground"))
        for name, make in makers.items()
        if names is None or name in names
    }


def lack(attribute: str) -> str:
    """Why the view `world` has no such field."""
    if attribute == "background_color":
        return "the render context fixes one background for all envs"
    return (
        "the model has no plane or height field"
        if attribute.startswith("ground")
        else "the model has no light"
    )


class CameraView(FieldView):
    """A camera's pose is in the frame of its body. Without a `resolution`, `refusal` says why."""

    def __init__(
        self,
        name: str,
        arrays: ModelArrays,
        camera: int,
        resolution: tuple[int, int] | None,
        refusal: str = "",
    ) -> None:
        mode, self._engine = arrays.mj.cam_mode[camera], arrays.engine
        position, turn = arrays.cells("cam_pos"), arrays.cells("cam_quat")
        why = "the camera's mode decides that"
        places = {
            "position": Place(position.select(3 * camera + _THREE), (), mode in (_FIXED, *_AIMED), why),
            "orientation": Place(turn.select(4 * camera + XYZW), (), mode == _FIXED, why),
        }
        if resolution:
            places["field_of_view"] = _field_of_view(arrays, camera, resolution[1] / resolution[0])
        fields = {own: _field(ATTRIBUTES[CAMERA][own], place) for own, place in places.items()}
        bound = _staged(arrays, HALF_TURN, np.full((arrays.count, 1), np.pi))
        fields[HALF_TURN] = Field(Attribute(HALF_TURN, "rad"), bound, refusal="it is a constant")
        self._why = refusal
        super().__init__(name, CAMERA, fields, arrays.count)

    def _engine_name(self) -> str:
        return self._engine

    def _lack(self, attribute: str) -> str:
        return self._why


def _light(arrays: ModelArrays) -> dict[str, Callable[[], Place]]:
    mj = arrays.mj
    light = main_light(mj.light_type)

    def cells(name: str) -> Cells:
        return arrays.cells(f"light_{name}").select(3 * light + _THREE)

    def direction() -> Place:
        name = "dir" if mj.light_mode[light] == _FIXED else "dir0"
        is_point = mj.light_type[light] == int(mujoco.mjtLightType.mjLIGHT_POINT)
        staging = _staged(arrays, "light_direction", cells(name).read())
        usable = not is_point and mj.light_mode[light] not in _AIMED
        return Place(staging, [Direction(cells(name))], usable, "the light is a point, or aims at a body")

    @cache
    def brightness() -> dict[str, Place]:
        """Highlights follow the colour and the intensity too."""
        diffuse = cells("diffuse").read()
        peak = np.maximum(diffuse.max(axis=1, keepdims=True), 1)
        values = {"color": diffuse / peak, "intensity": np.ones_like(peak)}
        context = {name: _staged(arrays, f"light_{name}", own) for name, own in values.items()}
        shine = cells("specular").read() / np.where(diffuse > 0, values["color"], np.inf)
        factors = {"diffuse": peak * np.ones(3), "specular": shine}
        return {
            name: Place(
                staging,
                [
                    _Brightness(
                        staging.columns[None], {"target": cells(part)}, {"own": own[:, None]}, context
                    )
                    for part, own in factors.items()
                ],
            )
            for name, staging in context.items()
        }

    def ambient() -> Place:
        own, staging = cells("ambient").read(), _staged(arrays, "ambient", np.ones((arrays.count, 1)))
        link = _Multiple(np.zeros((1, 1), dtype=int), {"target": cells("ambient")}, {"own": own[:, None]})
        return Place(staging, [link], own.any(), f"the light has no ambient part. {PREPARE}")

    return {
        "light_direction": direction,
        "light_intensity": lambda: brightness()["intensity"],
        "light_color": lambda: brightness()["color"],
        "ambient_intensity": ambient,
    }


def _field_of_view(arrays: ModelArrays, camera: int, aspect: float) -> Place:
    """MuJoCo holds a vertical angle, or focal lengths for a sensor that it crops to the image."""
    width, height = arrays.mj.cam_sensorsize[camera]
    source, link = np.zeros((1, 1), dtype=int), Link
    if height:
        target = arrays.cells("cam_intrinsic").select(4 * camera + np.arange(2))
        tangents = min(width, height / aspect) / 2 / target.read()[:, :1]
        link, tables = _FocalLengths, {"halves": (target.read() * tangents)[:, None]}
    else:
        target = arrays.cells("cam_fovy").select(np.array([camera]))
        tangents = np.tan(np.radians(target.read()) / 2) / aspect
        link, tables = _VerticalAngle, {"aspect": np.full((1, 1, 1), aspect)}
    staging = _staged(arrays, f"field_of_view {camera}", 2 * np.arctan(tangents))
    is_perspective = arrays.mj.cam_projection[camera] == int(mujoco.mjtProjection.mjPROJ_PERSPECTIVE)
    return Place(
        staging, [link(source, {"target": target}, tables)], is_perspective, "the camera is orthographic"
    )


def _staged(arrays: ModelArrays, name: str, values: Array) -> Cells:
    staging = arrays.staging(name, 1, np.zeros(1, dtype=int), values.shape[1])
    staging.write(values)
    return staging


def _field(row: Attribute, place: Place, subject: str = "") -> Field:
    field = table_field(row, place.cells, links=place.links, texture_ids=place.texture_ids)
    return field if np.all(place.usable) else replace(field, refusal=place.refusal + subject)
