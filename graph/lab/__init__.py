"""Reads the events and the noise of a `params/env.yaml`, which Isaac Lab and mjlab save with each run."""

from collections.abc import Callable, Mapping

from jostle.errors import show
from jostle.graph.graph import Graph
from jostle.graph.isaac.draft import Draft
from jostle.graph.lab import isaac_events, mjlab_events, state_events
from jostle.graph.lab.config import Config, Unsupported, skippable
from jostle.graph.lab.event import Event, Readers
from jostle.graph.lab.noise import read_noise
from jostle.graph.lab.writes import Writes

__all__: list[str] = []

_READERS: Mapping[str, Readers] = {
    "isaaclab": {**state_events.READERS, **isaac_events.READERS},
    "omni.isaac.lab": {**state_events.READERS, **isaac_events.READERS},
    "mjlab": {**state_events.READERS, **mjlab_events.READERS},
}


def import_config(config: Config, source: str, num_envs: int, *, strict: bool) -> Graph:
    """`source` names the file in warnings."""
    draft, writes = Draft(), Writes(config)
    for entry in config.events():
        with skippable(draft):
            event = Event(entry, config)
            _reader(event)(event)
            event.check_all_read()
            writes.add(event)
            draft.remarks += event.remarks
    if config.ends_early():
        draft.remarks.append("the file ends in its events, but a saved config goes on. Is it cut off?")
    writes.hand_to(draft)
    read_noise(config, draft)
    trigger = {"num_envs": num_envs, "seed": config.seed()}
    return draft.finish(source, trigger | {"independent_episodes": writes.end_at_resets()}, strict=strict)


def _reader(event: Event) -> Callable[[Event], None]:
    function, entry = event.function, event.entry
    if function.package is None:
        raise Unsupported(entry, f"{show(function.path)} is a custom term")
    if function.name not in _READERS[function.package]:
        raise Unsupported(entry, f"Jostle has no form of {function.name}")
    return _READERS[function.package][function.name]
