"""`jostle run --report`: one page with the graph, what fired when, and what the simulator then held."""

from collections.abc import Mapping, Sequence

import numpy as np

from jostle.analysis import pages
from jostle.cli.report.tallies import Record
from jostle.graph import svg
from jostle.graph.text import expression, options
from jostle.nodes.attributes import SIGNAL
from jostle.nodes.value import Array
from jostle.runtime import Randomizer
from jostle.runtime.audit.observer import Observer

_TIMELINE_SLOTS = 400


class Report:
    def __init__(self, randomizer: Randomizer, steps: int) -> None:
        self._randomizer, self._observer, self._steps = randomizer, Observer(randomizer), steps
        self._graph, self._slots = randomizer._run.graph, min(steps, _TIMELINE_SLOTS)
        self._records = {spec: Record(spec, self._graph, self._slots) for spec in self._graph.writes}
        self._resets = np.zeros(self._slots, dtype=np.int64)

    def step(self, reset_inds: Array | None) -> None:
        """In place of the randomizer's own."""
        slot = self._randomizer.steps * self._slots // self._steps
        self._resets[slot] = max(self._resets[slot], 0 if reset_inds is None else len(reset_inds))
        for spec, observation in self._observer.step(reset_inds):
            self._records[spec].add(slot, observation)

    def page(self, title: str, facts: Mapping[str, object], remarks: Sequence[str]) -> str:
        records = list(self._records.values())
        return pages.render(
            __name__,
            "page.html",
            title=title,
            facts=facts,
            remarks=remarks,
            records=records,
            has_signals=any(view.kind == SIGNAL for view in self._graph.views.values()),
            drawing=svg.draw(self._randomizer.graph),
            resets=self._resets,
            num_envs=self._graph.num_envs,
            steps=self._steps,
            expression=expression,
            options=options,
        )
