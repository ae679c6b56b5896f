"""The arrays of a mujoco-warp model, with a row for each world."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import mujoco_warp
import numpy as np
import warp as wp

from jostle.adapters.mjwarp.constants import Constants
from jostle.adapters.mjwarp.looks import of_bodies
from jostle.adapters.mujoco.arrays import DERIVED, STATE, ModelArrays
from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import ordered_with_torch, quiet_warp
from jostle.runtime.views.memory_cells import Cells


class WarpArrays(ModelArrays):
    engine = "mujoco-warp"

    def __init__(self, mj: Any, model: Any, data: Any, *, views_overlap: bool = True) -> None:
        super().__init__(mj, data.nworld, model if views_overlap else None)
        self.model, self.data, self.device = model, data, data.qpos.device

    def expanded(self, name: str) -> Any:
        """An array that all worlds share is replaced by one in which each has its own values."""
        owner = self.model.opt if name.startswith("opt.") else self.model
        array = getattr(owner, field := name.removeprefix("opt."))
        if len(array) != self.count:
            if len(array) > self.count:
                raise JostleError(
                    f"the model's {name} has {len(array)} rows, and the data {self.count} worlds"
                )
            values = array.numpy()[np.arange(self.count) % len(array)]
            shape = (self.count, *array.shape[1:])
            setattr(owner, field, wp.array(values, dtype=array.dtype, shape=shape, device=array.device))
        return getattr(owner, field)

    @cached_property
    def orientations(self) -> tuple[Cells, Callable[[], None]]:
        def refresh() -> None:
            with quiet_warp(), wp.ScopedDevice(self.device), ordered_with_torch(self.device):
                mujoco_warp.kinematics(self.model, self.data)

        return self.wrap(self.data.xquat), refresh

    def looks(self, bodies: Array) -> dict[str, Callable[[], Any]]:
        if not self.mj.ngeom:
            return {}
        own = cache(lambda: of_bodies(self, bodies))
        return {
            "color": lambda: own().color(),
            "texture": lambda: own().texture(),
            "texture_scale": lambda: own().texture_scale(),
        }

    def refresh(self) -> None:
        self._constants.refresh()

    def _find(self, name: str) -> Cells:
        return self.wrap(getattr(self.data, name) if name in STATE else self.expanded(name))

    def _zeros(self, shape: tuple[int, ...]) -> Any:
        return wp.zeros(shape, dtype=float, device=self.device)

    def _dirty_flags(self) -> Any:
        for name in DERIVED:
            self.expanded(name)
        flags = super()._dirty_flags()
        self._constants = Constants(self.mj, self.model, flags)
        return flags
