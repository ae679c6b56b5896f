"""Reads columns of numbers from a table in a text file, however it was saved."""

import csv
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jostle.atomic_files import read_bytes
from jostle.errors import JostleError, JostleWarning, located, show, unknown
from jostle.fitting.numbers import decimal_mark, parse_clock, parse_numbers
from jostle.graph.files import decode
from jostle.nodes.value import Array

TIME = "time"
_SEPARATORS = (",", ";", "\t", "|", " ")
_MOST_BYTES, _MOST_TITLE_LINES, _MOST_NOTES = 2**28, 200, 5
_BINARY = (b"PK\3\4", b"\x1f\x8b", b"\x89", b"\x93NUMPY", b"\xd0\xcf")
_COMMENT = re.compile(r"\s*(%|#(?!N/A))")
_WITH_UNIT = re.compile(r"(.+?) *[(\[] *([^\d()\[\]][^()\[\]]*?) *[)\]]")
_TIME_NAMES = re.compile(r"(?:time|t|time_?stamp)(?:_(s|sec|ms|us|ns))?")
_Row = tuple[int, list[str]]


class Table(NamedTuple):
    columns: dict[str, Array]
    """By what they mean, such as `elbow.position`."""
    units: dict[str, str]
    places: Array
    """For a message, the number of each row's line."""
    heads: list[str]


def find_columns(heads: list[str], wanted: Mapping[str, str]) -> dict[str, tuple[int, str]]:
    """The place and the unit of each meaning. `wanted` has their names. A renamed one must be there."""
    parts = [match.groups() if (match := _WITH_UNIT.fullmatch(head)) else (head, "") for head in heads]
    found = {}
    for meaning, name in wanted.items():
        places = [at for at, head in enumerate(heads) if head == name]
        places = places or [at for at, (own, _) in enumerate(parts) if _key(own) == _key(name)]
        if name == TIME:
            places = places or [at for at, (own, _) in enumerate(parts) if _TIME_NAMES.fullmatch(_key(own))]
        if len(places) > 1:
            raise JostleError(f"columns {places[0] + 1} and {places[1] + 1} could both be {name!r}")
        for at in places:
            suffix = _TIME_NAMES.fullmatch(_key(parts[at][0])) if meaning == TIME else None
            found[meaning] = at, (parts[at][1] or (suffix and suffix[1]) or "").lower()
        if not places and (name != meaning or meaning == TIME):
            with located(f"for {meaning}"):
                raise unknown("column", name, filter(None, heads))
    return found


def read_table(path: Path, wanted: Mapping[str, str]) -> Table:
    lines = re.split(r"\r\n|\r|\n", _read(path))
    first, separator, heads = _find_header(lines, wanted)
    found = find_columns(heads, wanted)
    units = {meaning: unit for meaning, (_, unit) in found.items()}
    rows = [row for row in _rows(lines, first + 1, separator) if any(row[1]) and row[1] != heads]
    if rows and not any(re.search(r"\d", cell) for cell in rows[0][1]):
        own = rows.pop(0)[1] + [""] * len(heads)
        units = {
            meaning: unit or own[found[meaning][0]].strip("[]()-").lower() for meaning, unit in units.items()
        }
    rows = _whole_rows(rows, heads, found[TIME][0], path)
    cells = {meaning: [row[at] for _, row in rows] for meaning, (at, _) in found.items()}
    marks = {meaning: decimal_mark(own) for meaning, own in cells.items()}
    columns = {}
    for meaning, own in cells.items():
        if meaning == TIME and ":" in own[0]:
            values, units[TIME] = np.array([parse_clock(cell) for cell in own], dtype=np.float64), "s"
            is_text = np.isnan(values) & np.array(list(map(bool, own)))
        else:
            values, is_text = parse_numbers(own, marks[meaning] or next(filter(None, marks.values()), None))
        for at in np.flatnonzero(is_text)[:1]:
            raise JostleError(
                f"line {rows[at][0]}: {show(own[at])} under {heads[found[meaning][0]]!r} is no number"
            )
        columns[meaning] = values
    return Table(columns, units, np.array([line for line, _ in rows]), heads)


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


def _read(path: Path) -> str:
    data = read_bytes(path, _MOST_BYTES)
    if len(data) > _MOST_BYTES:
        raise JostleError(f"a log may have at most {_MOST_BYTES >> 20} MB. A minute of motion is plenty")
    if data.startswith(_BINARY) or "\0" in (text := decode(data, path).rstrip("\0\x1a")):
        raise JostleError("this is no text file. Save the log as CSV")
    if not text.strip():
        raise JostleError("the file is empty")
    return text


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [own.strip('"') for own in re.findall(r'"[^"]*"|\S+(?: +[(\[][^\d()\[\]]+[)\]])?', line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error as error:
        raise JostleError(f"cannot split {show(line)} into cells: {error}") from error
    return [cell.strip() for cell in cells or line.split(separator)]


def _find_header(lines: list[str], wanted: Mapping[str, str]) -> tuple[int, str, list[str]]:
    """The line and the separator that give most of the wanted columns."""
    candidates = [
        (number, separator, _split(line.lstrip("#% "), separator))
        for number, line in enumerate(lines[:_MOST_TITLE_LINES])
        for separator in _SEPARATORS
        if re.search(r"[^\W\deE]", line)
    ]
    names = {_key(name) for name in wanted.values()}

    def merit(heads: list[str]) -> int:
        bare = {_key(match[1] if (match := _WITH_UNIT.fullmatch(head)) else head) for head in heads}
        bare |= {TIME} if any(map(_TIME_NAMES.fullmatch, bare)) else set()
        return len(names & {*bare, *map(_key, heads)})

    best = max(candidates, key=lambda own: (merit(own[2]), own[1] != " ", len(own[2])), default=None)
    if best is None:
        raise JostleError(f"no line names the columns. The first is {show(lines[0])}")
    return best


def _rows(lines: list[str], first: int, separator: str) -> Iterator[_Row]:
    for number, line in enumerate(lines[first:], first + 1):
        if not _COMMENT.match(line):
            yield number, _split(line.lstrip("\ufeff"), separator)


def _whole_rows(rows: list[_Row], heads: list[str], time: int, path: Path) -> list[_Row]:
    """A logger that is stopped leaves half a line, and a spreadsheet may have notes below the table."""
    width = max(at for at, head in enumerate(heads) if head) + 1
    for _ in range(min(_MOST_NOTES, len(rows) - 1)):
        line, cells = rows[-1]
        if len(cells) < width or not re.match(r"\W?\d|\.", cells[time]):
            message = (
                f"{path}: line {line} is no whole row of numbers, and is left out: {show(rows.pop()[1])}"
            )
            warnings.warn(message, JostleWarning, stacklevel=2)
    for line, cells in rows:
        if len(cells) < width or any(cells[len(heads) :]):
            hint = ". If commas set off the decimals, save it with semicolons" * (len(cells) > len(heads))
            raise JostleError(f"line {line} has {len(cells)} cells, but the header has {width}{hint}")
    if not rows:
        raise JostleError("there are no rows below the header")
    return rows
