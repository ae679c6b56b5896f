"""Jostle's errors and warnings, and the wording that they share."""

import difflib
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class JostleError(ValueError):
    """A graph, file or call was refused. Nothing has changed."""


class JostleTypeError(JostleError, TypeError):
    """An argument has the wrong type. It is a JostleError too, so that one handler catches both."""


class JostleWarning(UserWarning):
    """A graph runs, but probably not as its author meant."""


_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80
_SHORT.maxlist = _SHORT.maxtuple = 9


def show(value: object) -> str:
    """The repr of what a user gave, cut to fit in a message."""
    return _SHORT.repr(value)


def unknown(what: str, given: object, valid: Iterable[str]) -> JostleError:
    """The error for a name that is not among the valid ones."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(given)[:200], names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return JostleError(f"unknown {what} {show(given)}.{hint} Valid: {listed or 'none'}")


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say where each JostleError raised inside the block happened."""
    try:
        yield
    except JostleError as error:
        error.args = (f"{where}: {error}",)
        raise
