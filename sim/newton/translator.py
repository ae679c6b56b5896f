"""Puts what was written into the solver's form."""

from typing import Any

import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.sim.newton.storage import SolverStorage
from jostle.sim.newton.translations import Translation


class Translator:
    def __init__(self, storage: SolverStorage) -> None:
        self._storage = storage
        self._worlds = wp.array(np.arange(storage.layout.worlds), dtype=int, device=storage.device)
        self._launches: dict[Translation, Any] = {}

    def translate(self, translation: Translation, worlds: Array | None = None) -> None:
        """On the host it takes some worlds, and on a device all."""
        if translation not in self._launches:
            self._launches[translation] = self._record(translation)
        if worlds is not None:
            self._worlds.numpy()[: len(worlds)] = worlds
        count, launch = len(self._worlds if worlds is None else worlds), self._launches[translation]
        launch.set_dim((count, self._storage.layout.counts[translation.entity]))
        launch.launch()

    def _record(self, translation: Translation) -> Any:
        storage = self._storage
        arrays = storage.on_device | {
            f"built_{name}": array for name, array in storage.built_on_device.items()
        }
        arrays |= {
            "worlds": self._worlds,
            "starts": storage.starts[translation.entity],
            "shape_body": storage.model.shape_body,
            "shape_type": storage.model.shape_type,
        }
        inputs = [arrays[name] for name in translation.kernel.func.__annotations__ if name != "return"]
        with quiet_warp():
            return wp.launch(translation.kernel, (1, 1), inputs, device=storage.device, record_cmd=True)
