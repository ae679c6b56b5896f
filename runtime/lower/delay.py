"""The recent values of a signal."""

from collections.abc import Sequence

import numpy as np

from jostle.graph.graph import WriteSpec
from jostle.graph.shapes import Shapes
from jostle.nodes.value import Array
from jostle.runtime.lower.env_sets import AllEnvs, Subset
from jostle.runtime.lower.kernel_functions import Pass


class DelayLine(Subset):
    """A ring of `values`, with a slot per frame. `frames` has the frame in each slot, plus 1, or else 0.

    Its test finds the slot that each env reads: that of its delay, or the nearest later one that holds a
    frame of this episode.
    """

    def __init__(self, all_envs: AllEnvs, delays: Array, writes: Sequence[WriteSpec]) -> None:
        super().__init__(all_envs, "the delay")
        self._delays, self._writes, self._source = delays, writes, self.clock.per_env()
        self._slot = np.zeros(1, dtype=np.uint32)
        is_monotonic = any(spec.params["monotonic"] for spec in writes)
        self._newest = {"newest": self.clock.per_env()} if is_monotonic else {}
        """The frame of the reading that each env was last given."""
        self.take_width(0)

    @property
    def depth(self) -> int:
        return len(self.state["frames"])

    def needed_depth(self) -> int:
        return 1 + max(int(Shapes().span(spec.value, tails=True).high[0] + 0.5) for spec in self._writes)

    def take_width(self, width: int, depth: int | None = None) -> None:
        shape = (depth or self.needed_depth(), self.clock.num_envs)
        self.state = {"frames": np.zeros(shape, np.uint32), "values": np.zeros((*shape, width), np.float32)}
        self.state |= self._newest

    def forget(self) -> None:
        for array in (self.state["frames"], *self._newest.values()):
            array[:] = 0

    def deepen(self) -> None:
        """Make room for longer delays, and keep what is there."""
        frames, values = self.state["frames"], self.state["values"]
        self.take_width(values.shape[2])
        order = np.argsort(frames, axis=None)[np.count_nonzero(frames == 0) :]
        slots, envs = np.unravel_index(order, frames.shape)
        moved = (frames[slots, envs] - 1) % self.depth
        self.state["frames"][moved, envs], self.state["values"][moved, envs] = (
            frames[slots, envs],
            values[slots, envs],
        )

    def test(self, step: Pass) -> list[str]:
        clock = self.clock
        step.reads |= {"frame": clock.frame, "start": clock.start, "delays": self._delays}
        step.reads["strengths"] = clock.strength
        step.writes |= self._newest
        step.reads |= {"depth": self.depth, "num_envs": clock.num_envs}
        step.writes |= {"frames": self.state["frames"], "source": self._source, "slot": self._slot}
        return [
            "const uint32_t now = *frame, counter = now - start[env], slots = uint32_t(depth);",
            "frames[now % slots * num_envs + env] = now + 1;",
            "uint32_t back = uint32_t(between(strengths[env] * delays[env] + .5f, 0.f, float(slots - 1)));",
            "if (back > counter) back = counter;",
            *["if (back > now - newest[env]) back = now - newest[env];"] * len(self._newest),
            "while (frames[(now - back) % slots * num_envs + env] != now - back + 1) --back;",
            *["newest[env] = now - back;"] * len(self._newest),
            "source[env] = (now - back) % slots;",
            "if (env == 0) *slot = now % slots;",
            "const bool fires = false;",
        ]

    def exchange(self, step: Pass) -> list[str]:
        """Keeps the `base` that lies `at` some place, and replaces it with the delayed one."""
        values = self.state["values"]
        step.reads |= {"source": self._source, "slot": self._slot, "slot_size": values[0].size}
        step.writes["ring"] = values
        return [
            "const float earlier = ring[source[row] * slot_size + at];",
            "ring[*slot * slot_size + at] = base;",
            "base = source[row] == *slot ? base : earlier;",
        ]
