"""The tags with which PyYAML saves Python's objects, read as data. Nothing is imported or run."""

import base64
import re
import struct
from contextlib import suppress

from jostle.graph.isaac.tree import Value

PYTHON = "tag:yaml.org,2002:python/"
_LISTS = re.compile(r"tuple|list|object/apply:(builtins\.slice|[\w.]*\.TransmissionType)")
_NUMPY_SCALAR = re.compile(r"object/apply:numpy\._?core\.multiarray\.scalar")
_NUMPY_FORMATS = {"f8": "<d", "f4": "<f", "i8": "<q", "i4": "<i"}


def read_tags(value: Value, seen: set[Value]) -> None:
    """A tuple or a slice becomes a list, and a function its name. Other tags stay, and cannot be read."""
    seen.add(value)
    tag = (value.odd_tag or "").removeprefix(PYTHON)
    if _LISTS.fullmatch(tag):
        value.odd_tag = None
    elif tag.startswith("name:") and value.items is None:
        value.odd_tag, value.text = None, tag.removeprefix("name:")
    elif _NUMPY_SCALAR.fullmatch(tag):
        _read_numpy_scalar(value)
    for item in value.items or ():
        if item not in seen:
            read_tags(item, seen)


def _read_numpy_scalar(value: Value) -> None:
    """What `np.deg2rad(10)` is saved as: a dtype and its bytes."""
    match value.items:
        case [
            Value(
                items=[_, Value(items=[Value(text=str(code)), *_]), _, Value(items=[_, Value(text="<"), *_])]
            ),
            Value(text=str(data)),
        ]:
            with suppress(KeyError, ValueError, struct.error):
                (number,) = struct.unpack(_NUMPY_FORMATS[code], base64.b64decode(data))
                value.odd_tag, value.items, value.text = None, None, repr(number)
