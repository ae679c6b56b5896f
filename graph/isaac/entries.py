"""A place in a YAML file, read as the type that its reader expects."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import count
from typing import Any

from jostle.errors import JostleError, located, show
from jostle.graph.isaac.tree import Value
from jostle.graph.limits import MAX_NESTING, check_value_count
from jostle.nodes.parameters import Flag, Parameter

_REFERENCE = re.compile(r"\$\{\s*(\.*)([^${}:,'\"\s]+)\s*\}")
_TRUTH = {"yes": "true", "on": "true", "1": "true", "no": "false", "off": "false", "0": "false"}
_HYDRA_GROUP = "task"
"""Hydra mounts a task file under this key, so references may begin with it."""
_MERGE = "<<"


class _Unread:
    """Stands in a message for what lies too deep to matter."""

    def __repr__(self) -> str:
        return "..."


class Entry:
    """What it holds is looked at only when asked for, so the rest of a file may hold anything."""

    def __init__(
        self, value: Value, parent: "Entry | None" = None, key: str = "", line: int = 1, file: str = ""
    ) -> None:
        self.value, self.parent, self.key, self.line, self.file = value, parent, key, line, file
        self._visits: Iterator[int] = parent._visits if parent else count()
        self._chain: list[Value] = parent._chain if parent else []
        """The references that are being followed."""

    @property
    def path(self) -> str:
        key = self.key if self.key.isprintable() and 0 < len(self.key) < 80 else show(self.key)
        return f"{self.parent.path}.{key}".removeprefix(".") if self.parent else ""

    @property
    def where(self) -> str:
        return f"{self.file}: " * bool(self.file) + f"line {self.line}, {self.path}".removesuffix(", ")

    def located(self) -> AbstractContextManager[None]:
        return located(self.where)

    def fault(self, cause: str) -> JostleError:
        return JostleError(f"{self.where}: {cause}")

    def is_null(self) -> bool:
        value = self.followed().value
        return value.text is None and value.items is None

    def children(self) -> Iterator["Entry"]:
        """As they are written, with repeated keys and before merged ones."""
        items = self.value.items or []
        if not self.value.is_mapping:
            yield from (
                Entry(item, self, str(index), item.line, item.file) for index, item in enumerate(items)
            )
            return
        merged = []
        for key, value in zip(items[::2], items[1::2], strict=True):
            if key.text == _MERGE:
                merged += [value] if value.is_mapping else value.items or [value]
            else:
                yield Entry(value, self, (key.text or "").strip(), key.line, key.file)
        taken = {(key.text or "").strip() for key in items[::2]}
        for source in merged:
            if not source.is_mapping:
                yield Entry(source, self, _MERGE, source.line, source.file)
                continue
            own = [
                child for child in Entry(source, self.parent, self.key).children() if child.key not in taken
            ]
            taken.update(child.key for child in own)
            yield from (Entry(child.value, self, child.key, child.line, child.file) for child in own)

    def get(self, key: str) -> "Entry | None":
        found = [child for child in self.followed()._counted_children() if child.key == key]
        return _single(found)[key] if found else None

    def mapping(self) -> dict[str, "Entry"]:
        """In the order of the file. A key with no value stands for an empty one."""
        own = self.followed()
        if not (own.value.is_mapping or self.is_null()):
            raise self.fault(f"expected keys and values, got {show(own._plain(1))}")
        return _single(list(own._counted_children()))

    def parse(self, parameter: Parameter) -> Any:
        """Its text, or its lists of text, as a checked value."""
        written = self._plain(2)
        if isinstance(parameter, Flag) and isinstance(written, str):
            written = _TRUTH.get(written.lower(), written)
        with self.located():
            if written is None:
                raise JostleError("the value is missing")
            if "'" in (text := repr(written)) and re.search(r"'[-+]?\d*,\d+'", text):
                raise JostleError(f"write decimals with a point, not a comma, got {show(written)}")
            return parameter.parse("value", parameter.tidy(written))

    def _plain(self, depth: int) -> Any:
        own = self.followed()
        if own.value.items is None:
            text = own.value.text
            return text and re.sub(r"(?<=\d)_(?=\d)", "", text.strip().replace("\N{MINUS SIGN}", "-"))
        children = own._counted_children()
        if own.value.is_mapping:
            return {child.key: _Unread() for child in children}
        return [child._plain(depth - 1) if depth else _Unread() for child in children]

    def _counted_children(self) -> Iterator["Entry"]:
        for child in self.children():
            check_value_count(next(self._visits))  # references can multiply what is read, as aliases can
            yield child

    def followed(self) -> "Entry":
        """Itself, or what its Hydra reference leads to."""
        text = (self.value.text or "").strip()
        if self.value.odd_tag:
            raise self.fault(f"the tag {show(self.value.odd_tag)} is not read. A file holds data only")
        if text == "???":
            raise self.fault("the value is left for Hydra to fill in. Write it into the file")
        if "${" not in text:
            return self
        if not (match := _REFERENCE.fullmatch(text)):
            raise self.fault(
                f"{show(text)} needs Hydra. Only a plain ${{a.b}} is resolved, so write the value"
            )
        if self.value in self._chain or len(self._chain) > MAX_NESTING:
            raise self.fault(f"{show(text)} leads back to itself, or through over {MAX_NESTING} references")
        self._chain.append(self.value)
        try:
            found = self._find(len(match[1]), re.findall(r"[^.\[\]]+", match[2]))
            if found is None:
                raise self.fault(f"{show(text)} names nothing in this file")
            return found.followed()
        finally:
            self._chain.pop()

    def _find(self, dots: int, keys: list[str]) -> "Entry | None":
        above = [self]
        while above[-1].parent:
            above.append(above[-1].parent)
        start = above[dots] if 0 < dots < len(above) else above[-1]
        attempts = [keys] if dots < len(above) else []
        if dots in (0, len(above)) and keys[:1] == [_HYDRA_GROUP]:
            attempts.append(keys[1:])
        for attempt in attempts:
            found: Entry | None = start
            for key in attempt:
                found = found and found.get(key)
            if found:
                return found
        return None


def _single(children: list[Entry]) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for child in children:
        if (first := entries.setdefault(child.key, child)) is not child:
            raise child.fault(f"the key is repeated. It stands in line {first.line} too")
    return entries
