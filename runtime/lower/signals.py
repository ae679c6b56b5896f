"""Noise and delay on observations and actions.

A signal's width is unknown until it is first applied. So a step only marks which envs each noise fired for,
and at which moment. The signal's own kernel draws from those marks.
"""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from jostle.errors.memory import check_memory
from jostle.graph.gates import can_skip
from jostle.graph.graph import WriteSpec
from jostle.graph.shapes import Shapes
from jostle.nodes.attributes import DELAY, NOISE, SIGNAL, Attribute
from jostle.nodes.control import Phase
from jostle.nodes.value import Array
from jostle.nodes.write import OPERATIONS
from jostle.runtime.arrays.memory import aligned_zeros
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.lower.delay import DelayLine
from jostle.runtime.lower.env_sets import AllEnvs, EnvSet, Subset
from jostle.runtime.lower.expression import DrawContext
from jostle.runtime.lower.gate_state import Timeline
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.plan import Plan
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.views.field import Field
from jostle.runtime.views.memory_cells import CallArgument, Cells
from jostle.runtime.views.registered_view import RegisteredPart, RegisteredView
from jostle.runtime.views.view import Part, View

INPUT, OUTPUT = CallArgument(0), CallArgument(1)
_TABLE_BYTES = 64
"""For each element of a signal: its column, its address and its salts."""


class DelayView(View):
    """A signal as a step sees it: each env's delay."""

    _kind = SIGNAL

    def __init__(self, name: str, num_envs: int) -> None:
        self.name, self.delays = name, np.zeros(num_envs, dtype=np.float32)

    @property
    def count(self) -> int:
        return len(self.delays)

    def _parts(self) -> Sequence[Part]:
        return [
            Part(
                np.arange(self.count),
                {DELAY: Field(Attribute(DELAY, "steps"), _rows(self.delays, self.count))},
            )
        ]


class _NoiseSet(Subset):
    """The envs for which a noise is to be drawn: in the frame that it fired, or once if it `lasts`."""

    def __init__(self, all_envs: AllEnvs, spec: WriteSpec) -> None:
        super().__init__(all_envs, spec.when)
        self.spec, self.lasts = spec, spec.phase is not Phase.INTERVAL
        self.state = {
            name: self.clock.per_env() for name in ("fired", "pending", "episode", "counter", "turn")
        }

    def lower_marking(self, env_set: EnvSet, part: Part) -> ItemPass:
        step = Pass("mark", f"{self.spec.when}: note that {self.spec.id} fired", {"frame": self.clock.frame})
        step.writes = {f"marked_{name}": array for name, array in self.state.items()}
        values = {"fired": "*frame", "pending": "1", "episode": "episode", "counter": "counter"}
        stores = [f"marked_{name}[row] = {values.get(name) or env_set.turn(step)};" for name in self.state]
        step.body = "\n".join(["{ const int64_t env = row;", env_set.moment(step), *stores, "}"])
        return ItemPass(step, env_set, part, np.array([[self.state["fired"].ctypes.data]]))

    def lower_forgetting(self, resets: EnvSet, part: Part) -> ItemPass:
        step = Pass("forget", f"a reset ends the bias {self.spec.id}", body="fired[row] = pending[row] = 0;")
        step.writes = {name: self.state[name] for name in ("fired", "pending")}
        return ItemPass(step, resets, part, np.array([[self.state["fired"].ctypes.data]]))

    def test(self, step: Pass) -> list[str]:
        step.writes["pending"] = self.state["pending"]
        if self.lasts:
            return ["const bool fires = pending[env];", "pending[env] = 0;"]
        step.reads |= {"frame": self.clock.frame, "fired": self.state["fired"]}
        return ["const bool fires = pending[env] && fired[env] == *frame;"]

    def moment(self, step: Pass) -> str:
        step.reads |= {f"marked_{name}": self.state[name] for name in ("episode", "counter", "turn")}
        return "const uint32_t episode = marked_episode[env], counter = marked_counter[env];"

    def turn(self, step: Pass) -> str:
        return "marked_turn[env]"


class Signal:
    """It is delayed first. Then come the biases, then the fresh noise, each in the order written."""

    def __init__(self, name: str, writes: Sequence[WriteSpec], timeline: Timeline) -> None:
        self.name, self._timeline, clock = name, timeline, timeline.clock
        self._view = DelayView(name, clock.num_envs)
        self.delays = self._view.delays
        self.registered = RegisteredView(self._view)
        self._all_envs = AllEnvs(clock, "all envs")
        in_order = sorted(writes, key=lambda spec: spec.phase)
        self._marks = [_NoiseSet(self._all_envs, spec) for spec in in_order if spec.attribute == NOISE]
        delays = [spec for spec in writes if spec.attribute == DELAY]
        self.line = DelayLine(self._all_envs, self.delays, delays) if delays else None
        self.shape: tuple[int, ...] | None = None
        """Of one env's values."""
        self._biases: dict[_NoiseSet, Array] = {}

    @property
    def has_bias(self) -> bool:
        return any(marks.lasts for marks in self._marks)

    @property
    def pending_biases(self) -> list[Array]:
        """For each bias, the envs that have yet to draw it."""
        return [marks.state["pending"] for marks in self._biases]

    @property
    def bias_state(self) -> list[Array]:
        """The arrays from which `total_bias` answers."""
        return [array for marks, bias in self._biases.items() for array in (bias, marks.state["fired"])]

    @property
    def state(self) -> dict[str, Array]:
        state = {
            f"{marks.spec.id}/{name}": array for marks in self._marks for name, array in marks.state.items()
        }
        state |= {f"{marks.spec.id}/bias": bias for marks, bias in self._biases.items()}
        if self.line:
            state |= {f"{self.name}/{name}": array for name, array in self.line.state.items()}
        return {f"signal/{name}": array for name, array in state.items()}

    def check_room(self, width: int) -> None:
        count = self._view.count
        copies = (
            1 + sum(marks.lasts for marks in self._marks) + (self.line.needed_depth() if self.line else 0)
        )
        check_memory(
            f"a signal of this size, for {count:,} envs,", width * (4 * copies * count + _TABLE_BYTES)
        )

    def check_fits(self, shape: tuple[int, ...], shapes: Shapes) -> None:
        self.check_room(math.prod(shape))
        for marks in self._marks:
            self._write(marks, shape, None).check_value(shapes)

    def state_shapes(self, shape: tuple[int, ...] | None, depth: int | None) -> dict[str, tuple[int, ...]]:
        """Those that `state` would have after `take_shape`."""
        count, width = self._view.count, 0 if shape is None else math.prod(shape)
        shapes: dict[str, tuple[int, ...]] = {
            f"{m.spec.id}/{name}": (count,) for m in self._marks for name in m.state
        }
        shapes |= {
            f"{marks.spec.id}/bias": (count * width,) for marks in self._marks if marks.lasts and width
        }
        if self.line:
            slots = depth or self.line.needed_depth()
            shapes |= {f"{self.name}/frames": (slots, count), f"{self.name}/values": (slots, count, width)}
            shapes |= {f"{self.name}/newest": (count,)} if "newest" in self.line.state else {}
        return {f"signal/{name}": own for name, own in shapes.items()}

    def depth_in(self, state: Mapping[str, Array]) -> int | None:
        """The number of slots that its delay line has in a saved state."""
        frames = state.get(f"signal/{self.name}/frames")
        return len(frames) if frames is not None and frames.ndim else None

    def take_shape(self, shape: tuple[int, ...] | None, depth: int | None = None) -> None:
        """Make room for values of this shape, or for none."""
        self.shape, width = shape, 0 if shape is None else math.prod(shape)
        self._biases = {
            m: aligned_zeros(self._view.count * width, np.float32) for m in self._marks if m.lasts and width
        }
        if self.line:
            # Envs may hold delays from a range that has shrunk since.
            self.line.take_width(width, depth or self.line.depth)

    def forget_recent(self) -> None:
        """For a jump in time, after which frames that were noted mean nothing."""
        for marks in self._marks:
            if not marks.lasts:
                marks.state["pending"][:] = 0
        if self.line:
            self.line.forget()

    def total_bias(self, rows: Array | slice = np.s_[:]) -> Array:
        """What the biases make of 0, or of 1 if the first one scales."""
        count, first = self._view.count, next(iter(self._biases))
        total = np.full_like(self._biases[first].reshape(count, -1)[rows], first.spec.operation == "scaling")
        for marks, bias in self._biases.items():
            envs = np.flatnonzero(marks.state["fired"][rows])
            base, level = total[envs], self._timeline.clock.strength[rows][envs, None]
            full = OPERATIONS[marks.spec.operation].evaluate(base, bias.reshape(count, -1)[rows][envs])
            total[envs] = np.where(level == 1, full, base + level * (full - base))
        return total

    def lower_marking(self) -> Iterator[ItemPass]:
        for marks in self._marks:
            if (
                self._timeline.independent_episodes
                and marks.spec.phase is Phase.RESET
                and can_skip(marks.spec.gate)
            ):
                yield marks.lower_forgetting(self._timeline.resets, self.registered.parts[0])
            yield marks.lower_marking(self._timeline.env_set_of[marks.spec.gate], self.registered.parts[0])

    def plan(self, context: DrawContext) -> Plan:
        assert self.shape is not None
        # The output has another address in each call. This one only tells which passes touch the same items.
        output = replace(
            _rows(np.empty(self._view.count * math.prod(self.shape), np.float32), self._view.count),
            given=OUTPUT,
        )
        writes = {
            self._write(
                marks, self.shape, _rows(self._biases[marks], self._view.count) if marks.lasts else output
            ): marks
            for marks in self._marks
        }
        biases, fresh = (
            [write for write in writes if writes[write].lasts is lasts] for lasts in (True, False)
        )
        touched = np.column_stack(
            [output.first_addresses, *(write.field.element_addresses for write in biases)]
        )
        output_pass = ItemPass(
            self._lower_output(), self._all_envs, self.registered.parts[0], touched, is_dense=True
        )
        targets = {write: Target([write], remembers=False) for write in biases}
        targets |= dict.fromkeys(fresh, Target(fresh, remembers=False)) if fresh else {}
        env_sets = [self._all_envs, *self._marks, *([self.line] if self.line else [])]
        return Plan(self._timeline.clock, context, env_sets, [*biases, output_pass, *fresh], targets, writes)

    def bias_plan(self, context: DrawContext) -> Plan:
        """Draws the biases that are due, for a read that comes before the step's `apply`."""
        assert self.shape is not None
        writes = {
            self._write(marks, self.shape, _rows(bias, self._view.count)): marks
            for marks, bias in self._biases.items()
        }
        targets = {write: Target([write], remembers=False) for write in writes}
        env_sets = [self._all_envs, *self._biases]
        return Plan(self._timeline.clock, context, env_sets, list(writes), targets, writes)

    def _write(self, marks: _NoiseSet, shape: tuple[int, ...], cells: Cells | None) -> BoundWrite:
        """A bias is what the noise makes of the value that its operation leaves alone."""
        width, count, spec = math.prod(shape), self._view.count, marks.spec
        cells = cells or _rows(np.empty(width, np.float32), 1)
        field = Field(Attribute(NOISE, "", item=shape[-1] if len(shape) > 1 else 1), cells)
        neutral = np.broadcast_to(np.float32(spec.operation == "scaling"), (count, width))
        if not marks.lasts:
            spec = replace(spec, node=copy.copy(spec.node))
            spec.node.params = {**spec.params, "relative_to": "current"}
        stored = {NOISE: np.ascontiguousarray(neutral) if marks.lasts else neutral}
        has_strength = self._timeline.strength is not None and not marks.lasts
        part = RegisteredPart(np.arange(count), {NOISE: field}, stored)
        return BoundWrite(part, field, None, np.arange(width), width, spec, self.registered, has_strength)

    def _lower_output(self) -> Pass:
        assert self.shape is not None
        step = Pass("signal", f"pass {self.name} on, with its delay and its biases")
        step.reads, step.writes = {"input": INPUT, "width": math.prod(self.shape)}, {"output": OUTPUT}
        lines = ["const int64_t at = row * width + item;", "float base = input[at];"]
        lines += self.line.exchange(step) if self.line else []
        has_strength = self._timeline.strength is not None
        if has_strength:
            step.reads["strengths"] = self._timeline.clock.strength
            lines.append("const float level = strengths[row];")
        for number, (marks, bias) in enumerate(self._biases.items()):
            step.reads |= {f"bias_{number}": bias, f"fired_{number}": marks.state["fired"]}
            operation = OPERATIONS[marks.spec.operation]
            result = operation.ramped_kernel if has_strength else operation.kernel
            lines.append(
                f"{{ const float sample = bias_{number}[at]; base = fired_{number}[row] ? {result} : base; }}"
            )
        step.body = "\n".join([*lines, "output[at] = base;"])
        return step


def _rows(memory: Array, count: int) -> Cells:
    width = len(memory) // count
    return Cells(memory, np.arange(count) * width, np.arange(width))
