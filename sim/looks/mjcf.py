"""The visible geoms of an MJCF file, as MuJoCo's own compiler lays them out."""

import functools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import mujoco
import numpy as np
from newton import GeoType

from jostle.errors import JostleError
from jostle.graph.textures import images
from jostle.nodes.value import Array
from jostle.scene_data.meshes import triangles_of
from jostle.sim.formats.mjcf import Resolution
from jostle.sim.formats.xml import as_text
from jostle.sim.looks.parts import Color, Part, Parts, RobotLooks, mesh_part

_POSE = "pos quat axisangle euler xyaxes zaxis"
_KEPT = {
    "compiler": "angle eulerseq fitaabb",
    "body": _POSE,
    "frame": _POSE,
    "geom": f"{_POSE} type size fromto mesh hfield fitscale rgba material",
    "mesh": "name file content_type scale vertex face normal texcoord refpos refquat smoothnormal",
    "hfield": "name file content_type nrow ncol size elevation",
    "material": "name rgba texture texrepeat texuniform",
}
_NAMES = ("PLANE", "HFIELD", "SPHERE", "CAPSULE", "ELLIPSOID", "CYLINDER", "BOX", "MESH")
_KINDS = {number: GeoType[name] for number, name in enumerate(_NAMES)}
_GREY, _LAST_SHOWN_GROUP, _RGB = "0.5 0.5 0.5 1", 2, 1


class MjcfLooks:
    def __init__(self, model: Element, file: Path, resolution: Resolution) -> None:
        self._model, self._file = model, file
        self._resolved, self._assets, self._lost = resolution
        self._materials = {own.get("name"): own for own in self._assets if own.tag == "material"}

    def of_bodies(self, places: Mapping[Element, int]) -> RobotLooks:
        colors: dict[int, Color] = {}
        for body, geom in self._geoms(places):
            if body >= 0 or self._attributes(geom).get("type") in ("plane", "hfield"):
                colors.setdefault(body, self._rgba(geom)[:3])
        return RobotLooks(str(self._file), colors, functools.partial(self._read, places))

    def _attributes(self, element: Element) -> Mapping[str, str]:
        return self._resolved.get(element, element.attrib)

    def _rgba(self, geom: Element) -> Color:
        own = self._attributes(geom)
        material = self._materials.get(own.get("material"))
        text = own.get("rgba") or (
            _GREY if material is None else self._attributes(material).get("rgba", "1 1 1 1")
        )
        try:
            given = [float(word) for word in text.split()]
        except ValueError:
            given = [0.5] * 3
        return (*np.clip(np.nan_to_num(given), 0, 1).tolist(), *[1.0] * 4)[:4]

    def _geoms(self, places: Mapping[Element, int]) -> Iterator[tuple[int, Element]]:
        """Those that MuJoCo's viewer shows, with their bodies."""
        waiting = [(world, -1) for world in reversed(self._model.findall("worldbody"))]
        while waiting:
            holder, body = waiting.pop()
            for geom in holder.findall("geom"):
                group = self._attributes(geom).get("group", "0").strip()
                if group in map(str, range(_LAST_SHOWN_GROUP + 1)) and self._rgba(geom)[3] > 0:
                    yield body, geom
            waiting += [
                (own, places.get(own, body)) for own in reversed(holder) if own.tag in ("body", "frame")
            ]

    def _read(self, places: Mapping[Element, int]) -> Parts:
        found, geoms = Parts([], set(), []), list(self._geoms(places))
        for holder, mesh in self._lost.items():
            found.fallen_back.add(places.get(holder, -1))
            found.problems.append(
                f"body {holder.get('name', '')} shows its collision shapes: {mesh!r} is not a file here"
            )
        geoms = [(body, geom) for body, geom in geoms if body not in found.fallen_back]
        try:
            reduced = self._reduced({geom: str(at) for at, (_, geom) in enumerate(geoms)}, found.problems)
            compiled = mujoco.MjModel.from_xml_string(as_text(reduced))
        except (ValueError, mujoco.FatalError) as error:
            problem = f"the robot shows its collision shapes, since MuJoCo says: {str(error).splitlines()[0]}"
            return Parts([], {-1, *places.values()}, [problem])
        textures = functools.cache(functools.partial(_texture, compiled))
        for at, (body, geom) in enumerate(geoms):
            own = compiled.geom(str(at))
            if _KINDS.get(int(own.type[0])) in (None, GeoType.HFIELD):
                found.fallen_back.add(body)
            else:
                found.parts.append(_part(compiled, own, body, self._rgba(geom)[:3], textures))
        return found._replace(parts=[part for part in found.parts if part.body not in found.fallen_back])

    def _reduced(self, names: Mapping[Element, str], problems: list[str]) -> Element:
        """Bodies with no joints and geoms with no mass, which can hardly be refused."""
        root, used = Element("mujoco"), [self._attributes(geom) for geom in names]
        wanted = {(kind, own[kind]) for own in used for kind in ("mesh", "hfield", "material") if kind in own}
        assets = SubElement(root, "asset")
        for compiler in self._model.iterfind("compiler"):
            SubElement(root, "compiler", self._kept(compiler))
        for asset in (*self._model.iterfind("asset/*"), *self._materials.values()):
            name = asset.get("name") or Path(asset.get("file", "")).stem
            if (asset.tag, name) in wanted and (asset.tag != "material" or asset in self._assets):
                own = (
                    self._kept(asset) | {"name": name} | ({"inertia": "shell"} if asset.tag == "mesh" else {})
                )
                SubElement(assets, asset.tag, own)
        self._add_textures(assets, problems)
        known = {own.get("name") for own in assets.iterfind("material")}
        waiting = [(world, SubElement(root, "worldbody")) for world in self._model.findall("worldbody")]
        while waiting:
            holder, reduced = waiting.pop()
            for child in holder:
                if child.tag in ("body", "frame"):
                    waiting.append((child, SubElement(reduced, child.tag, self._kept(child))))
                elif child in names:
                    own = {
                        key: text
                        for key, text in self._kept(child).items()
                        if key != "material" or text in known
                    }
                    SubElement(
                        reduced, "geom", own, name=names[child], contype="0", conaffinity="0", mass="0"
                    )
        return root

    def _add_textures(self, assets: Element, problems: list[str]) -> None:
        textures = {
            own.get("name") or Path(own.get("file", "")).stem: own
            for own in self._assets
            if own.tag == "texture"
        }
        usable: dict[str, bool] = {}
        for material in assets.findall("material"):
            layers = self._materials[material.get("name")].iterfind("layer[@texture]")
            named = [own.attrib["texture"] for own in layers if own.get("role") in ("rgb", "rgba")]
            name = material.attrib.pop("texture", None) or next(iter(named), "")
            if name in textures and name not in usable:
                usable[name] = _is_readable(textures[name], problems)
                if usable[name]:
                    SubElement(assets, "texture", textures[name].attrib | {"name": name})
            material.attrib |= {"texture": name} if usable.get(name) else {}

    def _kept(self, element: Element) -> dict[str, str]:
        own = self._attributes(element)
        return {name: own[name] for name in _KEPT[element.tag].split() if name in own}


def _is_readable(texture: Element, problems: list[str]) -> bool:
    try:
        for file in (text for name, text in texture.items() if name.startswith("file")):
            if not file.lower().endswith(".png"):
                raise JostleError("MuJoCo reads PNG files")
            images.decode(images.read_file(file))
    except JostleError as error:
        problems.append(f"the texture {os.path.basename(file)!r} is left out: {error}")
        return False
    return True


def _texture(compiled: Any, index: int) -> Array:
    height, width, channels = (
        int(getattr(compiled, f"tex_{name}")[index]) for name in ("height", "width", "nchannel")
    )
    pixels = compiled.tex_data[compiled.tex_adr[index] :][: height * width * channels].reshape(
        height, width, channels
    )
    return np.array(np.broadcast_to(pixels[..., :3], (height, width, 3)))


def _part(compiled: Any, geom: Any, body: int, color: Color, textures: Any) -> Part:
    kind, material = _KINDS[int(geom.type[0])], int(geom.matid[0])
    pose, size = np.array([*geom.pos, *np.roll(geom.quat, -1)]), geom.size.tolist()
    index = int(compiled.mat_texid[material, _RGB]) if material >= 0 else -1
    texture = textures(index) if index >= 0 else None
    repeat = compiled.mat_texrepeat[material] if index >= 0 else np.ones(2)
    is_uniform = index >= 0 and compiled.mat_texuniform[material]
    if kind == GeoType.PLANE:  # it is as endless for the eye as for a foot
        tile = 2 * (1 if is_uniform or not size[0] else size[0]) / (repeat[0] or 1)
        return Part(body, pose, int(kind), (0, 0, 0), color, None, texture, float(tile))
    if kind == GeoType.MESH:
        corners, faces = _mesh(compiled, int(geom.dataid[0]))
    elif texture is None:
        return Part(body, pose, int(kind), size, color)
    else:
        vertices, faces = triangles_of(int(kind), size, None)
        corners = {"vertices": vertices, "normals": None, "uvs": None}
    if texture is not None and corners["uvs"] is None:
        points = np.asarray(corners["vertices"])[faces]
        is_cube = compiled.tex_type[index] != int(mujoco.mjtTexture.mjTEXTURE_2D)
        relative = points / (1 if is_uniform else np.maximum(np.abs(points).max(axis=(0, 1)), 1e-9))
        uvs = (
            _on_cube(relative, len(texture) // texture.shape[1])
            if is_cube
            else 0.5 + relative[..., :2] * repeat / 2
        )
        normals = None if corners["normals"] is None else corners["normals"][faces]
        corners, faces = {"vertices": points, "normals": normals, "uvs": uvs}, np.arange(faces.size)
    return mesh_part(body, pose, color, corners, faces, texture)


def _mesh(compiled: Any, mesh: int) -> tuple[dict[str, Array | None], Array]:
    """MuJoCo indexes vertices, normals and UVs apart, and a renderer needs one index for all."""
    rows = np.arange(compiled.mesh_facenum[mesh]) + compiled.mesh_faceadr[mesh]
    has_uvs = compiled.mesh_texcoordadr[mesh] >= 0
    tables = [compiled.mesh_face, compiled.mesh_facenormal, compiled.mesh_facetexcoord][: 2 + has_uvs]
    corners, faces = np.unique(
        np.stack([own[rows].ravel() for own in tables], axis=1), axis=0, return_inverse=True
    )
    uvs = (
        compiled.mesh_texcoord[compiled.mesh_texcoordadr[mesh] + corners[:, 2]] * [1, -1] + [0, 1]
        if has_uvs
        else None
    )
    return {
        "vertices": compiled.mesh_vert[compiled.mesh_vertadr[mesh] + corners[:, 0]],
        "normals": compiled.mesh_normal[compiled.mesh_normaladr[mesh] + corners[:, 1]],
        "uvs": uvs,
    }, faces.reshape(-1, 3)


def _on_cube(points: Array, sides: int) -> Array:
    """For the corners of triangles. A cube's six images stand one above the other, unless one serves all."""
    middles, rows = points.mean(axis=1), np.arange(len(points))
    axes = np.abs(middles).argmax(axis=1)
    side = 2 * axes + (middles[rows, axes] < 0)
    x, y, z = np.moveaxis(points / np.maximum(np.abs(points[rows, :, axes]), 1e-9)[..., None], -1, 0)
    across, down = (
        np.array(own)[side, rows].clip(-0.99, 0.99) / 2 + 0.5
        for own in ([-z, z, x, x, x, -x], [-y, -y, z, -z, -y, -y])
    )
    return np.stack([across, 1 - (side[:, None] * (sides == 6) + down) / max(sides, 1)], axis=-1)
