"""MJCF files."""

import os
from pathlib import Path
from xml.etree.ElementTree import Element

from jostle.errors import JostleError
from jostle.sim.formats.includes import paste_includes
from jostle.sim.formats.xml import remove_all

_UNREAD = ("attach", "replicate", "composite", "flexcomp")
"""Elements that the importer would pass over in silence."""


def resolve(model: Element, file: Path) -> None:
    """Paste in each included file, give each mesh its absolute path, and drop what is only seen."""
    homes = paste_includes(model, file)
    for tag in _UNREAD:
        if model.find(f".//{tag}") is not None:
            raise JostleError(f"<{tag}> is not supported. Have MuJoCo save the model, which writes it out")

    compiler = {key: value for element in model.iter("compiler") for key, value in element.items()}
    directory = compiler.get("meshdir", compiler.get("assetdir", "")).replace("\\", "/")
    for asset in (*model.iterfind("asset/mesh[@file]"), *model.iterfind("asset/hfield[@file]")):
        named = Path(asset.attrib["file"].replace("\\", "/"))
        within = named.name if compiler.get("strippath") == "true" else named
        places = (file.parent / directory / within, homes[asset] / directory / within, homes[asset] / within)
        found = next(filter(os.path.isfile, places), None)
        if found is None:
            raise JostleError(
                f"the {asset.tag} {asset.attrib['file']!r} is not a file here: tried {places[0]}"
            )
        asset.set("file", str(found))
    for element in model.iter("compiler"):
        element.set("strippath", "false")
    remove_all(model, "texture", "layer")
    for material in model.iter("material"):
        material.attrib.pop("texture", None)
