"""Every public object has a full docstring, and docs/reference says what those docstrings say."""

import ast
import importlib
import inspect
import re
import textwrap

import pytest

from make_reference import FOLDER, Reference, load

REFERENCE = Reference(load())
ENTRIES = {f"{entry.page}.{entry.name}": entry for entry in REFERENCE.entries.values()}


def items(entry, *kinds):
    sections = entry.target.docstring.parsed
    return [item for section in sections if section.kind.value in kinds for item in section.value]


def gaps(entry):
    target = entry.target
    if not target.docstring:
        yield "has no docstring"
        return
    if entry.parameters is None:
        return
    taken = {parameter.name for parameter in entry.parameters}
    described = {item.name.lstrip("*") for item in items(entry, "parameters") if item.description}
    yield from (f"does not describe {name}" for name in sorted(taken - described))
    yield from (f"describes {name}, which it does not take" for name in sorted(described - taken))
    if target.is_function and str(target.returns) != "None" and not items(entry, "returns", "yields"):
        yield "does not say what it returns"
    body = target if target.is_function else target.members.get("__init__")
    if body and body.lineno and not items(entry, "raises"):
        nodes = ast.walk(ast.parse(textwrap.dedent(body.source)))
        if any(isinstance(node, ast.Raise) for node in nodes):
            yield "does not say what it raises"


def test_every_public_object_is_documented_in_full():
    found = [f"{name} {gap}" for name, entry in ENTRIES.items() for gap in gaps(entry)]
    assert not found, "\n".join(found)


@pytest.mark.parametrize("page", ["jostle", "jostle.cloner", "jostle.distributed", "jostle.sim"])
def test_the_signatures_read_from_the_source_are_those_that_python_sees(page):
    module = importlib.import_module(page)
    own = [ENTRIES.get(f"{page}.{name}") for name in module.__all__ if callable(getattr(module, name))]
    assert all(own)
    for entry in own:
        value = getattr(module, entry.name)
        if not (inspect.isclass(value) and issubclass(value, BaseException)):
            seen = {name: p.kind.name.lower() for name, p in inspect.signature(value).parameters.items()}
            assert {p.name: p.kind.name for p in entry.parameters} == seen


def test_the_reference_is_current():
    written = {page.name: page.read_text("utf-8") for page in FOLDER.glob("*.md")}
    pages = REFERENCE.pages()
    stale = sorted(name for name in written.keys() | pages.keys() if written.get(name) != pages.get(name))
    assert not stale, "run `make generated`"


def test_each_link_of_the_reference_leads_to_one_heading():
    pages = REFERENCE.pages()
    anchors = {
        name: [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in re.findall(r"(?m)^#+ (.*)", text)]
        for name, text in pages.items()
    }
    links = {link for text in pages.values() for link in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text)}
    assert ("jostle.sim.md", "class-world") in links
    for page, anchor in links:
        assert page in pages
        assert not anchor or anchors[page].count(anchor) == 1, (page, anchor)


def test_a_new_module_gets_a_page_though_its_framework_is_missing(tmp_path):
    (tmp_path / "pyproject.toml").write_text('[tool.setuptools.package-dir]\njostle = "api"\n')
    (tmp_path / "api").mkdir()
    (tmp_path / "api/__init__.py").touch()
    source = '''
        """An adapter."""
        import not_installed
        __all__ = ["Wrapper"]
        class Wrapper(not_installed.Base):
            """Wraps.

            Args:
                gone: No longer taken.
            """
            def __init__(self, env: not_installed.Env) -> None:
                raise not_installed.Error
            def step(self) -> int:
                """Steps."""
            def close(self) -> None: ...
    '''
    (tmp_path / "api/adapter.py").write_text(textwrap.dedent(source))
    reference = Reference(load(tmp_path))
    assert "Wrapper(env)" in reference.pages()["jostle.adapter.md"]
    assert {entry.name: list(gaps(entry)) for entry in reference.entries.values()} == {
        "Wrapper": [
            "does not describe env",
            "describes gone, which it does not take",
            "does not say what it raises",
        ],
        "Wrapper.close": ["has no docstring"],
        "Wrapper.step": ["does not say what it returns"],
    }
