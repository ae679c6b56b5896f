"""Input that would never finish is refused, by a message that names the limit."""

import os
import time

import numpy as np
import pytest

import jostle as dr
from helpers import full
from jostle.cli import main
from jostle.cloner import ClonePlan, GridCloner, grid_transforms, make_clone_plan, usd_replicate
from jostle.sim import RigidPrimView, add_reference_to_stage, create_new_stage, define_prim

BILLION = 10**9


@pytest.fixture(autouse=True)
def _four_gigabytes(monkeypatch):
    monkeypatch.setattr("jostle.errors.memory.memory_limit", lambda: 4 << 30)
    create_new_stage()


def noise(num_envs):
    with dr.trigger.on_rl_frame(num_envs) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_signal("obs", noise=1, delay=1000)
    return dr.Randomizer(graph, [])


@pytest.mark.parametrize(
    "call",
    [
        lambda: GridCloner(1).generate_paths("/World/env", BILLION),
        lambda: GridCloner(1).get_clone_transforms(BILLION),
        lambda: grid_transforms(BILLION),
        lambda: make_clone_plan([], BILLION, 1),
        lambda: ClonePlan.from_env_0("/a", "/env_{}", BILLION),
        lambda: usd_replicate(None, ["/a"], ["/env_{}"], range(BILLION)),
        lambda: ClonePlan(["/a"], ["/env_{}"], np.broadcast_to(True, (1, BILLION))),
    ],
)
def test_a_scene_of_a_billion_envs(call):
    with pytest.raises(dr.JostleError, match="limited to 16,777,216 envs"):
        call()


def test_work_that_memory_cannot_hold():
    from jostle.adapters.gymnasium import make_vec

    for index in range(300):
        define_prim(f"/a/part_{index}")
    for call in (
        lambda: noise(BILLION),
        lambda: noise(4096).apply("obs", full(4096, 1000)),
        lambda: make_vec("Hopper-v5", "dynamics.json", BILLION),
        lambda: usd_replicate(None, ["/a"], ["/env_{}"], range(100_000)),
    ):
        with pytest.raises(
            dr.JostleMemoryError, match=r"GB or more of memory, and this process can have 4\.3 GB"
        ):
            call()


@pytest.mark.parametrize("count", [BILLION, 10**7])
def test_the_command_gives_one_message(count, capsys):
    assert main(["run", "franka_sphere.json", "--num-envs", str(count)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("jostle: error:")
    assert f"{count:,}" in line or str(count) in line


def test_an_allocation_that_fails_is_a_jostle_error(monkeypatch):
    monkeypatch.setattr("jostle.runtime.lower.clock.SCAN", 2**58)
    with pytest.raises(dr.JostleMemoryError, match="out of memory: Unable to allocate"):
        noise(4)


def test_a_choice_among_a_billion():
    with pytest.raises(dr.JostleError, match="limited to 8,388,608 numbers"):
        dr.distribution.choice(range(BILLION))


def picked(pattern, names=("a" * 60 + "b", "knee", "foot")):
    stiffness = full(1, len(names))
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_articulation_view("robot", joints=pattern, stiffness=2)
    dr.Randomizer(graph, [dr.ArrayView.articulation("robot", names, stiffness=stiffness)]).step([0])
    return (stiffness[0] == 2).tolist()


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("(((.*)*)*)*x", "unknown name or pattern"),
        ("(a|aa)+$", "takes too long"),
        ("((a{999}){999}){999}", "repeats its parts too often"),
        ("(" * 40 + "a" + ")+" * 40, "repeats its parts too often"),
        ("(" * 2000 + ")" * 2000, "no regular expression"),
        ("a{99999999999}", "no regular expression"),
        ("a" * 20_000, "limited to 10,000 characters"),
    ],
    ids=range(7),
)
def test_patterns_without_end(pattern, message):
    with pytest.raises(dr.JostleError, match=message):
        picked(pattern)


def test_a_pattern_that_is_slow_on_each_of_many_names():
    with pytest.raises(dr.JostleError, match="takes too long"):
        picked("(a|aa)+$", [f"{'a' * 22}b{index}" for index in range(5000)])


def test_many_patterns_that_are_each_a_little_slow():
    with pytest.raises(dr.JostleError, match="takes too long"):
        picked([f"(a|aa)+$|.*b|{index}" for index in range(2000)], ["a" * 25 + "b"])


def test_wide_character_classes_take_no_time():
    started = time.process_time()
    with pytest.raises(dr.JostleError, match="unknown name or pattern"):
        picked("(?i)" + "[\x01-\U0010ffff]" * 1900)
    assert time.process_time() - started < 2


def test_ordinary_patterns_match_as_in_python():
    assert picked("^(?!.*foot).*") == [True, True, False]
    assert picked(r"a{60}b|.(o)\1t") == [True, False, True]
    assert picked("|".join([*(f"(x|y)+_{index}.+" for index in range(99)), "(?i:KNEE)"])) == [
        False,
        True,
        False,
    ]


def test_a_path_pattern_is_bounded_too():
    with pytest.raises(dr.JostleError, match="repeats its parts too often"):
        RigidPrimView("/World/((a{999}){999}){999}", "box")


def doubling(folder, suffix, levels, each, last):
    for level in range(levels):
        (folder / f"{level}{suffix}").write_text(each.replace("NEXT", f"{level + 1}{suffix}"))
    (folder / f"{levels}{suffix}").write_text(last)
    return folder / f"0{suffix}"


TWICE, ONCE = (f"<mujoco>{'''<include file='NEXT'/>''' * count}</mujoco>" for count in (2, 1))
USD = '#usda 1.0\n(defaultPrim="a")\ndef "a" {\n%s}'
TWICE_IN_USD = USD % 'def "x" (references=@NEXT@) {}\ndef "y" (references=@NEXT@) {}\n'


@pytest.mark.parametrize(
    ("suffix", "levels", "each", "last", "message"),
    [
        (".xml", 40, TWICE, "<mujoco/>", "limited to 500,000 elements"),
        (".xml", 10, TWICE, f"<mujoco><text data='{'x' * 10**6}'/></mujoco>", "limited to 128 MB"),
        (".xml", 500, ONCE, "<mujoco/>", "limited to 64 levels"),
        (".xml", 0, "", "<a>" * 5000 + "</a>" * 5000, "limited to 1,000 levels"),
        (".usda", 40, TWICE_IN_USD, USD % "", "limited to 1,000,000 prims"),
        (".usda", 20, TWICE_IN_USD, USD % "", "limited to 1,000,000 prims"),
    ],
    ids=range(6),
)
def test_robot_files_that_grow_without_end(tmp_path, suffix, levels, each, last, message):
    with pytest.raises(dr.JostleError, match=message):
        add_reference_to_stage(doubling(tmp_path, suffix, levels, each, last), "/robot")


def test_a_few_levels_of_references_are_fine(tmp_path):
    prim = add_reference_to_stage(doubling(tmp_path, ".usda", 3, TWICE_IN_USD, USD % ""), "/robot")
    assert prim.GetPrimAtPath("x/y/x")


def test_entities_that_double_and_a_pipe(tmp_path):
    entities = "".join(f'<!ENTITY e{level + 1} "&e{level};&e{level};">' for level in range(40))
    (tmp_path / "a.xml").write_text(f'<!DOCTYPE mujoco [<!ENTITY e0 "x">{entities}]><mujoco model="&e40;"/>')
    with pytest.raises(dr.JostleError, match="amplification"):
        add_reference_to_stage(tmp_path / "a.xml", "/robot")
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "b.xml").write_text(ONCE.replace("NEXT", "pipe"))
    with pytest.raises(dr.JostleError, match="a device or a pipe"):
        add_reference_to_stage(tmp_path / "b.xml", "/robot")


def test_a_plan_whose_mask_is_far_larger_than_its_file(tmp_path):
    rows = ",".join(['{"source": "/a", "destination": "/env_{}", "envs": []}'] * 20_000)
    text = (
        f'{{"format": "jostle-clone-plan", "version": 1, "rows": [{rows}], "env_ids": {[*range(300_000)]}}}'
    )
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(dr.JostleError, match="rows times envs"):
        ClonePlan.load(tmp_path / "plan.json")


def test_a_plan_with_a_path_of_very_many_levels():
    with pytest.raises(dr.JostleError, match="limited to 1,000 levels"):
        ClonePlan(["/a" * 100_000], ["/env_{}"], [[True]])
