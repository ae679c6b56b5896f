"""The package `jostle-core`, as `make test-core` installs it: with none of the simulator's libraries."""

import importlib
import subprocess
import sys
import zipfile
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import pytest

import jostle as dr
from helpers import ROOT

COMMAND = Path(sys.executable).with_name("jostle")


def test_it_has_the_version_of_the_sources_and_none_of_the_simulators_libraries():
    assert metadata.version("jostle-core") == dr.__version__
    assert not any(map(find_spec, ["newton", "pxr", "mujoco_warp", "trimesh"]))
    needed = {line.partition("<")[0].partition(">")[0] for line in metadata.requires("jostle-core")}
    lowest = dict(line.split("==") for line in (ROOT / "core/lowest.txt").read_text().splitlines()[1:])
    assert needed == lowest.keys()
    for line in metadata.requires("jostle-core"):
        name, bound = line.partition("<")[0].partition(">")[0], line.partition(">=")[2]
        assert metadata.version(name).startswith(bound if "." in bound else f"{bound}.0"), line


@pytest.mark.parametrize("arguments", [["check"], ["convert", "out.json"], ["graph", "-o", "out.svg"]])
def test_the_commands_for_files_work(arguments, tmp_path):
    (task,) = sorted((ROOT / "tests/graph").rglob("*.yaml"))[:1]
    for graph in ("quadruped.json", task):
        command = [COMMAND, arguments[0], graph, "--enable", *arguments[1:]]
        assert subprocess.check_output(command, cwd=tmp_path) or (tmp_path / arguments[-1]).stat().st_size


def test_the_rest_says_what_to_install():
    ran = subprocess.run([COMMAND, "run", "franka_sphere.json"], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr.endswith("run: pip install .\n")) == (1, True)
    for use in (
        lambda: importlib.import_module("jostle.sim"),
        lambda: importlib.import_module("jostle.cloner"),
        lambda: dr.PytorchWriter,
        lambda: dr.create.render_product("/camera", (8, 8)),
        lambda: dr.mujoco_warp_view(None, None, None),
        lambda: dr.adapters.mjlab.attach(None, "dynamics.json"),
        lambda: dr.adapters.mjx.randomization_fn("dynamics.json", None),
    ):
        with pytest.raises(dr.JostleImportError, match="pip install"):
            use()


def test_a_wheel_from_its_source_distribution_holds_the_same_files(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", ROOT / "core", "-o", tmp_path], check=True, capture_output=True
    )
    (wheel,) = tmp_path.glob("jostle_core-*.whl")
    built = {name for name in zipfile.ZipFile(wheel).namelist() if name.startswith("jostle/")}
    installed = {str(file) for file in metadata.files("jostle-core") if file.parts[0] == "jostle"}
    assert built == {name for name in installed if not name.endswith(".pyc")}
    assert {"jostle/py.typed", "jostle/runtime/codegen/prelude.h", "jostle/graphs/dynamics.json"} <= built
