"""Refuses a checkpoint that holds values which no run could have left."""

from collections.abc import Mapping, Sequence

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.attributes import ARRAY, ATTRIBUTES, SIGNAL
from jostle.nodes.value import Array
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.execute.adaptive_ranges import Range
from jostle.runtime.execute.run_state import Run
from jostle.runtime.views.field import Field

_Arrays = Mapping[str, Array]
_PARAMETERS = {name for rows in ATTRIBUTES.values() for name, row in rows.items() if not row.is_state}


def check_values(run: Run, arrays: _Arrays) -> None:
    """The arrays have the names and the shapes that the run needs.

    Delayed readings and what is kept of a simulator's loads may hold anything, since an env can diverge.
    """
    state = run.state
    with np.errstate(all="ignore"):
        for name, values in arrays.items():
            if name in state and state[name].dtype.kind == "u":
                most = np.iinfo(state[name].dtype).max
                is_count = (values >= 0) & (values <= most) & (values == np.floor(values))
                _require(name, values, is_count, f"a whole number from 0 to {most}")
            elif name == "strength" or name.startswith("level/"):
                _require(name, values, (values >= 0) & (values <= 1), "between 0 and 1")
            elif name.startswith("signal/") and name.endswith("/bias"):
                _require(name, values, np.isfinite(values.astype(np.float32)), "finite")
        for own in run.adaptive_ranges.of.values():
            _check_range(own, arrays)
        for target in dict.fromkeys(run.targets.values()):
            _check_records(target, arrays)
        for name, (write, field) in run.parameters.items():
            writes = run.targets[write].writes if field is write.field else [write]
            known = field.decode(write.stored_default(field))
            values = arrays[name].astype(np.float32)
            if field.attribute.encoding == "inertia":
                _require(name, values, np.isfinite(values) | ~np.isfinite(known).all(), "finite")
            known, is_filled = np.vstack([known, field.read()]), _is_filled(run.targets[write], arrays)
            _check_attribute(name, field.decode(values), field, writes, known, is_filled=is_filled)


def _check_range(own: Range, arrays: _Arrays) -> None:
    ends, queues, news = (f"adaptive/{own.params['name']}/{name}" for name in ("ends", "queues", "news"))
    least, most = np.transpose([own.reach(side) for side in (0, 1)])
    _require(ends, arrays[ends], (least <= arrays[ends]) & (arrays[ends] <= most), "within its limits")
    for name in (queues, news):
        _require(name, arrays[name], ~np.isinf(arrays[name]), "a finite score")
    totals = arrays[news][:, :2]
    _require(news, totals, np.isfinite(totals) & (totals[:, :1] >= 0), "a count and a sum of scores")


def _check_records(target: Target, arrays: _Arrays) -> None:
    known, is_filled = target.first_default(), _is_filled(target, arrays)
    for record in target.state:
        name = f"{target.writes[0].name}/{record}"
        for field, columns in target.columns.items():
            values = arrays[name][:, columns].astype(np.float32)
            _check_attribute(name, values, field, target.writes, known[:, columns], is_filled=is_filled)


def _is_filled(target: Target, arrays: _Arrays) -> bool:
    """Whether it is a physical parameter whose saved defaults are all finite."""
    first = target.writes[0]
    return first.field.attribute.name in _PARAMETERS and bool(
        np.isfinite(arrays[f"{first.name}/default"]).all()
    )


def _check_attribute(
    name: str, values: Array, field: Field, writes: Sequence[BoundWrite], known: Array, *, is_filled: bool
) -> None:
    """What the view itself has in a column, by `known`, is not held against the checkpoint."""
    row, kind = field.attribute, writes[0].registered.view._kind
    follows_the_state = any(write.reads_current for write in writes) and (row.is_state or kind == ARRAY)
    # A simulator may hand over arrays that it has not filled, for a graph that never reads them.
    is_unfilled = kind == ARRAY and not (is_filled or any(write.has_base for write in writes))
    if not (follows_the_state or is_unfilled):
        is_fine = np.isfinite(values) | (np.isnan(values) & np.isnan(known).any(axis=0))
        is_fine |= np.isinf(values) & (row.is_limit | np.isinf(known).any(axis=0))
        _require(name, values, is_fine, "finite")
    if row.minimum > 0:
        _require(name, values, ~(values < 0) & ((values != 0) | (known <= 0).any(axis=0)), "more than 0")
    elif row.minimum == 0 or kind == SIGNAL:
        _require(name, values, ~(values < 0) | (known < 0).any(axis=0), "0 or more")


def _require(name: str, values: Array, is_valid: Array, rule: str) -> None:
    if not is_valid.all():
        raise JostleError(
            f"it is damaged: its {name!r} holds {values[~is_valid].flat[0]:g}, which is not {rule}"
        )
