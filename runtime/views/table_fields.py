"""Makes the fields of an articulation or a rigid body from a user's arrays, by the table of attributes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakSet

import numpy as np

from jostle.errors import JostleError, JostleTypeError, located, show, unknown
from jostle.nodes.attributes import ATTRIBUTES, Attribute
from jostle.nodes.parameters import Names, Option
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Reporter
from jostle.runtime.arrays.interop import to_numpy
from jostle.runtime.views.field import Field, Pose
from jostle.runtime.views.memory_cells import Cells, cells_of, checked_layout

NAME_KEYWORDS = {
    "joint": "dof_names",
    "body": "body_names",
    "shape": "shape_bodies",
    "geom": "geom_names",
    "tendon": "tendon_names",
}
_QUATERNION_COLUMNS = {"wxyz": [1, 2, 3, 0], "xyzw": [0, 1, 2, 3]}
_ITEM_SHAPES: dict[str, dict[tuple[int, ...], str]] = {
    "euler": {(4,): "euler"},
    "inertia": {(3,): "principal_inertia", (9,): "inertia", (3, 3): "inertia"},
}
"""By an attribute's encoding: the shapes that an item may have in an array, and the encoding of each."""


def table_field(row: Attribute, cells: Cells, **details: Any) -> Field:
    """The field of an attribute of the table. `details` are further members of the Field."""
    return Field(row, cells if row.is_state else cells.as_parameters(), **details)


def wrap_arrays(
    view: str,
    arrays: Mapping[str, Any],
    kind: str,
    names: Mapping[str, Any],
    quaternion_order: str,
    env_origins: Any,
    objects: int = 1,
) -> dict[str, Field]:
    """`names` has the user's list, or None, for each key of `NAME_KEYWORDS`."""
    order = Option(options=tuple(_QUATERNION_COLUMNS)).parse("quaternion_order", quaternion_order)
    labels = {per: _checked_names(per, given) for per, given in names.items() if given is not None}
    counts = {per: (len(own), NAME_KEYWORDS[per]) for per, own in labels.items()}
    if "geom" in counts and counts.setdefault("shape", counts["geom"])[0] != counts["geom"][0]:
        raise JostleError("geom_names and shape_bodies must have one entry for each collision shape")
    if objects > 1:
        counts[""] = objects, "objects"
    for name in arrays:
        if name not in ATTRIBUTES[kind]:
            raise unknown(f"{kind} attribute", name, ATTRIBUTES[kind])

    quaternions = np.arange(4 * objects).reshape(-1, 4)[:, _QUATERNION_COLUMNS[order]].ravel()
    fields, reporters = {}, WeakSet[Reporter]()
    # Inertias come last, since their width alone does not tell the number of bodies.
    for name in sorted(arrays, key=lambda name: ATTRIBUTES[kind][name].encoding == "inertia"):
        with located(f"attribute {name!r}"):
            row = _fitting_row(ATTRIBUTES[kind][name], checked_layout(arrays[name]).shape, counts)
            cells = cells_of(arrays[name], reporters, f"view {view!r}, attribute {name!r}")
        fields[name] = field = table_field(
            row,
            cells.select(quaternions) if row.encoding == "euler" else cells,
            labels=labels.get(row.per or "", ()),
            origins=_checked_origins(env_origins, len(cells.starts), objects) if row.has_frame else None,
        )
        if row.per == "shape" and "geom" in labels:
            fields[name] = replace(field, by_geom=replace(field, labels=labels["geom"]))
        if row.per:
            counts.setdefault(row.per, (field.width // row.item, name))
    if "orientation" in fields:
        pose = Pose(
            fields["orientation"].cells,
            fields["center_of_mass"].cells if "center_of_mass" in fields else None,
        )
        fields |= {name: replace(fields[name], pose=pose) for name in ("force", "torque") if name in fields}
    return {name: fields[name] for name in arrays}


def _checked_names(per: str, given: Any) -> tuple[str, ...]:
    keyword = NAME_KEYWORDS[per]
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray):
        raise JostleTypeError(f"{keyword} must be a list of names, got {show(given)}")
    names = Names().parse(keyword, list(given)) if len(given) else ()
    if per != "shape" and len(set(names)) < len(names):
        raise JostleError(f"{keyword} holds {next(n for n in names if names.count(n) > 1)!r} more than once")
    return names


def _fitting_row(row: Attribute, shape: tuple[int, ...], counts: Mapping[str, tuple[int, str]]) -> Attribute:
    """The row, with the encoding that an array's shape means. An env's items may lie end to end."""
    count, source = counts.get(row.per, (None, "")) if row.per else counts.get("", (1, ""))
    forms = _ITEM_SHAPES.get(row.encoding, {(row.item,): row.encoding})
    own = tuple(length for length in shape[1:] if length > 1)
    # Where the number of items is not known, the longest item that fits is meant.
    for item in sorted(forms, key=len, reverse=True):
        size = math.prod(item)
        items = math.prod(own) // size if count is None else count
        layouts = [tuple(n for n in form if n > 1) for form in ((items, *item), (items * size,))]
        is_ambiguous = count is None and len(item) > 1 and len(shape) < 4
        if items and own in layouts and not is_ambiguous:
            return replace(row, encoding=forms[item])
    leading = [
        "num_envs",
        *([str(count) if count is not None else f"{row.per} count"] * bool(row.per or source)),
    ]
    wanted = " or ".join(f"({', '.join([*leading, *(str(n) for n in item if n > 1)])})" for item in forms)
    reason = f", since {source} has {count}" if source else ", a quaternion" * (row.encoding == "euler")
    raise JostleError(f"the array must have shape {wanted}{reason}. Got {shape}")


def _checked_origins(given: Any, num_envs: int, objects: int) -> Array | None:
    if given is None:
        return None
    try:
        origins = np.array(to_numpy(given), dtype=np.float32, order="C")
    except (TypeError, ValueError) as error:
        raise JostleTypeError(f"env_origins must be an array of numbers, got {show(given)}") from error
    if origins.shape != (num_envs, 3) or not np.isfinite(origins).all():
        raise JostleError(f"env_origins must be finite and have shape ({num_envs}, 3), got {origins.shape}")
    return np.tile(origins, objects)
