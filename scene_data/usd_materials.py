"""The textures of a recording, as materials whose images lie in a folder beside it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PIL import Image
from pxr import Gf, Sdf, UsdShade

from jostle.atomic_files import drafted
from jostle.errors import os_error
from jostle.scene_data.visuals import Array

_TYPES = Sdf.ValueTypeNames


def bind_textures(textured: Sequence[tuple[Any, Array, Array]], recording: Path) -> None:
    """Each is a prim, its texture and its tint."""
    files: dict[int, str] = {}
    materials: dict[tuple[Any, ...], Any] = {}
    for prim, pixels, tint in textured:
        if id(pixels) not in files:
            files[id(pixels)] = f"./{recording.stem}.textures/{len(files)}.png"
            _save(pixels, recording.parent / files[id(pixels)])
        if (key := (id(pixels), *tint.tolist())) not in materials:
            path = f"/World/Looks/material_{len(materials)}"
            materials[key] = _material(prim.GetStage(), path, files[id(pixels)], tint)
        UsdShade.MaterialBindingAPI.Apply(prim).Bind(materials[key])


def _save(pixels: Array, file: Path) -> None:
    try:
        file.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise os_error("cannot make the folder for the textures", error, file.parent) from error
    with drafted(file) as draft:
        Image.fromarray(pixels).save(draft)


def _material(stage: Any, path: str, file: str, tint: Array) -> Any:
    def shader(name: str, kind: str) -> Any:
        own = UsdShade.Shader.Define(stage, f"{path}/{name}")
        own.CreateIdAttr(kind)
        return own

    material, reader = UsdShade.Material.Define(stage, path), shader("uvs", "UsdPrimvarReader_float2")
    texture, surface = shader("texture", "UsdUVTexture"), shader("surface", "UsdPreviewSurface")
    reader.CreateInput("varname", _TYPES.String).Set("st")
    texture.CreateInput("file", _TYPES.Asset).Set(file)
    texture.CreateInput("scale", _TYPES.Float4).Set(Gf.Vec4f(*(tint**2.2).tolist(), 1))
    for side in ("wrapS", "wrapT"):
        texture.CreateInput(side, _TYPES.Token).Set("repeat")
    texture.CreateInput("st", _TYPES.Float2).ConnectToSource(reader.CreateOutput("result", _TYPES.Float2))
    surface.CreateInput("diffuseColor", _TYPES.Color3f).ConnectToSource(
        texture.CreateOutput("rgb", _TYPES.Float3)
    )
    material.CreateSurfaceOutput().ConnectToSource(surface.CreateOutput("surface", _TYPES.Token))
    return material
