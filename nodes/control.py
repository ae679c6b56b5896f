"""The trigger and the gates: when writes happen, and for which envs."""

from abc import ABC, abstractmethod
from enum import IntEnum

import numpy as np

from jostle.nodes.kind import Kind, Port, PortType
from jostle.nodes.parameters import REQUIRED, Flag, Integer, IntegerRange, Number, Option, Params, Text
from jostle.nodes.value import Array

SEED = Integer(minimum=0, maximum=2**64 - 1, default=None)
_MOST_STEPS = 2**31 - 1


class Trigger(Kind):
    """Runs once per step of the randomizer."""

    name = "on_rl_frame"
    output = PortType.FRAME
    parameters = {
        "num_envs": Integer(minimum=1, maximum=2**30),
        "seed": SEED,
        "env_offset": Integer(minimum=0, maximum=2**62, default=0),
        "enabled": Flag(default=True),
        "independent_episodes": Flag(default=False),
    }


class Phase(IntEnum):
    """A frame goes through these in order. Each works on what the ones before it left."""

    STARTUP = 0
    """Sets the default."""
    RESET = 1
    """Works on the default, and sets the baseline."""
    INTERVAL = 2
    """Works on the baseline."""


class Gate(Kind):
    """Picks the envs that are due.

    Its `kernel` is a C expression of its `data` (uint64_t) and of 32 random `bits` for the env.
    """

    output = PortType.FIRING
    inputs = {"when": Port(PortType.FRAME)}
    kernel: str
    phase: Phase | None = None
    """None for a gate that nests in another."""

    def data(self, params: Params) -> dict[str, int]:
        return {}

    def is_random(self, params: Params) -> bool:
        return False

    def can_skip(self, params: Params) -> bool:
        """Whether it fires for other envs than just those that start up or reset."""
        return False

    def describe(self, params: Params) -> str:
        """The gate as a call. Streams derive from this text, so a change to it changes the draws."""
        arguments = [
            repr(value) if self.parameters[name].default is REQUIRED else f"{name}={value!r}"
            for name, value in self.stated(params).items()
        ]
        return f"{self.name}({', '.join(arguments)})"


class Timer(Gate, ABC):
    """Fires for an env when its wait is over. `kernel` and `wait` give the next one, in steps."""

    @abstractmethod
    def wait(self, params: Params, bits: Array) -> Array: ...

    def first_wait(self, params: Params, bits: Array) -> Array:
        return self.wait(params, bits)

    def restarts(self, params: Params) -> bool:
        """Whether a reset begins a new wait."""
        return False


class Filter(Gate, ABC):
    """Fires for some of its parent's envs, or of those that reset. `kernel` and `passes` say for which.

    If it `remembers`, they see the steps `since` it last fired for the env: more than any number, at first.
    """

    remembers = False

    @abstractmethod
    def passes(self, params: Params, bits: Array, since: Array) -> Array: ...

    def can_skip(self, params: Params) -> bool:
        return True

    def begins_with_all(self, params: Params) -> bool:
        """Whether all envs count as reset in the first step."""
        return False


class OnStartup(Timer):
    """Fires once for all envs, before the other writes of the first step."""

    name = "on_startup"
    phase = Phase.STARTUP
    kernel = "0"

    def wait(self, params: Params, bits: Array) -> Array:
        return np.zeros(bits.shape, dtype=np.int64)

    def first_wait(self, params: Params, bits: Array) -> Array:
        return np.ones(bits.shape, dtype=np.int64)


class OnEnvReset(Filter):
    """Fires for the envs that reset in this step, unless it did fewer than min_interval steps ago."""

    name = "on_env_reset"
    phase = Phase.RESET
    parameters = {
        "min_interval": Integer(minimum=0, maximum=_MOST_STEPS, default=0),
        "all_at_first": Flag(default=False),
    }
    remembers = True
    kernel = "since >= min_interval"

    def data(self, params: Params) -> dict[str, int]:
        return {"min_interval": params["min_interval"]}

    def passes(self, params: Params, bits: Array, since: Array) -> Array:
        return np.asarray(since >= params["min_interval"])

    def can_skip(self, params: Params) -> bool:
        return bool(params["min_interval"] > 1 or params["all_at_first"])

    def begins_with_all(self, params: Params) -> bool:
        return bool(params["all_at_first"])


class OnPeriod(Timer):
    """Fires for all envs in the first step and every so many steps after. Results last, as a reset's do."""

    name = "on_period"
    phase = Phase.RESET
    parameters = {"period": Integer(minimum=1, maximum=_MOST_STEPS)}
    kernel = "period"

    def data(self, params: Params) -> dict[str, int]:
        return {"period": params["period"]}

    def can_skip(self, params: Params) -> bool:
        return True

    def wait(self, params: Params, bits: Array) -> Array:
        return np.full(bits.shape, params["period"], dtype=np.int64)

    def first_wait(self, params: Params, bits: Array) -> Array:
        return np.ones(bits.shape, dtype=np.int64)


class OnInterval(Timer):
    """Fires every so many steps, or after waits drawn from a range. A global clock ignores resets."""

    name = "on_interval"
    phase = Phase.INTERVAL
    parameters = {
        "interval": IntegerRange(minimum=1, maximum=_MOST_STEPS),
        "clock": Option(options=("env", "global"), default="env"),
        "name": Text(default=None),
    }
    kernel = "least + (bits * choices >> 32)"

    def data(self, params: Params) -> dict[str, int]:
        least, most = np.resize(params["interval"], 2).tolist()
        return {"least": least, "choices": most - least + 1}

    def is_random(self, params: Params) -> bool:
        return self.data(params)["choices"] > 1

    def wait(self, params: Params, bits: Array) -> Array:
        data = self.data(params)
        return np.asarray(data["least"] + bits.astype(np.int64) * data["choices"] // 2**32)

    def restarts(self, params: Params) -> bool:
        return bool(params["clock"] == "env")


class WithProbability(Filter):
    """Fires for each env of the gate around it with some probability."""

    name = "with_probability"
    inputs = {"when": Port(PortType.FIRING)}
    parameters = {"probability": Number(minimum=0, maximum=1), "name": Text(default=None)}
    kernel = "bits < threshold"

    def data(self, params: Params) -> dict[str, int]:
        return {"threshold": round(params["probability"] * 2**32)}

    def is_random(self, params: Params) -> bool:
        return True

    def passes(self, params: Params, bits: Array, since: Array) -> Array:
        return np.asarray((bits + 0.5) / 2**32 < params["probability"])
