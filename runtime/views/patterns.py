"""A user's regular expression, with bounds on the work that it may cause."""

import importlib
import re
import time
from contextlib import suppress
from typing import Any

from jostle.errors import JostleError, show

MOST_CHARACTERS, _MOST_UNROLLED = 10_000, 50_000
_SECONDS, _SECONDS_PER_NAME = 0.25, 1e-3


class Allowance:
    """The time that some patterns may still take together. Each match earns a little more."""

    seconds = _SECONDS


class Pattern:
    """Python's `re` judges the syntax. The library `regex` does the matching, since it can be stopped."""

    def __init__(self, text: str, shown: str | None = None, allowance: Allowance | None = None) -> None:
        import regex

        self._shown, self._left = show(shown or text), allowance or Allowance()
        check_length(shown or text)
        try:
            # Not `re.compile`, which takes seconds over wide character classes.
            if _unrolled(importlib.import_module("re._parser").parse(text)) > _MOST_UNROLLED:
                raise JostleError(f"the pattern {self._shown} repeats its parts too often")
            self._compiled = regex.compile(text)
        except (regex.error, OverflowError, RecursionError) as error:
            raise re.error(str(error)) from error

    def fullmatch(self, name: str) -> bool:
        started = time.thread_time()
        try:
            if self._left.seconds >= 0:
                with suppress(TimeoutError):
                    return self._compiled.fullmatch(name, timeout=_SECONDS) is not None
            raise JostleError(
                f"the pattern {self._shown} takes too long to match {show(name)}. "
                "Write it without one repeat inside another"
            )
        finally:
            spent = time.thread_time() - started
            self._left.seconds = min(_SECONDS, self._left.seconds + _SECONDS_PER_NAME) - spent


def check_length(text: str) -> None:
    if len(text) > MOST_CHARACTERS:
        raise JostleError(f"a pattern is limited to {MOST_CHARACTERS:,} characters, got {len(text):,}")


def _unrolled(tree: Any) -> int:
    """The size of a parsed pattern in `regex`, which writes out each repeat that must happen."""
    parts = getattr(tree, "data", tree)
    if not isinstance(parts, list | tuple):
        return 0
    if parts and str(getattr(parts[0], "name", "")).endswith("_REPEAT"):
        least, _, repeated = parts[1]
        return int(1 + least) * (1 + _unrolled(repeated))
    return isinstance(parts, tuple) + sum(map(_unrolled, parts))
