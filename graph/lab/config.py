"""A saved config: its sections, its time step and its assets."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from jostle.errors import JostleError, show
from jostle.graph.isaac import tree
from jostle.graph.isaac.block import PARAMS
from jostle.graph.isaac.draft import Draft
from jostle.graph.isaac.entries import Entry
from jostle.graph.lab.tags import PYTHON, read_tags
from jostle.nodes.attributes import ARTICULATION, RIGID_PRIM
from jostle.nodes.parameters import Flag, Integer, Number

_BUILT_IN = re.compile(r"(isaaclab|omni\.isaac\.lab|mjlab)\.(envs\.mdp|utils\.noise)[.:]")


class Unsupported(Exception):
    """A term that Jostle cannot carry over. A lenient reading leaves it out."""

    def __init__(self, entry: Entry, reason: str) -> None:
        super().__init__(reason)
        self.entry, self.reason = entry, reason


@contextmanager
def skippable(draft: Draft) -> Iterator[None]:
    with draft.one_term():
        try:
            yield
        except Unsupported as refusal:
            draft.stray(refusal.entry, reason=refusal.reason)


class Function(NamedTuple):
    path: str
    package: str | None
    """None for a user's own function, even if it has the name of a built-in one."""
    name: str

    @classmethod
    def of(cls, entry: Entry) -> "Function":
        path = text_of(entry)
        built_in = _BUILT_IN.match(path)
        return cls(path, built_in[1] if built_in else None, re.split("[.:]", path)[-1])


class Config:
    def __init__(self, root: Entry) -> None:
        self.root = root

    @classmethod
    def find(cls, text: str) -> "Config | None":
        """None for other YAML, such as a task file."""
        if (PARAMS in text and ".envs.mdp" not in text) or not re.search("decimation|events", text):
            return None
        for document in tree.parse(text):
            keys = {child.key for child in Entry(document).children()}
            if "defaults" not in keys and keys & {"decimation", "events"}:
                read_tags(document, set())
                return cls(Entry(document))
        return None

    def events(self) -> list[Entry]:
        """A term that a task has switched off is null."""
        if (section := self.root.get("events")) is None:
            raise JostleError("the config has no section 'events'. Is the file cut off?")
        return [term for term in section.mapping().values() if not term.is_null()]

    def ends_early(self) -> bool:
        """A whole config goes on after its events."""
        keys = [child.key for child in self.root.children()]
        return keys[-1] == "events" and not {"actions", "ui_window_class_type"}.isdisjoint(keys)

    def num_envs(self) -> int | None:
        count = given(self.root, "scene", "num_envs")
        return int(count.parse(Integer(minimum=1, maximum=2**30))) if count else None

    def seed(self) -> int | None:
        entry = given(self.root, "seed")
        seed = entry.parse(Integer(minimum=-1, maximum=2**64 - 1)) if entry else -1
        return None if seed == -1 else seed

    def steps(self, seconds: float, user: Entry) -> int:
        """The first step at which that much time has passed."""
        dt = given(self.root, "sim", "dt") or given(self.root, "sim", "mujoco", "timestep")
        if not (dt and (decimation := given(self.root, "decimation"))):
            raise user.fault("seconds need the length of a step, but the file lacks sim.dt or decimation")
        step = dt.parse(Number(minimum=1e-9, maximum=1e9))
        step *= decimation.parse(Integer(minimum=1, maximum=2**31 - 1))
        return max(1, math.ceil((seconds - 1e-6) / step))

    def kind(self, name: str) -> str | None:
        """None if the file does not say."""
        asset = self._asset(name)
        if asset and given(asset, "articulation"):
            return ARTICULATION
        if not (asset and (class_type := given(asset, "class_type"))):
            return None
        own = Function.of(class_type).name
        if own.endswith(("Collection", "DeformableObject")):
            raise Unsupported(class_type, f"Jostle has no view for a {own}")
        return {"Articulation": ARTICULATION, "RigidObject": RIGID_PRIM}.get(own)

    def is_fixed(self, name: str) -> bool:
        """Whether the config fixes the base. The asset's own file may do so too."""
        asset = self._asset(name)
        places = (("spawn", "fix_base"), ("spawn", "articulation_props", "fix_root_link"))
        return any(flag.parse(Flag()) for keys in places if asset and (flag := given(asset, *keys)))

    def actuated_joints(self, name: str) -> tuple[str, ...] | None:
        patterns: list[str] = []
        for actuator in self._actuators(name):
            transmission = given(actuator, "transmission_type")
            if transmission and names_of(transmission) != ("joint",):
                raise Unsupported(transmission, "Jostle has gains and effort limits for joints only")
            joints = given(actuator, "joint_names_expr") or given(actuator, "target_names_expr")
            patterns += names_of(joints) if joints else ()
        return None if ".*" in patterns else tuple(dict.fromkeys(patterns)) or None

    def actuator_delays(self, name: str) -> Iterator[Entry]:
        """The longest delay of each actuator that has one."""
        for actuator in self._actuators(name):
            most = given(actuator, "max_delay") or given(actuator, "delay_max_lag")
            if most and most.value.text != "0":
                yield most

    def _actuators(self, name: str) -> list[Entry]:
        asset = self._asset(name)
        actuators = asset and (given(asset, "actuators") or given(asset, "articulation", "actuators"))
        if actuators and actuators.followed().value.items is None:
            raise actuators.fault("expected the actuators, by name or in a list")
        return list(actuators.followed().children()) if actuators else []

    def _asset(self, name: str) -> Entry | None:
        """A direct env keeps its assets outside the scene."""
        if asset := given(self.root, "scene", "entities", name) or given(self.root, "scene", name):
            return asset
        fields = (self.root.get(key) for key in (f"{name}_cfg", name))
        return next((own for own in fields if own and own.value.is_mapping), None)


def given(holder: Entry, *keys: str) -> Entry | None:
    """What stands under a path of keys, unless it is missing or null."""
    for key in keys:
        if not holder.followed().value.is_mapping:
            holder.mapping()  # raises, unless it is null
        if (found := holder.get(key)) is None or found.is_null():
            return None
        holder = found
    return holder


def needed(holder: Entry, key: str) -> Entry:
    if (found := given(holder, key)) is None:
        raise holder.fault(f"{key!r} is missing")
    return found


def check_plain(entry: Entry) -> None:
    """A tensor or an array is valid in the original, so a lenient reading goes on without its term."""
    if tag := entry.value.odd_tag:
        raise Unsupported(entry, f"the tag {show(tag.removeprefix(PYTHON))} is not read. Write the numbers")
    for child in entry.children():
        check_plain(child)


def text_of(entry: Entry) -> str:
    """As written, where `Entry.parse` would take the underscore in `link1_2` for part of a number."""
    if not (text := entry.followed().value.text):
        raise entry.fault("expected a name")
    if not text.isprintable():
        raise entry.fault(f"{show(text)} is no name")
    return text.strip()


def names_of(entry: Entry) -> tuple[str, ...]:
    own = entry.followed()
    if own.value.is_mapping:
        raise entry.fault("expected a name or a list of names")
    return (text_of(own),) if own.value.items is None else tuple(map(text_of, own.children()))
