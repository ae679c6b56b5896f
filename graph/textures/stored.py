"""Textures in a graph file: within it, or in a folder beside it if they would not fit."""

import base64
import binascii
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jostle.atomic_files import save_bytes
from jostle.errors import JostleError, located, os_error, show
from jostle.graph.textures import images, registry
from jostle.graph.textures.registry import Texture
from jostle.nodes.parameters import Integer, Text

MOST_WITHIN = 8 * 2**20
_ID = Integer(minimum=1, maximum=registry.MOST_ID)
SCHEMA = {
    "type": "object",
    "propertyNames": {"pattern": "^[1-9][0-9]*$"},
    "additionalProperties": {
        "type": "object",
        "properties": {key: {"type": "string"} for key in ("name", "data", "file")},
        "required": ["name"],
        "additionalProperties": False,
    },
}


def entries(textures: Mapping[int, Texture], file: Path | None = None) -> dict[str, dict[str, str]]:
    """With the graph's `file`, it writes the folder if one is needed. Without, they then have names only."""
    found = {str(number): {"name": texture.name} for number, texture in textures.items()}
    fit = sum(len(texture.data) for texture in textures.values()) <= MOST_WITHIN
    for entry, texture in zip(found.values(), textures.values(), strict=True):
        if fit:
            entry["data"] = base64.b64encode(texture.data).decode()
        elif file:
            # By its content, so that the graph file that is replaced stays whole until then.
            suffix = Path(texture.name).suffix.lower()
            entry["file"] = f"{file.stem}.textures/{texture.digest[:12].hex()}{suffix or '.png'}"
            try:
                (file.parent / entry["file"]).parent.mkdir(exist_ok=True)
            except OSError as error:
                raise os_error("cannot make the folder for its textures", error) from error
            save_bytes(file.parent / entry["file"], texture.data)
    return found


def read_entries(given: Mapping[str, Any], folder: Path | None) -> dict[int, Texture]:
    textures = {}
    for key, entry in given.items():
        with located(f"texture {show(key)}"):
            number = _ID.parse(
                "its id", int(key) if key.isascii() and key.isdecimal() and len(key) < 20 else key
            )
            if not isinstance(entry, dict) or not entry.keys() <= {"name", "data", "file"}:
                raise JostleError(f"it must be an object with a name, and data or a file, got {show(entry)}")
            textures[number] = _texture(
                number, {name: Text().parse(name, own) for name, own in entry.items()}, folder
            )
    return textures


def _texture(number: int, entry: Mapping[str, str], folder: Path | None) -> Texture:
    name, known = entry.get("name", str(number)), registry.KNOWN.get(number)
    if "data" in entry:
        try:
            data = base64.b64decode(entry["data"], validate=True)
        except (binascii.Error, ValueError) as error:
            raise JostleError("its data is not base64") from error
    elif "file" in entry and folder:
        with located(str(file := folder / entry["file"].replace("\\", "/").replace("\0", ""))):
            data = images.read_file(file)
    elif known:
        return known
    else:
        raise JostleError(f"the image {name!r} is not here. Use a file that `graph.save` wrote")
    return known if known and known.data == data else Texture.of_file(name, data)
