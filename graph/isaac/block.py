"""Finds the randomization block of a task file, and tells its dialect."""

import difflib
from collections.abc import Iterator
from typing import NamedTuple

from jostle.errors import JostleError
from jostle.graph.isaac.entries import Entry
from jostle.graph.isaac.tree import Value

PARAMS, SWITCH, MIN_FREQUENCY = "randomization_params", "randomize", "min_frequency"
ADR = "adr"
SIGNALS = ("observations", "actions")
OMNI_SECTIONS = ("simulation", "rigid_prim_views", "articulation_views")
GYM_SECTIONS = ("sim_params", "actor_params")

_PARTS = {*SIGNALS, *OMNI_SECTIONS, *GYM_SECTIONS, "frequency"}
_SECTION = "domain_randomization"
_USUAL_PLACES = ("", _SECTION, "task", f"task.{_SECTION}")


class Block(NamedTuple):
    params: Entry
    switch: Entry | None = None
    min_frequency: Entry | None = None
    strays: tuple[Entry, ...] = ()
    """Keys beside the parameters that seem meant for the randomizer."""
    slipped: tuple[Entry, ...] = ()
    """Parts of the parameters that stand outside them, as after a slip of the indentation."""
    unread: tuple[Entry, ...] = ()
    """Other blocks, in unusual places."""
    adr: Entry | None = None

    def is_gym(self) -> bool:
        entries = self.params.mapping()
        keys = [*entries, *(key for name in SIGNALS if name in entries for key in entries[name].mapping())]
        if "observations" in entries:  # DeXtreme has a term for each of their keys
            terms = [own for own in entries["observations"].children() if not own.key.startswith("on_")]
            keys += [child.key for term in terms for child in term.children() if child.key == "range"]
        gym = sum(key in (*GYM_SECTIONS, "frequency", "range", "range_correlated") for key in keys)
        return gym > sum(key in OMNI_SECTIONS or key.startswith("on_") for key in keys)


def find_block(documents: list[Value]) -> Block:
    roots = [Entry(document) for document in documents]
    everything = [entry for root in roots for entry in _walk(root)]
    blocks = [entry for entry in everything if entry.key == PARAMS]
    found = [entry for entry in blocks if entry.parent and entry.parent.path in _USUAL_PLACES] or blocks
    if len(others := list({id(entry.value): entry for entry in found}.values())) > 1:
        raise JostleError(f"the file has more than one {PARAMS}: {'; '.join(e.where for e in others[:5])}")
    if not found:
        return _bare_block(roots, everything)

    holder = found[0].parent
    assert holder
    slipped = tuple(_slipped(found[0]))
    taken = (PARAMS, SWITCH, MIN_FREQUENCY, ADR, *(entry.key for entry in slipped))
    beside = (child for child in holder.children() if child.key not in taken)
    strays = [child for child in beside if holder.key == _SECTION or _is_near(child.key)]
    read = found[0].followed().value
    unread = tuple(entry for entry in blocks if entry.value.items and entry.value is not read)
    switch = holder.get(SWITCH) or _distant_switch(holder, everything)
    return Block(found[0], switch, holder.get(MIN_FREQUENCY), tuple(strays), slipped, unread, holder.get(ADR))


def _distant_switch(holder: Entry, everything: list[Entry]) -> Entry | None:
    """The nearest above the block, or else one where a block usually stands."""
    switches = {e.parent.path: e for e in everything if e.key == SWITCH and e.parent and e.value.text}
    places = (*(entry.path for entry in _above(holder)), *_USUAL_PLACES)
    return next((switches[place] for place in places if place in switches), None)


def _slipped(params: Entry) -> Iterator[Entry]:
    """A key that the parameters have too may be what an alias or a reference in them stands for."""
    missing = _PARTS - params.mapping().keys()
    for holder in _above(params):
        for entry in (child for child in holder.children() if child.key in missing):
            is_frequency = entry.key == "frequency" and holder is params.parent and holder.key == "task"
            if is_frequency or {"operation", "distribution"} <= {inner.key for inner in _walk(entry)}:
                yield entry


def _above(entry: Entry) -> Iterator[Entry]:
    while entry.parent:
        yield (entry := entry.parent)


def _bare_block(roots: list[Entry], everything: list[Entry]) -> Block:
    """A file that holds the parameters and nothing else."""
    for root in roots:
        keys = {child.key for child in root.children()}
        if keys and keys <= _PARTS:
            return Block(root)
    alike = [e for e in everything if e.key.startswith("rand") and e.value.is_mapping and _is_near(e.key)]
    # Factory and IndustReal tasks keep settings of their own under the name of the switch.
    own = [e for e in alike if e.key == SWITCH and _PARTS.isdisjoint(c.key for c in e.children())]
    near = next((entry for entry in alike if entry not in own), None)
    hint = f". Is it misspelled in {near.where}?" if near else ""
    if own and not near:
        hint = f". The settings in {own[0].where} are for the task's own code, and are not read"
    raise JostleError(f"the file has no randomization block, which is the key {PARAMS!r}{hint}")


def _walk(entry: Entry) -> Iterator[Entry]:
    for child in entry.children():
        yield child
        if child.value.items and child.key != PARAMS:
            yield from _walk(child)


def _is_near(key: str) -> bool:
    return bool(difflib.get_close_matches(key[:40].lower(), (PARAMS, SWITCH, MIN_FREQUENCY), 1, 0.85))
