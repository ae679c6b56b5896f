"""Finding, reading and writing graph files, however they were saved."""

import json
import os
import re
import warnings
from collections import Counter
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from jostle.atomic_files import read_bytes
from jostle.errors import JostleError, JostleWarning, show, unknown
from jostle.graph.limits import MAX_BYTES, check_nesting, check_node_count, check_size


def find(path: str | os.PathLike[str]) -> Path:
    """The file at `path`. A bare name that is no file here may name a graph that ships with Jostle."""
    given = Path(path)
    if os.path.exists(given) or os.path.dirname(path):
        return given
    folder = Path(str(resources.files("jostle.graphs")))
    shipped = {file.name: file for file in sorted(folder.glob("*.json"))}
    for name in (given.name, f"{given.name}.json"):
        if name in shipped:
            return shipped[name]
    raise JostleError(f"no such file, and an {unknown('built-in graph', given.name, shipped)}")


def read_text(path: Path) -> str:
    data = read_bytes(path, MAX_BYTES)
    check_size(len(data))
    text = decode(data, path)
    if not text.strip():
        raise JostleError("the file is empty")
    return text


def parse_json(text: str) -> Any:
    _check_structure(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise JostleError(f"line {error.lineno}, column {error.colno}: {_explain(error)}") from error
    except JostleError:
        raise
    except ValueError as error:
        raise JostleError("a number has too many digits") from error


def decode(data: bytes, path: Path) -> str:
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise JostleError(f"the file starts as {encoding}, but byte {error.start} is not") from error
        line = data.count(b"\n", 0, error.start) + 1
    message = f"{path}: line {line} is not UTF-8, so the file is read as Windows-1252. Check the names in it"
    warnings.warn(message, JostleWarning, stacklevel=2)
    return data.decode("cp1252", errors="replace")


def _check_structure(text: str) -> None:
    """Apply the limits before parsing, which would take seconds or overflow the stack."""
    unescaped = text.replace("\\\\", "").replace('\\"', "")
    codes = np.frombuffer(unescaped.encode(), dtype=np.uint8)
    codes = codes[~np.logical_xor.accumulate(codes == ord('"'))]
    objects = codes == ord("{")
    opens = objects | (codes == ord("["))
    closes = (codes == ord("}")) | (codes == ord("]"))
    levels = np.cumsum(opens.view(np.int8) - closes.view(np.int8), dtype=np.int32)
    check_nesting(int(levels.max(initial=0)))
    # Nodes and views both stand at the third level, and a graph needs fewer views than nodes.
    check_node_count(int(np.count_nonzero(objects & (levels == 3))) // 2)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        where = f"node {show(entries['id'])}" if "id" in entries else show(entries)
        raise JostleError(f"the key {show(key)} is repeated in {where}")
    return entries


def _explain(error: json.JSONDecodeError) -> str:
    before, after = error.doc[max(0, error.pos - 40) : error.pos], error.doc[error.pos :]
    if not after.strip() or error.msg.startswith("Unterminated"):
        return "the JSON ends too early. Is the file cut off?"
    if re.search(r"\d,$", before) and after[0].isdigit():
        return "not valid JSON. Write decimals with a point, not a comma"
    return f"not valid JSON ({error.msg}) at {show(after[:20])}"
