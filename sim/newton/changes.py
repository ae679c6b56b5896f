"""Puts what was written into the solver's form."""

from typing import Any

import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.sim.newton.storage import SPECS, SolverStorage
from jostle.sim.newton.translations import Translation


class Changes:
    def __init__(self, storage: SolverStorage, shape_body: Any) -> None:
        self._storage, self._shape_body = storage, shape_body
        self._worlds = wp.array(np.arange(storage.layout.worlds), dtype=int, device=storage.device)
        self._launches: dict[Translation, Any] = {}

    def take(self) -> dict[int, Array]:
        """Translate what was written since the last call, and return a mask of worlds for each flag."""
        masks = self._on_device() if self._storage.mirrors else self._marked()
        for translation in [work for work in masks if isinstance(work, Translation)]:
            self._translate(translation, np.flatnonzero(masks.pop(translation)))
        return masks

    def _marked(self) -> dict[Any, Array]:
        masks: dict[Any, Array] = {}
        for name, worlds in self._storage.marks.take():
            for work in SPECS[name].works:
                masks.setdefault(work, np.zeros(self._storage.layout.worlds, dtype=bool))[worlds] = True
        return masks

    def _on_device(self) -> dict[Any, Array]:
        """To learn what changed, the host would have to wait. So all that may have changed counts.

        Nor can the device decide: the inertial refresh allocates, which a graph's conditional node must not.
        """
        works = []
        for name, mirror in self._storage.mirrors.items():
            if mirror.has_writer or mirror.was_uploaded:
                works += SPECS[name].works
            # In a capture the refresh is only recorded, so it is still owed.
            mirror.was_uploaded &= bool(self._storage.device.is_capturing)
        return dict.fromkeys(works, np.ones(self._storage.layout.worlds, dtype=bool))

    def _translate(self, translation: Translation, worlds: Array) -> None:
        if translation not in self._launches:
            self._launches[translation] = self._record(translation)
        if not self._storage.mirrors:
            self._worlds.numpy()[: len(worlds)] = worlds
        launch = self._launches[translation]
        launch.set_dim((len(worlds), self._storage.layout.counts[translation.entity]))
        launch.launch()

    def _record(self, translation: Translation) -> Any:
        storage = self._storage
        arrays = storage.on_device | {
            f"built_{name}": array for name, array in storage.built_on_device.items()
        }
        arrays |= {
            "worlds": self._worlds,
            "starts": storage.starts[translation.entity],
            "shape_body": self._shape_body,
        }
        inputs = [arrays[name] for name in translation.kernel.func.__annotations__ if name != "return"]
        with quiet_warp():
            return wp.launch(translation.kernel, (1, 1), inputs, device=storage.device, record_cmd=True)
