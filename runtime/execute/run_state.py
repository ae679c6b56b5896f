"""All that a randomizer holds: its state, and the kernels that work on it."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from jostle.errors import JostleError
from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.node import Distribution, Node
from jostle.graph.shapes import Shapes
from jostle.graph.streams import assign_streams
from jostle.nodes.attributes import SIGNAL
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import refuse_capture
from jostle.runtime.bind.bound_write import BoundWrite, bind
from jostle.runtime.bind.overlapping_writes import find_targets
from jostle.runtime.codegen.buffers import Buffers
from jostle.runtime.codegen.cpu.kernel import CpuKernel
from jostle.runtime.codegen.gpu.kernel import GpuKernel
from jostle.runtime.codegen.kernel import Kernel
from jostle.runtime.execute.adaptive_ranges import AdaptiveRanges
from jostle.runtime.execute.failures import Failures
from jostle.runtime.execute.write_records import fill_records, start_eager_records
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.expression import DrawContext
from jostle.runtime.lower.gate_state import Timeline
from jostle.runtime.lower.plan import Change, Plan
from jostle.runtime.lower.signals import Signal
from jostle.runtime.lower.step_plan import plan_frame, plan_hand_over, plan_late_loads
from jostle.runtime.views.registered_view import RegisteredPart, RegisteredView


class _LastStep(NamedTuple):
    frame: int
    due: dict[EnvSet, Array]
    acting: dict[tuple[WriteSpec, RegisteredPart], Array]


class Run:
    """State lives in arrays on the host. On a device they are current only after `fetch`."""

    def __init__(self, graph: Graph, views: Mapping[str, RegisteredView], seed: int) -> None:
        self.graph, self.timeline = graph, Timeline(graph, seed)
        self.clock = self.timeline.clock
        self.adaptive_ranges = AdaptiveRanges(graph, self.clock)
        self.failures = Failures(graph, self.clock)
        self.last_step: _LastStep | None = None
        self.signals = {
            name: Signal(name, [write for write in graph.writes if write.view == name], self.timeline)
            for name in dict.fromkeys(write.view for write in graph.writes)
            if graph.views[name].kind == SIGNAL
        }
        tables: dict[Node[Any], Mapping[str, Array]] = {
            node: of.tables for node, of in self.adaptive_ranges.of.items()
        }
        tables |= {schedule: {"level": level} for schedule, level in self.timeline.levels.items()}
        self._context = DrawContext(assign_streams(graph.writes), tables, self.failures.counters)
        self.targets = find_targets(
            bind(graph, {**views, **{name: s.registered for name, s in self.signals.items()}})
        )
        self.device = _common_device(self.viewed_writes)
        self.has_device = bool(self.viewed_writes)
        """Whether `device` is final. With no view, the first `apply` decides it."""
        start_eager_records(self.targets, self.device)

    @property
    def viewed_writes(self) -> list[BoundWrite]:
        """Those that go to a user's view, not to a signal."""
        return [write for write in self.targets if write.spec.view not in self.signals]

    @property
    def state(self) -> dict[str, Array]:
        """By the names that checkpoints use."""
        state = self.timeline.state | self.adaptive_ranges.state | self.failures.state
        for signal in self.signals.values():
            state |= signal.state
        for target in dict.fromkeys(self.targets.values()):
            state |= {f"{target.writes[0].name}/{name}": array for name, array in target.state.items()}
        loans = {
            id(route.loan.is_open.memory): (w, route)
            for w in self.targets
            for route in w.routes
            if route.loan
        }
        for write, route in loans.values():
            stem = f"{write.name}/{route.live.attribute.name}"
            state |= (
                {f"{stem}/{name}": array for name, array in route.loan.state.items()} if route.loan else {}
            )
        return state

    @property
    def changes(self) -> list[Change]:
        return [change for kernel in self.step_kernels for change in kernel.plan.changes]

    @property
    def step_kernels(self) -> list[Kernel]:
        return [self.kernel, self.late_kernel] if self.late_kernel else [self.kernel]

    def acting(self, write: BoundWrite) -> Array:
        """The rows of its part in which a write ran in the last step."""
        if earlier := self._earlier_step():
            return earlier.acting[write.spec, write.part]
        return write.part.locate(self.kernel.due(self.kernel.plan.env_set_of[write]))[1]

    def due(self, env_set: EnvSet) -> Array:
        """The envs for which a gate fired in the last step."""
        return earlier.due[env_set] if (earlier := self._earlier_step()) else self.kernel.due(env_set)

    def _earlier_step(self) -> _LastStep | None:
        """The last step, if the kernel that took it has been replaced."""
        if self.last_step:
            self.buffers.download(self.clock.frame)
            if self.clock.frame[0] != self.last_step.frame:
                self.last_step = None
        return self.last_step

    def compile(self) -> None:
        """Make new kernels, from the state on the host."""
        marks = [step for signal in self.signals.values() for step in signal.lower_marking()]
        for timer in self.timeline.timers:
            timer.look_again()
        self.adaptive_ranges.tables()
        buffers = Buffers(self.device)
        self.kernel = _kernel(plan_frame(self.timeline, self._context, self.targets, marks), buffers)
        late = plan_late_loads(self.timeline, self._context, self.targets)
        self.late_kernel = _kernel(late, buffers) if late else None
        self.buffers, self._signal_kernels = buffers, dict[Signal, Kernel]()
        self._bias_kernels: dict[Signal, Kernel] = {}
        self.last_step = None
        self.plays = list({write.registered.play for write in self.targets if write.registered.play})

    def hand_over(self) -> None:
        """Push the parameters that were set from the host through their links."""
        plan = plan_hand_over(self.clock, self._context, list(self.targets))
        if plan.work:
            _kernel(plan, self.buffers).apply(0, 0)

    def signal_kernel(self, signal: Signal) -> Kernel:
        if signal not in self._signal_kernels:
            self._signal_kernels[signal] = _kernel(signal.plan(self._context), self.buffers)
        return self._signal_kernels[signal]

    def bias_kernel(self, signal: Signal) -> Kernel:
        if signal not in self._bias_kernels:
            self._bias_kernels[signal] = _kernel(signal.bias_plan(self._context), self.buffers)
        return self._bias_kernels[signal]

    def fetch(self, arrays: Iterable[Array] | None = None) -> None:
        """Bring some of the state on the host up to date, or all of it."""
        self.kernel.report()
        self.failures.report(self.buffers)
        delays = [signal.delays for signal in self.signals.values()]
        self.buffers.download(*([*self.state.values(), *delays] if arrays is None else arrays))

    def record_all(self) -> None:
        """Call it before a read of what was written, and before a change of parameters or episodes."""
        if waiting := {target for target in self.targets.values() if not target.recording[0]}:
            soonest = [timer.soonest for timer in self.timeline.timers]
            fill_records(waiting, self.kernel, [*self.state.values(), *soonest])

    def rebind(self) -> None:
        """Go on in physics that stopped and plays again. Start-up and baselines start over, episodes not."""
        self.fetch()
        self._bind_again(starts_up=True)
        for timer in self.timeline.timers:
            if timer.at_startup:
                timer.begin()
        self.compile()

    def set_strength(self, strength: Array) -> None:
        if self.timeline.strength is None:
            if (strength == 1).all():
                return
            self.add_strength()
        assert self.timeline.strength is not None
        changed = self.timeline.strength.changed
        self.fetch([changed, self.clock.episodes])
        self.adaptive_ranges.disregard((self.clock.strength == 0) & (strength > 0))
        changed[strength != self.clock.strength] = 1
        self.clock.strength[:] = strength
        self.buffers.upload(self.clock.strength, changed)

    def add_strength(self) -> None:
        """Until it is first needed, the kernels know nothing of it, so that it costs nothing."""
        refuse_capture(self.buffers.device, "the first change of the strength")
        self.record_all()
        self.fetch()
        gates = {self.timeline.env_set_of[spec.gate] for spec in self.graph.writes}
        last_step = _LastStep(
            int(self.clock.frame[0]),
            {env_set: self.due(env_set) for env_set in gates},
            {(write.spec, write.part): self.acting(write) for write in self.targets},
        )
        self.timeline.add_strength()
        self._bind_again(starts_up=False)
        self.compile()
        self.last_step = last_step

    def _bind_again(self, *, starts_up: bool) -> None:
        before = {(write.spec, write.part): target for write, target in self.targets.items()}
        views = {write.spec.view: write.registered for write in self.targets}
        self.targets = find_targets(bind(self.graph, views, has_strength=self.timeline.strength is not None))
        for write, target in self.targets.items():
            if kept := before.get((write.spec, write.part)):
                target.take_over(kept, starts_up=starts_up)
        self.timeline.hold_of.clear()
        start_eager_records(self.targets, self.device)

    def prepare_update(self, node: Distribution) -> list[Callable[[], None]]:
        shapes, fed = Shapes(), set(self.graph._downstream(node))
        for signal in self.signals.values():
            if signal.shape is not None:
                signal.check_fits(signal.shape, shapes)
        steps: list[Callable[[], None]] = [self.record_all]
        for kernel in (*self.step_kernels, *self._signal_kernels.values(), *self._bias_kernels.values()):
            for write in kernel.plan.targets:
                if write.spec.id in fed:
                    write.check_value(shapes)
                    steps.append(kernel.prepare_update(write, shapes))
        return [*steps, *(functools.partial(self._deepen, signal) for signal in self.signals.values())]

    def _deepen(self, signal: Signal) -> None:
        if signal.line and signal.line.needed_depth() > signal.line.depth:
            self.buffers.download(*signal.line.state.values())
            for array in signal.line.state.values():
                self.buffers.evict(array)
            signal.line.deepen()
            self._signal_kernels.pop(signal, None)


def _kernel(plan: Plan, buffers: Buffers) -> Kernel:
    return CpuKernel(plan, buffers) if buffers.is_host else GpuKernel(plan, buffers)


def _common_device(writes: Iterable[BoundWrite]) -> str | None:
    """None for the host."""
    devices = {
        (write.route.live if write.route else write.field).cells.device: write.spec.id for write in writes
    }
    if len(devices) > 1:
        places = " and ".join(f"{name!r} on {device or 'the host'}" for device, name in devices.items())
        raise JostleError(f"a graph writes to one device, but it has {places}. Make a graph for each")
    return next(iter(devices), None)
