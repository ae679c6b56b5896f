"""Reads an XML file, however it was saved."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from jostle.errors import JostleError, os_error

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")


def read_xml(file: Path) -> Element:
    try:
        text = _decode(file.read_bytes()).lstrip("\ufeff")
    except OSError as error:
        raise os_error("cannot read the file", error) from error
    if not text.strip():
        raise JostleError("the file is empty")
    try:
        # The declaration goes, since the text is decoded. Its line breaks stay, for the line in an error.
        return ElementTree.fromstring(_DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text))
    except ElementTree.ParseError as error:
        raise JostleError(f"not valid XML: {error}") from error


def as_text(root: Element) -> str:
    return ElementTree.tostring(root, encoding="unicode")


def remove_all(root: Element, *tags: str) -> None:
    for parent in list(root.iter()):
        for child in [child for child in parent if child.tag in tags]:
            parent.remove(child)


def _decode(data: bytes) -> str:
    """Editors leave the declaration as it was, so the bytes themselves have the first word."""
    declared = _DECLARED_ENCODING.match(data)
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    try:
        return data.decode(declared[1].decode() if declared else "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        raise JostleError(
            f"line {line} is not UTF-8. Save the file as UTF-8, or declare its encoding"
        ) from error
