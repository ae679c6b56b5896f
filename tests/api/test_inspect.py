"""`jostle inspect`."""

import re
import shlex

import gymnasium
import pytest

import jostle as dr
from helpers import ROOT, skip_without_physx
from jostle.adapters.gymnasium import RandomizedEnv
from jostle.cli import main

DATA = ROOT / "tests/sim/data"


def inspect(capsys, *arguments):
    assert main(["inspect", *map(str, arguments)]) == 0
    return capsys.readouterr().out


def test_it_lists_what_a_graph_can_name_and_what_is_left_out(capsys):
    out = inspect(capsys, DATA / "actuators.xml")
    assert "View robot (--view robot=.): fixed articulation, 100 kg" in out
    assert re.search(r"\ngeared +0 +none +none +4 +0.85 ", out)
    assert re.search(r"\ngrip +-1 +1", out)
    assert "- no keyframe is used" in out
    assert "Nothing is left out." in inspect(capsys, DATA / "actuators.xml", "--keyframe", "home")


@pytest.mark.parametrize(
    ("arguments", "views"),
    [
        ([DATA / "arm_description/urdf/arm.urdf", "--floating"], ["robot"]),
        (["hand.xml"], ["robot", "object"]),
        (["cartpole.usda"], ["robot"]),
    ],
    ids=["urdf", "mjcf", "usd"],
)
def test_its_graph_runs_as_it_says_with_no_warning(capsys, tmp_path, arguments, views):
    skip_without_physx()
    command = shlex.split(inspect(capsys, *arguments, "--graph", tmp_path / "my graph.json").splitlines()[-1])
    graph = dr.load_graph(tmp_path / "my graph.json")
    assert list(graph.views) == views
    assert {"body_masses", "joint_positions"} <= {write.attribute for write in graph.writes}
    assert main([*command[1:], "--engine", "physx", "--steps", "50"]) == 0
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("task", ["InvertedPendulum-v5", "Hopper-v5", "Ant-v5", "HalfCheetah-v5"])
def test_the_graph_of_an_mjcf_robot_runs_in_gymnasium_too(capsys, tmp_path, task):
    env = gymnasium.make(task)
    out = inspect(capsys, env.unwrapped.fullpath, "--graph", tmp_path / "first.json")
    env = RandomizedEnv(env, tmp_path / "first.json", floor_friction=0)
    masses = env.unwrapped.model.body_mass.copy()
    env.reset(seed=0)
    assert (env.unwrapped.model.body_mass != masses).any()
    assert re.search("could not vary: .*robot.max_efforts", out)


def test_a_wrong_file_is_named_and_nothing_is_written(capsys, tmp_path):
    assert main(["inspect", str(tmp_path / "gone.urdf"), "--graph", str(tmp_path / "out.json")]) == 1
    assert "gone.urdf: no such file" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_it_says_what_physx_refuses(capsys, tmp_path):
    skip_without_physx()
    ball = '<mujoco><worldbody><body><joint type="ball"/><geom size=".1"/></body></worldbody></mujoco>'
    (tmp_path / "ball.xml").write_text(ball)
    assert re.search(r"refused: .*ball", inspect(capsys, tmp_path / "ball.xml"), re.DOTALL)
