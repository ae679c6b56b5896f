"""The JSON format of a clone plan."""

import json
import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from jostle.atomic_files import read_bytes, save_bytes
from jostle.cloner.arguments import check_plan_size
from jostle.errors import JostleError

FORMAT, VERSION = "jostle-clone-plan", 1
_MAX_BYTES = 256 * 2**20
_PER_ENV = ("env_ids", "positions", "quaternions", "env_names")


def write(path: str | os.PathLike[str], plan: Mapping[str, Any]) -> None:
    """One row per line, each with the ids of its envs."""
    rows = [
        json.dumps(
            {"source": source, "destination": destination, "envs": plan["env_ids"][row].tolist()},
            ensure_ascii=False,
        )
        for source, destination, row in zip(
            plan["sources"], plan["destinations"], plan["clone_mask"], strict=True
        )
    ]
    entries = {
        "format": json.dumps(FORMAT),
        "version": str(VERSION),
        "rows": "[\n    " + ",\n    ".join(rows) + "\n  ]",
    }
    entries |= {
        key: json.dumps(np.asarray(plan[key]).tolist(), ensure_ascii=False)
        for key in _PER_ENV
        if plan[key] is not None
    }
    text = "{\n" + ",\n".join(f'  "{key}": {value}' for key, value in entries.items()) + "\n}\n"
    save_bytes(path, text.encode())


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of a ClonePlan."""
    document = _read_json(path)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise JostleError(f'not a clone plan: the file must be an object with "format": "{FORMAT}"')
    (version,) = _whole_numbers("version", [document.get("version")])
    if not 1 <= version <= VERSION:
        raise JostleError(
            f"the file has format version {version}, and this Jostle reads up to version {VERSION}"
        )
    _check_keys("the plan", document, ("format", "version", "rows", "env_ids"), _PER_ENV)
    if not isinstance(document["rows"], list):
        raise JostleError("rows must be a list")

    ids = _whole_numbers("env_ids", document["env_ids"])
    check_plan_size(len(document["rows"]), len(ids))
    mask, order = np.zeros((len(document["rows"]), len(ids)), dtype=bool), np.argsort(ids)
    ascending = np.append(ids[order], np.iinfo(np.int64).max)
    for index, row in enumerate(document["rows"]):
        _check_keys(f"rows[{index}]", row, ("source", "destination", "envs"), ())
        envs = _whole_numbers(f"rows[{index}].envs", row["envs"])
        places = np.searchsorted(ascending, envs)
        for stranger in envs[ascending[places] != envs][:1]:
            raise JostleError(f"rows[{index}] names env {stranger}, which is not among env_ids")
        mask[index, order[places]] = True
    poses = {
        key: _numbers(key, document[key])
        for key in ("positions", "quaternions")
        if document.get(key) is not None
    }
    return {
        "sources": [row["source"] for row in document["rows"]],
        "destinations": [row["destination"] for row in document["rows"]],
        "clone_mask": mask,
        "env_ids": ids,
        "env_names": document.get("env_names"),
        **poses,
    }


def _read_json(path: str | os.PathLike[str]) -> Any:
    data = read_bytes(path, _MAX_BYTES)
    if len(data) > _MAX_BYTES:
        raise JostleError(f"a plan file is limited to {_MAX_BYTES >> 20} MB")
    if not data.strip():
        raise JostleError("the file is empty")
    try:
        return json.loads(data, object_pairs_hook=_without_repeats)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise JostleError(f"line {line} is not UTF-8. Save the file as UTF-8") from error
    except json.JSONDecodeError as error:
        raise JostleError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg})"
        ) from error
    except JostleError:
        raise
    except ValueError as error:
        raise JostleError("a number has too many digits") from error
    except RecursionError as error:
        raise JostleError("the file is nested too deeply") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise JostleError(f"the key {key!r} is repeated")
        entries[key] = value
    return entries


def _check_keys(what: str, entry: Any, needed: Collection[str], optional: Collection[str]) -> None:
    if not isinstance(entry, dict):
        raise JostleError(f"{what} must be an object")
    for key in (key for key in entry if key not in (*needed, *optional)):
        raise JostleError(
            f"{what} has the unknown key {key!r}. Valid: {', '.join(dict.fromkeys((*needed, *optional)))}"
        )
    for key in (key for key in needed if key not in entry):
        raise JostleError(f"{what} lacks the key {key!r}")


def _numbers(name: str, written: Any) -> Any:
    """They may be quoted."""
    try:
        return np.array(written, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise JostleError(f"{name} must hold numbers, in rows of one length: {error}") from error


def _whole_numbers(name: str, written: Any) -> Any:
    numbers = _numbers(name, written)
    if numbers.ndim != 1 or not ((np.abs(numbers) <= 2**53) & (numbers == np.floor(numbers))).all():
        raise JostleError(f"{name} must hold whole numbers")
    return numbers.astype(np.int64)
