"""The examples in the README, the guide for contributors and the manual run as they are printed."""

import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest
import warp as wp

import jostle as dr
from helpers import ROOT, on_loopback, skip_without_physx
from jostle.sim import create_new_stage
from jostle.sim.attribute_table import with_table
from logged_arm import save_example
from manual import PAGES, TUTORIAL, blocks


def run_shell(script, folder):
    environment = on_loopback() | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.check_output(["sh", "-ec", script], cwd=folder, env=environment, text=True)


def test_the_tutorial_from_start_to_end(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(r"(?s)```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8")):
        if language == "sh":
            run_shell(code, tmp_path)
        else:
            exec(code, names)
    assert names["found"].significant[0].name == "actions.delay"
    assert names["steps"] == names["worst"].score < 20 < 40 < names["found"].mean_score
    assert "out of range</span>" not in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "sensitivity.html").exists()


@pytest.mark.parametrize("code", blocks("python"))
def test_python(code, tmp_path, monkeypatch, request):
    if code.startswith("# Not run"):
        compile(code, "<recipe>", "exec")
        return
    if '"cuda"' in code and not wp.is_cuda_available():
        request.getfixturevalue("cpu_as_device")
        code = code.replace('"cuda"', '"cpu"')
    monkeypatch.chdir(tmp_path)
    if "a.csv" in code:
        save_example(tmp_path)
    create_new_stage()
    exec(code, {})


@pytest.mark.parametrize("script", blocks("sh"))
def test_shell(script, tmp_path):
    """CI runs the README's `make` commands itself. Training is cut short."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if script.startswith("make"):
        commands = {line.partition("#")[0].strip() for line in script.splitlines()}
        assert commands <= {*(ROOT / ".ci/run").read_text().splitlines()}
        return
    if "a.csv" in script:
        save_example(tmp_path)
    if "physx" in script or "cartpole/train.py" in script:
        skip_without_physx()
    script = script.replace("train.py", "train.py --seeds 1 --steps 2048 --num-envs 32")
    script = script.replace("find_object.py", "find_object.py --seeds 1 --batches 1 --steps 4")
    script = script.replace("hopper.py", "hopper.py --seeds 2 --steps 1 --episodes 2")
    output = run_shell(script, tmp_path)
    replays = re.findall(r"lasted .*", output)
    assert len(replays) == 2 * script.count("worst_episode.py")
    assert replays[::2] == replays[1::2]


@pytest.mark.parametrize("text", blocks("json"))
def test_json(text, tmp_path):
    (tmp_path / "graph.json").write_text(text, encoding="utf-8")
    assert dr.load_graph(tmp_path / "graph.json").writes


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in re.sub("[.?:`]", "", path.read_text("utf-8").lower())


def test_the_table_of_attributes_is_current():
    page = (ROOT / "docs/attributes.md").read_text("utf-8")
    assert "| `tendon_offsets` |" in page
    assert with_table(page) == page, "run `make generated`"


def test_every_block_is_of_a_kind_that_runs():
    fences = [fence for page in PAGES for fence in re.findall("(?m)^ *```(.*)", page.read_text("utf-8"))]
    assert set(fences[::2]) == {"python", "sh", "json"}


def test_every_name_that_the_migration_page_offers_exists():
    names = re.findall(r"`(jostle(?:\.\w+)+)", (ROOT / "docs/migrating.md").read_text("utf-8"))
    assert len(names) > 30
    for name in names:
        pkgutil.resolve_name(name)
