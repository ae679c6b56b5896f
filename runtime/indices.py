"""Reads the ways in which users name some of their envs."""

from typing import Any

import numpy as np

from jostle.nodes.errors import JostleError, JostleTypeError, show
from jostle.nodes.value import Array
from jostle.runtime.foreign import is_tensor, is_warp_array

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
    if is_tensor(given):
        tensor = given.detach().float() if given.is_floating_point() else given
        return np.asarray(tensor.cpu().numpy())
    if is_warp_array(given):
        return np.asarray(given.numpy())
    raise JostleTypeError(f"{name} must be {_FORMS}, got {show(given)}")
