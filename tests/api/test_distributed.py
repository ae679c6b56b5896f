"""Real ranks, started by torchrun, that talk over the loopback interface."""

import subprocess
import sys

import numpy as np
import pytest
from torch.distributed.distributed_c10d import BackendConfig

import jostle as dr
from helpers import ROOT, assert_same_bits, on_loopback
from jostle.runtime.execute.ranks import collective_device
from training import SAVED_AT, STEPS, SYNC_EVERY, Training


def torchrun(*arguments):
    command = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", *arguments]
    return subprocess.run(
        command,
        env=on_loopback(),
        capture_output=True,
        text=True,
        timeout=300,
    )


def test_two_ranks_draw_what_one_process_does_through_a_death_and_a_resumption(tmp_path):
    died = torchrun(ROOT / "tests/training.py", tmp_path, "die")
    assert died.returncode != 0
    assert "[rank0]: RuntimeError" in died.stderr, died.stderr
    assert ", in sync" in died.stderr
    assert not list(tmp_path.glob("after*"))

    resumed = torchrun(ROOT / "tests/training.py", tmp_path, "resume")
    assert resumed.returncode == 0, resumed.stderr
    before = [np.load(tmp_path / f"before_{rank}.npy") for rank in range(2)]
    after = [np.load(tmp_path / f"after_{rank}.npz") for rank in range(2)]
    alone = Training(seed=int(after[0]["seed"]))
    assert_same_bits(np.hstack(before), alone.run(SAVED_AT, SYNC_EVERY))
    assert_same_bits(np.hstack([own["history"] for own in after]), alone.run(STEPS, SYNC_EVERY))
    for own in after:
        assert {name: own[name] for name in alone.randomizer.ranges} == alone.randomizer.ranges
    assert alone.randomizer.ranges != Training().randomizer.ranges


def test_ranks_that_differ_all_get_an_error_that_says_how():
    ran = torchrun(ROOT / "tests/ranks.py")
    assert ran.returncode == 0, ran.stderr
    errors = sorted(line.partition(". ")[0] for line in ran.stdout.splitlines() if "ranks" in line)
    differences = sorted(2 * ["queue lengths", "queue lengths", "graph", "seed"])
    assert errors == [f"{what}: ranks 0 and 1 differ in their {what}" for what in differences]


@pytest.mark.parametrize(
    ("backend", "device"),
    [
        ("gloo", "cpu"),
        ("nccl", "cuda"),
        ("cuda:nccl", "cuda"),
        ("cuda:nccl,cpu:gloo", "cpu"),
        ("xccl", "xpu"),
    ],
)
def test_a_collective_runs_on_a_device_that_the_group_has(backend, device):
    assert collective_device(str(BackendConfig(backend))) == device


def test_the_example_adapts_and_resumes(tmp_path):
    outputs = [
        torchrun(ROOT / "examples/many_machines.py", "--checkpoints", tmp_path / folder, "--steps", steps)
        for folder, steps in (("parts", "200"), ("parts", "400"), ("whole", "400"))
    ]
    assert [ran.returncode for ran in outputs] == [0, 0, 0], outputs[0].stderr
    early, resumed, whole = (sorted(ran.stdout.splitlines()) for ran in outputs)
    last = [line for line in whole if "step 400" in line]
    assert len(last) == 2
    assert [line for line in resumed if "step " in line] == sorted(set(whole) - set(early))


@pytest.mark.parametrize(("total", "sizes"), [(8, [4, 4]), (11, [3, 3, 3, 2]), (3, [1, 1, 1]), (5, [5])])
def test_shards_cover_the_envs_in_order(total, sizes, monkeypatch):
    monkeypatch.setenv("WORLD_SIZE", str(len(sizes)))
    for rank, size in enumerate(sizes):
        monkeypatch.setenv("RANK", str(rank))
        assert dr.distributed.shard(total) == (size, sum(sizes[:rank]))


def test_too_few_envs_and_a_bad_rank_are_refused(monkeypatch):
    monkeypatch.setenv("WORLD_SIZE", "4")
    with pytest.raises(dr.JostleError, match="4 ranks need at least as many envs"):
        dr.distributed.shard(3)
    monkeypatch.setenv("RANK", "4")
    with pytest.raises(dr.JostleError, match="RANK"):
        dr.distributed.shard(8)
