"""Checks an XML file against a table of rules."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

from jostle.sim.formats.omissions import Omission, left_out


class Rule(NamedTuple):
    """The attributes of an element. Each text holds names, with spaces between them."""

    honoured: str = ""
    """On both engines, or with no bearing on the physics."""
    newton: str = ""
    """Honoured on Newton alone."""
    neutral: Mapping[str, str] = {}
    """For the others, values that change nothing. `|` stands between several."""
    is_newton_only: bool = False
    """Whether PhysX lacks the whole element."""


Rules = Mapping[str, Rule | None]
"""By "parent/tag", or else by tag. None stands for an element that has no bearing, with all that it holds."""


def local_name(name: str) -> str:
    return name.rpartition("}")[2]


def find_omissions(
    root: Element,
    rules: Rules,
    name_of: Callable[[Element, str], str],
    attributes_of: Callable[[Element], Mapping[str, str]] = lambda element: element.attrib,
) -> Iterator[Omission]:
    """`name_of` gets an element and its parent's name in messages, and gives its own."""
    waiting = [(root, "", "")]
    while waiting:
        element, parent, above = waiting.pop()
        tag, where = local_name(element.tag), name_of(element, above)
        key = f"{parent}/{tag}" if f"{parent}/{tag}" in rules else tag
        if key not in rules:
            yield left_out(f"<{tag}>", where)
        elif (rule := rules[key]) is not None:
            if rule.is_newton_only:
                yield left_out(f"<{tag}>", where, "physx")
            honoured, newton = rule.honoured.split(), rule.newton.split()
            for name, value in attributes_of(element).items():
                if name not in honoured and not _is_among(value, rule.neutral.get(name)):
                    yield left_out(
                        f"{local_name(name)} of <{tag}>", where, "physx" if name in newton else None
                    )
            waiting += [(child, tag, where) for child in reversed(element)]


def _is_among(value: str, options: str | None) -> bool:
    """Numbers that are not given keep their neutral value, as in MJCF."""
    given = [_parsed(word) for word in value.split()]
    choices = [[_parsed(word) for word in option.split()] for option in options.split("|")] if options else []
    return any(given == choice[: len(given)] for choice in choices)


def _parsed(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word.lower()
