"""The clock, the gates and the schedules of one randomizer."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jostle.graph.gates import describe, lineage, runs_on_a_clock
from jostle.graph.graph import Graph
from jostle.graph.node import Distribution, Node
from jostle.graph.streams import assign_gate_streams
from jostle.nodes.control import Timer
from jostle.nodes.schedules import LEVEL_KERNEL
from jostle.nodes.value import Array
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.durations import Hold
from jostle.runtime.lower.env_sets import AllEnvs, EnvSet, FilterSet, ResetSet, TimerSet
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.strength import Strength, StrongSet


class Timeline:
    """Gates that read alike and draw alike share an env set. `env_sets` names them, each after its parent."""

    def __init__(self, graph: Graph, seed: int) -> None:
        self.clock, self._ids = Clock(graph, seed), graph._ids
        self.resets = ResetSet(self.clock, "on_env_reset()")
        self.env_set_of: dict[Node[Any], EnvSet] = {}
        self.env_sets: dict[str, EnvSet] = {}
        self.levels = {write.schedule: np.zeros(1, np.float32) for write in graph.writes if write.schedule}

        streams, counted = assign_gate_streams(graph.writes), set(_counted_gates(graph))
        shared: dict[tuple[EnvSet, str, int | None], EnvSet] = {}
        for write in graph.writes:
            env_set: EnvSet = self.resets
            for gate in lineage(write.gate):
                node: Node[Any] = gate
                key = env_set, describe(gate), streams.get(gate)
                if key not in shared and isinstance(gate.kind, Timer):
                    shared[key] = TimerSet(self.clock, node, streams.get(gate), describe(gate) in counted)
                elif key not in shared and gate.kind.can_skip(gate.params):
                    if node.kind.begins_with_all(gate.params):
                        env_set = self.env_sets.setdefault("", AllEnvs(self.clock, "all envs"))
                    shared[key] = FilterSet(env_set, node, streams.get(gate), graph.independent_episodes)
                env_set = self.env_set_of[gate] = shared.get(key, env_set)
                if env_set is not self.resets and env_set not in self.env_sets.values():
                    self.env_sets[graph._ids[gate]] = env_set
        self.timers = [env_set for env_set in self.env_sets.values() if isinstance(env_set, TimerSet)]
        self.independent_episodes = graph.independent_episodes
        self.strength: Strength | None = None
        self.hold_of: dict[BoundWrite, Hold] = {}
        self._holds: dict[tuple[EnvSet, object], Hold] = {}
        self._strong: dict[EnvSet, EnvSet] = {}
        self._all_envs = AllEnvs(self.clock, "all envs")

    def acting_set(self, write: BoundWrite, *, is_late: bool) -> EnvSet:
        """The envs in which a write runs. Loads of one gate and duration begin and end together."""
        spec, duration = write.spec, write.spec.params["duration"]
        env_set = self.env_set_of[spec.gate]
        if duration or is_late or any(route.loan for route in write.routes):
            if (env_set, duration) not in self._holds:
                hold = self._holds[env_set, duration] = Hold(self._all_envs, env_set, spec)
                self.env_sets |= {f"{spec.id}/{name}": own for name, own in hold.env_sets.items()}
            self.hold_of[write] = self._holds[env_set, duration]
            env_set = self.hold_of[write].acting
        # With no effect, such a write would still put its base in the place of the simulation's value.
        if write.has_strength and (write.is_load or runs_on_a_clock(spec.gate)):
            return self._strong.setdefault(env_set, StrongSet(env_set))
        return env_set

    def add_strength(self) -> None:
        self.strength = Strength(self._all_envs, self.resets, [own for own in self.timers if own.at_startup])

    def in_order(self) -> list[EnvSet]:
        changes = [self.strength.muted, self.strength.renewed] if self.strength else []
        everyone = [self._all_envs] if changes or self._holds else []
        return [self.resets, *everyone, *changes, *self.env_sets.values(), *self._strong.values()]

    @property
    def state(self) -> dict[str, Array]:
        gates = {
            f"gate/{key}/{name}": array for key, f in self.env_sets.items() for name, array in f.state.items()
        }
        if self.strength:
            gates |= {"strength": self.clock.strength, "strength/changed": self.strength.changed}
        return (
            self.clock.state
            | gates
            | {f"level/{self._ids[node]}": level for node, level in self.levels.items()}
        )

    def lower_levels(self) -> list[Pass]:
        """Passes that run once a frame, after the clock."""
        passes = []
        for schedule, level in self.levels.items():
            points = schedule.kind.points(schedule.params)
            step = Pass("level", f"find the level of {schedule!r}", writes={"level": level})
            step.reads = {"frame": self.clock.frame, "points": points, "count": len(points)}
            step.body = f"const double taken = *frame - 1;\n{LEVEL_KERNEL}"
            passes.append(step)
        return passes

    def seek(self, episodes: Array, steps: int | None) -> None:
        """Each env's next reset begins its entry of `episodes`, and no gate skips it for a recent firing."""
        clock = self.clock
        clock.episodes[:] = episodes - 1
        for env_set in self.env_sets.values():
            if "last" in env_set.state:
                env_set.state["last"][:] = 0
        if steps is None:
            return
        shift = np.uint32((steps - int(clock.frame[0])) % 2**32)
        for frames in (clock.frame, clock.start, *(timer.state["timers"] for timer in self.timers)):
            frames += shift
        for timer in self.timers:
            timer.look_again()
            if not (timer.restarts or timer.at_startup):
                timer.begin()


def _counted_gates(graph: Graph) -> Iterator[str]:
    """The outermost gate of each write that a sequence feeds."""
    following: set[Node[Any]] = set()
    values = [node for node in graph._ids if isinstance(node, Distribution)]
    for node in sorted(values, key=lambda value: value.nesting):
        if node.kind.follows_turn or following.intersection(node.operands):
            following.add(node)
    return (describe(lineage(write.gate)[0]) for write in graph.writes if write.value in following)
