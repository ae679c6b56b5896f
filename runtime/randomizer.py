"""A graph, compiled for a set of views."""

import functools
import secrets
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from jostle.graph.graph import Graph
from jostle.graph.node import Distribution
from jostle.graph.shapes import Shapes
from jostle.nodes.errors import JostleError, JostleTypeError, JostleWarning, show
from jostle.nodes.value import Array
from jostle.runtime.binding import BoundWrite, bind
from jostle.runtime.clock import Clock
from jostle.runtime.grid.kernel import GridKernel
from jostle.runtime.kernel import Kernel
from jostle.runtime.plan import Plan
from jostle.runtime.ranges import find_surprises
from jostle.runtime.tiles.kernel import TileKernel
from jostle.runtime.view import Registered, View

Views = Iterable[View | Registered] | Mapping[str, View | Registered]
Key = TypeVar("Key")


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
        self._clock = Clock(graph, seed)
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
        return self._kernel.source.text

    @property
    def plan(self) -> str:
        """What a frame does, one line per pass, each with the function in `source` that does it."""
        return self._kernel.source.plan

    def step(self, reset_inds: Any = None) -> None:
        """Advance one frame. `reset_inds` holds the envs that reset, as indices or as a boolean mask."""
        for play in self._plays:
            if play.over:
                self._rebind()
                break
        self._kernel.step(reset_inds)
        if self._notified:
            self._notify()

    def fired(self) -> dict[str, Array]:
        """The envs for which each write fired in the last step, by the write's id."""
        by_id: dict[str, list[BoundWrite]] = {}
        for write in self._plan.writes:
            by_id.setdefault(write.spec.id, []).append(write)
        return self._fired(by_id)

    def _read_back(self, write_id: str, envs: Array) -> Array:
        """What the elements of a write hold now, where all envs are alike."""
        (write,) = (write for write in self._plan.writes if write.spec.id == write_id)
        return write.field.read(envs)

    def _adopt(self, plan: Plan) -> None:
        self._kernel: Kernel = GridKernel(plan) if plan.device else TileKernel(plan)
        self._plan = plan
        self._plays = list({write.registered.play for write in plan.writes if write.registered.play})
        self._notified: dict[tuple[Registered, str], list[BoundWrite]] = {}
        for write in plan.writes:
            if write.registered.view._on_write is not None:
                self._notified.setdefault((write.registered, write.spec.attribute), []).append(write)

    def _rebind(self) -> None:
        """Go on in physics that stopped and plays again. Baselines start over, and episodes do not."""
        before = self._plan
        self._kernel.fetch()
        views = {write.spec.view: write.registered for write in before.writes}
        plan = Plan(self._graph, bind(self._graph, views), self._clock)
        kept = {(write.spec, write.part): before.targets[write].baseline for write in before.writes}
        for write in plan.writes:
            baseline = plan.targets[write].baseline
            if baseline is not None and (write.spec, write.part) in kept:
                baseline[:] = kept[write.spec, write.part]
        self._adopt(plan)

    def _fired(self, groups: Mapping[Key, list[BoundWrite]]) -> dict[Key, Array]:
        """The envs for which any write of each group fired."""
        due = functools.cache(self._kernel.due)

        def envs_of(write: BoundWrite) -> Array:
            envs = due(write.spec.when)
            return np.asarray(envs[write.part.locate(envs)[0]])

        return {key: functools.reduce(np.union1d, map(envs_of, writes)) for key, writes in groups.items()}

    def _notify(self) -> None:
        for (registered, attribute), env_ids in self._fired(self._notified).items():
            if len(env_ids) and registered.view._on_write is not None:
                registered.view._on_write(attribute, env_ids)

    def _prepare_update(self, node: Distribution) -> list[Callable[[], None]]:
        shapes, fed = Shapes(), set(self._graph._downstream(node))
        writes = [write for write in self._plan.writes if write.spec.id in fed]
        for write in writes:
            write.check_value(shapes)
        return [self._kernel.prepare_update(write, shapes) for write in writes]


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
