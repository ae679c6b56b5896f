"""Reads the ways in which users name some of their envs, and give a number for each."""

from contextlib import suppress
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, show
from jostle.nodes.value import Array
from jostle.runtime.arrays.interop import is_tensor, is_warp_array, to_numpy

NONE = np.zeros(0, dtype=np.int64)
_FORMS = "a list, range or array of integers, or a boolean mask"


def as_indices(name: str, given: Any, count: int) -> Array:
    """A flat array of integers. Their range is left to the caller, which may check it faster."""
    array = given if type(given) is np.ndarray else _as_array(name, given, count)
    kind = array.dtype.kind
    if array.ndim != 1:
        raise JostleError(f"{name} must have one dimension, got shape {array.shape}")
    if kind in "iu":
        return array
    if len(array) == 0 and kind != "b":
        return NONE
    if kind != "b":
        raise JostleTypeError(f"{name} must be {_FORMS}, got {array.dtype} values {show(array.tolist())}")
    if len(array) != count:
        raise JostleError(f"{name} is a mask of length {len(array)}, but its length must be {count}")
    return array.nonzero()[0]


def checked_indices(name: str, given: Any, count: int) -> Array:
    indices = as_indices(name, given, count)
    for index in indices[(indices < 0) | (indices >= count)][:1]:
        raise out_of_range(name, index, count)
    return indices


def checked_scores(env_ids: Any, scores: Any, count: int) -> tuple[Array, Array]:
    """A score for each id, or one for all. With a mask, there may be one for every env."""
    envs = checked_indices("env_ids", env_ids, count)
    values = _numbers("scores", scores, "biuf").astype(np.float64)
    if values.shape == (count,) and not isinstance(env_ids, range) and to_numpy(env_ids).dtype == bool:
        values = values[envs]
    if values.shape not in ((), envs.shape):
        raise JostleError(
            f"scores must have one number for each of {len(envs)} envs, got shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise JostleError(f"scores must be finite, got {show(values.tolist())}")
    return envs, np.broadcast_to(values, envs.shape)


def checked_episodes(given: Any, count: int) -> Array:
    episodes = _numbers("episode", given, "iu")
    if episodes.shape not in ((), (count,)):
        raise JostleError(
            f"episode must be one number, or one for each of {count} envs, got shape {episodes.shape}"
        )
    if episodes.min() < 1 or episodes.max() > 2**32 - 2:
        raise JostleError(f"episodes go from 1 to {2**32 - 2}, got {show(episodes.tolist())}")
    return episodes.astype(np.int64)


def _numbers(name: str, given: Any, kinds: str) -> Array:
    if isinstance(given, range) and len(given[: 2**24 + 1]) > 2**24:
        raise JostleError(f"{name} must have at most one number for each env, got {show(given)}")
    with suppress(ValueError, TypeError, RuntimeError):
        if (array := to_numpy(given)).dtype.kind in kinds:
            return array
    raise JostleTypeError(
        f"{name} must be {'numbers' if 'f' in kinds else 'whole numbers'}, got {show(given)}"
    )


def out_of_range(name: str, index: Any, count: int) -> JostleError:
    return JostleError(f"{name} holds {index}, which is out of range: valid are 0 to {count - 1}")


def _as_array(name: str, given: Any, count: int) -> Array:
    if isinstance(given, range):
        for end in (*given[:1], *given[-1:]):
            if not 0 <= end < count:
                raise out_of_range(name, end, count)
        return np.arange(given.start, given.stop, given.step) if given else NONE
    if isinstance(given, list | tuple | np.ndarray):
        try:
            return np.asarray(given)
        except (ValueError, TypeError, RuntimeError) as error:
            raise JostleError(f"{name} must be {_FORMS}, got {show(given)}") from error
    if is_tensor(given) or is_warp_array(given):
        return to_numpy(given)
    raise JostleTypeError(f"{name} must be {_FORMS}, got {show(given)}")


def checked_strength(given: Any, num_envs: int) -> Array:
    """One number or one for each env, as a float32 for each."""
    try:
        values = np.asarray(to_numpy(given))
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise JostleTypeError(f"strength must be a number, or one for each env, got {show(given)}")
    if values.shape not in ((), (num_envs,)):
        raise JostleError(f"strength must be one number or {num_envs}, got an array of shape {values.shape}")
    if not (is_valid := (values >= 0) & (values <= 1)).all():
        raise JostleError(f"strength must lie between 0 and 1, got {values[~is_valid].flat[0]:g}")
    return np.broadcast_to(values, num_envs).astype(np.float32)
