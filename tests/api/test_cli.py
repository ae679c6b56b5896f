import json
import os
import re
import shutil
import subprocess
import sys

import pytest

import jostle as dr
from helpers import ROOT
from jostle.cli import main
from worlds import ARM

DEMO = ROOT / "graphs/franka_sphere.json"


def rows(output):
    """The last table: (fired, min, mean, max) by write."""
    lines = [line.split() for line in output.split("Read back")[1].splitlines()[3:]]
    return {
        cells[0]: [float(cell.replace(",", "")) if cell != "-" else None for cell in cells[3:]]
        for cells in lines
    }


def test_the_table_counts_firings_and_reads_values_back(capsys):
    assert main(["run", "franka_sphere.json", "--steps", "400", "--seed", "7"]) == 0
    output, log = capsys.readouterr()
    table = rows(output)
    assert {name: row[0] / 4 for name, row in table.items()} == {
        "world.gravity": 18,
        "object_view.force": 6,
        "franka_view.joint_velocities": 38,
        "object_view.position": 2,
        "object_view.velocity": 2,
        "franka_view.joint_positions": 2,
        "franka_view.position": 2,
    }
    assert table["world.gravity"][1:] == pytest.approx([-19.62, -9.81 / 3, 0], abs=0.8)
    assert table["franka_view.joint_velocities"][1:] == pytest.approx([-2, 0, 2], abs=0.1)
    assert len(set(re.search(r"world\.gravity +2 (.*)", output)[1].split())) == 4
    for said in ("Building 4 envs", "Compiling the randomization kernel", "Step 400 of 400"):
        assert said in log
    assert "warning" not in log


def test_a_seed_repeats_a_run_and_a_write_that_never_fired_shows_no_values(capsys):
    tables = []
    for seed in ("1", "1", "2"):
        main(["run", "franka_sphere", "--num-envs", "3", "--steps", "15", "--seed", seed])
        tables.append(rows(capsys.readouterr().out))
    assert tables[0] == tables[1] != tables[2]
    assert tables[0]["world.gravity"] == [0, None, None, None]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"scaling"', '"scale"', "Did you mean 'scaling'"),
        ("*/object", "*/cube", "no rigid body matches '/World/envs/*/cube'"),
        ('"joint_velocities"', '"tendon_offsets"', "cannot be used on the newton engine"),
        ('"kind": "simulation"', '"kind": "array"', "only a program can supply"),
    ],
)
def test_a_bad_graph_is_one_message_and_a_failure(old, new, message, tmp_path, capsys):
    (tmp_path / "bad.json").write_text(DEMO.read_text().replace(old, new))
    assert main(["run", str(tmp_path / "bad.json")]) == 1
    output, log = capsys.readouterr()
    assert output == ""
    assert log.count("jostle: error:") == 1
    assert re.search(rf"bad\.json: .*{re.escape(message)}", log)


def test_a_graph_runs_on_the_users_own_scene(tmp_path, capsys):
    with dr.trigger.on_rl_frame(3, seed=0) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_articulation_view("arm", "scaling", body_masses=3, bodies="lower")
        dr.physics_view.randomize_rigid_prim_view("link", "scaling", inertia=2)
    graph.save(tmp_path / "graph.json")
    command = ["run", str(tmp_path / "graph.json"), "--steps", "5", "--scene", str(ARM)]
    assert main(command) == 1
    assert "Give one with --view link=PATTERN" in capsys.readouterr().err
    for options in (
        ["--view", "link=upper"],
        ["--view", "link=/World/envs/*/arm/upper", "--floating", "--no-ground"],
    ):
        assert main(command + options) == 0
        output = capsys.readouterr().out
        assert re.search(r"arm.body_masses \[lower\] .* 3 +1.500 +1.500 +1.500", output)
        assert re.search(r"link.inertia .* 3 +0.020 +0.020 +0.020", output)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--view", "objekt_view=object"], "Did you mean 'object_view'"),
        (["--scene", "gone.urdf"], "gone.urdf: no such file"),
        (["--scene", str(ARM)], "The first env has: /World/envs/env_0/arm/base"),
        (["--physics-dt", "0"], "physics_dt must be greater than 0"),
    ],
)
def test_a_bad_scene_is_one_message_and_a_failure(options, message, capsys):
    assert main(["run", "franka_sphere.json", *options]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["--num-envs", "--steps", "--reset-every"])
def test_counts_must_be_positive(flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "franka_sphere.json", flag, "0"])
    assert "at least 1" in capsys.readouterr().err


def test_signals_are_named_and_left_out(tmp_path, capsys):
    with dr.trigger.on_rl_frame(4, seed=0) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_signal("actions", delay=(0, 2))
        dr.physics_view.randomize_simulation_context("scaling", gravity=2)
    graph.save(tmp_path / "graph.json")
    assert main(["run", str(tmp_path / "graph.json"), "--steps", "2"]) == 0
    output = capsys.readouterr().out
    assert "only a program can apply them: actions" in output
    assert list(rows(output)) == ["world.gravity"]


@pytest.mark.parametrize("name", ["hand.xml", "quadruped.xml", "cartpole.usda"])
def test_each_shipped_graph_runs_by_the_command_in_the_manual(name, tmp_path, capsys):
    command = f"run {name.split('.')[0]}.json --scene {name}"
    assert f"jostle {command}" in (ROOT / "docs/commands.md").read_text("utf-8")
    report = tmp_path / "report.html"
    assert main([*command.split(), "--steps", "250", "--seed", "1", "--report", str(report)]) == 0
    assert "warning:" not in capsys.readouterr().err
    assert set(re.findall(r'data-status="(\w+)"', report.read_text("utf-8"))) == {"within"}


def test_the_example_builds_the_shipped_graph(tmp_path):
    command = [sys.executable, ROOT / "examples/franka_sphere.py", tmp_path / "saved.json"]
    assert "After 600 steps" in subprocess.check_output(command, text=True)
    assert json.loads((tmp_path / "saved.json").read_text()) == json.loads(DEMO.read_text())


def test_the_wheel_runs_the_shipped_graph_from_another_folder(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__"))
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source], check=True
    )
    shutil.rmtree(source)
    code = "import sys, jostle.cli; print(jostle.__file__); sys.exit(jostle.cli.main())"
    command = [sys.executable, "-c", code, "run", "franka_sphere.json", "--steps", "20"]
    output = subprocess.check_output(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}, text=True
    )
    assert output.startswith(str(site))
    assert rows(output)["franka_view.position"][0] == 4
