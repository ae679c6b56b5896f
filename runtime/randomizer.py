"""A graph, compiled for a set of views."""

import functools
import secrets
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jostle.graph.graph import Graph
from jostle.graph.node import Distribution
from jostle.nodes.errors import JostleError, JostleTypeError, JostleWarning, show
from jostle.nodes.value import Array
from jostle.runtime.binding import BoundWrite, bind
from jostle.runtime.gating import Clock
from jostle.runtime.indices import NONE, as_indices, out_of_range
from jostle.runtime.kernel import Kernel
from jostle.runtime.plan import Plan
from jostle.runtime.ranges import find_surprises
from jostle.runtime.source import function_names
from jostle.runtime.view import Registered, View

Views = Iterable[View | Registered] | Mapping[str, View | Registered]


class Randomizer:
    """Compiles a graph into one kernel that writes to the views. It uses no global state.

    `views` is a list, or a mapping from the graph's names for them. What they hold now is their default.
    """

    def __init__(self, graph: Graph, views: Views) -> None:
        if not isinstance(graph, Graph):
            raise JostleTypeError(f"graph must come from on_rl_frame or load_graph, got {show(graph)}")
        self._graph = graph
        seed = secrets.randbits(63) if graph.seed is None else graph.seed
        writes = bind(graph, register_all(views))
        self._clock = Clock(graph.num_envs, seed, graph.env_offset)
        plan = Plan(graph, writes, self._clock)
        for surprise in dict.fromkeys(find_surprises(graph, plan.targets)):
            warnings.warn(surprise, JostleWarning, stacklevel=_levels_to_user())
        self._adopt(plan)
        graph._watchers.add(self)

    @property
    def graph(self) -> Graph:
        return self._graph

    @property
    def seed(self) -> int:
        """The graph's seed, or the fresh one that was drawn because it has none."""
        return self._clock.seed

    @property
    def source(self) -> str:
        """The generated C++ of the kernel."""
        return self._kernel.source

    @property
    def plan(self) -> str:
        """What a frame does, one line per pass, each with the function in `source` that does it."""
        passes = self._kernel.passes
        return "\n".join(
            f"{name:<16}{p.label}" for name, p in zip(function_names(passes), passes, strict=True)
        )

    def step(self, reset_inds: Any = None) -> None:
        """Advance one frame. `reset_inds` holds the envs that reset, as indices or as a boolean mask."""
        clock = self._clock
        ids = NONE if reset_inds is None else as_indices("reset_inds", reset_inds, clock.num_envs)
        for registered in self._simulated:
            if registered.view._play_token() is not registered.play_token:
                self._rebind()
                break
        count = len(ids)
        if count > clock.num_envs:
            ids = np.unique(ids)
            # More distinct ids than envs means that one at either end is out of range.
            if len(ids) > clock.num_envs:
                raise out_of_range("reset_inds", ids[0] if ids[0] < 0 else ids[-1], clock.num_envs)
            count = len(ids)
        if count:
            clock.reset_ids[:count] = ids
        clock.reset_count[0] = count
        self._kernel.launch()
        if count and clock.bad_position[0] >= 0:
            raise out_of_range("reset_inds", ids[clock.bad_position[0]], clock.num_envs)
        if count:
            for listener in self._reset_listeners:
                listener(ids)
        if self._notified:
            self._notify()

    def fired(self) -> dict[str, Array]:
        """The envs for which each write fired in the last step, by the write's id."""
        fired: dict[str, Array] = {}
        for write in self._plan.writes:
            earlier, envs = fired.get(write.spec.id), self._envs_of(write)
            fired[write.spec.id] = envs if earlier is None else np.union1d(earlier, envs)
        return fired

    def _read_back(self, write_id: str, envs: Array) -> Array:
        """What the elements of a write hold now, where all envs are alike."""
        (write,) = (write for write in self._plan.writes if write.spec.id == write_id)
        return write.field.read(envs)

    def _adopt(self, plan: Plan) -> None:
        self._kernel, self._plan = Kernel(plan.passes), plan
        used = dict.fromkeys(write.registered for write in plan.writes)
        self._simulated = [registered for registered in used if registered.play_token is not None]
        listeners = [registered.view._reset_listener() for registered in self._simulated]
        self._reset_listeners = [listener for listener in listeners if listener]
        self._notified: dict[tuple[Registered, str], list[BoundWrite]] = {}
        for write in plan.writes:
            if write.registered.view._on_write is not None:
                self._notified.setdefault((write.registered, write.spec.attribute), []).append(write)

    def _rebind(self) -> None:
        """Go on in physics that stopped and plays again. Baselines start over, and episodes do not."""
        before = self._plan
        views = {write.spec.view: write.registered for write in before.writes}
        plan = Plan(self._graph, bind(self._graph, views), self._clock)
        kept = {(write.spec, write.part): before.targets[write].baseline for write in before.writes}
        for write in plan.writes:
            baseline = plan.targets[write].baseline
            if baseline is not None and (write.spec, write.part) in kept:
                baseline[:] = kept[write.spec, write.part]
        self._adopt(plan)

    def _envs_of(self, write: BoundWrite) -> Array:
        due = self._plan.due[write]
        return np.asarray(write.part.rows[due.ids[: due.count[0]]])

    def _notify(self) -> None:
        for (registered, attribute), writes in self._notified.items():
            env_ids = functools.reduce(np.union1d, map(self._envs_of, writes))
            if len(env_ids) and registered.view._on_write is not None:
                registered.view._on_write(attribute, env_ids)

    def _prepare_update(self, node: Distribution) -> list[Callable[[], None]]:
        passes = self._plan.lower_again(set(self._graph._downstream(node)))
        return [functools.partial(self._kernel.replace, *entry) for entry in passes.items()]


def register_all(views: Views) -> dict[str, Registered]:
    def registered(view: View | Registered) -> Registered:
        return view if isinstance(view, Registered) else Registered(view)

    if isinstance(views, Mapping):
        return {name: registered(view) for name, view in views.items()}
    by_name: dict[str, Registered] = {}
    for entry in map(registered, views if isinstance(views, Iterable) else [views]):
        if by_name.setdefault(entry.view.name, entry).view is not entry.view:
            raise JostleError(f"two views are named {entry.view.name!r}. Give each its own name")
    return by_name


def _levels_to_user() -> int:
    """The `stacklevel` that makes a warning point at the caller's own line."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("jostle."):
        level, frame = level + 1, frame.f_back
    return level
