"""All textures in one array, each once, whatever the number of envs that show it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import warp as wp
from PIL import Image

from jostle.scene_data.visuals import Array

wp.set_module_options({"enable_backward": False})

_MOST_LEVELS, _ROOTS = 25, 4096


@wp.struct
class AtlasData:
    texels: wp.array[wp.vec4ub]
    levels: wp.array2d[wp.vec3i]
    """For each texture, at each halving of its size: its first texel, its width and its height."""
    linear: wp.array[float]
    """What each byte of sRGB stands for."""
    bytes: wp.array[wp.uint8]
    """The inverse, by the square root of the light. It saves three powers a pixel."""
    ids: wp.array[float]
    """Of the textures that a graph can draw, in ascending order. They have the first slots."""


class Atlas:
    """`drawn` are the textures that a graph can draw, by id. `own` are those of the scene's files."""

    def __init__(self, drawn: Mapping[int, Array], own: Sequence[Array], device: Any) -> None:
        ids = sorted(drawn)
        self.first_own = len(ids)
        texels, start = [np.zeros((1, 4), np.uint8)], 1
        levels = np.zeros((len(ids) + len(own), _MOST_LEVELS, 3), int)
        for rows, pixels in zip(levels, [*map(drawn.__getitem__, ids), *own], strict=True):
            image = Image.fromarray(pixels).convert("RGBA")
            for level in range(_MOST_LEVELS):
                rows[level:] = start, *image.size
                texels.append(np.asarray(image).reshape(-1, 4))
                start += len(texels[-1])
                if image.size == (1, 1):
                    break
                image = image.reduce(2)
        shades = np.arange(256) / 255
        self.data: Any = AtlasData()
        self.data.texels = wp.array(np.concatenate(texels), dtype=wp.vec4ub, device=device)
        self.data.levels = wp.array(levels, dtype=wp.vec3i, shape=levels.shape[:2], device=device)
        linear = np.where(shades <= 0.04045, shades / 12.92, ((shades + 0.055) / 1.055) ** 2.4)
        self.data.linear = wp.array(linear, dtype=float, device=device)
        light = np.linspace(0, 1, _ROOTS + 1) ** 2
        shades = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
        self.data.bytes = wp.array(np.rint(255 * shades), dtype=wp.uint8, device=device)
        self.data.ids = wp.array(ids, dtype=float, device=device)


@wp.func
def slot_of(atlas: AtlasData, number: float) -> int:
    """Or -1."""
    if atlas.ids.shape[0] == 0:
        return -1
    slot = wp.lower_bound(atlas.ids, number)
    return int(wp.where(atlas.ids[slot] == number, slot, -1))


@wp.func
def byte(atlas: AtlasData, light: float) -> wp.uint8:
    """In sRGB."""
    return atlas.bytes[wp.clamp(int(wp.sqrt(wp.min(light, 1.0)) * float(_ROOTS) + 0.5), 0, _ROOTS)]


@wp.func
def _texel(atlas: AtlasData, at: int) -> wp.vec3:
    texel = atlas.texels[at]
    return wp.vec3(atlas.linear[int(texel[0])], atlas.linear[int(texel[1])], atlas.linear[int(texel[2])])


@wp.func
def sample(atlas: AtlasData, slot: int, uv: wp.vec2, footprint: float) -> wp.vec3:
    """In linear light. The texture repeats, v points up, and a pixel covers `footprint` of its width."""
    covered, level = footprint * float(atlas.levels[slot, 0][1]), int(0)
    while covered > 1.5 and level < atlas.levels.shape[1] - 1:
        covered, level = 0.5 * covered, level + 1
    found = atlas.levels[slot, level]
    first, width, height = found[0], found[1], found[2]
    x = (uv[0] - wp.floor(uv[0])) * float(width) + 0.5
    y = (wp.ceil(uv[1]) - uv[1]) * float(height) + 0.5
    right, below = wp.clamp(int(x), 0, width), wp.clamp(int(y), 0, height)
    across, down = x - float(right), y - float(below)
    left, above = wp.where(right == 0, width, right) - 1, wp.where(below == 0, height, below) - 1
    right, below = wp.where(right == width, 0, right), wp.where(below == height, 0, below)
    upper = wp.lerp(
        _texel(atlas, first + above * width + left), _texel(atlas, first + above * width + right), across
    )
    lower = wp.lerp(
        _texel(atlas, first + below * width + left), _texel(atlas, first + below * width + right), across
    )
    return wp.lerp(upper, lower, down)
