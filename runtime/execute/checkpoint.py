"""The format of `state_dict`: plain numbers, text and arrays."""

import importlib
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, located, show
from jostle.graph.comparison import changed_parameters, find_difference
from jostle.graph.document import describe
from jostle.graph.node import Distribution, update_parameters
from jostle.graph.shapes import Shapes
from jostle.nodes.attributes import ARRAY, MOST_DELAY, SIMULATION
from jostle.nodes.control import SEED, Trigger
from jostle.nodes.parameters import Integer, Params
from jostle.nodes.value import Array
from jostle.runtime.arrays.indices import checked_indices, checked_strength
from jostle.runtime.arrays.interop import to_numpy
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.execute.checkpoint_envs import SavedEnvs, common_strength, fit_envs
from jostle.runtime.execute.checkpoint_values import check_values
from jostle.runtime.execute.run_state import Run
from jostle.runtime.views.field import Field

FORMAT = "jostle-checkpoint"
VERSION = 1
_KEYS = {"num_envs": int, "env_offset": int, "seed": str, "graph": str, "signals": Mapping, "arrays": Mapping}
_SIZE = Integer(minimum=1, maximum=2**31)
_Shapes = dict[str, tuple[int, ...]]


def save(run: Run, paused: Array | None) -> dict[str, Any]:
    """`paused` is the strength to which a randomizer that is not enabled will return."""
    run.record_all()
    run.fetch()
    live = {name: _live_values(run, write, field) for name, (write, field) in run.parameters.items()}
    parts = {w.name: _portable(w.part.rows) for w in run.targets if len(w.part.rows) < run.clock.num_envs}
    return {
        "format": FORMAT,
        "version": VERSION,
        "num_envs": run.clock.num_envs,
        "env_offset": run.clock.env_offset,
        "seed": str(run.clock.seed),  # not all savers keep 64 bits of a number
        "graph": json.dumps(describe(run.graph._ids, run.graph.views)),
        **({"independent_episodes": True} if run.graph.independent_episodes else {}),
        **({} if paused is None else {"paused_strength": _portable(paused)}),
        **({"parts": parts} if parts else {}),
        "signals": {name: list(s.shape) for name, s in run.signals.items() if s.shape is not None},
        "arrays": {name: _portable(array) for name, array in (run.state | live).items()},
    }


def load(run: Run, saved: Any, *, strict: bool) -> Array | None:
    """All of it, or nothing. It gives the `paused` that was saved."""
    with located("checkpoint"):
        _check_header(run, saved)
        saved = _with_a_light_per_env(run, saved)
        envs = _other_envs(run, saved, strict=strict)
        seed = SEED.parse("seed", SEED.tidy(saved["seed"]))
        changes = _parameter_changes(run, saved["graph"])
        run.fetch()
        shapes = _signal_shapes(run, saved["signals"])
        arrays = {name: _as_array(name, array) for name, array in saved["arrays"].items()}
        if not all(isinstance(name, str) for name in arrays):
            raise JostleError("its entry 'arrays' is damaged")
        if "strength" in arrays and run.timeline.strength is None:
            run.add_strength()
        arrays = _fitted(run, arrays, shapes, envs, seed)
        check_values(run, arrays)
        paused = _paused_strength(run, saved, envs) if "paused_strength" in saved else None
        before = {node: node.params for node in changes}
        update_parameters(changes)
        try:
            for name, shape in shapes.items():
                run.signals[name].check_fits(shape, Shapes())
        except JostleError:
            update_parameters(before)
            raise

    _take_back_loads(run)
    run.clock.seed = seed
    for name, (_, field) in run.parameters.items():
        field.write_stored(arrays[name])
    run.restore(arrays, shapes)
    run.hand_over()
    return paused


def _with_a_light_per_env(run: Run, saved: Mapping[str, Any]) -> Mapping[str, Any]:
    """A checkpoint may have one light, which env 0 drew for all. Each env then goes on with that."""
    parts = saved.get("parts")
    lights = [
        w.name for w in run.targets if w.registered.view._kind == SIMULATION and w.field.attribute.is_visual
    ]
    if not (isinstance(parts, Mapping) and (shared := [name for name in lights if name in parts])):
        return saved
    count = len(np.atleast_1d(_as_array("episodes", saved["arrays"].get("episodes"))))
    stems = tuple(f"{name}/" for name in shared)
    arrays = {
        name: np.repeat(np.atleast_1d(_as_array(name, own)), count, axis=0)
        if str(name).startswith(stems)
        else own
        for name, own in saved["arrays"].items()
    }
    return {
        **saved,
        "arrays": arrays,
        "parts": {name: own for name, own in parts.items() if name not in shared},
    }


def _live_values(run: Run, write: BoundWrite, field: Field) -> Array:
    """A plain view's attribute may be a state. An env that has diverged must not spoil the checkpoint."""
    values, target = field.cells.read(), run.targets[write]
    if write.registered.view._kind != ARRAY or target.written is None:
        return values
    return np.where(np.isfinite(values), values, target.written[:, target.columns[field]])


def _fitted(
    run: Run, arrays: dict[str, Array], shapes: _Shapes, envs: SavedEnvs | None, seed: int
) -> dict[str, Array]:
    """The arrays, with just the names and shapes that the run needs."""
    needed = {name: array.shape for name, array in run.state.items() if not name.startswith("signal/")}
    needed |= {name: (len(f.cells.starts), len(f.cells.columns)) for name, (_, f) in run.parameters.items()}
    for name, signal in run.signals.items():
        if (depth := signal.depth_in(arrays)) is not None and not 1 <= depth <= MOST_DELAY + 1:
            raise JostleError(f"it is damaged: the delay line of its signal {name!r} has {depth} slots")
        needed |= signal.state_shapes(shapes.get(name), depth)
    lacks_strength = run.timeline.strength is not None and "strength" not in arrays
    if envs:
        # What may be missing is filled in below, and not from the checkpoint's envs.
        optional = {*_load_records(run), *(_at_full_strength(run, arrays) if lacks_strength else ())}
        wanted = {name: shape for name, shape in needed.items() if name in arrays or name not in optional}
        arrays = fit_envs(run, arrays, envs, wanted, seed)
    if lacks_strength:
        arrays = _at_full_strength(run, arrays)
    arrays = _with_records_of_loads(run, arrays)
    for name in needed.keys() ^ arrays.keys():
        raise JostleError(
            f"it {'lacks' if name in needed else 'has an extra'} {show(name)}: the views differ, "
            "or it is damaged"
        )
    for name, shape in needed.items():
        if arrays[name].shape != shape:
            raise JostleError(f"its {name!r} has shape {arrays[name].shape}, but here that has shape {shape}")
    return arrays


def _take_back_loads(run: Run) -> None:
    """What this run has added to a simulator's loads would stay for good, once its record is replaced."""
    for route in (route for write in run.targets for route in write.routes):
        if loan := route.loan:
            live = route.live.cells.read()
            is_lent = (loan.is_open.read() != 0) & (live.astype(np.float32) == loan.after.read())
            route.live.write_stored(np.where(is_lent, loan.before.read(), live))
            loan.is_open.write(np.zeros(1))


def _load_records(run: Run) -> dict[str, Array]:
    loads = [target for target in dict.fromkeys(run.targets.values()) if target.writes[0].is_load]
    return {f"{t.writes[0].name}/{name}": array for t in loads for name, array in t.state.items()}


def _with_records_of_loads(run: Run, arrays: dict[str, Array]) -> dict[str, Array]:
    """A checkpoint may have one record for all writes to a load, where this run has two."""
    stems = tuple(f"{write.name}/" for write, target in run.targets.items() if target.writes[0].is_load)
    state = run.state
    kept = {name: array for name, array in arrays.items() if name in state or not name.startswith(stems)}
    return {name: np.zeros_like(array) for name, array in _load_records(run).items()} | kept


def _at_full_strength(run: Run, arrays: dict[str, Array]) -> dict[str, Array]:
    """A checkpoint of a run whose strength was never set. This randomizer keeps its own."""
    defaults = {name: arrays.get(name.removesuffix("baseline") + "default") for name in run.state}
    baselines = {
        name: own for name, own in defaults.items() if name.endswith("/baseline") and own is not None
    }
    return (
        {"strength": run.clock.strength.copy(), "strength/changed": run.clock.strength != 1}
        | baselines
        | arrays
    )


def _check_header(run: Run, saved: Any) -> None:
    if not isinstance(saved, Mapping):
        raise JostleTypeError(f"expected the dict that state_dict gives, got {show(saved)}")
    if not isinstance(saved.get("format"), str) or saved["format"] != FORMAT:
        raise JostleError(
            f"it does not come from a randomizer's state_dict. Its keys are {show(list(saved))}"
        )
    if (version := _SIZE.parse("version", saved.get("version"))) > VERSION:
        raise JostleError(
            f"it has format version {version}, and this Jostle reads up to version {VERSION}. "
            "Upgrade Jostle to open it"
        )
    for key, kind in _KEYS.items():
        if not isinstance(saved.get(key), kind):
            raise JostleError(f"its entry {key!r} is missing or damaged")
    if (independent := saved.get("independent_episodes", False)) is not run.graph.independent_episodes:
        raise JostleError(f"it is of another graph: that has independent_episodes={show(independent)}")


def _other_envs(run: Run, saved: Mapping[str, Any], *, strict: bool) -> SavedEnvs | None:
    """None if the checkpoint's envs are the run's."""
    own = {key: getattr(run.clock, key) for key in ("num_envs", "env_offset")}
    theirs = {key: Trigger.parameters[key].parse(key, saved[key]) for key in own}
    if theirs == own:
        return None
    if strict:
        key = next(key for key in own if theirs[key] != own[key])
        raise JostleError(
            f"it has {key}={theirs[key]}, but this randomizer has {key}={own[key]}. "
            "With strict=False, the envs that both have go on, and the others start fresh"
        )
    count, parts = theirs["num_envs"], saved.get("parts", {})
    if not isinstance(parts, Mapping) or not all(isinstance(name, str) for name in parts):
        raise JostleError("its entry 'parts' is damaged")
    if _as_array("episodes", saved["arrays"].get("episodes")).shape != (count,):
        raise JostleError(f"it is damaged: its 'episodes' are not those of {count} envs")
    rows = {name: checked_indices(name, _as_array(name, given), count) for name, given in parts.items()}
    if not all(map(len, rows.values())):
        raise JostleError("its entry 'parts' is damaged")
    return SavedEnvs(count, theirs["env_offset"], {name: own.astype(np.int64) for name, own in rows.items()})


def _parameter_changes(run: Run, description: str) -> dict[Distribution, Params]:
    try:
        graph, own = json.loads(description), describe(run.graph._ids, run.graph.views)
        difference, changes = find_difference(graph, own), changed_parameters(graph, run.graph._ids)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, StopIteration) as error:
        raise JostleError("its description of the graph is damaged") from error
    if difference:
        raise JostleError(f"it is of another graph: {difference}")
    return changes


def _paused_strength(run: Run, saved: Mapping[str, Any], envs: SavedEnvs | None) -> Array:
    paused = _as_array("paused_strength", saved["paused_strength"])
    if envs is None:
        return checked_strength(paused, run.clock.num_envs)
    paused = checked_strength(paused, envs.num_envs)
    rows = np.arange(run.clock.num_envs) + (run.clock.env_offset - envs.offset)
    is_saved = (rows >= 0) & (rows < envs.num_envs)
    return np.where(is_saved, paused.take(rows, mode="clip"), common_strength(paused)).astype(np.float32)


def _signal_shapes(run: Run, saved: Mapping[str, Any]) -> _Shapes:
    shapes = {}
    for name, shape in saved.items():
        if name not in run.signals or not isinstance(shape, list | tuple):
            raise JostleError(f"its entry for the signal {show(name)} is damaged")
        shapes[name] = tuple(_SIZE.parse(f"the shape of {name!r}", length) for length in shape)
        if run.signals[name].shape not in (None, shapes[name]):
            raise JostleError(
                f"its signal {name!r} has shape {shapes[name]} in each env, "
                f"but here {run.signals[name].shape}"
            )
        with located(f"signal {name!r}"):
            run.signals[name].check_room(math.prod(shapes[name]))
    return shapes


def _portable(array: Array) -> Any:
    """A copy. It is a tensor where torch is installed, since `weights_only` loading takes no NumPy array."""
    copy = np.array(array, dtype=np.int64 if array.dtype.kind == "u" else array.dtype)
    try:
        return importlib.import_module("torch").from_numpy(copy)
    except ModuleNotFoundError:
        return copy


def _as_array(name: str, given: Any) -> Array:
    try:
        array = to_numpy(given)
    except (ValueError, TypeError, RuntimeError) as error:
        raise JostleError(f"its {show(name)} is no array") from error
    if array.dtype.kind not in "iuf":
        raise JostleError(f"its {show(name)} is no array of numbers")
    return array
