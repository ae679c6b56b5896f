"""The blocks that say when writes happen."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from jostle._session import session
from jostle.errors import JostleError, located
from jostle.nodes.kind import KINDS, PortType
from jostle.nodes.parameters import Params

__all__ = ["on_env_reset", "on_interval", "on_period", "on_startup", "with_probability"]


def on_startup() -> AbstractContextManager[None]:
    """Fire once for all envs, before the first step's other writes. The results become the defaults."""
    return _gate("on_startup", {})


def on_env_reset(min_interval: int = 0, *, all_at_first: bool = False) -> AbstractContextManager[None]:
    """Fire for the envs that reset. Writes work on the default, and set the env's baseline.

    An env is skipped if the gate fired for it fewer than `min_interval` steps ago. With
    `all_at_first` it fires for all envs in the first step, reset or not.
    """
    return _gate("on_env_reset", {"min_interval": min_interval, "all_at_first": all_at_first})


def on_period(period: int) -> AbstractContextManager[None]:
    """Fire for all envs in the first step and every `period` steps after. Writes last, as a reset's do."""
    return _gate("on_period", {"period": period})


def on_interval(
    interval: int | tuple[int, int], clock: str = "env", name: str | None = None
) -> AbstractContextManager[None]:
    """Fire every `interval` steps since an env's last reset. Writes work on the baseline, and keep it.

    From a pair, each env draws each wait, both ends included. `clock="global"` ignores resets. A `name`
    fixes the stream of the waits.
    """
    return _gate("on_interval", {"interval": interval, "clock": clock, "name": name})


def with_probability(probability: float, name: str | None = None) -> AbstractContextManager[None]:
    """Inside another gate, fire for each of its envs with this probability. A `name` fixes the stream."""
    return _gate("with_probability", {"probability": probability, "name": name})


def _gate(kind_name: str, params: Params) -> AbstractContextManager[None]:
    with located(kind_name):
        return _open(kind_name, KINDS[kind_name].parse(params))


@contextmanager
def _open(kind_name: str, params: Params) -> Iterator[None]:
    if session.builder is None:
        raise JostleError(f"{kind_name} must stand inside a `with trigger.on_rl_frame(...)` block")
    outer, nests = session.gate, KINDS[kind_name].inputs["when"].type is PortType.FIRING
    if outer is not None and not nests:
        raise JostleError(f"{kind_name} stands inside {outer!r}. Put gates side by side")
    if outer is None and nests:
        raise JostleError(f"{kind_name} must stand inside another gate, such as on_env_reset or on_interval")
    with located(kind_name):
        session.gate = session.builder.add_gate(kind_name, params, outer)
    try:
        yield
    finally:
        session.gate = outer
