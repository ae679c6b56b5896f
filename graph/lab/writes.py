"""The writes of all events together: the kind of each view, and what holds between the terms."""

from typing import NamedTuple

from jostle.graph.isaac.draft import Draft, Gate, Write
from jostle.graph.isaac.entries import Entry
from jostle.graph.lab.config import Config
from jostle.graph.lab.event import Event, EventWrite
from jostle.nodes.attributes import (
    ACTOR,
    ARTICULATION,
    ATTRIBUTES,
    OF_A_BODY,
    RIGID_PRIM,
    SELECTORS,
    SIMULATION,
    SIMULATION_VIEW,
)

_OF_BODY = {own: name for name, own in OF_A_BODY.items()}
_ENDED_BY_RESETS = {"position", "orientation", "velocity", "joint_positions", "joint_velocities"}
_ENDED_BY_RESETS |= {"body_forces", "body_torques"}


class _Found(NamedTuple):
    entry: Entry
    gate: Gate
    view: str
    write: EventWrite

    @property
    def attribute(self) -> str:
        return str(self.write.params["attribute"])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for selector in SELECTORS for name in self.write.params.get(selector) or ())


class Writes:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._found: list[_Found] = []

    def add(self, event: Event) -> None:
        gate = event.gate()
        for write in event.writes:
            view = SIMULATION_VIEW if write.params["attribute"] == "gravity" else event.asset()
            self._found.append(_Found(event.entry, gate, view, write))

    def end_at_resets(self) -> bool:
        """Whether no draw but a start-up one outlasts an episode, so that episodes can be independent."""
        return not any(
            dict(own.gate[1]).get("min_interval")
            or (own.gate[0] == "on_interval" and own.attribute not in _ENDED_BY_RESETS)
            for own in self._found
        )

    def hand_to(self, draft: Draft) -> None:
        kinds = {view: self._kind(view) for view in {own.view for own in self._found}}
        for view in sorted(kinds):
            if delay := next(self._config.actuator_delays(view), None):
                draft.remarks.append(f"{delay.where}: the delays of actuators are not read")
        earlier: dict[tuple[str, str], list[_Found]] = {}
        for own in self._found:
            params, draw, shape = own.write
            if kinds[own.view] != ARTICULATION:
                params = {**params, "attribute": _OF_BODY.get(own.attribute, own.attribute)}
            draft.add(Write(own.entry, own.gate, (own.view, kinds[own.view]), params, draw, shape))
            rivals = earlier.setdefault((own.view, own.attribute), [])
            if rival := next((other for other in rivals if _build_on_each_other(other, own)), None):
                draft.remarks.append(
                    f"{rival.entry.where} and {own.entry.where} both write {own.attribute}. Here one builds "
                    "on the other's result, where the original may start each from the default"
                )
            rivals.append(own)

    def _kind(self, view: str) -> str:
        found = [own for own in self._found if own.view == view]
        if found[0].attribute == "gravity":
            return SIMULATION
        if stated := self._config.kind(view):
            return stated
        has_items = any(
            own.names or _OF_BODY.get(own.attribute, own.attribute) not in ATTRIBUTES[RIGID_PRIM]
            for own in found
        )
        return ARTICULATION if has_items or view == "robot" else ACTOR


def _build_on_each_other(first: _Found, second: _Found) -> bool:
    """As far as the patterns show it, since the robot's names are not known."""
    if {first.write.params.get("relative_to"), second.write.params.get("relative_to")} != {None}:
        return False
    phases = ["on_startup", "on_env_reset", "on_interval"]
    later = max(second, first, key=lambda own: phases.index(own.gate[0]))
    if later.write.params["operation"] == "direct":
        return False
    if not (first.names and second.names):
        return True
    return any(_covers(one, other) or _covers(other, one) for one in first.names for other in second.names)


def _covers(pattern: str, name: str) -> bool:
    """Only `.*` is matched, since any other expression from a file could take for ever."""
    start, star, end = pattern.partition(".*")
    return name.startswith(start) and name.endswith(end) if star else pattern == name
