"""The trigger and the gates: when writes happen, and for which envs."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jostle.nodes.kind import Kind, Port, PortType
from jostle.nodes.parameters import Integer, Params

SEED = Integer(minimum=0, maximum=2**64 - 1, default=None)


class Trigger(Kind):
    """Runs once per step of the randomizer."""

    name = "on_rl_frame"
    output = PortType.FRAME
    parameters = {
        "num_envs": Integer(minimum=1, maximum=2**30),
        "seed": SEED,
        "env_offset": Integer(minimum=0, maximum=2**62, default=0),
    }


class Gate(Kind, ABC):
    """Picks the envs that are due.

    `turn_kernel` is C, and sees an env's `counter` and `episode` (uint32_t) and the gate's `data` (uint64_t).
    """

    output = PortType.FIRING
    inputs = {"when": Port(PortType.FRAME)}

    at_reset: bool
    """Whether its writes start from the default and set the baseline. If not, they start from that."""
    turn_kernel: str

    def data(self, params: Params) -> dict[str, int]:
        return {}

    @abstractmethod
    def due(self, params: Params, counter: NDArray[Any]) -> NDArray[np.bool_]: ...

    @abstractmethod
    def turn(self, params: Params, episode: NDArray[Any], counter: NDArray[Any]) -> NDArray[Any]:
        """Which firing this is, from 0. A sequence follows it."""

    def describe(self, params: Params) -> str:
        """The gate as a call. Streams derive from this text, so a change to it changes the draws."""
        return f"{self.name}({', '.join(map(str, self.stated(params).values()))})"


class OnEnvReset(Gate):
    """Fires for the envs that reset in this step."""

    name = "on_env_reset"
    at_reset = True
    turn_kernel = "episode - 1"

    def due(self, params: Params, counter: NDArray[Any]) -> NDArray[np.bool_]:
        return np.asarray(counter == 0)

    def turn(self, params: Params, episode: NDArray[Any], counter: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(episode - 1)


class OnInterval(Gate):
    """Fires for the envs whose counter is a positive multiple of the interval."""

    name = "on_interval"
    parameters = {"interval": Integer(minimum=1, maximum=2**31 - 1)}
    at_reset = False
    turn_kernel = "counter / uint32_t(interval) - 1"

    def data(self, params: Params) -> dict[str, int]:
        return {"interval": params["interval"]}

    def due(self, params: Params, counter: NDArray[Any]) -> NDArray[np.bool_]:
        return np.asarray((counter > 0) & (counter % params["interval"] == 0))

    def turn(self, params: Params, episode: NDArray[Any], counter: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(counter // params["interval"] - 1)
