"""Fits the arrays of a checkpoint to a run with other envs. Envs are matched by their global ids."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jostle.errors import JostleError, show
from jostle.nodes.value import Array
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.execute.run_state import Run
from jostle.runtime.lower.gate_state import Timeline


class SavedEnvs(NamedTuple):
    num_envs: int
    offset: int
    parts: Mapping[str, Array]
    """The envs of each write that does not go to them all, by its name."""


def fit_envs(
    run: Run, arrays: Mapping[str, Array], envs: SavedEnvs, shapes: Mapping[str, tuple[int, ...]], seed: int
) -> dict[str, Array]:
    """`shapes` are those that the run needs. An env that the checkpoint lacks has yet to start up."""
    fresh, fitted = _fresh_state(run, arrays, seed), dict[str, Array]()
    writes = {write.name: write for write in run.targets}
    everyone = np.arange(run.clock.num_envs)
    for name, shape in shapes.items():
        if name == "frame" or name.startswith(("level/", "adaptive/")):
            fitted[name] = _entry(arrays, name)
            continue
        write = next((writes[stem] for stem in _stems(name) if stem in writes), None)
        axis = int(name.startswith("signal/") and len(shape) > 1)  # a delay line has its slots first
        # Float64 holds all values as they were saved, also those that are not valid.
        values = fitted[name] = np.array(np.broadcast_to(fresh.get(name, 0), shape), np.float64, order="C")
        own = write.part.rows if write else everyone
        sources = _sources(write, name, envs) if write else {name: None}
        for source, rows in sources.items():
            count, table = envs.num_envs if rows is None else len(rows), _by_env(values, len(own), axis)
            saved = _entry(arrays, source)
            if saved.ndim != len(shape) or saved.shape[axis] % count or not saved.shape[axis]:
                raise JostleError(f"its {source!r} has shape {saved.shape}, which does not fit {count} envs")
            theirs = (np.arange(count) if rows is None else rows) + (envs.offset - run.clock.env_offset)
            _, here, there = np.intersect1d(own, theirs, return_indices=True)
            if len(here):
                saved = _by_env(saved, count, axis)
                if saved.shape[1:] != table.shape[1:]:
                    widths = f"{saved[0].size} values for each env, but here that has {table[0].size}"
                    raise JostleError(f"its {source!r} has {widths}")
                table[here] = saved[there]
    return fitted


def _stems(name: str) -> list[str]:
    return [name.rsplit("/", cuts)[0] for cuts in (1, 2)]


def _sources(write: BoundWrite, name: str, envs: SavedEnvs) -> dict[str, Array | None]:
    """A part goes by its first env, so with other envs it may have another name."""
    stem, rest = write.name.rpartition("/")[0], name.removeprefix(write.name)
    parts = {f"{own}{rest}": rows for own, rows in envs.parts.items() if own.rpartition("/")[0] == stem}
    return {**parts} or {f"{stem}/0{rest}": None}


def _by_env(values: Array, count: int, axis: int) -> Array:
    """The same memory, with a row for each env."""
    if values.ndim == 1:
        return values.reshape(count, len(values) // count)
    if values.shape[axis] != count:
        raise JostleError(f"it has an array of shape {values.shape}, which does not fit {count} envs")
    return np.moveaxis(values, axis, 0)


def _fresh_state(run: Run, arrays: Mapping[str, Array], seed: int) -> dict[str, Array]:
    """The arrays that are not all zeros for a new env."""
    frame = _entry(arrays, "frame")
    if frame.shape != (1,) or not 0 <= frame[0] < 2**32:
        raise JostleError(f"it is damaged: its 'frame' holds {show(frame.tolist())}")
    timeline = Timeline(run.graph, seed)
    timeline.seek(np.ones(1, dtype=np.int64), int(frame[0]))
    fresh = dict(timeline.state)
    if "strength" in arrays:
        fresh["strength"] = common_strength(arrays["strength"])
    for target in dict.fromkeys(run.targets.values()):
        fresh |= dict.fromkeys(
            (f"{target.writes[0].name}/{own}" for own in target.state), target.first_default()
        )
    for name, (write, field) in run.parameters.items():
        fresh[name] = write.stored_default(field) if field.cells.exact is None else field.cells.exact
    return fresh


def common_strength(saved: Array) -> Array:
    """That of a new env: the one that all saved envs have, or else 1."""
    return saved.ravel()[:1] if saved.size and np.ptp(saved) == 0 else np.ones(1)


def _entry(arrays: Mapping[str, Array], name: str) -> Array:
    if name not in arrays:
        raise JostleError(f"it lacks {name!r}: the views differ, or it is damaged")
    return arrays[name]
