"""A robot's log, in seconds, radians and metres."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jostle.atomic_files import file_path
from jostle.errors import JostleError, JostleTypeError, JostleWarning, located, show, unknown
from jostle.fitting.table_file import TIME, Table, find_columns, read_table
from jostle.nodes.value import Array

LogSource = str | os.PathLike[str] | Mapping[str, Any]
QUANTITIES = POSITION, VELOCITY, EFFORT, TARGET = "position", "velocity", "effort", "target"

_DEGREE = np.pi / 180
_SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_ANGLES: dict[str, float] = {"rad": 1, "deg": _DEGREE, "degrees": _DEGREE, "°": _DEGREE}
_LENGTHS: dict[str, float] = {"m": 1, "mm": 1e-3}
_EFFORTS = {"nm": 1, "n m": 1, "n.m": 1, "n*m": 1, "n·m": 1, "n-m": 1, "n": 1, "mnm": 1e-3}
_GAP, _FEWEST_ROWS = 3.5, 7
"""A gap is so many usual steps long."""


class Joints(NamedTuple):
    names: list[str]
    is_angle: Array
    limits: Array


@dataclass(frozen=True)
class Log:
    name: str
    time: Array
    values: dict[str, Array]
    """By quantity, with a column for each joint. One that the log lacks is NaN."""
    stretches: list[slice]
    """The rows between its gaps."""

    def has(self, quantity: str) -> Array:
        return np.asarray(~np.isnan(self.values[quantity][0]))

    @cached_property
    def step(self) -> float:
        return _usual_step(self.time)

    def velocities(self) -> Array:
        """Derived from the positions where the log has none."""
        from scipy.signal import savgol_filter

        velocities = self.values[VELOCITY].copy()
        derived = self.has(POSITION) & ~self.has(VELOCITY)
        for rows in self.stretches if derived.any() else ():
            time = self.time[rows]
            even = np.linspace(time[0], time[-1], len(time))
            for joint in np.flatnonzero(derived):
                places = np.interp(even, time, self.values[POSITION][rows, joint])
                slopes = savgol_filter(places, _FEWEST_ROWS, 3, deriv=1, delta=even[1] - even[0])
                velocities[rows, joint] = np.interp(time, even, slopes)
        return velocities


def column_names(joints: Joints, renamed: Mapping[str, str]) -> dict[str, str]:
    """The name of each column that a log may have, by its meaning."""
    meanings = [TIME, *(f"{joint}.{quantity}" for joint in joints.names for quantity in QUANTITIES)]
    for meaning in renamed.keys() - set(meanings):
        raise unknown("meaning of a column", meaning, meanings)
    return {meaning: renamed.get(meaning, meaning) for meaning in meanings}


def read_log(
    source: LogSource, label: str, joints: Joints, names: Mapping[str, str], angles: str | None
) -> Log:
    """`label` names a log that is no file. `angles` is the unit of those whose header gives none."""
    is_file = not hasattr(source, "keys")
    name = file_path("a log", source) if is_file else label
    with located(name):
        table = read_table(Path(name), names) if is_file else _from_arrays(source, names)
        table = _in_order(_complete(_with_velocities_in_use(table, name), name), "line" if is_file else "row")
        values = {quantity: _in_si(table, quantity, joints, angles) for quantity in QUANTITIES}
        time = table.columns[TIME] - table.columns[TIME][0]
        time = time * _time_unit(table.units[TIME], time, name)
        log = Log(name, time, values, _stretches(time))
        _check_joints(log, joints, table.heads)
        for joint, own in enumerate(joints.names):
            if joints.is_angle[joint] and log.has(POSITION)[joint]:
                if angles is None and not table.units[f"{own}.{POSITION}"]:
                    _check_radians(values[POSITION][:, joint], own, joints.limits[joint])
                _check_targets(log, joint, own)
                _unwrap(log, joint)
            if log.has(VELOCITY)[joint]:
                _check_velocities(log, joint, own)
    return log


def _from_arrays(source: Any, names: Mapping[str, str]) -> Table:
    keys = list(source.keys())
    found, columns = find_columns(heads := list(map(str, keys)), names), {}
    for meaning, (at, _) in found.items():
        try:
            columns[meaning] = np.array(source[keys[at]], dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise JostleTypeError(f"{heads[at]!r} must be numbers, got {show(source[keys[at]])}") from error
        if (shape := columns[meaning].shape) != (columns[TIME].size,):
            raise JostleError(f"{heads[at]!r} must have one number for each time, but has the shape {shape}")
    units = {meaning: unit for meaning, (_, unit) in found.items()}
    return Table(columns, units, np.arange(len(columns[TIME])), heads)


def _rows(table: Table, rows: Array) -> Table:
    return table._replace(
        columns={name: own[rows] for name, own in table.columns.items()}, places=table.places[rows]
    )


def _with_velocities_in_use(table: Table, name: str) -> Table:
    """A driver that measures none may log zeros, or nothing."""
    unused = [
        own
        for own, values in table.columns.items()
        if own.endswith(f".{VELOCITY}") and not np.nan_to_num(values).any()
    ]
    if unused:
        message = f"{name}: there are only zeros or no values for {', '.join(unused)}"
        warnings.warn(f"{message}, so the positions stand in", JostleWarning, stacklevel=2)
    return table._replace(columns={own: values for own, values in table.columns.items() if own not in unused})


def _complete(table: Table, name: str) -> Table:
    """A row that lacks a value becomes a gap."""
    lacking = {meaning: ~np.isfinite(own) for meaning, own in table.columns.items()}
    is_lacking, worst = (
        np.any(list(lacking.values()), axis=0),
        max(lacking, key=lambda own: lacking[own].sum()),
    )
    counted = f"{is_lacking.sum():,} of {len(is_lacking):,} rows lack a value, most often that of {worst}"
    if np.sum(~is_lacking) < _FEWEST_ROWS:
        raise JostleError(counted if is_lacking.any() else f"{len(is_lacking)} rows are too few")
    if is_lacking.any():
        warnings.warn(f"{name}: {counted}. They are left out", JostleWarning, stacklevel=2)
    return _rows(table, np.flatnonzero(~is_lacking))


def _in_order(table: Table, place: str) -> Table:
    """The newest row may come first. Of rows with one time, the first counts."""
    if (np.diff(table.columns[TIME]) <= 0).all():
        table = _rows(table, np.arange(len(table.places))[::-1])
    time = table.columns[TIME]
    for at in np.flatnonzero(np.diff(time) < 0)[:1]:
        raise JostleError(
            f"{place} {table.places[at + 1]}: the time goes back from {time[at]:.15g} to "
            f"{time[at + 1]:.15g}. Sort the rows, or give each run as a log of its own"
        )
    firsts = np.unique(time, return_index=True)[1]
    if len(firsts) < max(0.7 * len(time), _FEWEST_ROWS):
        raise JostleError(
            f"{len(time):,} rows have only {len(firsts):,} times. Save the times with more digits"
        )
    return _rows(table, firsts)


def _factor(meaning: str, unit: str, known: Mapping[str, float]) -> float:
    if unit not in known:
        with located(meaning):
            raise unknown("unit", unit, known)
    return known[unit]


def _in_si(table: Table, quantity: str, joints: Joints, angles: str | None) -> Array:
    """A target with no unit has that of its position."""
    values = np.full((len(table.places), len(joints.names)), np.nan)
    for joint, name in enumerate(joints.names):
        if (meaning := f"{name}.{quantity}") not in table.columns:
            continue
        places, usual = (_ANGLES, angles or "rad") if joints.is_angle[joint] else (_LENGTHS, "m")
        speeds = {f"{own}/s": factor for own, factor in places.items()} | {"rpm": np.pi / 30}
        known, usual = {
            POSITION: (places, usual),
            TARGET: (places, table.units.get(f"{name}.{POSITION}") or usual),
            VELOCITY: (speeds, f"{usual}/s"),
            EFFORT: (_EFFORTS, "n"),
        }[quantity]
        values[:, joint] = _factor(meaning, table.units[meaning] or usual, known) * table.columns[meaning]
    return values


def _time_unit(unit: str, time: Array, name: str) -> float:
    """No log with two rows a second or fewer is of use, so a longer step is in a smaller unit."""
    step = _usual_step(time)
    if not unit and step >= 0.2:
        unit = "ms" if step < 200 else "us" if step < 2e5 else "ns"
        message = f"{name}: the times are {step:g} apart, so they are read as {unit}"
        warnings.warn(f"{message}. To say so, call the column time_{unit}", JostleWarning, stacklevel=2)
    return _factor(TIME, unit or "s", _SECONDS)


def _is_gap(steps: Array) -> Array:
    """Beside the longer steps around it, since a log's rate may change and its rows may come in bursts."""
    from scipy.ndimage import percentile_filter

    return np.asarray(steps > _GAP * percentile_filter(steps, 85, size=31))


def _usual_step(time: Array) -> float:
    steps = np.diff(time)
    return float(steps[~_is_gap(steps)].mean())


def _stretches(time: Array) -> list[slice]:
    ends = [0, *(np.flatnonzero(_is_gap(np.diff(time))) + 1), len(time)]
    return [slice(*own) for own in pairwise(ends) if own[1] - own[0] >= _FEWEST_ROWS]


def _check_joints(log: Log, joints: Joints, heads: list[str]) -> None:
    advice = f"The columns are {', '.join(filter(None, heads[:40]))}. Rename one with --column"
    is_named = np.any([log.has(quantity) for quantity in QUANTITIES], axis=0)
    for joint in np.flatnonzero(~log.has(POSITION) & (is_named | ~is_named.any()))[:1]:
        meaning = f"{joints.names[joint]}.{POSITION}"
        raise JostleError(f"there is no column {meaning}. {advice} {meaning}=NAME")


def _check_radians(angles: Array, joint: str, limits: Array) -> None:
    low, high = angles.min(), angles.max()
    is_past_limits = max(limits[0] - low, high - limits[1]) > 1.5
    if is_past_limits or (max(-low, high) > 4 * np.pi and limits[1] - limits[0] > 1e3):
        raise JostleError(
            f"{joint}.{POSITION} goes from {low:.4g} to {high:.4g}, which looks like degrees. "
            "Say which they are with --angles deg or --angles rad"
        )


def _check_targets(log: Log, joint: int, name: str) -> None:
    positions, targets = (np.abs(log.values[own][:, joint]).max() for own in (POSITION, TARGET))
    if targets > max(15 * positions, np.pi):
        raise JostleError(
            f"{name}.{TARGET} reaches {targets:.4g} and the position only {positions:.4g}, which looks like "
            "degrees. A header can give a unit, as in 'target [deg]'"
        )


def _unwrap(log: Log, joint: int) -> None:
    """An encoder may jump by a turn. A target is taken in the turn of its position."""
    positions, targets = log.values[POSITION][:, joint], log.values[TARGET][:, joint]
    for rows in log.stretches:
        if ((unwrapped := np.unwrap(positions[rows])) != positions[rows]).any():
            positions[rows] = unwrapped
            targets[rows] += 2 * np.pi * np.round((unwrapped - targets[rows]) / (2 * np.pi))


def _check_velocities(log: Log, joint: int, name: str) -> None:
    """Velocities that follow the positions at another scale have another unit or sign."""
    positions, velocities = (log.values[own][:, joint] for own in (POSITION, VELOCITY))
    travel = np.append(0, np.cumsum(np.diff(log.time) * (velocities[1:] + velocities[:-1]) / 2))
    rows = np.concatenate([np.arange(own.start, own.stop - 6) for own in log.stretches] or [np.zeros(0, int)])
    moved, said = (own[rows + 6] - own[rows] for own in (positions, travel))
    if (moved @ said) ** 2 <= 0.8 * (moved @ moved) * (said @ said):
        is_moving = moved @ moved > 10 * np.sum(np.diff(positions, 2)[rows] ** 2)  # and not only noisy
        if is_moving and (moved @ said) ** 2 < 0.25 * (moved @ moved) * (said @ said):
            raise JostleError(f"{name}.{VELOCITY} does not follow {name}.{POSITION}. Is it another joint's?")
        return
    if not 0.6 < (ratio := said @ said / (moved @ said)) < 1.6:
        hint = ", as if one of them were in degrees" * int(45 < max(abs(ratio), 1 / abs(ratio)) < 70)
        raise JostleError(
            f"{name}.{VELOCITY} is {ratio:.3g} times the speed of {name}.{POSITION}{hint}. Check their "
            "signs and units, and the time's. A header can give a unit, as in 'vel [deg/s]' or 'time [ms]'"
        )
