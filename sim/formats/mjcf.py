"""MJCF files."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from jostle.errors import JostleError
from jostle.sim.formats.includes import paste_includes
from jostle.sim.formats.mjcf_defaults import resolve_defaults
from jostle.sim.formats.xml import remove_all

_UNREAD = ("attach", "replicate", "composite", "flexcomp")
"""Elements that the importer would pass over in silence."""
_Attributes = Mapping[Element, Mapping[str, str]]


class Resolution(NamedTuple):
    attributes: dict[Element, dict[str, str]]
    """Of each element that takes defaults, with those of its class."""
    looks: list[Element]
    """The textures and the materials, as they were before the file was stripped of them."""
    lost: dict[Element, str]
    """The bodies that had a geom which is only seen and whose mesh is missing, with that mesh."""


def resolve(model: Element, file: Path) -> Resolution:
    """Paste in each included file, give each asset its absolute path, and drop what is only seen."""
    homes = paste_includes(model, file)
    for tag in _UNREAD:
        if model.find(f".//{tag}") is not None:
            raise JostleError(f"<{tag}> is not supported. Have MuJoCo save the model, which writes it out")
    missing = _find_files(model, file, homes)
    attributes, lost = resolve_defaults(model), dict[Element, str]()
    for asset, tried in missing.items():
        lost |= _drop_asset(model, asset, attributes, tried)
    looks = [copy.deepcopy(texture) for texture in model.iterfind("asset/texture")]
    for material in model.iterfind("asset/material"):
        looks.append(own := copy.deepcopy(material))
        own.attrib = dict(attributes.pop(material))
    for element in model.iter("compiler"):
        element.set("strippath", "false")
    remove_all(model, "texture", "layer")
    for material in model.iter("material"):
        material.attrib.pop("texture", None)
    return Resolution(attributes, looks, lost)


def _find_files(model: Element, file: Path, homes: Mapping[Element, Path]) -> dict[Element, Path]:
    """Return the meshes and height fields that are missing, each with the first place that was tried."""
    compiler = {key: value for element in model.iter("compiler") for key, value in element.items()}
    missing = {}
    for asset in (own for own in model.iterfind("asset/*") if own.tag in ("mesh", "hfield", "texture")):
        setting = "texturedir" if asset.tag == "texture" else "meshdir"
        folder = compiler.get(setting, compiler.get("assetdir", "")).replace("\\", "/")
        for key in [key for key in asset.attrib if key.startswith("file")]:
            named = Path(asset.attrib[key].replace("\\", "/"))
            within = named.name if compiler.get("strippath") == "true" else named
            places = (file.parent / folder / within, homes[asset] / folder / within, homes[asset] / within)
            found = next(filter(os.path.isfile, places), None)
            if found or asset.tag == "texture":
                asset.set(key, str(found or places[0]))
            else:
                missing[asset] = places[0]
    return missing


def only_seen(model: Element, attributes: _Attributes) -> dict[Element, Element]:
    """The geoms with a mesh that neither collide nor weigh anything, each with its body."""
    parents = {child: parent for parent in model.iter() for child in parent}
    paired = {text for pair in model.iterfind("contact/pair") for text in pair.attrib.values()}
    from_geoms = any(own.get("inertiafromgeom") == "true" for own in model.iter("compiler"))
    found = {}
    for geom in (geom for geom in model.iterfind("worldbody//geom") if "mesh" in attributes.get(geom, ())):
        own, body = attributes[geom], parents[geom]
        while body.tag == "frame":
            body = parents[body]
        is_solid = not (_is_zero(own.get("contype")) and _is_zero(own.get("conaffinity")))
        is_weighed = body.tag == "body" and (from_geoms or body.find("inertial") is None)
        has_mass = is_weighed and not _is_zero(own.get("mass", own.get("density")))
        if not (is_solid or has_mass or own.get("name") in paired):
            found[geom] = body
    return found


def _drop_asset(model: Element, asset: Element, attributes: _Attributes, tried: Path) -> dict[Element, str]:
    """A missing mesh can be done without, if it is only seen."""
    name, file, bodies = asset.get("name") or tried.stem, asset.attrib["file"], only_seen(model, attributes)
    users = [geom for geom, own in attributes.items() if geom.tag == "geom" and own.get(asset.tag) == name]
    if any(geom not in bodies for geom in users):
        raise JostleError(f"the {asset.tag} {file!r} is not a file here: tried {tried}")
    for parent in list(model.iter()):
        parent[:] = [child for child in parent if child is not asset and child not in users]
    return {bodies[geom]: file for geom in users}


def _is_zero(text: str | None) -> bool:
    return text is not None and text.strip() in ("0", "0.0")
