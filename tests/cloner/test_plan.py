import json
from pathlib import Path

import numpy as np
import pytest
import torch
import warp as wp

from jostle import JostleError, JostleOSError
from jostle.cloner import ClonePlan, grid_transforms

VERSION_1 = Path(__file__).parent / "data/version_1.json"
ENV = "/World/envs/env_0"
EXAMPLE = {
    "sources": (f"{ENV}/Cartpole", f"{ENV}/Obstacle_0", f"{ENV}/Obstacle_1"),
    "destinations": (
        "/World/envs/env_{}/Cartpole",
        "/World/envs/env_{}/Obstacle",
        "/World/envs/env_{}/Obstacle",
    ),
    "clone_mask": [[1, 1, 1, 1], [1, 1, 0, 0], [0, 0, 1, 1]],
    "env_ids": [0, 1, 2, 10],
    "positions": [[1.5, -1.5, 0], [1.5, 1.5, 0], [-1.5, -1.5, 0], [-1.5, 1.5, 0.25]],
    "quaternions": [[1, 0, 0, 0]] * 3 + [[0, 0, 0, 1]],
}


def test_version_1_opens_whole_and_is_what_a_plan_saves(tmp_path):
    plan = ClonePlan.load(VERSION_1)
    assert plan == ClonePlan(**EXAMPLE) != ClonePlan(**EXAMPLE | {"quaternions": None})
    plan.save(tmp_path / "plan.json")
    assert (tmp_path / "plan.json").read_text() == VERSION_1.read_text()


def test_names_and_awkward_numbers_survive_a_file(tmp_path):
    plan = ClonePlan(
        ["/a"], ["/{}"], [[1, 1]], [7, 3], np.random.default_rng(0).random((2, 3)), None, ["b/c", "箱"]
    )
    plan.save(tmp_path / "plan.json")
    assert ClonePlan.load(tmp_path / "plan.json") == plan
    assert plan.env_paths == ["/b/c", "/箱"]


@pytest.mark.parametrize(
    "convert", [np.array, torch.tensor, lambda rows: wp.array(np.array(rows), device="cpu")]
)
def test_arrays_of_any_library(convert):
    arrays = {name: convert(EXAMPLE[name]) for name in ("clone_mask", "env_ids", "positions")}
    assert ClonePlan(**EXAMPLE | arrays) == ClonePlan(**EXAMPLE)


def test_from_env_0():
    positions, quaternions = grid_transforms(4, 3, device="cpu")
    plan = ClonePlan.from_env_0(ENV, "/World/envs/env_{}", 4, "cpu", positions)
    assert (plan.clone_mask.tolist(), plan.env_ids.tolist()) == ([[True] * 4], [0, 1, 2, 3])
    assert plan.positions.tolist() == [[1.5, -1.5, 0], [1.5, 1.5, 0], [-1.5, -1.5, 0], [-1.5, 1.5, 0]]
    assert quaternions.tolist() == [[1, 0, 0, 0]] * 4


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: (
            text.replace("10]", "10.0]").replace("0.25", '"0.25"').replace(": 1,", ': "1",').encode()
        ),
        lambda text: json.dumps(json.loads(text), sort_keys=True, indent="\t").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(save, tmp_path):
    (tmp_path / "plan.json").write_bytes(save(VERSION_1.read_text()))
    assert ClonePlan.load(tmp_path / "plan.json") == ClonePlan(**EXAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "format version 2, and this Jostle reads up to version 1"),
        ("jostle-clone-plan", "jostle-graph", "not a clone plan"),
        ('"positions"', '"position"', "unknown key 'position'"),
        ('"quaternions"', '"positions"', "the key 'positions' is repeated"),
        ('"envs": [0, 1]', '"envs": [0, 3]', r"rows\[1\] names env 3"),
        ('"envs": [0, 1]', '"envs": [0, 1.5]', "whole numbers"),
        ("0.25", "null", "positions must be finite"),
        ("0.25", "0,25", "rows of one length"),
        ("]]\n}", "", "line 12, column 1: not valid JSON"),
        ('"env_ids": [', '"env_ids": ' + "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_refused_by_name(old, new, message, tmp_path):
    (tmp_path / "plan.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(JostleError, match=rf"plan\.json: .*{message}"):
        ClonePlan.load(tmp_path / "plan.json")


def test_a_failed_save_leaves_the_old_file(tmp_path):
    plan = ClonePlan(**EXAMPLE)
    plan.save(tmp_path / "plan.json")
    plan.clone_mask[1, 2] = True
    with pytest.raises(JostleError, match="both claim"):
        plan.save(tmp_path / "plan.json")
    with pytest.raises(JostleOSError, match="cannot write the file"):
        ClonePlan(**EXAMPLE).save(tmp_path / "gone/plan.json")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("plan.json", VERSION_1.read_text())
    ]
