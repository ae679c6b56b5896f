"""All that a randomizer holds: its state, and the kernels that work on it."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from jostle.errors import JostleError
from jostle.errors.memory import check_memory
from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.node import Distribution, Node
from jostle.graph.shapes import Shapes
from jostle.graph.streams import assign_streams
from jostle.nodes.attributes import SIGNAL
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import refuse_capture
from jostle.runtime.arrays.watch import Watch
from jostle.runtime.bind.bound_write import BoundWrite, bind
from jostle.runtime.bind.overlapping_writes import find_targets
from jostle.runtime.codegen.buffers import Buffers
from jostle.runtime.codegen.cpu.kernel import CpuKernel
from jostle.runtime.codegen.gpu.kernel import GpuKernel
from jostle.runtime.codegen.gpu.programs import Programs
from jostle.runtime.codegen.kernel import Kernel
from jostle.runtime.execute.adaptive_ranges import AdaptiveRanges
from jostle.runtime.execute.failures import Failures
from jostle.runtime.execute.write_records import fill_records, start_eager_records
from jostle.runtime.lower.derived_values import find_derivations
from jostle.runtime.lower.expression import DrawContext
from jostle.runtime.lower.gate_state import Timeline
from jostle.runtime.lower.plan import Change, Plan
from jostle.runtime.lower.signals import Signal
from jostle.runtime.lower.step_plan import plan_frame, plan_hand_over, plan_late_loads
from jostle.runtime.views.field import Field
from jostle.runtime.views.registered_view import RegisteredView

_BYTES_PER_ENV = 64
"""For its clock, its row numbers and its keys."""


class LastStep(NamedTuple):
    """What `Run.due` and `Run.acting` give, by a write's id and by its name."""

    frame: int
    due: dict[str, Array]
    acting: dict[str, Array]


class Run:
    """State lives in arrays on the host. On a device they are current only after `fetch`."""

    def __init__(self, graph: Graph, views: Mapping[str, RegisteredView], seed: int) -> None:
        check_memory(f"a randomizer for {graph.num_envs:,} envs", graph.num_envs * _BYTES_PER_ENV)
        self.graph, self.timeline = graph, Timeline(graph, seed)
        self.clock = self.timeline.clock
        self.adaptive_ranges = AdaptiveRanges(graph, self.clock)
        self.failures = Failures(graph, self.clock)
        self.kept_step: LastStep | None = None
        """The last step, if the kernel that took it has been replaced."""
        self._programs: Programs | None = None
        self._signal_kernels: dict[Signal, Kernel] = {}
        self._bias_kernels: dict[Signal, Kernel] = {}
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
    def parameters(self) -> dict[str, tuple[BoundWrite, Field]]:
        """The fields that the graph sets and that no physics step changes, each with a write to its view."""
        writes = [write for write in self.targets if not (write.field.attribute.is_state or write.is_load)]
        return {f"{write.name}/live": (write, write.field) for write in writes} | {
            f"{derivation.cause.name}/live/{field.attribute.name}": (derivation.body, field)
            for derivation in find_derivations(list(self.targets))
            for field in derivation.outputs
        }

    @property
    def changes(self) -> list[Change]:
        return [change for kernel in self.step_kernels for change in kernel.plan.changes]

    @property
    def step_kernels(self) -> list[Kernel]:
        return [self.kernel, self.late_kernel] if self.late_kernel else [self.kernel]

    def acting(self, write: BoundWrite) -> Array:
        """The rows of its part in which a write ran in the last step."""
        if kept := self._kept_step():
            return kept.acting[write.name]
        return write.part.locate(self.kernel.due(self.kernel.plan.env_set_of[write]))[1]

    def due(self, spec: WriteSpec) -> Array:
        """The envs for which a write's gate fired in the last step."""
        kept = self._kept_step()
        return kept.due[spec.id] if kept else self.kernel.due(self.timeline.env_set_of[spec.gate])

    def last_step(self) -> LastStep:
        """Call it after `fetch`."""
        return LastStep(
            int(self.clock.frame[0]),
            {spec.id: self.due(spec) for spec in self.graph.writes},
            {write.name: self.acting(write) for write in self.targets},
        )

    def _kept_step(self) -> LastStep | None:
        if self.kept_step:
            self.buffers.download(self.clock.frame)
            if self.clock.frame[0] != self.kept_step.frame:
                self.kept_step = None
        return self.kept_step

    def compile(self) -> None:
        """Make new kernels, from the state on the host."""
        marks = [step for signal in self.signals.values() for step in signal.lower_marking()]
        for timer in self.timeline.timers:
            timer.look_again()
        self.adaptive_ranges.tables()
        if self.device is not None:
            self._programs = self._programs or Programs(self.device, self.clock.num_envs)
            self._programs.retire()
        # A captured graph may hold the kernel of a signal, and cannot wait for its next `apply`.
        applied = [signal for signal in self._signal_kernels if self._programs and signal.shape is not None]
        self.buffers, self._signal_kernels, self._bias_kernels = Buffers(self.device), {}, {}
        self.kernel = self._kernel(plan_frame(self.timeline, self._context, self.targets, marks), "step")
        late = plan_late_loads(self.timeline, self._context, self.targets)
        self.late_kernel = self._kernel(late, "late loads") if late else None
        for signal in applied:
            self.signal_kernel(signal)
        self.kept_step = None
        self.plays = list({write.registered.play for write in self.targets if write.registered.play})
        self.watch = Watch(self.buffers.user_arrays, on_host=self.device is None)
        self.kernel.watch(self.watch.words)

    def follow_arrays(self) -> None:
        """If a user's array has moved, write to its new place from now on, or raise."""
        if not self.watch.has_changed():
            return
        for array in self.watch.arrays:
            array.follow()
        refuse_capture(self.buffers.device, "the first step after an array has moved")
        self.fetch()
        last_step = self.last_step()
        self.compile()
        self.kept_step = last_step

    def restore(self, arrays: Mapping[str, Array], shapes: Mapping[str, tuple[int, ...]]) -> None:
        """Take up a `state`, whose signals have these shapes."""
        for name, signal in self.signals.items():
            signal.take_shape(shapes.get(name), signal.depth_in(arrays))
        for target in set(self.targets.values()):
            target.own_default()
            target.start_recording()
        for name, array in self.state.items():
            array[...] = arrays[name]
        for signal in self.signals.values():
            if signal.line and signal.line.needed_depth() > signal.line.depth:
                signal.line.deepen()
        self.compile()

    def hand_over(self) -> None:
        """Push the parameters that were set from the host through their links."""
        plan = plan_hand_over(self.clock, self._context, list(self.targets))
        if plan.work:
            self._kernel(plan, "hand-over").apply(0, 0)

    def signal_kernel(self, signal: Signal) -> Kernel:
        if signal not in self._signal_kernels:
            self._signal_kernels[signal] = self._kernel(signal.plan(self._context), f"signal {signal.name}")
        return self._signal_kernels[signal]

    def bias_kernel(self, signal: Signal) -> Kernel:
        if signal not in self._bias_kernels:
            self._bias_kernels[signal] = self._kernel(signal.bias_plan(self._context), f"bias {signal.name}")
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
            self.follow_arrays()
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
        last_step = self.last_step()
        self.timeline.add_strength()
        self._bind_again(starts_up=False)
        self.compile()
        self.kept_step = last_step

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
        steps: list[Callable[[], None]] = []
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
            if self._signal_kernels.pop(signal, None):
                self.signal_kernel(signal)  # at once, for a captured graph

    def _kernel(self, plan: Plan, role: str) -> Kernel:
        if self._programs is None:
            return CpuKernel(plan, self.buffers)
        return GpuKernel(plan, self.buffers, self._programs, role)


def _common_device(writes: Iterable[BoundWrite]) -> str | None:
    """None for the host."""
    devices = {
        (write.route.live if write.route else write.field).cells.device: write.spec.id for write in writes
    }
    if len(devices) > 1:
        places = " and ".join(f"{name!r} on {device or 'the host'}" for device, name in devices.items())
        raise JostleError(f"a graph writes to one device, but it has {places}. Make a graph for each")
    return next(iter(devices), None)
