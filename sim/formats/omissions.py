"""What a robot file says and the physics does not do, and the one warning for each file that names it."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

from jostle.errors import JostleWarning
from jostle.graph.text import printable

_NAMES_SHOWN, _LINES_SHOWN = 8, 30


class Omission(NamedTuple):
    what: str
    """A sentence with no full stop."""
    where: str = ""
    """Such as "joint knee"."""
    engine: str | None = None
    """The one engine on which it holds."""
    file: str = ""


def left_out(what: str, where: str = "", engine: str | None = None) -> Omission:
    return Omission(f"{what} is left out" + (f" on {engine}" if engine else ""), where, engine)


def in_file(file: str, omissions: Iterable[Omission]) -> list[Omission]:
    return [omission._replace(file=file) for omission in omissions]


def describe(omissions: Iterable[Omission], most_names: int | None = None) -> list[str]:
    """A line for each kind, with the places where it occurs."""
    places: dict[str, dict[str, None]] = {}
    for omission in omissions:
        places.setdefault(omission.what, {}).update({omission.where: None} if omission.where else {})
    lines = []
    for what, own in places.items():
        shown = list(own)[:most_names]
        rest = f" and {len(own) - len(shown)} more" if len(own) > len(shown) else ""
        lines.append(printable(f"{what}: {', '.join(shown)}{rest}" if own else what))
    return lines


def warn_of(omissions: Iterable[Omission], engine: str) -> None:
    by_file: dict[str, list[Omission]] = {}
    for omission in omissions:
        if omission.engine in (None, engine):
            by_file.setdefault(omission.file, []).append(omission)
    for file, own in by_file.items():
        lines = describe(own, _NAMES_SHOWN)
        if len(lines) > _LINES_SHOWN:
            lines[_LINES_SHOWN:] = [f"and {len(lines) - _LINES_SHOWN} more, which `jostle inspect` lists"]
        listed = "".join(f"\n- {line}" for line in lines)
        warnings.warn(
            f"{printable(file)} is not simulated exactly as it is written:{listed}",
            JostleWarning,
            stacklevel=5,
        )
