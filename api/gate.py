"""The blocks that say when writes happen."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from jostle._session import session
from jostle.nodes.errors import JostleError, located
from jostle.nodes.kind import KINDS
from jostle.nodes.parameters import Params

__all__ = ["on_env_reset", "on_interval"]


def on_env_reset() -> AbstractContextManager[None]:
    """Fire for the envs that reset. Writes work on the default, and set the env's baseline."""
    return _gate("on_env_reset", {})


def on_interval(interval: int) -> AbstractContextManager[None]:
    """Fire every `interval` steps since an env's last reset. Writes work on the baseline, and keep it."""
    return _gate("on_interval", {"interval": interval})


def _gate(kind_name: str, params: Params) -> AbstractContextManager[None]:
    with located(kind_name):
        return _open(kind_name, KINDS[kind_name].parse(params))


@contextmanager
def _open(kind_name: str, params: Params) -> Iterator[None]:
    if session.builder is None:
        raise JostleError(f"{kind_name} must stand inside a `with trigger.on_rl_frame(...)` block")
    if session.gate is not None:
        raise JostleError(f"{kind_name} stands inside {session.gate!r}. Put gates side by side")
    session.gate = session.builder.add_gate(kind_name, params)
    try:
        yield
    finally:
        session.gate = None
