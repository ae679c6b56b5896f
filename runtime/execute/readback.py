"""What the writes last gave each env."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jostle.errors import JostleError, unknown
from jostle.nodes.attributes import NOISE
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import refuse_capture
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.execute.run_state import Run
from jostle.runtime.lower.signals import Signal


class Privileged(NamedTuple):
    values: Array
    columns: list[str]


def last_written(run: Run, view_name: str, attribute: str) -> Array:
    views = dict.fromkeys(spec.view for spec in run.graph.writes)
    if not isinstance(view_name, str) or view_name not in views:
        raise unknown("view", view_name, views)
    attributes = dict.fromkeys(spec.attribute for spec in run.graph.writes if spec.view == view_name)
    if not isinstance(attribute, str) or attribute not in attributes:
        raise unknown("written attribute", attribute, attributes)
    if view_name in run.signals and attribute == NOISE:
        return _bias(run, run.signals[view_name])
    writes = [w for w in run.targets if (w.spec.view, w.spec.attribute) == (view_name, attribute)]
    _fetch(run, writes)
    parts = [part for part in writes[0].registered.parts if attribute in part.fields]
    width = max(part.fields[attribute].width for part in parts)
    table = np.full((run.clock.num_envs, width), np.nan, dtype=np.float32)
    for part in parts:
        field = part.fields[attribute]
        table[part.rows, : field.width] = field.decode(part.stored[attribute])
        for write in (write for write in writes if write.part is part):
            column_of = {address: column for column, address in enumerate(field.element_addresses.tolist())}
            own = write.route.live if write.route else write.field
            columns = [column_of[address] for address in own.element_addresses.tolist()]
            table[part.rows[:, None], columns] = _record(run, write)
    return table


def privileged(run: Run, with_biases: bool) -> Privileged:
    _fetch(run, run.targets)
    places: dict[str, int] = {}
    columns = {
        write: [places.setdefault(name, len(places)) for name in element_names(write)]
        for write in run.targets
    }
    table = np.zeros((run.clock.num_envs, len(places)), dtype=np.float32)
    for write, own in columns.items():
        rows = write.part.rows
        table[slice(None) if len(rows) == len(table) else rows[:, None], own] = _record(run, write)
    names, tables = list(places), [table]
    for signal in run.signals.values() if with_biases else ():
        if signal.has_bias and signal.shape is not None:
            tables.append(_bias(run, signal))
            names += [f"{signal.name}.{NOISE}[{index}]" for index in range(tables[-1].shape[1])]
    return Privileged(np.hstack(tables) if len(tables) > 1 else table, names)


def _bias(run: Run, signal: Signal) -> Array:
    if not signal.has_bias:
        raise JostleError(f"the signal {signal.name!r} has no bias, and noise under an interval is not kept")
    if signal.shape is None:
        raise JostleError(f"the bias of the signal {signal.name!r} has no width before the first `apply`")
    refuse_capture(run.buffers.device, "a read")
    run.fetch(signal.pending_biases)
    pending = [(array, array.copy()) for array in signal.pending_biases]
    run.bias_kernel(signal).apply(0, 0)
    run.fetch(signal.bias_state)
    # `apply` draws them again, so that a run is the same whether or not it is read.
    for array, before in pending:
        array[:] = before
    run.buffers.upload(*signal.pending_biases)
    return signal.total_bias()


def _fetch(run: Run, writes: Iterable[BoundWrite]) -> None:
    run.record_all()
    run.fetch(run.targets[write].state["written"] for write in writes)


def _record(run: Run, write: BoundWrite) -> Array:
    target = run.targets[write]
    values = target.state["written"][:, target.columns[write.field]]
    if write.spec.view in run.signals:
        return delay_steps(values, run.clock.strength)
    if write.is_load:
        acts = np.zeros(target.default.shape, dtype=bool)
        for own in target.writes:
            acts[np.ix_(run.acting(own), target.columns[own.field])] = True
        return np.where(acts[:, target.columns[write.field]], values, np.float32(0))
    return np.asarray(values)


def delay_steps(drawn: Array, strength: Array) -> Array:
    return np.asarray(np.floor(strength[:, None] * drawn + np.float32(0.5)))


def element_names(write: BoundWrite) -> list[str]:
    """An element goes by its joint, body or tendon, and by its number where that has several."""
    field, stem = write.field, f"{write.spec.view}.{write.spec.attribute}"
    owners = [f"{stem}[{label}]" for label in field.labels for _ in range(field.attribute.item)] or [
        stem
    ] * field.width
    totals, seen, names = Counter(owners), Counter[str](), []
    for owner in owners:
        names.append(f"{owner}[{seen[owner]}]" if totals[owner] > 1 else owner)
        seen[owner] += 1
    return names
