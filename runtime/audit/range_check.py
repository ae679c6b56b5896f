"""Holds what writes left against what the graph could have given."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from jostle.graph.graph import WriteSpec
from jostle.graph.value_ranges import ValueRanges
from jostle.nodes.arithmetic import span_of
from jostle.nodes.attributes import DELAY, NOISE
from jostle.nodes.control import Phase
from jostle.nodes.value import Array, Span
from jostle.nodes.write import OPERATIONS
from jostle.runtime.audit import frames
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.bind.range_warnings import draws_independently
from jostle.runtime.randomizer import Randomizer
from jostle.runtime.views.field import Field


class Observation(NamedTuple):
    """Each array has a row for each env that fired, and a column for each of the write's elements."""

    values: Array
    samples: Array
    """What a value is, as a factor, a shift or itself. NaN where a zero was scaled."""
    clamped: Array
    outside: Array
    """Of all that the graph could have given."""
    is_mixed: bool
    """Whether another write of the same frame has a part in some of the values."""

    def of_rows(self, rows: Array) -> "Observation":
        return Observation(
            self.values[rows], self.samples[rows], self.clamped[rows], self.outside[rows], self.is_mixed
        )


class Step(NamedTuple):
    """A write within the table of some envs' values."""

    spec: WriteSpec
    rows: Array
    columns: Array
    elements: Array
    origins: Any = 0

    @property
    def at(self) -> Any:
        return np.ix_(self.rows, self.columns)


class RangeCheck:
    def __init__(self, randomizer: Randomizer) -> None:
        self._randomizer, self._run, self._shapes = randomizer, randomizer._run, ValueRanges()
        self._limits: dict[tuple[BoundWrite, str], list[Array]] = {}
        """What the attributes that bound a write's have held, as far as it can be known of this step."""

    @contextmanager
    def watching_limits(self, targets: Sequence[Target]) -> Iterator[None]:
        """Around the step whose writes it is to judge."""
        self._limits = {key: [field.read().copy()] for key, field in self._bounding()}
        yield
        for key, field in self._bounding():
            self._limits[key] += [field.read(), *_kept(field, targets)]

    def of(
        self, steps: Sequence[Step], base: Array, current: Array, values: Array, writes: Sequence[BoundWrite]
    ) -> Iterator[tuple[WriteSpec, Observation]]:
        """`steps` are those of one phase, and `values` what they left."""
        (low, high), authors = (base.astype(float), base.astype(float)), np.zeros(base.shape, dtype=np.int64)
        starts = [current if step.spec.params["relative_to"] == "current" else base for step in steps]
        for index, (step, start) in enumerate(zip(steps, starts, strict=True)):
            ends, is_written = [end[step.at] for end in (low, high)], authors[step.at] > 0
            held = [_held(writes[index], end) for end in ends] if writes else ends
            earlier = Span(*(np.where(is_written, end, start[step.at]) - step.origins for end in held))
            result = self._result(step, earlier)
            if writes and writes[index].axes:
                sample = Span(*(end[step.elements % len(end)] for end in self._shapes.of_write(step.spec)))
                result = frames.reach(writes[index], step.rows, earlier, sample)
            changes = (result.low != earlier.low) | (result.high != earlier.high)
            authors[step.at] += changes
            low[step.at], high[step.at] = (
                np.where(is_written & ~changes, old, new + step.origins)
                for old, new in zip(ends, result, strict=True)
            )
        for index, (step, start) in enumerate(zip(steps, starts, strict=True)):
            value, reach = values[step.at].astype(float), Span(low[step.at], high[step.at])
            write = writes[index] if writes else None
            if write and write.field.attribute.encoding == "euler":
                triples = [own.reshape(-1, 3) for own in (value, *reach)]
                value = _nearest_angles(triples[0], Span(*triples[1:])).reshape(value.shape)
            slack = (
                0.5
                if step.spec.attribute == DELAY
                else 1e-5 * np.maximum(np.abs(value), np.abs(start[step.at])) + 1e-6 * np.ptp(reach, axis=0)
            )
            clamped = self._clamped(write, step.rows, value, reach) if write else np.zeros(value.shape, bool)
            inside = (reach.low - slack <= value) & (value <= reach.high + slack)
            inside &= value >= write.minimum * (1 - 1e-5) if write else True
            samples = _as_samples(step.spec.operation, value - step.origins, start[step.at] - step.origins)
            if write and write.axes:
                inner = frames.in_own_axes(write, step.rows, value, start[step.at].astype(float))
                samples = _as_samples(step.spec.operation, *inner)
            yield (
                step.spec,
                Observation(
                    value,
                    samples,
                    clamped,
                    ~(inside | clamped),
                    bool(authors[step.at].max(initial=0) > 1),
                ),
            )

    def _result(self, step: Step, base: Span) -> Span:
        spec = step.spec
        sample = self._shapes.of_write(spec)
        sample = Span(*(end[step.elements % len(end)] for end in sample))
        level = (
            spec.schedule.kind.level(spec.schedule.params, self._randomizer.steps - 1) if spec.schedule else 1
        )
        operation = OPERATIONS[spec.operation].evaluate
        if (
            spec.attribute == NOISE
            and spec.phase is not Phase.INTERVAL
            and (spec.schedule or len(self._run.signals[spec.view].pending_biases) > 1)
        ):
            return Span.around([*base, *span_of(operation, base, sample)])  # it may be of another step
        return span_of(
            lambda start, drawn: (1 - level) * start + level * operation(start, drawn), base, sample
        )

    def _clamped(self, write: BoundWrite, rows: Array, value: Array, reach: Span) -> Array:
        """The values that lie on a bound which the range passes."""
        attribute = write.field.attribute
        clamped = np.isclose(value, write.minimum, rtol=1e-5, atol=0) & (reach.low < write.minimum)
        for name, side, end in ((attribute.at_least, 1, reach.low), (attribute.at_most, -1, reach.high)):
            for limit in self._limits.get((write, name or ""), ()):
                bound = limit[rows] + np.float32(side * attribute.clearance)
                clamped |= np.isclose(value, bound, rtol=1e-6, atol=0) & (side * end < side * bound)
        if encoding := write.field.encoding:
            items, low, high = (table.reshape(-1, 3) for table in (value, *reach))
            can_leave = encoding.would_correct(low, high, draws_independently(self._run.graph, write.spec))
            nudged = [items * (1 + 1e-5 * axis) for axis in np.eye(3)]
            held = np.stack(
                [encoding.correct(own)[:, a] != own[:, a] for a, own in enumerate(nudged)], axis=1
            )
            clamped |= (held & can_leave[:, None]).reshape(value.shape)
        return np.asarray(clamped)

    def _bounding(self) -> Iterator[tuple[tuple[BoundWrite, str], Field]]:
        for write in self._run.targets:
            for name in filter(None, (write.field.attribute.at_least, write.field.attribute.at_most)):
                if field := write.sibling(name):
                    yield (write, name), field


def _kept(field: Field, targets: Sequence[Target]) -> Iterator[Array]:
    """Its defaults and baselines, with NaN for the elements that a target lacks."""
    for target in targets:
        for own, columns in target.columns.items():
            _, here, there = np.intersect1d(
                field.element_addresses, own.element_addresses, return_indices=True
            )
            for table in (target.default, target.baseline):
                if len(here) and table is not None:
                    values = np.full((len(table), field.width), np.nan, dtype=np.float32)
                    values[:, here] = table[:, columns[there]]
                    yield values


def _held(write: BoundWrite, values: Array) -> Array:
    """As the clamps of a write leave them for the next."""
    values, encoding = np.maximum(values, write.minimum), write.field.encoding
    return encoding.correct(values.reshape(-1, 3)).reshape(values.shape) if encoding else values


def _as_samples(operation: str, values: Array, base: Array) -> Array:
    if operation == "scaling":
        return np.asarray(values / np.where(base == 0, np.nan, base))
    return np.asarray(values - base * (operation == "additive"))


def _nearest_angles(angles: Array, reach: Span) -> Array:
    """Of the Euler angles that give the same rotation, those nearest to a range."""
    middle = (reach.low + reach.high) / 2
    options = [
        middle + (own - middle + np.pi) % (2 * np.pi) - np.pi for own in (angles, angles * [1, -1, 1] + np.pi)
    ]
    first, second = (np.abs(own - np.clip(own, *reach)).sum(axis=1, keepdims=True) for own in options)
    return np.asarray(np.where(first <= second + 1e-6, *options))
