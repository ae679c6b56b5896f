"""The blocks that say when writes happen."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from jostle._session import session
from jostle.errors import JostleError, located
from jostle.nodes.kind import KINDS, PortType
from jostle.nodes.parameters import Params

__all__ = ["on_env_reset", "on_interval", "on_period", "on_startup", "with_probability"]


def on_startup() -> AbstractContextManager[None]:
    """A gate that fires once for all envs, before the first step's other writes.

    The results of its writes become the defaults. It fires again after the world stops and restarts.

    Returns:
        A context manager. The writes inside its block happen when the gate fires.

    Raises:
        JostleError: If the block is outside `trigger.on_rl_frame`, or inside another gate.
    """
    return _gate("on_startup", {})


def on_env_reset(min_interval: int = 0, *, all_at_first: bool = False) -> AbstractContextManager[None]:
    """A gate that fires for the envs that reset.

    Its writes start from the attribute's default, and their result becomes the env's baseline.

    Args:
        min_interval: An env is skipped if the gate fired for it fewer than this many steps ago.
        all_at_first: Whether the gate fires for all envs in the first step, reset or not.

    Returns:
        A context manager. The writes inside its block happen when the gate fires.

    Raises:
        JostleError: If an argument is invalid, or the block is outside `trigger.on_rl_frame` or inside
            another gate.
    """
    return _gate("on_env_reset", {"min_interval": min_interval, "all_at_first": all_at_first})


def on_period(period: int) -> AbstractContextManager[None]:
    """A gate that fires for all envs in the first step, and at a fixed period after that.

    As under `on_env_reset`, its writes start from the default, and their result becomes the baseline.

    Args:
        period: The number of steps from one firing to the next.

    Returns:
        A context manager. The writes inside its block happen when the gate fires.

    Raises:
        JostleError: If an argument is invalid, or the block is outside `trigger.on_rl_frame` or inside
            another gate.
    """
    return _gate("on_period", {"period": period})


def on_interval(
    interval: int | tuple[int, int], clock: str = "env", name: str | None = None
) -> AbstractContextManager[None]:
    """A gate that fires at intervals, counted from each env's last reset.

    Its writes start from the env's baseline and do not change that baseline, so they do not accumulate.

    Args:
        interval: The number of steps between firings. With a pair `(lo, hi)`, each env draws each wait from
            `lo` to `hi`, inclusive.
        clock: `"env"` restarts the wait when an env resets. `"global"` ignores resets.
        name: Fixes the stream of random numbers for the waits.

    Returns:
        A context manager. The writes inside its block happen when the gate fires.

    Raises:
        JostleError: If an argument is invalid, or the block is outside `trigger.on_rl_frame` or inside
            another gate.
    """
    return _gate("on_interval", {"interval": interval, "clock": clock, "name": name})


def with_probability(probability: float, name: str | None = None) -> AbstractContextManager[None]:
    """A gate inside another gate, which fires for a random part of the outer gate's envs.

    Args:
        probability: The chance that it fires for an env for which the outer gate fires, from 0 to 1.
        name: Fixes the stream of random numbers.

    Returns:
        A context manager. The writes inside its block happen when the gate fires.

    Raises:
        JostleError: If an argument is invalid, or the block is not inside another gate.
    """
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
