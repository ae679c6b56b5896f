"""Writes docs/reference from the docstrings, with a page for each module that lists names in `__all__`.

griffe reads the source and imports none of it, so an adapter's framework need not be installed.
"""

import re
import shutil
import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import griffe
from griffe2md import prepare_context, prepare_env

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "docs/reference"

# Classes in no `__all__`, whose instances users get from a public object: by page, and by that way to them.
_HANDED_OUT = {"jostle.sim": {"World.scene": "jostle.sim.scene.Scene"}}
_NOTE = "<!-- Written by `make generated`. Edit the docstrings, not this page. -->"
_WIDTH = 100
_PARSER: Any = {"returns_multiple_items": False, "returns_named_value": False, "warnings": False}
_TEMPLATE = prepare_env().get_template("docstring.md.jinja")


@dataclass
class Entry:
    """A public object, under the name that it has on its page."""

    page: str
    name: str
    target: Any
    is_constructed: bool = True
    members: list["Entry"] = field(default_factory=list)

    @property
    def heading(self) -> str:
        return f"{'class ' * (self.target.is_class and self.is_constructed)}`{self.name}`"

    @property
    def parameters(self) -> list[griffe.Parameter] | None:
        """What a call takes, or None if users do not call it."""
        if self.target.is_function:
            is_bound = self.target.parent.is_class and "staticmethod" not in self.target.labels
            return list(self.target.parameters)[is_bound:]
        if not (self.target.is_class and self.is_constructed):
            return None
        own = [parameter for parameter in self.target.parameters if not parameter.name.startswith("_")]
        return own[1:]

    def link(self, label: str | None = None) -> str:
        anchor = re.sub(r"[`.]", "", self.heading).replace(" ", "-").lower()
        return f"[{label or f'`{self.name}`'}]({self.page}.md#{anchor})"


class _Dataclasses(griffe.Extension):
    """Shows griffe the constructors that `configclass` and `NamedTuple` generate."""

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        is_config = any(decorator.callable_path.endswith(".configclass") for decorator in cls.decorators)
        if is_config or "NamedTuple" in map(str, cls.bases):
            options: list[Any] = [griffe.ExprKeyword("kw_only", str(is_config))]
            call = griffe.ExprCall(griffe.ExprName("dataclasses.dataclass"), options)
            cls.decorators.append(griffe.Decorator(call, lineno=None, endlineno=None))


def load(root: Path = ROOT) -> Any:
    """The package, put together from its folders as an install would."""
    folders = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["package-dir"]
    with tempfile.TemporaryDirectory() as site:
        for package, folder in sorted(folders.items()):
            skipped = shutil.ignore_patterns("__pycache__")
            shutil.copytree(root / folder, Path(site, *package.split(".")), ignore=skipped)
        return griffe.load(
            "jostle",
            search_paths=[site],
            try_relative_path=False,
            allow_inspection=False,
            extensions=griffe.load_extensions(_Dataclasses()),
            docstring_parser="google",
            docstring_options=_PARSER,
        )


class Reference:
    """Each object is described once, under its shortest public path. Other places link to that one."""

    def __init__(self, package: Any) -> None:
        self.entries: dict[str, Entry] = {}
        """By the path of the definition. A member's path begins with that of the class that lists it."""
        self._modules = sorted(
            _public_modules(package), key=lambda module: (module.path.count("."), module.path)
        )
        for module in self._modules:
            for name, target in _exports(module):
                self.entries.setdefault(target.path, Entry(module.path, name, target))
            for name, path in _HANDED_OUT.get(module.path, {}).items():
                self.entries[path] = Entry(module.path, name, package.modules_collection[path], False)
        self._top = list(self.entries.values())
        for entry in sorted(self._top, key=_depth):
            self._add_members(entry)

    def pages(self) -> dict[str, str]:
        """The text of each file, by its name."""
        modules = [module for module in self._modules if any(e.page == module.path for e in self._top)]
        rows = [f"| [`{m.path}`]({m.path}.md) | {' '.join(_summary(m).split())} |" for m in modules]
        index = "\n".join(["| Module | What it holds |", "|---|---|", *rows])
        pages = {"README.md": ["# API reference", index]}
        pages |= {f"{module.path}.md": list(self._page(module)) for module in modules}
        return {name: "\n\n".join([_NOTE, *filter(None, blocks)]) + "\n" for name, blocks in pages.items()}

    def _bases(self, entry: Entry) -> list[Entry]:
        bases = entry.target.mro() if entry.target.is_class else []
        return [self.entries[base.path] for base in bases if base.path in self.entries]

    def _add_members(self, owner: Entry) -> None:
        """What a public base class has is described there. What comes from an internal one is repeated."""
        if not owner.target.is_class:
            return
        inherited = {target.path for base in self._bases(owner) for _, target in _members(base.target)}
        for name, target in _members(owner.target):
            if target.path not in inherited:
                entry = Entry(owner.page, f"{owner.name}.{name}", target)
                self.entries[f"{owner.target.path}.{name}"] = entry
                owner.members.append(entry)
                self._add_members(entry)

    def _page(self, module: Any) -> Iterator[str]:
        own = sorted((e for e in self._top if e.page == module.path), key=lambda entry: entry.name)
        yield f"# `{module.path}`"
        yield module.docstring.value
        yield ", ".join(entry.link() for entry in own)
        exported = [self.entries[target.path] for _, target in _exports(module)]
        if elsewhere := [entry.link() for entry in exported if entry.page != module.path]:
            yield f"Also importable from here: {', '.join(elsewhere)}."
        for entry in own:
            yield from self._section(entry, 2)

    def _section(self, entry: Entry, level: int) -> Iterator[str]:
        yield f"{'#' * level} {entry.heading}"
        yield _signature(entry)
        yield self._docstring(entry.target)
        if bases := self._bases(entry):
            yield f"Inherits from {', '.join(base.link() for base in bases)}."
        for member in entry.members:
            yield from self._section(member, level + 1)

    def _docstring(self, target: Any) -> str:
        """griffe2md links each type to an anchor on the same page, and most types have none."""

        def relink(match: re.Match[str]) -> str:
            label, path = match.groups()
            try:
                return self.entries[_final(target.modules_collection[path]).path].link(label)
            except (KeyError, griffe.AliasResolutionError):
                return label

        sections = target.docstring.parsed if target.docstring else []
        text = _TEMPLATE.render(prepare_context(target), obj=target, docstring_sections=sections).strip()
        return re.sub(r"\n{3,}", "\n\n", re.sub(r"\[([^][]+)\]\(#([^)]*)\)", relink, text))


def _depth(entry: Entry) -> int:
    """Sorts a class after its bases."""
    return len(entry.target.mro()) if entry.target.is_class else 0


def _final(member: Any) -> Any:
    return member.final_target if member.is_alias else member


def _summary(module: Any) -> str:
    return str(module.docstring.value.partition("\n\n")[0])


def _public_modules(module: Any) -> Iterator[Any]:
    if module.exports:
        yield module
    for member in module.members.values():
        if not member.is_alias and member.is_module:
            yield from _public_modules(member)


def _exports(module: Any) -> list[tuple[str, Any]]:
    targets = [(str(name), _final(module[str(name)])) for name in module.exports]
    return [(name, target) for name, target in targets if not target.is_module]


def _members(cls: Any) -> Iterator[tuple[str, Any]]:
    """Its methods, properties and classes, inherited ones too. Fields are in the class's own docstring."""
    for name, member in sorted(cls.all_members.items()):
        target = _final(member)
        if not name.startswith("_") and (not target.is_attribute or "property" in target.labels):
            yield name, target


def _signature(entry: Entry) -> str:
    name = entry.name.rpartition(".")[2]
    if entry.parameters is None:
        annotation = getattr(entry.target, "annotation", None)
        return f"```python\n{name}: {annotation}\n```" if annotation else ""
    if entry.target.is_class and not entry.parameters:
        return ""
    kinds, parts = griffe.ParameterKind, list[str]()
    for parameter in entry.parameters:
        if parameter.kind is kinds.keyword_only and not any(part.startswith("*") for part in parts):
            parts.append("*")
        stars = "*" * (parameter.kind is kinds.var_positional) + "**" * (parameter.kind is kinds.var_keyword)
        default = "" if stars or parameter.default is None else f"={parameter.default}"
        parts.append(f"{stars}{parameter.name}{default}")
    text = f"{name}({', '.join(parts)})"
    if len(text) > _WIDTH:
        text = "\n".join([f"{name}(", *(f"    {part}," for part in parts), ")"])
    return f"```python\n{text}\n```"


def main() -> None:
    pages = Reference(load()).pages()
    FOLDER.mkdir(exist_ok=True)
    for page in FOLDER.glob("*.md"):
        page.unlink()
    for name, text in pages.items():
        (FOLDER / name).write_text(text, "utf-8", newline="\n")


if __name__ == "__main__":
    main()
