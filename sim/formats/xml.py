"""Reads an XML file, however it was saved."""

import json
import re
import stat
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from jostle.errors import JostleError, os_error

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
MOST_BYTES, MOST_ELEMENTS, MOST_DEPTH = 128 * 2**20, 500_000, 1000


def read_xml(file: Path) -> Element:
    try:
        facts = file.stat()
        if not (stat.S_ISREG(facts.st_mode) or stat.S_ISDIR(facts.st_mode)):
            raise JostleError("it is a device or a pipe, and no file")
        check_size(facts.st_size, 0)
        text = _decode(file.read_bytes()).lstrip("\ufeff")
    except OSError as error:
        raise os_error("cannot read the file", error) from error
    check_size(0, text.count("<") - text.count("</"))
    if not text.strip():
        raise JostleError("the file is empty")
    try:
        # The declaration goes, since the text is decoded. Its line breaks stay, for the line in an error.
        root = ElementTree.fromstring(_DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text))
    except (ElementTree.ParseError, UnicodeError) as error:
        raise JostleError(f"not valid XML: {error}") from error
    level = [root]
    for _ in range(MOST_DEPTH):
        if not (level := [child for parent in level for child in parent]):
            return root
    raise JostleError(f"a robot file is limited to {MOST_DEPTH:,} levels of elements")


def check_size(size: int, elements: int) -> None:
    if size > MOST_BYTES or elements > MOST_ELEMENTS:
        limit = f"{MOST_BYTES >> 20} MB" if size > MOST_BYTES else f"{MOST_ELEMENTS:,} elements"
        raise JostleError(f"a robot file is limited to {limit}, with all that it includes")


def as_text(root: Element) -> str:
    return ElementTree.tostring(root, encoding="unicode")


def remove_all(root: Element, *tags: str) -> None:
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in tags]


def _decode(data: bytes) -> str:
    """Editors leave the declaration as it was, so the bytes themselves have the first word."""
    declared = _DECLARED_ENCODING.match(data)
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    try:
        return data.decode(declared[1].decode() if declared else "utf-8")
    except (UnicodeError, LookupError) as error:
        raise JostleError(
            f"line {line} is not UTF-8. Save the file as UTF-8, or declare its encoding"
        ) from error
