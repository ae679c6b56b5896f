"""Whatever a file holds, a reader gives a result or a JostleError."""

import json
import os
import shutil
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

import jostle as dr
import lab_configs
from helpers import ROOT
from jostle.cloner import ClonePlan
from jostle.graph.graph import graph_from_json
from jostle.sim.formats import mjcf, urdf
from jostle.sim.formats.usd import open_asset
from jostle.sim.formats.xml import as_text, read_xml
from mutations import JSON, XML, YAML, damaged, usd_spans, xml_spans, yaml_spans
from training import Training

EXAMPLES = int(os.environ.get("JOSTLE_FUZZ_EXAMPLES", 150))
MORE_YAML = [Path(name) for name in os.environ.get("JOSTLE_FUZZ_FILES", "").split(os.pathsep) if name]
GRAPHS, ROBOTS = ROOT / "tests/graph/data", ROOT / "tests/sim/data"


def fuzz(strategy, check):
    """Both outcomes must occur, or the inputs test nothing."""
    outcomes = Counter()

    @seed(int(os.environ.get("JOSTLE_FUZZ_SEED", 0)))
    @settings(max_examples=EXAMPLES, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    @given(strategy)
    def run(value):
        with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
            try:
                check(value)
            except dr.JostleError as error:
                str(error).encode()
                outcomes["refused"] += 1
            else:
                outcomes["read"] += 1

    run()
    print(dict(outcomes))
    assert len(outcomes) == 2


def fuzz_files(samples, spans, replacements, check, more=()):
    with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
        for sample in samples:
            check(sample.encode())
    fuzz(damaged([*samples, *more], spans, replacements), check)


def texts(*files):
    return [file.read_text("utf-8") for file in files]


@contextmanager
def never_refused():
    try:
        yield
    except dr.JostleError as error:
        raise AssertionError("what was read cannot be used") from error


def graph_reader(file):
    def check(data):
        file.write_bytes(data)
        graph = dr.load_graph(file, strict=len(data) % 2 == 0)
        with never_refused():
            graph.save(saved := file.with_name("saved.json"))
            assert graph_from_json(saved.read_text("utf-8")).to_json() == graph.to_json()

    return check


def test_graphs(tmp_path):
    samples = texts(*sorted(GRAPHS.glob("*.json")), *sorted((ROOT / "graphs").glob("*.json")))
    fuzz_files(samples, yaml_spans, JSON, graph_reader(tmp_path / "graph.json"))


def test_task_files(tmp_path):
    shutil.copy(GRAPHS / "gym.yaml", tmp_path / "Base.yaml")
    samples = texts(GRAPHS / "gym.yaml", GRAPHS / "omni.yaml", GRAPHS / "dextreme.yaml")
    fuzz_files(samples, yaml_spans, YAML, graph_reader(tmp_path / "task.yaml"), texts(*MORE_YAML))


def test_saved_configs(tmp_path):
    fuzz_files(lab_configs.samples(), yaml_spans, YAML, graph_reader(tmp_path / "env.yaml"))


def test_clone_plans(tmp_path):
    def check(data):
        (file := tmp_path / "plan.json").write_bytes(data)
        plan = ClonePlan.load(file)
        with never_refused():
            plan.save(file)
            assert ClonePlan.load(file) == plan

    ClonePlan(["/a", "/b"], ["/{}/x", "/{}/x/y"], np.eye(2), env_names=["p", "q/r"]).save(
        tmp_path / "named.json"
    )
    samples = texts(ROOT / "tests/cloner/data/version_1.json", tmp_path / "named.json")
    fuzz_files(samples, yaml_spans, JSON, check)


def test_robot_files(tmp_path):
    def check(data):
        (file := tmp_path / "arm_description/urdf/robot.xml").write_bytes(data)
        root = read_xml(file)
        (urdf if root.tag == "robot" else mjcf).resolve(root, file)
        as_text(root)

    shutil.copytree(ROBOTS, tmp_path, dirs_exist_ok=True)
    including = """<?xml version="1.0" encoding="latin-1"?>
    <mujoco><compiler meshdir="../meshes" strippath="true"/>
    <include file="../../bench.xml"/><asset><mesh file="cube.obj"/></asset></mujoco>"""
    samples = [*texts(ROBOTS / "linkage.xml", ROBOTS / "arm_description/urdf/arm.urdf"), including]
    fuzz_files(samples, xml_spans, XML, check)


def test_usd_files(tmp_path):
    def check(data):
        # USD remembers a layer by its name.
        (file := tmp_path / f"{next(numbers)}.usda").write_bytes(data)
        try:
            open_asset(str(file))
        finally:
            file.unlink()

    numbers = iter(range(10**9))
    shutil.copy(ROBOTS / "slider.usda", tmp_path)
    sample = """#usda 1.0
    (defaultPrim="a"
     upAxis="Z"
     subLayers=[@slider.usda@])
    class "c" {}
    def "a" (references=@slider.usda@
             inherits=</c>
             variants={string v="w"}
             variantSets="v") {
        variantSet "v"={
            "w" {
                def "b" (payload=</c>) {}
            }
        }
    }"""
    values = [*XML, "@@", "@.@", "</a>", "</a/b>", "</a.b>", "<a>", "</>", "None", "[]"]
    fuzz_files([sample], usd_spans, values, check)


ENTRIES = st.one_of(
    st.sampled_from(
        [None, True, -1, 0, 7, 2**31, 2**70, 0.5, np.nan, "", "7", b"", [], [[1], []], {}, {1: 2}]
    ),
    st.sampled_from([[2**31], [2**31] * 3, {"obs": [3]}, {"obs": []}, {"write/v.mass/0": [0, 9]}]),
    st.builds(
        np.full,
        st.sampled_from([(), (0,), (1,), (2,), (8,), (16,), (8, 3), (0, 8), (4, 8), (4, 8, 2), (2, 8, 0)]),
        st.sampled_from([0, 1, -1, 2**32 - 1, 2**63, 0.5, np.nan, np.inf, 1e300, 1j, "a", None, True]),
    ),
    st.sampled_from(
        [torch.ones(8).to_sparse(), torch.ones(8, device="meta"), torch.ones(1).expand(10**6, 8)]
    ),
)


@st.composite
def damaged_states(draw, state):
    state, rng = state | {"arrays": dict(state["arrays"])}, draw(st.randoms(use_true_random=True))
    arrays, chance = state["arrays"], rng.random()
    if chance < 0.2:
        state["graph"] = draw(damaged([state["graph"]], yaml_spans, JSON)).decode(errors="replace")
    elif chance < 0.5:
        name = rng.choice(list(arrays))
        arrays[name] = arrays[name].double().clone()
        arrays[name].view(-1)[rng.randrange(arrays[name].numel())] = rng.choice(
            [0, 3, 77, 2**32 - 1, -1, 1e38]
        )
    else:
        holder = state if chance < 0.7 else arrays
        key = rng.choice([*holder, "parts", "paused_strength", "strength", 5])
        holder.pop(key, None) if rng.random() < 0.2 else holder.update({key: draw(ENTRIES)})
    return state


@pytest.mark.parametrize("num_envs", [8, 11])
def test_checkpoints(num_envs):
    def check(state):
        before = run.randomizer.state_dict()
        try:
            run.randomizer.load_state_dict(state, strict=False)
        except dr.JostleError:
            after = run.randomizer.state_dict()
            assert json.loads(after["graph"]) == json.loads(before["graph"])
            for name, array in before["arrays"].items():
                np.testing.assert_array_equal(after["arrays"][name], array)
            raise
        with never_refused():
            run.step([0, 2])

    saved, run = Training(8), Training(num_envs)
    saved.run(15)
    run.run(1)
    fuzz(damaged_states(saved.randomizer.state_dict()), check)
