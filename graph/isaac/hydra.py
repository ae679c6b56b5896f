"""Follows Hydra's `defaults:` lists, to find the files that make up a task and their order."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from jostle.errors import JostleError, located, show
from jostle.graph import files
from jostle.graph.isaac import tree
from jostle.graph.isaac.block import ADR, PARAMS, SWITCH
from jostle.graph.isaac.entries import Entry
from jostle.graph.isaac.merge import mapping_of, merge, pair_of
from jostle.graph.isaac.tree import Value
from jostle.graph.limits import check_nesting, check_size
from jostle.graph.text import printable
from jostle.nodes.parameters import Flag

_Package = tuple[str, ...]
"""The keys under which Hydra puts a file's content."""

_DEFAULTS, _SELF, _TASK = "defaults", "_self_", "task"
_HOLDERS = {"domain_randomization", PARAMS, ADR}
_HEADER = re.compile(r"#\s*@package[ \t]+(\S+)")
_TASK_SECTION = re.compile(rf"^({PARAMS}|{SWITCH}|{ADR}) *:", re.MULTILINE)


class _Default(NamedTuple):
    entry: Entry
    group: str
    """Empty for a plain name."""
    names: list[str]
    package: str | None = None
    is_optional: bool = False
    is_override: bool = False


def compose(text: str, file: Path) -> tuple[list[Value], list[str]]:
    """The file's documents, each merged with its bases, and a sentence for each base that is missing."""
    composition = _Composition(text, file)
    documents = tree.parse(text, tally=composition.tally)
    return [composition.merged(document) for document in documents], list(dict.fromkeys(composition.missing))


class _Composition:
    def __init__(self, text: str, file: Path) -> None:
        self.tally, self.missing = tree.Tally(), list[str]()
        self._file, self._size = file, len(text.encode())
        # Both Isaac projects keep their tasks in the config group `task`.
        in_group = Path(os.path.abspath(file)).parent.name == _TASK
        self._root = file.parent / os.pardir if in_group else file.parent
        header = _header(text)
        self._package: _Package = (_TASK,) * in_group if header is None else header
        self._overrides: dict[tuple[str, str | None], list[str]] = {}

    def merged(self, document: Value) -> Value:
        if not _defaults_of(document):
            return document
        return merge(list(self._layers(document, (self._file,), self._package)))

    def _layers(self, document: Value, chain: tuple[Path, ...], package: _Package) -> Iterator[Value]:
        """`chain` leads from the file that is being loaded to that of the document."""
        check_nesting(len(chain))
        listed = _defaults_of(document)
        defaults = [_read_default(item) for item in listed.children()] if listed else []
        for default in (default for default in reversed(defaults) if default.is_override):
            self._overrides.setdefault(self._choice(default, chain[-1]), default.names)
        own = [default for default in defaults if not default.group and default.names == [_SELF]]
        if own[1:]:
            raise own[1].entry.fault(f"{_SELF} is repeated")
        for default in defaults:
            if default in own:
                yield self._mounted(document, package)
            elif not default.is_override:
                chosen = self._overrides.get(self._choice(default, chain[-1])) if default.group else None
                for name in default.names if chosen is None else chosen:
                    yield from self._base(default, name, chain, package)
        if not own:
            yield self._mounted(document, package)

    def _base(
        self, default: _Default, name: str, chain: tuple[Path, ...], outer: _Package
    ) -> Iterator[Value]:
        written = f"{default.group}/{name}" if default.group else name
        file = self._find(written if written.endswith((".yaml", ".yml")) else f"{written}.yaml", chain[-1])
        group = default.group or name.rpartition("/")[0]
        package = (*outer, *(key for key in group.split("/") if key not in ("", ".", "..")))
        if default.package is not None:
            package = _package(default.package, outer)
        label = printable(os.path.normpath(file))
        if not os.path.isfile(file):
            place = self._place(package)
            if not default.is_optional and (place == () or _HOLDERS.intersection(place or ())):
                self.missing.append(
                    f"{default.entry.where}: the base {show(written)} is missing. There is no {label[:300]}"
                )
            return
        if any(os.path.samefile(file, earlier) for earlier in chain):
            circle = " -> ".join(printable(link.name) for link in (*chain, file))
            raise default.entry.fault(f"the defaults form a circle: {circle}")
        with located(label):
            text = files.read_text(file) if file.stat().st_size else ""
            self._size += len(text.encode())
            check_size(self._size)
            if default.package is None and (header := _header(text)) is not None:
                package = header
            place = self._place(package)
            # `task: Ant` picks a whole task for a run. It is no part of this one.
            if place is None or (group.strip("/") == _TASK and place and not _TASK_SECTION.search(text)):
                return
            documents = tree.parse(text, label, self.tally)
            documents = [own for own in documents if own.text is not None or own.items is not None]
            if documents[1:] or not all(own.is_mapping for own in documents):
                raise JostleError(
                    f"line {documents[-1].line}: a base must be one document of keys and values"
                )
        for document in documents:
            yield from self._layers(document, (*chain, file), package)

    def _find(self, written: str, holder: Path) -> Path:
        return (self._root if written.startswith("/") else holder.parent) / written.lstrip("/")

    def _choice(self, default: _Default, holder: Path) -> tuple[str, str | None]:
        return os.path.abspath(self._find(default.group, holder)), default.package

    def _place(self, package: _Package) -> _Package | None:
        """The keys within the file that is being loaded, or None for a package outside it."""
        depth = len(self._package)
        return package[depth:] if package[:depth] == self._package else None

    def _mounted(self, document: Value, package: _Package) -> Value:
        has_list = _defaults_of(document)
        kept = [child for child in Entry(document).children() if not (has_list and child.key == _DEFAULTS)]
        value = mapping_of([pair_of(child) for child in kept], document)
        for key in reversed(self._place(package) or ()):
            value = mapping_of([(Value(document.line, key, file=document.file), value)], document)
        return value


def _defaults_of(document: Value) -> Entry | None:
    """Outside Hydra, the key often holds a mapping, for aliases to refer to."""
    children = Entry(document).children() if document.is_mapping else ()
    lists = [
        c for c in children if c.key == _DEFAULTS and c.value.items is not None and not c.value.is_mapping
    ]
    if lists[1:]:
        raise lists[1].fault(f"the key is repeated. It stands in line {lists[0].line} too")
    return lists[0] if lists else None


def _read_default(item: Entry) -> _Default:
    if item.value.odd_tag:
        item.followed()  # names the tag
    if item.value.text:
        name = item.value.text.strip()
        bare = name.removeprefix("optional ").strip()
        path, at, package = bare.partition("@")
        return _Default(item, "", [path], package if at else None, is_optional=bare != name)
    entries = list(item.children()) if item.value.is_mapping else []
    # Hydra 1.0 marks an optional group with a second key.
    choice = next((entry for entry in entries if entry.key and entry.key != "optional"), None)
    if not choice:
        return _Default(item, "", [])
    *words, key = choice.key.split()
    group, at, package = key.partition("@")
    options = [] if choice.value.is_mapping else choice.value.items or [choice.value]
    names = [option.text.strip() for option in options if option.text]
    is_optional = "optional" in words or any(e.key == "optional" and e.parse(Flag()) for e in entries)
    return _Default(item, group, names, package if at else None, is_optional, "override" in words)


def _header(text: str) -> _Package | None:
    """The package that a comment at the top of a file sets."""
    for line in re.finditer(r"\S.*", text):
        if not line[0].startswith("#"):
            break
        if (match := _HEADER.match(line[0])) and "_group_" not in match[1]:
            return _package(match[1], ())
    return None


def _package(written: str, outer: _Package) -> _Package:
    keys = [key for key in written.split(".") if key and key != "_here_"]
    return tuple(keys[1:]) if keys[:1] == ["_global_"] else (*outer, *keys)
