"""Readies a model for a graph's looks, since a compiled one can get no more textures or materials."""

from collections.abc import Mapping
from typing import Any

import mujoco
import numpy as np

from jostle.adapters.mjwarp.looks import HFIELD, PLANE, TEXTURE_PREFIX, UNSET
from jostle.adapters.mjwarp.optics import main_light
from jostle.errors import JostleTypeError
from jostle.graph.graph import Graph

_OF_BODIES = {"color", "texture", "texture_scale"}
_COPIED = (
    "texuniform",
    "texrepeat",
    "emission",
    "specular",
    "shininess",
    "reflectance",
    "metallic",
    "roughness",
)


def prepare_spec(spec: Any, graph: Graph, prefixes: Mapping[str, str] | None = None) -> None:
    """`prefixes` has, for each view, how the names of its bodies begin. Without it, any body may be meant."""
    if not isinstance(spec, mujoco.MjSpec):
        raise JostleTypeError(f"spec must be a mujoco.MjSpec, got a {type(spec).__name__}")
    written = {write.attribute for write in graph.writes}
    starts = tuple(prefixes[w.view] if prefixes else "" for w in graph.writes if w.attribute in _OF_BODIES)
    has_ground = any(name.startswith("ground_") for name in written)
    groups: dict[tuple[int, str], list[Any]] = {}
    for number, body in enumerate(spec.bodies):
        for geom in body.geoms:
            is_ground = int(geom.type) in (PLANE, HFIELD)
            if (is_ground and has_ground) or (number and body.name.startswith(starts)):
                groups.setdefault((number, repr((is_ground, geom.material, geom.rgba.tolist()))), []).append(
                    geom
                )
    for geoms in groups.values():
        _give_material(spec, geoms)
    known = {texture.name for texture in spec.textures}
    for number, texture in graph._textures().items():
        if (name := f"{TEXTURE_PREFIX}{number}") not in known:
            height, width, channels = texture.pixels.shape
            kind = mujoco.mjtTexture.mjTEXTURE_2D
            added = spec.add_texture(name=name, type=kind, width=width, height=height, nchannel=channels)
            added.data = texture.pixels.tobytes()
    if "ambient_intensity" in written and spec.lights and spec.visual.headlight.active:
        # The headlight is the same in all envs, and a light's ambient part looks just like its own.
        light = spec.lights[main_light([own.type for own in spec.lights])]
        light.ambient, spec.visual.headlight.ambient = (
            light.ambient + spec.visual.headlight.ambient,
            np.zeros(3),
        )


def _give_material(spec: Any, geoms: list[Any]) -> None:
    """One that only these geoms have, and that looks as they do now."""
    first = geoms[0]
    old = spec.material(first.material) if first.material else None
    if old and sum(geom.material == old.name for geom in spec.geoms) == len(geoms):
        return
    new = spec.add_material(name=f"jostle_material_{len(spec.materials)}")
    new.rgba = old.rgba if old and tuple(first.rgba) == UNSET else first.rgba
    new.texuniform = int(first.type) in (PLANE, HFIELD)
    if old:
        for name in _COPIED:
            setattr(new, name, getattr(old, name))
        for role, texture in enumerate(old.textures):
            new.textures[role] = texture
    for geom in geoms:
        geom.material = new.name
