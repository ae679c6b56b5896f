"""Every refusal is a JostleError, and still of the built-in kind that a handler may expect."""

import ast
import builtins
import errno
import importlib
import os
import pickle
import sys
import tomllib

import pytest

import jostle as dr
from helpers import RESET, ROOT, graph_of
from jostle.cloner import ClonePlan
from jostle.errors import located, missing_package, os_error
from jostle.scene_data import SceneDataBackend, Viewer
from jostle.sim import World

MAY_RAISE = {
    # `hasattr` and `from ... import` expect it of a module.
    (f"{folder}/__init__.py", "AttributeError")
    for folder in ("api", "adapters", "adapters/gymnasium")
} | {("sim/looks/urdf.py", "FileNotFoundError")}  # trimesh expects it of a resolver, and catches it


def builtin_raises(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Raise) and node.exc:
            raised = node.exc.func if isinstance(node.exc, ast.Call) else node.exc
            if isinstance(raised, ast.Name) and isinstance(getattr(builtins, raised.id, None), type):
                yield raised.id


def test_the_scan_sees_built_in_exceptions_only():
    source = "raise KeyError('a') from b\nraise OSError\nraise JostleError('c')\nraise error\nraise"
    assert list(builtin_raises(source)) == ["KeyError", "OSError"]


def test_the_package_raises_no_built_in_exception():
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["package-dir"]
    found = {
        (file.relative_to(ROOT).as_posix(), name)
        for folder in folders.values()
        for file in (ROOT / folder).rglob("*.py")
        for name in builtin_raises(file.read_text("utf-8"))
    }
    assert found == MAY_RAISE


@pytest.mark.parametrize(
    "error",
    [
        dr.JostleError("no"),
        dr.JostleTypeError("no"),
        dr.JostleNotImplementedError("no"),
        dr.JostleOSError("no"),
        dr.JostleMemoryError("no"),
        os_error("cannot write", OSError("no")),
        os_error("cannot write", OSError(errno.EACCES, "no"), "file"),
        missing_package("a feature", "package", None),
    ],
    ids=repr,
)
def test_a_location_shows_in_the_message_and_reaches_another_process(error):
    message = str(error)
    with pytest.raises(dr.JostleError), located("outer"), located("inner"):
        raise error
    copy = pickle.loads(pickle.dumps(error))
    assert str(error) == str(copy) == f"outer: inner: {message}"
    assert type(copy) is type(error)


@pytest.mark.parametrize(
    "code", [errno.ENOENT, errno.EEXIST, errno.EACCES, errno.EISDIR, errno.ENOTDIR, errno.ENOSPC]
)
def test_an_os_error_keeps_its_kind_and_number(code):
    cause = OSError(code, os.strerror(code))
    error = os_error("cannot write", cause, "out.png")
    assert isinstance(error, type(cause))
    assert isinstance(error, dr.JostleOSError)
    assert (error.errno, error.filename) == (code, "out.png")
    assert str(error) == f"cannot write: {cause.strerror}: 'out.png'"


@pytest.mark.parametrize(
    "call",
    [
        dr.load_graph,
        ClonePlan.load,
        lambda path: graph_of([(RESET, "direct", {"x": 1})], 2).save(path),
        lambda path: ClonePlan.from_env_0("/env_0", "/env_{}", 2).save(path),
    ],
)
def test_a_bad_path_is_named_once(call, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"missing.file\.json: cannot") as caught:
        call(tmp_path / "missing" / "file.json")
    assert isinstance(caught.value, dr.JostleOSError)
    assert str(caught.value).count("file.json") == 1
    with pytest.raises(dr.JostleTypeError, match="path must be a string or a path, got None"):
        call(None)


def test_any_message_can_be_logged():
    assert str(dr.JostleError("é and \ud800")).encode() == "é and \\ud800".encode()


def test_a_package_with_no_extra_is_installed_by_its_name():
    assert (
        str(missing_package("the adapter", "mjlab", None))
        == "the adapter needs mjlab. Run: pip install mjlab"
    )


@pytest.mark.parametrize(
    ("package", "extra", "call"),
    [
        ("gymnasium", "gym", lambda: importlib.import_module("jostle.gym")),
        ("sapien", "physx", lambda: World(engine="physx")),
        ("torch", "torch", lambda: World(backend="torch")),
        ("torch", "torch", lambda: dr.PytorchWriter(dr.PytorchListener())),
        ("viser", "viewer", lambda: Viewer(None)),
    ],
)
def test_a_missing_extra_is_of_both_kinds(package, extra, call, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    for module in ("jostle.gym", "jostle.sim.physx.library"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    with pytest.raises(
        ModuleNotFoundError, match=rf'needs {package}\..*pip install ".\[{extra}\]"'
    ) as caught:
        call()
    assert isinstance(caught.value, dr.JostleImportError)
    assert isinstance(caught.value, dr.JostleError)
    assert caught.value.name == package


@pytest.mark.parametrize("name", ["transforms", "transform_count", "transform_paths"])
def test_a_backend_is_told_what_it_lacks(name):
    with pytest.raises(NotImplementedError, match=f"SceneDataBackend must define .*'{name}'") as caught:
        getattr(SceneDataBackend(), name)
    assert isinstance(caught.value, dr.JostleError)


def test_parameter_names_that_are_no_list_are_refused():
    with pytest.raises(dr.JostleTypeError, match="parameters must be a list of names, got 3"):
        dr.utils.get_distribution_params(dr.distribution.uniform(0, 1), 3)
