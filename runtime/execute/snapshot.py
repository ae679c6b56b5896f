"""A run in the form in which pickle and deepcopy take it."""

from jostle.graph.graph import Graph
from jostle.runtime.execute.run_state import Run
from jostle.runtime.views.registered_view import RegisteredView


class Snapshot:
    """Unlike a checkpoint, it holds the views themselves, and leaves their values as they are."""

    def __init__(self, run: Run) -> None:
        run.record_all()
        run.fetch()
        registered = {write.spec.view: write.registered for write in run.viewed_writes}
        self._views = {
            name: (own.view, [part.stored for part in own.parts]) for name, own in registered.items()
        }
        self._graph: Graph = run.graph
        self._seed, self._last_step = run.clock.seed, run.last_step()
        self._arrays = {name: array.copy() for name, array in run.state.items()}
        self._shapes = {name: own.shape for name, own in run.signals.items() if own.shape is not None}
        self._delays = {name: own.delays.copy() for name, own in run.signals.items()}

    def restored(self) -> Run:
        views = {}
        for name, (view, defaults) in self._views.items():
            views[name] = RegisteredView(view)
            for part, stored in zip(views[name].parts, defaults, strict=True):
                for attribute, default in stored.items():
                    part.stored[attribute][...] = default
        run = Run(self._graph, views, self._seed)
        run.compile()
        if "strength" in self._arrays:
            run.add_strength()
        for name, delays in self._delays.items():
            run.signals[name].delays[:] = delays
        run.restore(self._arrays, self._shapes)
        run.kept_step = self._last_step
        return run
