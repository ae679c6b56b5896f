"""What all dialects share: the writes found so far, and the keys that were not understood."""

import difflib
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from jostle.errors import JostleError, JostleWarning, show
from jostle.graph.builder import GraphBuilder
from jostle.graph.graph import Graph
from jostle.graph.isaac.entries import Entry
from jostle.graph.limits import check_node_count
from jostle.graph.node import Distribution, Node, make_node, make_value
from jostle.graph.views import ViewSpec
from jostle.nodes.parameters import Integer, Numbers, Option, Params

Gate = tuple[str, tuple[tuple[str, Any], ...]]
"""A kind, and its parameters as pairs."""

STEPS = Integer(minimum=0, maximum=2**31 - 1)
STARTUP: Gate = ("on_startup", ())
EVERY_STEP: Gate = ("on_interval", (("interval", 1), ("clock", "global")))
NO_ROBOT_SCALE = "a robot cannot be scaled, so its scale is left out"

_DISTRIBUTIONS = {
    "gaussian": ("normal", "mean", "std"),
    "normal": ("normal", "mean", "std"),
    "uniform": ("uniform", "lower", "upper"),
    "loguniform": ("log_uniform", "lower", "upper"),
    "log_uniform": ("log_uniform", "lower", "upper"),
}
_MOST_HINTS = 50
_MAY_BE_NULL = ("schedule", "schedule_steps", "num_buckets")


class _Range(Numbers):
    def parse(self, name: str, given: Any) -> Any:
        if not isinstance(given, list) or len(given) != 2:
            hint = (
                ". Write decimals with a point, not a comma" if isinstance(given, list) and given[2:] else ""
            )
            raise JostleError(f"expected two parameters, such as [0.5, 1.5], got {show(given)}{hint}")
        return [Numbers().parse("a parameter", end) for end in given]


RANGE = _Range()


class Draw(NamedTuple):
    entry: Entry
    kind: str
    params: Params

    def node(self) -> Distribution:
        with self.entry.located():
            return make_value(self.kind, self.params)


class Write(NamedTuple):
    entry: Entry
    gate: Gate
    view: tuple[str, str]
    """Its name and its kind."""
    params: Params
    draw: Draw
    shape: Callable[[Distribution], Distribution] | None = None
    """Makes the value of the draw, where it fills part of an item."""
    schedule: tuple[str, int] | None = None
    probability: float = 1
    """That the write happens for an env when its gate fires."""


class Draft:
    def __init__(self) -> None:
        self._writes: list[Write] = []
        self._strays: list[str] = []
        self._empty: list[str] = []
        self._faults: list[JostleError] = []
        self._notes: dict[str, list[str]] = {}
        self.remarks: list[str] = []

    @property
    def shortfall(self) -> str:
        """Why it does not stand on its own, or nothing."""
        return str(self._faults[0]) if self._faults else "the file has no terms" * (not self._writes)

    def note(self, entry: Entry, remark: str) -> None:
        """One warning lists all the entries that have the same remark."""
        self._notes.setdefault(remark, []).append(entry.where)

    def add(self, write: Write) -> None:
        self._writes.append(write)
        check_node_count(2 * len(self._writes))

    def stray(self, entry: Entry, valid: Collection[str] = (), reason: str = "") -> None:
        if not reason and len(self._strays) < _MOST_HINTS:
            nearest = difflib.get_close_matches(entry.key[:80].lower(), valid, 1)
            reason = (
                f"did you mean {nearest[0]!r}?" if nearest else f"valid: {', '.join(valid)}" * bool(valid)
            )
        self._strays.append(entry.where + f" ({reason})" * bool(reason))

    def known(self, entry: Entry, valid: Collection[str]) -> dict[str, Entry]:
        """Those of a mapping's entries that have a valid key and a value."""
        return self.known_among(entry.mapping(), valid)

    def known_among(self, entries: Mapping[str, Entry], valid: Collection[str]) -> dict[str, Entry]:
        for key, own in entries.items():
            if key not in valid:
                self.stray(own, valid)
            elif key not in _MAY_BE_NULL:
                self._note_if_empty(own)
        return {key: own for key, own in entries.items() if key in valid and not own.is_null()}

    def named(self, section: Entry) -> dict[str, Entry]:
        """Its views or actors."""
        entries = section.mapping()
        for own in entries.values():
            self._note_if_empty(own)
        return entries

    def _note_if_empty(self, entry: Entry) -> None:
        if entry.is_null() and not entry.value.clears:
            self._empty.append(entry.where)

    @contextmanager
    def one_term(self) -> Iterator[None]:
        """A fault in one term waits, so that the keys of all the others are looked at."""
        try:
            yield
        except JostleError as error:
            if not re.match(r"(.*: )?line \d", str(error)):  # a limit
                raise
            self._faults.append(error)

    def finish(self, source: str, trigger: Params, *, strict: bool) -> Graph:
        listed = "".join(f"\n  {stray}" for stray in self._strays)
        strays = f"{'this key is' if len(self._strays) == 1 else 'these keys are'} not understood"
        if self._faults:
            raise JostleError(f"{self._faults[0]}" + f". Also, {strays}:{listed}" * bool(listed))
        if listed and strict:
            raise JostleError(f"{strays}. With strict=False (--lenient) such keys are left out:{listed}")
        graph = self._graph(trigger)
        self.remarks += ["\n  ".join([f"{remark}:", *places]) for remark, places in self._notes.items()]
        if empty := "".join(f"\n  {where}" for where in self._empty):
            self.remarks.append(f"a key with no value is left out. Is the file cut off?{empty}")
        for remark in [*[f"{strays}, and left out:{listed}"] * bool(listed), *self.remarks]:
            warnings.warn(f"{source}: {remark}", JostleWarning, stacklevel=5)
        return graph

    def _graph(self, trigger: Params) -> Graph:
        builder = GraphBuilder(trigger)
        gates: dict[Gate, Node[Any]] = {}
        schedules: dict[Any, Node[Any] | None] = {None: None}
        for entry, gate, (name, kind), params, draw, shape, schedule, probability in self._writes:
            value = draw.node()
            with entry.located():
                if builder.graph.views.get(name, ViewSpec(kind)).kind != kind:
                    raise JostleError(f"{show(name)} is the name of a {builder.graph.views[name].kind} too")
                if gate not in gates:
                    gates[gate] = builder.add_gate(gate[0], dict(gate[1]), None)
                if schedule and schedule not in schedules:
                    schedules[schedule] = make_node(schedule[0], {"steps": schedule[1]}, {})
                write = ({"view": name, **params}, shape(value) if shape else value)
                when = gates[gate]
                if probability < 1:
                    when = builder.add_gate("with_probability", {"probability": probability}, when)
                builder.add_writes(when, [write], {name: ViewSpec(kind)}, schedules[schedule])
        return builder.graph


def required(holder: Entry, entries: Mapping[str, Entry], key: str) -> Entry:
    if key not in entries:
        raise holder.fault(f"{key!r} is missing")
    return entries[key]


def reset_gate(min_interval: int = 0) -> Gate:
    """An interval of 1 holds nothing back, so it is the plain gate."""
    return ("on_env_reset", (("min_interval", min_interval * (min_interval > 1)),))


def draw_of(
    entry: Entry, ends: Sequence[Any], distribution: str = "uniform", *, shared: bool = False
) -> Draw:
    """The `ends` of a gaussian are its mean and its standard deviation."""
    kind, *names = _DISTRIBUTIONS[distribution]
    return Draw(entry, kind, dict(zip(names, ends, strict=True)) | {"shared": shared})


def read_draw(holder: Entry, entries: Mapping[str, Entry], key: str, *, shared: bool = False) -> Draw:
    """`key` holds the two parameters."""
    distribution = required(holder, entries, "distribution").parse(Option(options=tuple(_DISTRIBUTIONS)))
    ends = required(holder, entries, key)
    return draw_of(ends, ends.parse(RANGE), distribution, shared=shared)


def read_params(
    holder: Entry, entries: Mapping[str, Entry], attribute: str, operations: tuple[str, ...]
) -> Params:
    operation = required(holder, entries, "operation").parse(Option(options=operations))
    buckets = entries["num_buckets"].parse(STEPS) if "num_buckets" in entries else 0
    return {"attribute": attribute, "operation": operation, "num_buckets": buckets or None}
