"""Where each world's entities lie in a model's arrays."""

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
        self.starts = {name: ends[:-1].astype(np.int64) for name, ends in bounds.items()}
        self.counts = {name: int(ends[1] - ends[0]) for name, ends in bounds.items()}
        assert all((np.diff(ends) == self.counts[name]).all() for name, ends in bounds.items())

    def rows(self, values: Array, entity: str) -> Array:
        """A view of an array with an entry per entity, of shape (worlds, entities in one, floats in one)."""
        start, count = self.starts[entity][0], self.counts[entity]
        size = int(np.prod(values.shape[1:]))
        return values[start : start + self.worlds * count].reshape(self.worlds, count, size)


def has_tendons(model: Any) -> bool:
    return len(getattr(model.mujoco, "tendon_world", ())) > 0
