"""Finds joints, bodies and tendons by name or regular expression."""

import re
from collections.abc import Sequence

from jostle.errors import JostleError, located, show, unknown
from jostle.runtime.views.patterns import Allowance, Pattern


def find_names(selector: str, patterns: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    """The labels that the patterns match, in the patterns' order. Each pattern must match some."""
    names, allowance = list(dict.fromkeys(labels)), Allowance()
    found: dict[str, None] = {}
    for pattern in patterns:
        with located(selector):
            found.update(dict.fromkeys(_matches(pattern, names, allowance)))
    return tuple(found)


def _matches(pattern: str, names: list[str], allowance: Allowance) -> list[str]:
    # A joint with several axes goes by "name:0", "name:1" and so on, and its own name means them all.
    owners = {name: re.sub(r":\d$", "", name) for name in names}
    if exact := [name for name in names if pattern in (name, owners[name])]:
        return exact
    try:
        expression = Pattern(pattern, allowance=allowance)
    except re.error as error:
        raise JostleError(f"{show(pattern)} is no name and no regular expression: {error.msg}") from error
    if matched := [name for name in names if any(map(expression.fullmatch, (name, owners[name])))]:
        return matched
    raise unknown("name or pattern", pattern, names)
