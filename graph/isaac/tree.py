"""YAML as a tree of text with line numbers. Nothing is constructed, and no alias is copied."""

import re
from dataclasses import dataclass, field

import yaml

from jostle.errors import JostleError, show
from jostle.graph.limits import MAX_NESTING, check_nesting, check_size, check_value_count

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_STANDARD_TAG = re.compile(r"!|tag:yaml\.org,2002:(str|int|float|bool|null|seq|map|merge)")


@dataclass(slots=True, eq=False)
class Value:
    """A scalar has `text`, or none for a null. A mapping's `items` are its keys and values in turn."""

    line: int
    text: str | None = None
    items: "list[Value] | None" = None
    is_mapping: bool = False
    odd_tag: str | None = None
    count: int = 1
    size: int = 0
    depth: int = 0
    """These three count what aliases stand for."""
    file: str = ""
    """The base that it comes from. Empty in the file that is being loaded."""
    clears: bool = False
    """A null that takes back what a base has."""


@dataclass
class Tally:
    """What has been read so far, of all the files that make up a task."""

    count: int = 0
    size: int = 0


@dataclass
class _Composer:
    file: str
    tally: Tally
    documents: list[Value] = field(default_factory=list)
    open: list[tuple[Value, str | None]] = field(default_factory=list)
    anchors: dict[str, Value] = field(default_factory=dict)

    def take(self, event: yaml.Event) -> None:
        if isinstance(event, yaml.CollectionEndEvent):
            self._place(*self.open.pop())
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise JostleError(
                    f"line {_line(event)}: no whole value before it has the anchor {show(event.anchor)}"
                )
            self._count(self.anchors[event.anchor])
            self._place(self.anchors[event.anchor], None)
        elif isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent):
            value = Value(_line(event), file=self.file)
            if event.tag and not _STANDARD_TAG.fullmatch(event.tag):
                value.odd_tag = event.tag
            if isinstance(event, yaml.ScalarEvent):
                value.text = None if event.value in _NULLS and not event.style else event.value
                value.size = len(event.value)
                self._count(value)
                self._place(value, event.anchor)
            else:
                value.items, value.is_mapping, value.depth = [], isinstance(event, yaml.MappingStartEvent), 1
                self._count(value)
                self.open.append((value, event.anchor))

    def _count(self, value: Value) -> None:
        self.tally.count += value.count
        self.tally.size += value.size
        check_value_count(self.tally.count)
        check_size(self.tally.size)
        check_nesting(len(self.open) + value.depth)

    def _place(self, value: Value, anchor: str | None) -> None:
        if anchor:
            self.anchors[anchor] = value
        if not self.open:
            self.documents.append(value)
            return
        parent = self.open[-1][0]
        assert parent.items is not None
        parent.items.append(value)
        parent.count += value.count
        parent.size += value.size
        parent.depth = max(parent.depth, value.depth + 1)


def parse(text: str, file: str = "", tally: Tally | None = None) -> list[Value]:
    """A value for each document."""
    composer = _Composer(file, tally or Tally())
    if odd := yaml.reader.Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise JostleError(f"line {line}: YAML cannot hold the character {odd[0]!r}. Is this a text file?")
    try:
        for event in yaml.parse(text, _LOADER):
            composer.take(event)
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # the scanner reads ahead, and meets its own limit first
            raise JostleError(f"a graph is limited to {MAX_NESTING} levels of nesting") from error
        raise JostleError(_explain(error, text)) from error
    except UnicodeError as error:
        raise JostleError("a tag or an escape in the YAML is no valid Unicode") from error
    return composer.documents


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 0


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    lines, mark = text.splitlines(), error.problem_mark or error.context_mark
    assert mark
    rest = "".join(
        [*(line[mark.column :] for line in lines[mark.line : mark.line + 1]), *lines[mark.line + 1 :]]
    )
    if not rest.strip():
        return f"line {min(mark.line + 1, len(lines))}: the YAML ends too early. Is the file cut off?"
    line, place = lines[mark.line], f"line {mark.line + 1}, column {mark.column + 1}"
    if re.match(r" *\t", line):
        return f"{place}: YAML is indented with spaces, and this line has a tab"
    if "\xa0" in "".join(lines[max(0, mark.line - 1) : mark.line + 1]):
        return f"{place}: a no-break space stands in this line or the one before. YAML needs a plain one"
    if line.startswith("```"):
        return f"{place}: this line is a Markdown fence, and no YAML"
    if line[: mark.column + 1].endswith("${"):
        return f"{place}: a ${{...}} between brackets must stand in quotes"
    begun = error.context_mark
    since = f", in what begins in line {begun.line + 1}" if begun and begun.line != mark.line else ""
    return f"{place}: not valid YAML ({error.problem}{since})"
