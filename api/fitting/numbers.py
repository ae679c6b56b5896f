"""Numbers and times, as programs and spreadsheets of any country write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from unicodedata import normalize

import numpy as np

from jostle.nodes.value import Array

_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-"} | dict.fromkeys("'’ \u00a0\u202f\u2009"))  # noqa: RUF001
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""Its mark may set off the decimals or the thousands."""
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([.,])\d{2,3})(?:\1\d{2,3})*(?:(?!\1)[.,]\d*)?")
_CLOCK = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none"}


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The one that most of the cells have, of those that can be read in one way only."""
    marks = [_own_mark(cell.translate(_PLAIN)) for cell in cells[:: len(cells) // 2000 + 1]]
    return max(".,", key=marks.count) if any(marks) else None


def parse_numbers(cells: Sequence[str], mark: str | None) -> tuple[Array, Array]:
    """The numbers, with NaN for a missing one, and which cells are no numbers at all."""
    with suppress(ValueError):
        if mark == ".":
            return np.array(cells, dtype=np.float64), np.zeros(len(cells), dtype=bool)
    found = [_number(cell, mark) for cell in cells]
    return np.array(found, dtype=np.float64), np.array([own is None for own in found], dtype=bool)


def parse_clock(cell: str) -> float | None:
    """The seconds of a time of day, or of a date with a time."""
    if match := _CLOCK.fullmatch(cell):
        hours, minutes, seconds = match.groups("0")
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    with suppress(ValueError):
        if ":" in cell:
            moment = datetime.fromisoformat(cell)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


def _own_mark(text: str) -> str | None:
    marks = re.findall("[.,]", text)
    if not marks or _EITHER.fullmatch(text) or not re.fullmatch(r"[-+.,\deE]+", text):
        return None
    return str(marks[-1]) if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."]


def _number(cell: str, mark: str | None) -> float | None:
    text = normalize("NFKC", cell).translate(_PLAIN)
    if text.lower() in _MISSING:
        return float("nan")
    own = _own_mark(text) or mark or ".,"["," in text]
    if (thousands := ".,"[own == "."]) in text:
        if not _GROUPED.fullmatch(text):
            return None
        text = text.replace(thousands, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None
