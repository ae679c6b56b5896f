"""DeXtreme's `adr` block, which makes the ranges of an actor's terms adaptive."""

from collections.abc import Callable
from functools import partial
from typing import Any

from jostle.errors import show
from jostle.graph.isaac.block import Block
from jostle.graph.isaac.draft import RANGE, Draft, Draw, required
from jostle.graph.isaac.entries import Entry
from jostle.nodes.adaptive import Adaptive
from jostle.nodes.parameters import FLOAT32_MAX, Flag, Number, Option, Pair, Text

_SETTINGS = {
    "worker_adr_boundary_fraction": "boundary_fraction",
    "adr_queue_threshold_length": "queue_length",
}
_THRESHOLDS = ("adr_objective_threshold_low", "adr_objective_threshold_high")
_ONLY_OFF = {
    "clear_other_queues": "a bound that moves clears its own queue only",
    "adr_extended_boundary_sample": "an episode is pinned to the bound itself",
}
_HARMLESS = ("adr_rollout_perf_alpha", "adr_load_from_checkpoint")
"""For the original's logs and checkpoints."""
_KEYS = ("use_adr", "update_adr_ranges", "params", *_SETTINGS, *_THRESHOLDS, *_ONLY_OFF, *_HARMLESS)
_OF_A_PARAMETER = ("range_path", "init_range", "limits", "delta", "delta_style")
_SCORE = Number(minimum=-FLOAT32_MAX, maximum=FLOAT32_MAX)

_NOT_LOGARITHMIC = "an adaptive range is drawn uniformly, although the terms of these are loguniform"
_UNUSED = "only the terms that are read from actor_params can adapt, so these parameters are left out"


class Adr:
    def __init__(self, block: Block, draft: Draft) -> None:
        self._draft, self._block = draft, block.params
        self._waiting: dict[str, Entry] = {}
        """The parameters that no term has taken yet, by their `range_path`."""
        self._settings: dict[str, Any] | None = None
        """None if the ranges do not move."""
        self.is_on = False
        if block.adr and not block.adr.followed().value.is_mapping and not block.adr.value.clears:
            draft.stray(block.adr, reason="expected DeXtreme's keys, such as use_adr")
        elif block.adr:
            self._read(block.adr)

    def parameter(self, *keys: str) -> Callable[[Draw, bool], Draw] | None:
        """What becomes of the draw of the term at these keys of `actor_params`, if a parameter names it."""
        entry = self._waiting.pop(".".join(["actor_params", *keys, "range"]), None)
        return partial(self._adapted, entry) if entry else None

    def name_the_unused(self) -> None:
        for path, parameter in self._waiting.items():
            found: Entry | None = self._block
            for key in path.split("."):
                found = found if found is None or found.value.clears else found.get(key)
            if found:
                self._draft.note(parameter, _UNUSED)
            else:
                reason = f"{show(path)} names nothing in {self._block.key}"
                self._draft.stray(parameter.mapping()["range_path"], reason=reason)

    def _read(self, adr: Entry) -> None:
        entries = self._draft.known(adr, _KEYS)
        self.is_on = "use_adr" in entries and entries["use_adr"].parse(Flag())
        if not self.is_on:
            return
        if required(adr, entries, "update_adr_ranges").parse(Flag()):
            self._settings = {
                name: required(adr, entries, key).parse(Adaptive.parameters[name])
                for key, name in _SETTINGS.items()
            }
            low, high = (required(adr, entries, key).parse(_SCORE) for key in _THRESHOLDS)
            if low > high:
                raise entries[_THRESHOLDS[0]].fault(f"{low:g} lies above the high threshold, {high:g}")
            self._settings["thresholds"] = (low, high)
            for key, reason in _ONLY_OFF.items():
                if key in entries and entries[key].parse(Flag()):
                    self._draft.stray(entries[key], reason=reason)
        self._read_parameters(required(adr, entries, "params"))

    def _read_parameters(self, params: Entry) -> None:
        pathless = []
        for name, parameter in self._draft.named(params).items():
            if parameter.is_null():
                continue
            if not (given := parameter.mapping().get("range_path")):
                pathless.append(name if name.isprintable() else show(name))
                continue
            given.parse(Text())
            path = (given.followed().value.text or "").strip()  # parse() would take link_1_2 for a number
            if (first := self._waiting.setdefault(path, parameter)) is not parameter:
                raise given.fault(f"{show(first.key)} has the same range_path")
        if pathless:
            self._draft.remarks.append(
                f"{params.where}: parameters with no range_path act in the task's own code, and are left "
                f"out: {', '.join(pathless)}"
            )

    def _adapted(self, parameter: Entry, draw: Draw, is_once: bool) -> Draw:
        entries = self._draft.known(parameter, _OF_A_PARAMETER)
        start = required(parameter, entries, "init_range")
        delta = None
        if self._settings and not is_once:
            delta = required(parameter, entries, "delta").parse(Adaptive.parameters["delta"])
        if self._settings is None or not delta:
            return self._fixed(start, draw)
        if draw.kind == "normal":
            self._draft.stray(parameter, reason="its term is gaussian, and only bounds can adapt")
            return self._fixed(start, draw)
        style = entries.get("delta_style")
        if style and style.parse(Option(options=("additive", "multiplicative"))) != "additive":
            self._draft.stray(style, reason="a bound moves by adding delta")
            return self._fixed(start, draw)
        if draw.kind == "log_uniform":
            self._draft.note(parameter, _NOT_LOGARITHMIC)
        own = {
            "init_range": start.parse(Pair()),
            "limits": required(parameter, entries, "limits").parse(Pair()),
            "delta": delta,
            "name": parameter.key,
            "shared": draw.params["shared"],
        }
        return Draw(parameter, Adaptive.name, own | self._settings)

    @staticmethod
    def _fixed(start: Entry, draw: Draw) -> Draw:
        """The term's own distribution, over a range that stays where it starts."""
        names = [name for name in draw.params if name != "shared"]
        return Draw(start, draw.kind, {**draw.params, **dict(zip(names, start.parse(RANGE), strict=True))})
