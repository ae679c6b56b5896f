"""Checks of what users hand to the cloner. Arrays may be lists, or NumPy, torch or Warp arrays."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pxr import Sdf, Usd

from jostle.errors import JostleError, JostleTypeError, show
from jostle.errors.memory import check_memory

Array = NDArray[Any]
MOST_ENVS, MOST_CELLS, MOST_LEVELS = 2**24, 2**32, 1000


def prim_path(text: object) -> Any:
    """A checked Sdf.Path."""
    if not isinstance(text, str | Sdf.Path):
        raise JostleTypeError(f"a prim path must be a string, got {show(text)}")
    if str(text).count("/") > MOST_LEVELS:
        raise JostleError(f"a prim path is limited to {MOST_LEVELS:,} levels, got {show(text)}")
    is_valid = str(text).isprintable() and Sdf.Path.IsValidPathString(str(text))
    path = Sdf.Path(text) if is_valid else Sdf.Path()
    if not (path.IsAbsolutePath() and path.IsPrimPath()):
        raise JostleError(f"{str(text)!r} is not an absolute prim path such as '/World/envs/env_0'")
    return path


def as_strings(name: str, given: Any) -> tuple[str, ...]:
    listed = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim == 1)
    if not listed or not all(isinstance(entry, str | Sdf.Path) for entry in given):
        raise JostleTypeError(f"{name} must be a list of strings, got {show(given)}")
    return tuple(map(str, given))


def as_list(name: str, given: Any, of: str) -> list[Any]:
    if isinstance(given, str) or not np.iterable(given):
        raise JostleTypeError(f"{name} must be a list of {of}, got {show(given)}")
    return list(given)


def as_count(name: str, given: Any, minimum: int = 1) -> int:
    if isinstance(given, bool) or not isinstance(given, numbers.Integral):
        raise JostleTypeError(f"{name} must be a whole number, got {show(given)}")
    if int(given) < minimum:
        raise JostleError(f"{name} must be at least {minimum}, got {given}")
    return int(given)


def as_env_count(name: str, given: Any, minimum: int = 1) -> int:
    if (count := as_count(name, given, minimum)) > MOST_ENVS:
        raise JostleError(f"a scene is limited to {MOST_ENVS:,} envs, got {name}={show(count)}")
    return count


def check_plan_size(rows: int, envs: int) -> None:
    as_env_count("envs", envs, minimum=0)
    if rows * envs > MOST_CELLS:
        raise JostleError(f"a plan is limited to {MOST_CELLS:,} rows times envs, got {rows:,} times {envs:,}")
    check_memory(f"a plan of {rows:,} rows and {envs:,} envs", 2 * rows * envs)


def as_stage(given: Any) -> Any:
    if not isinstance(given, Usd.Stage):
        raise JostleTypeError(f"stage must be a Usd.Stage, got {show(given)}")
    return given


def as_array(name: str, given: Any) -> Array:
    """A NumPy copy on the host."""
    if isinstance(given, range) and given[MOST_ENVS:]:
        raise JostleError(f"a scene is limited to {MOST_ENVS:,} envs, got {name}={given}")
    if hasattr(given, "detach"):
        given = given.detach().cpu()
    try:
        array = np.array(given.numpy() if hasattr(given, "numpy") else given)
    except ValueError as error:
        raise JostleError(f"the rows of {name} differ in length") from error
    except (TypeError, RuntimeError) as error:
        raise JostleTypeError(f"{name} cannot be read as an array of numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise JostleTypeError(f"{name} must hold numbers, got {show(given)}")
    return array


def as_rows(name: str, given: Any, count: int, width: int) -> Array:
    rows = as_array(name, given).astype(np.float64)
    if rows.shape != (count, width):
        raise JostleError(f"{name} must have shape {(count, width)}, got {rows.shape}")
    if not np.isfinite(rows).all():
        raise JostleError(f"{name} must be finite")
    return rows


def as_quaternions(name: str, given: Any, count: int) -> Array:
    rows = as_rows(name, given, count, 4)
    if not rows.any(axis=1).all():
        raise JostleError(f"{name} holds a quaternion of all zeros")
    return rows
