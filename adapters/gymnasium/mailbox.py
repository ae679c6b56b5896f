"""How draws get from the one randomizer to envs that may live in other processes.

Each array that the graph needs is a memory-mapped file with a row for each env. The kernel writes there and
sets the env's flags. The env's receiver then copies what changed into its own model and data.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.lib.format import open_memmap

from jostle.adapters.gymnasium.physics import (
    checked_mujoco_env,
    observe,
    set_floor_friction,
    update_poses,
    wrap_innermost,
)
from jostle.adapters.mujoco.arrays import STATE, ModelArrays, array_of
from jostle.adapters.mujoco.c_engine import check_alike
from jostle.adapters.mujoco.constants import Constants
from jostle.nodes.value import Array
from jostle.runtime.views.links import DirtyFlag, Link
from jostle.runtime.views.memory_cells import Cells

OBSERVE_AGAIN = "jostle_observe_again"
"""The option of a reset that only takes up the draws, and returns the episode's first observation anew."""
_WRITTEN, _DIRTY = "written", "dirty"


class Mailbox(ModelArrays):
    """`envs` has a copy of each env's model, and of its state by name."""

    engine = "MuJoCo"
    is_in_framework = True

    def __init__(self, envs: Sequence[tuple[Any, dict[str, Array]]], folder: Path) -> None:
        check_alike([model for model, _ in envs])
        super().__init__(envs[0][0], len(envs))
        self._envs, self._folder = envs, folder
        self._written = self.wrap(self._file(_WRITTEN, np.zeros(self.count, np.float32)))

    def further_links(self, width: int) -> Sequence[Link]:
        return [DirtyFlag(width, self._written, None)]

    def dirty_link(self, width: int) -> Link:
        link = super().dirty_link(width)
        link.refresh = None
        return link

    def refresh(self) -> None:
        """Each receiver does that for its own env."""

    def _find(self, name: str) -> Cells:
        rows = [state[name] if name in STATE else array_of(model, name) for model, state in self._envs]
        return self.wrap(self._file(name, np.stack(rows)))

    def _dirty_flags(self) -> Array:
        return self._file(_DIRTY, np.zeros(self.count, np.float32))

    def _file(self, name: str, values: Array) -> Array:
        array = open_memmap(self._folder / f"{name}.npy", "w+", values.dtype, values.shape)
        array[...] = values
        return np.asarray(array)


class Receiver(gymnasium.Wrapper):  # type: ignore[misc]
    """The vector env reaches it through `get_attr` and `set_attr`, by the names of its two properties."""

    def __init__(self, bare: Any) -> None:
        super().__init__(bare)
        self._rows: list[tuple[Array, Array, Array]] = []
        """The row in the mailbox, what it held when it was last taken, and the env's own array."""
        self._written = self._dirty = np.zeros(1, np.float32)
        self._constants = Constants(bare.model)

    @property
    def jostle_physics(self) -> tuple[Any, dict[str, Array]]:
        return self.env.model, {name: getattr(self.env.data, name).copy() for name in STATE}

    @property
    def jostle_mailbox(self) -> None:
        """Set it to the mailbox's folder and the env's row."""

    @jostle_mailbox.setter
    def jostle_mailbox(self, address: tuple[Path, int]) -> None:
        folder, env = address
        rows = {path.stem: np.asarray(open_memmap(path))[env : env + 1] for path in folder.glob("*.npy")}
        self._written, self._dirty = rows.pop(_WRITTEN), rows.pop(_DIRTY, np.zeros(1))
        for name, (row,) in rows.items():
            own = array_of(self.env.data if name in STATE else self.env.model, name)
            self._rows.append((row, row.copy(), own))

    def step(self, action: Any) -> Any:
        if self._written[0]:
            positions = self.env.data.qpos.tobytes()
            self._take()
            if positions != self.env.data.qpos.tobytes():
                update_poses(self.env)
        result = self.env.step(action)
        self._publish()
        return result

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self._take()
        if options and options.get(OBSERVE_AGAIN):
            return observe(self.env), {}
        result = self.env.reset(seed=seed, options=options)
        self._publish()
        return result

    def _take(self) -> None:
        """Values that the graph did not change stay as the env has them."""
        for row, taken, own in self._rows:
            np.copyto(own, row, where=row != taken)
            taken[...] = row
        if self._dirty[0]:
            self._constants.refresh(self.env.model)
        self._written[0] = self._dirty[0] = 0

    def _publish(self) -> None:
        """The model too: if the env changed a value, a draw that repeats the last one is a change."""
        for row, taken, own in self._rows:
            if own.tobytes() != taken.tobytes():
                row[...] = taken[...] = own


def with_receiver(env: Any, floor_friction: float | None) -> Any:
    bare = checked_mujoco_env(env)
    set_floor_friction(bare.model, floor_friction)
    return wrap_innermost(env, Receiver(bare))
