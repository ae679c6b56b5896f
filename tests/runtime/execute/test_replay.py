"""Episodes that are lived again, and runs that go on from a checkpoint."""

import subprocess
import sys

import numpy as np
import pytest
import torch

import jostle as dr
from helpers import RESET, ROOT, assert_same_bits, full, randomizer_of, under
from training import SAVED_AT, STEPS, SYNC_EVERY, Training


@pytest.mark.filterwarnings("ignore:this episode may not replay")
def test_one_env_relives_episode_40_of_env_17():
    crowd, rng, lived = Training(4096), np.random.default_rng(0), []
    while True:
        resets, age = rng.random(4096) < 0.2, crowd.randomizer.steps % 9
        resets[17] = age == 0
        if resets[17] and crowd.randomizer.episodes[17] == 40:
            break
        lived.append(crowd.step(resets, age)[17])

    alone = Training(1, env_offset=17)
    alone.randomizer.seek(40, steps=39 * 9)
    assert_same_bits([alone.step([age == 0], age)[0] for age in range(9)], lived[-9:])
    assert alone.randomizer.episodes.tolist() == [40]
    assert len(np.unique(lived[-9:], axis=0)) > 5
    assert not np.array_equal(lived[-9:], lived[-18:-9])


@pytest.mark.filterwarnings("ignore:this episode may not replay")
def test_each_env_can_seek_an_episode_of_its_own():
    run = Training(3)
    lived = [run.step(range(3))[:, :3] for _ in range(4)]
    run.randomizer.seek([4, 1, 2])
    assert_same_bits(run.step(range(3))[:, :3], [lived[3][0], lived[0][1], lived[1][2]])


def test_a_replay_starts_up_at_the_level_of_the_first_step():
    ramp = dr.schedule.piecewise([(0, 0.25), (10, 1)])
    x, y = full(2, value=0), full(2, value=0)
    writes = [
        ([dr.gate.on_startup()], "additive", {"x": 8, "schedule": ramp}),
        ([dr.gate.on_env_reset()], "additive", {"y": 8, "schedule": ramp}),
    ]
    randomizer = under(writes, x=x, y=y)
    randomizer.seek(5, steps=40)
    randomizer.step([0, 1])
    assert (x.tolist(), y.tolist()) == ([2, 2], [8, 8])


@pytest.mark.parametrize("episode", [0, -1, 1.5, [1, 2], 2**40, "4"])
def test_a_bad_episode_is_refused(episode):
    with pytest.raises(dr.JostleError, match="episode"):
        Training(3).randomizer.seek(episode)


def test_a_new_process_goes_on_bit_for_bit(tmp_path):
    run = Training()
    run.run(SAVED_AT, SYNC_EVERY)
    torch.save(run.randomizer.state_dict(), tmp_path / "checkpoint_0.pt")
    subprocess.run([sys.executable, ROOT / "tests/training.py", tmp_path, "resume"], check=True)
    assert_same_bits(np.load(tmp_path / "after_0.npz")["history"], run.run(STEPS, SYNC_EVERY))
    assert run.randomizer.ranges["grip/upper"] > 1.1


def test_a_checkpoint_is_a_copy_and_takes_a_run_back_at_any_step():
    for saved_at in (0, 1, 12):
        run = Training()
        run.run(saved_at)
        state = run.randomizer.state_dict()
        expected = run.run(25)
        run.randomizer.load_state_dict(state)
        assert_same_bits(run.run(25), expected)


def test_a_checkpoint_of_format_1_goes_on_as_the_run_that_saved_it():
    whole, resumed = Training(8), Training(8, seed=0)
    resumed.randomizer.load_state_dict(
        torch.load(ROOT / "tests/runtime/execute/data/version_1.pt", weights_only=True)
    )
    whole.run(SAVED_AT)
    # Processors may round differently from the one that saved it.
    np.testing.assert_allclose(resumed.run(STEPS), whole.run(STEPS), rtol=1e-5, atol=1e-5)


def without(state, key):
    return {name: value for name, value in state.items() if name != key}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda own: Training(9).randomizer.state_dict(), "num_envs=9, but this randomizer has num_envs=8"),
        (lambda own: Training(8, 8).randomizer.state_dict(), "env_offset=8"),
        (lambda own: Training(8, width=4).randomizer.state_dict(), r"shape \(8, 4\), but here .* \(8, 3\)"),
        (
            lambda own: randomizer_of([(RESET, "direct", {"x": 1})], x=full(8)).state_dict(),
            "another graph: only this one has the view 'obs'",
        ),
        (
            lambda own: own | {"graph": own["graph"].replace('y": 0.7', 'y": 0.6')},
            "probability=0.6, and here 0.7",
        ),
        (lambda own: own | {"version": 2}, "format version 2"),
        (lambda own: own | {"graph": own["graph"][:-9]}, "damaged"),
        (lambda own: own | {"arrays": without(own["arrays"], "episodes")}, "lacks 'episodes'"),
        (lambda own: without(own, "seed"), "'seed' is missing"),
        (lambda own: {"policy": own}, "Its keys are .'policy'"),
        (lambda own: "run.pt", "the dict that state_dict gives"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_refused_and_changes_nothing(make, message):
    run, twin, later = Training(8), Training(8), Training(8, seed=6)
    for each, steps in ((run, 5), (twin, 5), (later, 15)):
        each.run(steps)
    with pytest.raises(dr.JostleError, match=message):
        run.randomizer.load_state_dict(make(later.randomizer.state_dict()))
    assert_same_bits(run.run(9), twin.run(9))
