"""Pastes in the files that an MJCF file includes."""

import copy
import os
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from jostle.errors import JostleError, located
from jostle.sim.formats.xml import check_size, read_xml

MOST_LEVELS = 64


class _File(NamedTuple):
    """The counts are those with all includes pasted in."""

    root: Element
    folder: Path
    includes: dict[str, "_File"]
    elements: int
    characters: int
    levels: int


def paste_includes(model: Element, file: Path) -> dict[Element, Path]:
    """Return the folder of the file that each element came from.

    Each file is read once and the whole is measured first, since includes can double at each level.
    """
    homes: dict[Element, Path] = {}
    _paste(model, _measured(model, file.parent, (file.resolve(),), {}), homes)
    return homes


def _measured(root: Element, folder: Path, chain: tuple[Path, ...], known: dict[Path, _File]) -> _File:
    includes: dict[str, _File] = {}
    elements = characters = levels = 0
    for element in root.iter():
        elements, characters = elements + 1, characters + sum(map(len, element.attrib.values()))
        characters += len(element.tag) + len(element.text or "") + len(element.tail or "")
        if element.tag == "include" and element is not root:
            if (named := _named(element)) not in includes:
                with located(f"include {named!r}"):
                    includes[named] = _included(named, folder, chain, known)
            own = includes[named]
            elements, characters = elements + own.elements, characters + own.characters
            levels = max(levels, 1 + own.levels)
    check_size(characters, elements)
    _check_levels(levels)
    return _File(root, chain[-1].parent, includes, elements, characters, levels)


def _included(named: str, folder: Path, chain: tuple[Path, ...], known: dict[Path, _File]) -> _File:
    file = Path(
        os.path.realpath(folder / named if os.path.isfile(folder / named) else chain[-1].parent / named)
    )
    if file in chain:
        raise JostleError("the file includes itself")
    _check_levels(len(chain))
    if file not in known:
        known[file] = _measured(read_xml(file), folder, (*chain, file), known)
    return known[file]


def _paste(root: Element, file: _File, homes: dict[Element, Path]) -> None:
    own = list(root.iter())
    homes.update(dict.fromkeys(own, file.folder))
    for parent in (parent for parent in own if parent.find("include") is not None):
        children = []
        for child in parent:
            if child.tag == "include":
                included = file.includes[_named(child)]
                _paste(pasted := copy.deepcopy(included.root), included, homes)
                children += list(pasted)
            else:
                children.append(child)
        parent[:] = children


def _named(include: Element) -> str:
    return include.get("file", "").replace("\\", "/")


def _check_levels(levels: int) -> None:
    if levels > MOST_LEVELS:
        raise JostleError(f"includes are limited to {MOST_LEVELS} levels")
