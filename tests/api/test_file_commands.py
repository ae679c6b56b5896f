"""`jostle check`, `convert` and `graph`."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest
import yaml

import jostle as dr
from helpers import ROOT
from jostle.cli import main

OMNI, GYM = (str(ROOT / f"tests/graph/data/{name}.yaml") for name in ("omni", "gym"))
MARKUP = "<script>alert(1)</script> & \x1b[2J"


def test_check_prints_a_line_a_write_and_loads_no_simulator():
    code = "import sys, jostle.cli; jostle.cli.main(); assert not {'warp', 'pxr', 'newton'} & {*sys.modules}"
    lines = subprocess.check_output([sys.executable, "-c", code, "check", OMNI], text=True).splitlines()
    assert len(lines) == 6
    assert (
        " ".join(lines[4].split())
        == "on_env_reset(min_interval=720) arm stiffness scaling log_uniform(0.5, 2)"
    )


def test_check_lists_a_file_that_is_off_and_says_so(tmp_path, capsys):
    with open(OMNI) as file:
        (tmp_path / "off.yaml").write_text(file.read().replace("True", "False"))
    for flags, says in (([], True), (["--enable"], False)):
        assert main(["check", str(tmp_path / "off.yaml"), *flags]) == 0
        output, log = capsys.readouterr()
        assert len(output.splitlines()) == 6
        assert ("switches randomization off" in log) is says


def test_lenient_turns_an_unknown_key_into_a_warning(tmp_path, capsys):
    with open(GYM) as file:
        (tmp_path / "fork.yaml").write_text(file.read() + "            same_for_all: True\n")
    for flags, status, start in (([], 1, "jostle: error:"), (["--lenient"], 0, "warning:")):
        assert main(["check", str(tmp_path / "fork.yaml"), *flags]) == status
        log = capsys.readouterr().err
        assert log.startswith(start)
        assert "same_for_all" in log


@pytest.mark.parametrize("file", [OMNI, GYM, *map(str, sorted((ROOT / "graphs").glob("*.json")))])
def test_convert_saves_what_check_prints_and_leaves_json_as_it_is(file, tmp_path, capfd):
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    assert main(["convert", file, str(first)]) == main(["convert", str(first), str(second)]) == 0
    assert main(["check", file, "--json"]) == 0
    assert capfd.readouterr().out == first.read_text() == second.read_text() == dr.load_graph(file).to_json()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["convert", OMNI, "kept.yaml"], "ends in .json"),
        (["convert", "kept.yaml", "kept.json"], "no randomization block"),
        (["graph", OMNI, "-o", "kept.json"], "ends in .svg"),
        (["graph", OMNI, "-o", "gone/out.svg"], "a folder that exists"),
        (["run", OMNI, "--report", "kept.yaml"], "ends in .html"),
    ],
)
def test_a_refused_command_overwrites_nothing(command, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("kept.yaml", "kept.json"):
        (tmp_path / name).write_text("a: 1")
    assert main(command) == 1
    assert message in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["a: 1"] * 2


def test_a_drawing_has_a_box_a_node_and_names_stay_text(tmp_path, capsys):
    with dr.trigger.on_rl_frame(4) as graph, dr.gate.on_env_reset(), dr.gate.with_probability(0.5):
        value = dr.distribution.uniform(0, 1, name=MARKUP)
        dr.physics_view.randomize_view(MARKUP, "direct", x=value * 2, y=value, schedule=dr.schedule.linear(5))
    graph.save(tmp_path / "graph.json")
    assert main(["graph", str(tmp_path / "graph.json"), "-o", str(tmp_path / "graph.svg")]) == 0
    svg = ElementTree.parse(tmp_path / "graph.svg").getroot()
    assert {element.tag.split("}")[1] for element in svg.iter()} == {
        "svg",
        "title",
        "rect",
        "path",
        "g",
        "text",
    }
    assert "<script>alert(1)</script> & \\x1b[2J.x" in list(svg.itertext())
    assert len({box.get("transform") for box in svg.findall("{*}g")}) == len(graph.dag)
    main(["check", str(tmp_path / "graph.json")])
    assert "\x1b" not in capsys.readouterr().out


def test_convert_does_not_replace_a_task_file_saved_as_json(tmp_path, capsys):
    task = tmp_path / "task.json"
    with open(GYM) as file:
        task.write_text(text := json.dumps(yaml.safe_load(file)))
    assert main(["convert", str(task), str(task)]) == 1
    assert "another name" in capsys.readouterr().err
    assert task.read_text() == text
