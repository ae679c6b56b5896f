"""Where each world's entities lie in a model's arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jostle.nodes.value import Array

_ENTITIES = ("body", "shape", "joint", "joint_dof", "joint_coord", "articulation")


class Layout:
    """Global entities (world -1) lie before or after all worlds, so no start and count reaches them."""

    def __init__(self, model: Any) -> None:
        self.worlds: int = model.world_count
        bounds = {
            name: getattr(model, f"{name}_world_start").numpy()[: self.worlds + 1] for name in _ENTITIES
        }
        bounds["world"] = np.arange(self.worlds + 1)
        tendon_worlds = model.mujoco.tendon_world.numpy() if has_tendons(model) else []
        bounds["tendon"] = np.searchsorted(tendon_worlds, bounds["world"])
        bounds["actuator"] = bounds["world"] * (
            len(getattr(model.mujoco, "actuator_trnid", ())) // self.worlds
        )
        self.starts = {name: ends[:-1].astype(np.int64) for name, ends in bounds.items()}
        self.counts = {name: int(ends[1] - ends[0]) for name, ends in bounds.items()}
        assert all((np.diff(ends) == self.counts[name]).all() for name, ends in bounds.items())


def has_tendons(model: Any) -> bool:
    return len(getattr(model.mujoco, "tendon_world", ())) > 0


@contextmanager
def edited(array: Any) -> Iterator[Array]:
    values = array.numpy().copy()
    yield values
    array.assign(values)
