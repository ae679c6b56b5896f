"""Sums up a write's observations, in memory that does not grow with the run."""

import math

import numpy as np

from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.shapes import Shapes
from jostle.graph.value_ranges import ValueRanges
from jostle.nodes.attributes import ATTRIBUTES
from jostle.nodes.value import Array, Span
from jostle.runtime.audit.range_check import Observation

_BINS, _MOST_PANELS = 36, 6
_NEUTRAL = {"additive": 0, "scaling": 1}
_AXES = {
    "additive": "read back \N{MINUS SIGN} value before",
    "scaling": "read back ÷ value before",
    "direct": "read back",
}
_COMPONENTS = {
    "material": ("static friction", "dynamic friction", "restitution"),
    "color": ("red", "green", "blue"),
    "euler": ("roll", "pitch", "yaw"),
}


class Panel:
    """A histogram of the elements that share the range `band`. Its axis runs between `ends`."""

    def __init__(
        self, name: str, columns: Array, band: tuple[float, float], *, has_tails: bool, also: float | None
    ) -> None:
        self.name, self.columns, self.band, self.has_tails = name, columns, band, has_tails
        low, high = band if also is None else (min(band[0], also), max(band[1], also))
        margin = (high - low) * (1 / 2 if has_tails else 1 / 16) or max(abs(low), 1) * 0.1
        shift = margin / _BINS * (low == high)  # so that a constant falls within a bin
        self.ends = low - margin - shift, high + margin - shift
        self.counts = np.zeros((2, _BINS), dtype=np.int64)
        """Of the values that were not clamped, then of those that were."""

    def place(self, value: float | Array) -> Array:
        """Along the axis, from 0 to 1."""
        return np.asarray((value - self.ends[0]) / (self.ends[1] - self.ends[0]))

    def add(self, samples: Array, clamped: Array) -> None:
        known = ~np.isnan(samples)
        # A value on an end of the range belongs to the bin inside it.
        inward = 1e-3 * np.sign(sum(self.band) / 2 - samples[known])
        bins = np.clip(self.place(samples[known]) * _BINS + inward, 0, _BINS - 1).astype(np.int64)
        self.counts += np.bincount(bins + _BINS * clamped[known], minlength=2 * _BINS).reshape(2, -1)


class Record:
    def __init__(self, spec: WriteSpec, graph: Graph, slots: int) -> None:
        self.spec, self.axis = spec, _AXES[spec.operation]
        self._row = ATTRIBUTES.get(graph.views[spec.view].kind, {}).get(spec.attribute)
        self.unit = self._row.unit if self._row else ""
        self.timeline = np.zeros(slots, dtype=np.int64)
        """The most envs that fired in one step of each slot."""
        self.firings = self.values = self.clamped = self.outside = self.zeros = 0
        self.low, self.high, self.is_mixed = math.inf, -math.inf, False
        self.panels: list[Panel] = []
        self._scale: Span | None = None
        """Where there are too many ranges to show, each element's own."""

    @property
    def status(self) -> str:
        if self.outside or not self.firings:
            return "outside" if self.outside else "silent"
        return "idle" if self.zeros == self.values else "clamped" if self.clamped else "within"

    def add(self, slot: int, seen: Observation) -> None:
        self.panels = self.panels or self._panels(seen.values.shape[1])
        self.timeline[slot] = max(self.timeline[slot], len(seen.values))
        self.firings += len(seen.values)
        # Elements that the write leaves alone, as friction does the restitution, say nothing of it.
        own = np.concatenate([panel.columns for panel in self.panels])
        values = seen.values[:, own]
        self.values += values.size
        self.clamped += int(seen.clamped.sum())
        self.outside += int(seen.outside.sum())
        self.zeros += int((np.isnan(seen.samples[:, own]) & ((values == 0) | (not seen.is_mixed))).sum())
        self.low, self.high = min(self.low, values.min()), max(self.high, values.max())
        self.is_mixed |= seen.is_mixed
        samples = seen.samples
        if self._scale:
            low, high = self._scale
            samples = (samples - low) / np.where(high > low, high - low, np.inf)
        for panel in self.panels:
            panel.add(samples[:, panel.columns], seen.clamped[:, panel.columns])

    def _panels(self, width: int) -> list[Panel]:
        spec, neutral = self.spec, _NEUTRAL.get(self.spec.operation)
        near = ValueRanges().of_write(spec, tails=False).repeated(width)
        far = Shapes().span(spec.value, tails=True).repeated(width)
        has_tails = (np.isinf(far.low) | np.isinf(far.high)) & (not spec.params["num_buckets"])
        groups: dict[tuple[float, float], list[int]] = {}
        for column, band in enumerate(zip(near.low.tolist(), near.high.tolist(), strict=True)):
            groups.setdefault(band, []).append(column)
        groups = {band: own for band, own in groups.items() if band != (neutral, neutral)} or groups
        if len(groups) > _MOST_PANELS:
            self._scale, self.axis = near, "place within each element's own range"
            columns = np.concatenate(list(groups.values()))
            return [Panel("", columns, (0, 1), has_tails=bool(has_tails.any()), also=None)]
        return [
            Panel(
                self._name(own, width),
                np.array(own),
                band,
                has_tails=bool(has_tails[own].any()),
                also=neutral if spec.schedule else None,
            )
            for band, own in groups.items()
        ]

    def _name(self, columns: list[int], width: int) -> str:
        if len(columns) == width:
            return ""
        parts = sorted({column % 3 for column in columns})
        if self._row and self._row.item == 3 and len(columns) * 3 == len(parts) * width:
            return " and ".join(_COMPONENTS.get(self._row.encoding, "xyz")[part] for part in parts)
        listed = ", ".join([*map(str, columns[:8]), *["..."] * (len(columns) > 8)])
        return f"element{'s' * (len(columns) > 1)} {listed}"
