"""One event term: its gate, its parameters, the items that it picks, and the writes that it becomes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from jostle.errors import show
from jostle.graph.isaac.draft import STARTUP, STEPS, Draw, Gate, reset_gate
from jostle.graph.isaac.entries import Entry
from jostle.graph.lab.config import (
    Config,
    Function,
    Unsupported,
    check_plain,
    given,
    names_of,
    needed,
    text_of,
)
from jostle.graph.node import Distribution
from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES, RIGID_PRIM, selectors_of
from jostle.nodes.parameters import Flag, Numbers, Params

Range = tuple[Any, Any]
"""Two bounds, or a mean and a standard deviation. Each is a number or a vector."""

OPERATIONS = {"add": "additive", "scale": "scaling", "abs": "direct"}
XYZ, ANGLES = ("x", "y", "z"), ("roll", "pitch", "yaw")

_DISTRIBUTIONS = ("uniform", "log_uniform", "gaussian")
_ITEMS = {"joints": ["joint"], "bodies": ["body"], "geoms": ["geom"], "tendons": ["fixed_tendon", "tendon"]}


class EventWrite(NamedTuple):
    params: Params
    """With the attribute under the name that an articulation has for it."""
    draw: Draw
    shape: Callable[[Distribution], Distribution] | None


class Event:
    def __init__(self, entry: Entry, config: Config) -> None:
        self.entry, self.config = entry, config
        entry.mapping()  # refuses a repeated key, also one that is never read
        self.function = Function.of(needed(entry, "func"))
        self.writes: list[EventWrite] = []
        self.remarks: list[str] = []
        params = given(entry, "params")
        self._params = params.mapping() if params else {}
        self._read: set[str] = set()

    def param(self, key: str) -> Entry | None:
        self._read.add(key)
        if key in self._params and self._params[key].value.odd_tag:
            check_plain(self._params[key])
        return None if key not in self._params or self._params[key].is_null() else self._params[key]

    def needed(self, key: str) -> Entry:
        if (found := self.param(key)) is None:
            raise self.entry.fault(f"the parameter {key!r} is missing")
        return found

    def flag(self, key: str, default: bool = False) -> bool:
        return bool(entry.parse(Flag())) if (entry := self.param(key)) else default

    def check_all_read(self) -> None:
        """A parameter of another version may change what the whole term means."""
        for key, entry in self._params.items():
            if key not in self._read and not entry.is_null():
                raise Unsupported(
                    entry, f"{self.function.name} is read with: {', '.join(sorted(self._read))}"
                )

    def gate(self) -> Gate:
        mode = needed(self.entry, "mode")
        if (name := text_of(mode)) in ("startup", "prestartup"):
            return STARTUP
        if name == "reset":
            entry = given(self.entry, "min_step_count_between_reset")
            return reset_gate(entry.parse(STEPS) if entry else 0)
        if name != "interval":
            raise Unsupported(mode, f"the mode {show(name)} is none of startup, reset, interval")
        seconds, is_global = needed(self.entry, "interval_range_s"), given(self.entry, "is_global_time")
        shortest, longest = read_range(seconds)
        if not 0 <= shortest <= longest:
            raise seconds.fault(f"expected the shortest and the longest wait, got {shortest} and {longest}")
        least, most = (self.config.steps(end, seconds) for end in (shortest, longest))
        clock = ("clock", "global" if is_global and is_global.parse(Flag()) else "env")
        if least == most:
            return ("on_interval", (("interval", least), clock))
        # The name gives each term waits of its own.
        return ("on_interval", (("interval", (least, most)), clock, ("name", self.entry.key)))

    def asset(self) -> str:
        return text_of(needed(selection, "name")) if (selection := self.param("asset_cfg")) else "robot"

    def picked(self, *items: str) -> tuple[str, ...] | None:
        """The names of the bodies, joints or other items that the term picks. None stands for all."""
        selection = self.param("asset_cfg")
        for item in items if selection else ():
            assert selection
            if names := given(selection, f"{item}_names"):
                if not (patterns := names_of(names)):
                    raise Unsupported(names, "the list is empty, so the term picks nothing")
                return None if ".*" in patterns else patterns
            ids = given(selection, f"{item}_ids")
            if ids and {end.is_null() for end in ids.children()} != {True}:
                raise Unsupported(ids, f"indices differ between simulators. Give {item}_names")
        return None

    def operation(self, default: str | None = None) -> str:
        return OPERATIONS[self._option("operation", tuple(OPERATIONS), default)]

    def distribution(self) -> str:
        return self._option("distribution", _DISTRIBUTIONS, "uniform")

    def _option(self, key: str, options: Sequence[str], default: str | None) -> str:
        entry = self.param(key) if default else self.needed(key)
        if entry is None:
            return str(default)
        if entry.followed().value.is_mapping:  # mjlab saves an object as its fields
            entry = needed(entry, "name")
        if (name := text_of(entry)) not in options:
            raise Unsupported(entry, f"{show(name)} is none of {', '.join(options)}")
        return name

    def write(
        self,
        attribute: str,
        operation: str,
        draw: Draw,
        shape: Callable[[Distribution], Distribution] | None = None,
        **options: Any,
    ) -> None:
        """The term's selection applies, unless `options` has one."""
        selectors = selectors_of(ARTICULATION, attribute)
        is_rigid = attribute != "gravity" and self.config.kind(self.asset()) == RIGID_PRIM
        if selectors and not is_rigid and options.keys().isdisjoint(selectors):
            picks = [(name, names) for name in selectors if (names := self.picked(*_ITEMS[name]))]
            options |= picks[-1:]
        if is_rigid and selectors and ATTRIBUTES[ARTICULATION][attribute].per in ("joint", "tendon"):
            raise self.entry.fault(f"{show(self.asset())} is a rigid object, which has no {attribute}")
        self.writes.append(
            EventWrite({"attribute": attribute, "operation": operation, **options}, draw, shape)
        )


Readers = Mapping[str, Callable[[Event], None]]
"""By the name of the original function."""


def read_range(entry: Entry, *, vectors: bool = False) -> Range:
    check_plain(entry)
    own = entry.followed()
    ends = [] if own.value.is_mapping else list(own.children())
    if len(ends) != 2:
        raise entry.fault("expected two values, such as [0.5, 1.5], with decimal points and not commas")
    first, second = (end.parse(Numbers()) for end in ends)
    if not (vectors or (isinstance(first, float | int) and isinstance(second, float | int))):
        raise entry.fault("expected two numbers, but this holds a list")
    return first, second


def read_axes(entry: Entry | None, axes: Sequence[str], others: Sequence[str] = ()) -> Range:
    """Ranges by axis, as two vectors. An axis that is not named stays at 0. `others` may be named too."""
    named = entry.mapping() if entry else {}
    for key, own in named.items():
        if key not in (*axes, *others):
            raise Unsupported(own, f"valid: {', '.join((*axes, *others))}")
    ranges = [read_range(named[axis]) if axis in named else (0.0, 0.0) for axis in axes]
    return [low for low, _ in ranges], [high for _, high in ranges]
