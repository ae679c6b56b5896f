"""The <visual> elements of a URDF."""

import copy
import functools
import logging
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from newton import GeoType
from scipy.spatial.transform import Rotation

from jostle.errors import JostleError, located
from jostle.graph.textures import images
from jostle.nodes.value import Array
from jostle.sim.formats.urdf_meshes import find_file
from jostle.sim.looks.parts import Color, Part, Parts, RobotLooks, mesh_part

_WHITE = (1.0, 1.0, 1.0)


class UrdfLooks:
    """To be made before the file is stripped for its physics."""

    def __init__(self, robot: Element, file: Path) -> None:
        self._robot, self._file = copy.deepcopy(robot), file
        self._materials = {
            own.get("name"): own for own in reversed(list(self._robot.iter("material"))) if len(own)
        }
        self._scenes, self._images = functools.cache(_read_scene), functools.cache(_read_image)
        self._textures: dict[tuple[Any, ...], Array] = {}

    def of_bodies(self, names: Sequence[str]) -> RobotLooks:
        links = {link.get("name"): link.findall("visual") for link in self._robot.findall("link")}
        visuals = {body: links[name] for body, name in enumerate(names) if links[name]}
        colors = {body: self._color(own[0])[:3] for body, own in visuals.items()}
        return RobotLooks(str(self._file), colors, functools.partial(self._read, visuals, list(names)))

    def _read(self, visuals: dict[int, list[Element]], names: list[str]) -> Parts:
        found = Parts([], set(), [])
        for body, own in visuals.items():
            try:
                found.parts.extend(
                    [part for visual in own for part in self._parts(body, visual, found.problems)]
                )
            except (JostleError, ValueError) as error:
                found.fallen_back.add(body)
                found.problems.append(f"link {names[body]} shows its collision shapes: {error}")
        self._scenes.cache_clear()
        return found

    def _material(self, visual: Element) -> Element:
        own = visual.find("material")
        if own is None:
            return Element("material")
        return own if len(own) else self._materials.get(own.get("name"), own)

    def _color(self, visual: Element) -> Color:
        """With its opacity."""
        try:
            given = _numbers(self._material(visual).find("color"), "rgba", "1 1 1 1")
        except ValueError:
            given = []
        return (*np.clip(np.nan_to_num(given), 0, 1).tolist(), *_WHITE, 1.0)[:4]

    def _parts(self, body: int, visual: Element, problems: list[str]) -> Iterator[Part]:
        origin, (*color, opacity) = visual.find("origin"), self._color(visual)
        turn = Rotation.from_euler("xyz", _numbers(origin, "rpy", "0 0 0"))
        pose = np.array([*_numbers(origin, "xyz", "0 0 0"), *turn.as_quat()]).reshape(7)
        texture = None
        for named in (
            own.get("filename", "") for own in self._material(visual).iterfind("texture[@filename]")
        ):
            try:
                texture = self._images(self._found(named))
            except JostleError as error:
                problems.append(f"a texture is left out: {error}")
        for shape in visual.iterfind("geometry/*") if opacity else ():
            if shape.tag == "mesh":
                scene, missing = self._scenes(self._found(shape.get("filename", "")))
                problems += [f"a texture is left out: {name!r} is not a file here" for name in missing]
                scale = np.broadcast_to(_numbers(shape, "scale", "1"), 3)
                yield from _mesh_parts(
                    scene, scale, Part(body, pose, 0, (), tuple(color), None, texture), self._pixels
                )
            else:
                yield Part(body, pose, *_primitive(shape), tuple(color), None, texture)

    def _pixels(self, image: Any) -> Array:
        """Many meshes often have one large image, each as a copy of its own."""
        key = image.mode, image.size, zlib.crc32(image.tobytes()), repr(image.getpalette())
        if key not in self._textures:
            self._textures[key] = images.pixels_of(image)
        return self._textures[key]

    def _found(self, named: str) -> Path:
        if (file := find_file(named, self._robot, self._file.parent)) is None:
            raise JostleError(f"{named!r} is not a file here")
        return file


def _numbers(element: Element | None, name: str, default: str) -> list[float]:
    return [float(word) for word in ((None if element is None else element.get(name)) or default).split()]


def _primitive(shape: Element) -> tuple[int, Sequence[float]]:
    if shape.tag == "box":
        return int(GeoType.BOX), (np.broadcast_to(_numbers(shape, "size", "1"), 3) / 2).tolist()
    if shape.tag not in ("sphere", "cylinder", "capsule"):
        raise JostleError(f"<{shape.tag}> is no shape")
    (radius,), (length,) = _numbers(shape, "radius", "1"), _numbers(shape, "length", shape.get("height", "0"))
    return int(GeoType[shape.tag.upper()]), (radius, length / 2, 0)


def _read_image(file: Path) -> Array:
    with located(str(file)):
        return images.decode(images.read_file(file))


def _read_scene(file: Path) -> tuple[Any, list[str]]:
    """With the images that it names and that are missing."""
    import trimesh

    missing = []

    class Resolver(trimesh.resolvers.FilePathResolver):  # type: ignore[misc]
        def get(self, name: str) -> bytes:
            if found := find_file(name, Element("robot"), file.parent):
                return images.read_file(found)
            missing.extend([name] * name.lower().endswith(images.SUFFIXES))
            raise FileNotFoundError(name)

    logger = logging.getLogger("trimesh")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        scene = trimesh.load_scene(file, resolver=Resolver(file), process=False)
    except Exception as error:  # each format's reader has its own ways to fail
        raise JostleError(f"{file.name} cannot be read: {error}") from error
    finally:
        logger.setLevel(level)
    if not any(len(getattr(own, "faces", ())) for own in scene.geometry.values()):
        raise JostleError(f"{file.name} holds no triangles")
    return scene, missing


def _mesh_parts(scene: Any, scale: Array, plain: Part, pixels_of: Callable[[Any], Array]) -> Iterator[Part]:
    """A mesh's own material counts. `plain` has the URDF's, for a mesh with none."""
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if not len(getattr(mesh := scene.geometry[name], "faces", ())):
            continue
        matrix = np.diag([*scale, 1]) @ matrix
        color, image = _own_material(mesh.visual)
        normals = mesh.vertex_normals @ np.linalg.pinv(matrix[:3, :3])
        uvs = getattr(mesh.visual, "uv", None)
        corners = {
            "vertices": mesh.vertices @ matrix[:3, :3].T + matrix[:3, 3],
            "normals": normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-20),
            "uvs": uvs if uvs is not None and len(uvs) == len(normals) else None,
        }
        faces = mesh.faces[:, ::-1] if np.linalg.det(matrix) < 0 else mesh.faces
        texture = plain.texture if image is None else pixels_of(image)
        yield mesh_part(plain.body, plain.pose, color or plain.color, corners, faces, texture)


def _own_material(visual: Any) -> tuple[Color | None, Any]:
    if visual.kind != "texture":
        return (tuple((visual.main_color[:3] / 255).tolist()) if visual.defined else None), None
    material = visual.material
    image = getattr(material, "baseColorTexture", None) or getattr(material, "image", None)
    # For a mesh that has UVs and no material, trimesh makes up a grey one with a tiny image.
    if image is not None and material.name in (None, "material_0") and max(image.size) <= 2:
        return None, None
    is_pbr = hasattr(material, "baseColorFactor")
    given = material.baseColorFactor if is_pbr else material.diffuse
    color = None if given is None else tuple((given[:3] / 255).tolist())
    if image is None:
        return color, None
    is_stated = is_pbr or "kd" in getattr(material, "kwargs", ())
    return color if color and is_stated else _WHITE, image
