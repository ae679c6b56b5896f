"""Finds the files that a URDF names."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

_FIND = re.compile(r"^(?:file://)?\$\(find ([^)]+)\)")
_LEVELS = 3
"""The folders that are tried for a name with no known start: the URDF's own, and those above."""


def find_file(named: str, robot: Element, folder: Path) -> Path | None:
    named = _FIND.sub(r"package://\1", named.strip().replace("\\", "/"))
    compiler = robot.find("mujoco/compiler")
    meshdir = "" if compiler is None else compiler.get("meshdir", "")
    candidates = [own for text in dict.fromkeys([named, unquote(named)]) for own in _exact(text, folder)]
    if re.match(r"(?!package:|model:|file:)\w\w+://", named):
        return None
    if found := next(filter(os.path.isfile, candidates), None):
        return found
    candidates += _guessed(unquote(named), folder, meshdir)
    return next(filter(None, map(_in_any_case, candidates)), None)


def _exact(named: str, folder: Path) -> Iterator[Path]:
    scheme, _, rest = named.partition("://")
    if scheme not in ("package", "model"):
        yield folder / (rest or named)
        return
    package, _, within = rest.partition("/")
    nearby = (folder, *folder.parents)
    yield from (root / package / within for root in (*nearby, *_listed("ROS_PACKAGE_PATH")))
    yield from (root / within for root in _listed("ROS_PACKAGE_PATH") if root.name == package)
    yield from (root / "share" / package / within for root in _listed("AMENT_PREFIX_PATH"))
    # The package's folder may go by another name, as a download's does.
    yield from (root / within for root in nearby[:_LEVELS])


def _guessed(named: str, folder: Path, meshdir: str) -> Iterator[Path]:
    """For a path from another folder, or from its author's machine: ever less of it, near the URDF.

    A file's name alone is tried only if it was given alone, or beside the URDF: `visual/` and `collision/`
    often hold different meshes of one name.
    """
    parts = [part for part in named.rpartition("://")[2].split("/") if part not in ("", ".", "..")]
    nearby = (folder, *folder.parents)[:_LEVELS]
    if meshdir and parts:
        yield from (folder / meshdir / "/".join(own) for own in (parts, parts[-1:]))
    for start in range(len(parts) - 1):
        yield from (root.joinpath(*parts[start:]) for root in nearby)
    if len(parts) == 1:
        yield from (root / inner / parts[0] for root in nearby for inner in ("", "meshes"))
    elif parts:
        yield folder / parts[-1]


def _in_any_case(path: Path) -> Path | None:
    """A file from Windows may spell a name in other capitals than the disk has it."""
    if os.path.isfile(path):
        return path
    there = next((parent for parent in path.parents if os.path.isdir(parent)), None)
    for part in path.parts[len(there.parts) :] if there else ():
        try:
            there = next(own for own in sorted(there.iterdir()) if own.name.lower() == part.lower())  # type: ignore[union-attr]
        except (StopIteration, OSError):
            return None
    return there if there and os.path.isfile(there) else None


def _listed(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
