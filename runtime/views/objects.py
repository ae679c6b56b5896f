"""A rigid view with several objects in each env, regrouped so that it has a row for each env."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jostle.runtime.views.field import Field, Pose
from jostle.runtime.views.memory_cells import Cells


def joined_field(fields: Sequence[Field]) -> Field:
    """The fields of one attribute for each of an env's objects, end to end."""
    first = fields[0]
    refusal = next((field.refusal for field in fields if field.refusal), None)
    if any(field.cells.store is not first.cells.store for field in fields):
        return replace(first, refusal=refusal or "some of an env's objects are fixed, and some are free")
    poses = [field.pose for field in fields if field.pose]
    centres = [pose.centres for pose in poses if pose.centres]
    return replace(
        first,
        attribute=next(
            (f.attribute for f in fields if f.attribute.encoding == "even_scale"), first.attribute
        ),
        cells=_joined([field.cells for field in fields]),
        origins=None if first.origins is None else np.tile(first.origins, len(fields)),
        refusal=refusal,
        on_bind=partial(_call_all, [field.on_bind for field in fields if field.on_bind]),
        added=first.added and _joined([field.added for field in fields if field.added]),
        pose=first.pose
        and Pose(_joined([pose.turns for pose in poses]), _joined(centres), first.pose.refresh),
    )


def _call_all(functions: Sequence[Callable[[], None]]) -> None:
    for function in functions:
        function()


def _joined(cells: Sequence[Cells]) -> Cells:
    shifts = [own.starts - cells[0].starts for own in cells]
    assert not np.ptp(shifts, axis=1).any()
    columns = np.concatenate([shift[0] + own.columns for shift, own in zip(shifts, cells, strict=True)])
    return replace(cells[0], columns=columns)
