"""The format of `state_dict`: plain numbers, text and arrays."""

import importlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, located, show
from jostle.graph.comparison import changed_parameters, find_difference
from jostle.graph.document import describe
from jostle.graph.node import update_parameters
from jostle.graph.shapes import Shapes
from jostle.nodes.control import SEED
from jostle.nodes.parameters import Integer
from jostle.nodes.value import Array
from jostle.runtime.arrays.indices import checked_strength
from jostle.runtime.arrays.interop import to_numpy
from jostle.runtime.execute.run_state import Run
from jostle.runtime.lower.derived_values import find_derivations
from jostle.runtime.views.field import Field

FORMAT = "jostle-checkpoint"
VERSION = 1
_KEYS = {"num_envs": int, "env_offset": int, "seed": str, "graph": str, "signals": Mapping, "arrays": Mapping}
_SIZE = Integer(minimum=1, maximum=2**31)


def save(run: Run, paused: Array | None) -> dict[str, Any]:
    """`paused` is the strength to which a randomizer that is not enabled will return."""
    run.record_all()
    run.fetch()
    live = {name: field.cells.read() for name, field in _parameters(run)}
    return {
        "format": FORMAT,
        "version": VERSION,
        "num_envs": run.clock.num_envs,
        "env_offset": run.clock.env_offset,
        "seed": str(run.clock.seed),  # not all savers keep 64 bits of a number
        "graph": json.dumps(describe(run.graph._ids, run.graph.views)),
        **({"independent_episodes": True} if run.graph.independent_episodes else {}),
        **({} if paused is None else {"paused_strength": _portable(paused)}),
        "signals": {name: list(s.shape) for name, s in run.signals.items() if s.shape is not None},
        "arrays": {name: _portable(array) for name, array in (run.state | live).items()},
    }


def load(run: Run, saved: Any) -> Array | None:
    """All of it, or nothing. It gives the `paused` that was saved."""
    with located("checkpoint"):
        _check_header(run, saved)
        paused = None
        if "paused_strength" in saved:
            paused = checked_strength(
                _as_array("paused_strength", saved["paused_strength"]), run.clock.num_envs
            )
        seed = SEED.parse("seed", SEED.tidy(saved["seed"]))
        try:
            graph, own = json.loads(saved["graph"]), describe(run.graph._ids, run.graph.views)
            difference, changes = find_difference(graph, own), changed_parameters(graph, run.graph._ids)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise JostleError("its description of the graph is damaged") from error
        if difference:
            raise JostleError(f"it is of another graph: {difference}")
        run.fetch()
        shapes = _signal_shapes(run, saved["signals"])
        arrays = {name: _as_array(name, array) for name, array in saved["arrays"].items()}
        if "strength" in arrays and run.timeline.strength is None:
            run.add_strength()
        elif run.timeline.strength is not None and "strength" not in arrays:
            arrays = _at_full_strength(run, arrays)
        arrays = _with_records_of_loads(run, arrays)
        fields = dict(_parameters(run))
        _check_arrays(run, arrays, shapes, fields)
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
    for name, signal in run.signals.items():
        signal.take_shape(shapes.get(name), _depth(arrays, name))
    for target in set(run.targets.values()):
        target.own_default()
        target.start_recording()
    for name, array in run.state.items():
        array[...] = arrays[name]
    for name, field in fields.items():
        field.write_stored(arrays[name])
    for signal in run.signals.values():
        if signal.line and signal.line.needed_depth() > signal.line.depth:
            signal.line.deepen()
    run.compile()
    run.hand_over()
    return paused


def _take_back_loads(run: Run) -> None:
    """What this run has added to a simulator's loads would stay for good, once its record is replaced."""
    for route in (route for write in run.targets for route in write.routes):
        if loan := route.loan:
            live = route.live.cells.read()
            is_lent = (loan.is_open.read() != 0) & (live.astype(np.float32) == loan.after.read())
            route.live.write_stored(np.where(is_lent, loan.before.read(), live))
            loan.is_open.write(np.zeros(1))


def _with_records_of_loads(run: Run, arrays: dict[str, Array]) -> dict[str, Array]:
    """A checkpoint may have one record for all writes to a load, where this run has two."""
    loads = [target for target in dict.fromkeys(run.targets.values()) if target.writes[0].is_load]
    own = {f"{t.writes[0].name}/{name}": array for t in loads for name, array in t.state.items()}
    stems = tuple(f"{write.name}/" for target in loads for write in target.writes)
    state = run.state
    kept = {name: array for name, array in arrays.items() if name in state or not name.startswith(stems)}
    return {name: np.zeros_like(array) for name, array in own.items()} | kept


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


def _parameters(run: Run) -> Iterator[tuple[str, Field]]:
    """The fields that the graph sets and that no physics step changes."""
    for write in run.targets:
        if not (write.field.attribute.is_state or write.is_load):
            yield f"{write.name}/live", write.field
    for derivation in find_derivations(list(run.targets)):
        for field in derivation.outputs:
            yield f"{derivation.cause.name}/live/{field.attribute.name}", field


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
    for key in ("num_envs", "env_offset"):
        if saved[key] != getattr(run.clock, key):
            raise JostleError(
                f"it has {key}={saved[key]}, but this randomizer has {key}={getattr(run.clock, key)}"
            )


def _signal_shapes(run: Run, saved: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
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
    return shapes


def _check_arrays(
    run: Run, arrays: Mapping[str, Array], shapes: Mapping[str, tuple[int, ...]], fields: Mapping[str, Field]
) -> None:
    needed = {name: array.shape for name, array in run.state.items() if not name.startswith("signal/")}
    needed |= {name: (len(field.cells.starts), len(field.cells.columns)) for name, field in fields.items()}
    for name, signal in run.signals.items():
        needed |= signal.state_shapes(shapes.get(name), _depth(arrays, name))
    for name in needed.keys() ^ arrays.keys():
        raise JostleError(
            f"it {'lacks' if name in needed else 'has an extra'} {show(name)}: the views differ, "
            "or it is damaged"
        )
    for name, shape in needed.items():
        if arrays[name].shape != shape:
            raise JostleError(f"its {name!r} has shape {arrays[name].shape}, but here that has shape {shape}")


def _depth(arrays: Mapping[str, Array], signal: str) -> int | None:
    frames = arrays.get(f"signal/{signal}/frames")
    return len(frames) if frames is not None and frames.ndim else None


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
    except (ValueError, TypeError) as error:
        raise JostleError(f"its {show(name)} is no array") from error
    if array.dtype.kind not in "iuf":
        raise JostleError(f"its {show(name)} is no array of numbers")
    return array
