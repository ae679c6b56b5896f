"""Checkpoints with impossible values, of other envs, and of a process that is killed."""

import subprocess
import sys

import numpy as np
import pytest
import torch

import jostle as dr
from helpers import RESET, ROOT, assert_same_bits, full, graph_of, randomizer_of
from jostle import distribution as d
from training import Training

MAY_HOLD_NAN = ("/values", "/queues", "/news", "v.push/0/default", "v.push/0/written", "v.push/0/live")


def with_value(state, name, value):
    array = np.array(state["arrays"][name].numpy(), dtype=np.float64)
    array.flat[0] = value
    return state | {"arrays": state["arrays"] | {name: array}}


def test_no_entry_takes_an_impossible_value_and_nothing_changes():
    run, twin, later = Training(8), Training(8), Training(8, seed=6)
    for each, steps in ((run, 5), (twin, 5), (later, 15)):
        each.run(steps)
    later.randomizer.strength = 0.5
    state = later.randomizer.state_dict()
    for name, array in state["arrays"].items():
        values = [-5, 0.5, 2**32, np.nan] if array.dtype == torch.int64 else [np.nan, -np.inf]
        for value in [] if name.endswith(MAY_HOLD_NAN) else values:
            with pytest.raises(dr.JostleError, match=f"damaged: its '{name}' holds"):
                run.randomizer.load_state_dict(with_value(state, name, value))
    for name, value in {
        "adaptive/grip/ends": 7,
        "adaptive/grip/news": -1,
        "adaptive/grip/queues": np.inf,
        "strength": 1.5,
        "write/obs.delay/0/live": -1,
        "write/v.mass/0/live": 1e300,
    }.items():
        with pytest.raises(dr.JostleError, match=f"damaged: its '{name}' holds"):
            run.randomizer.load_state_dict(with_value(state, name, value))
    assert_same_bits(run.run(9), twin.run(9))


def rigid(num_envs=4):
    arrays = {
        "mass": np.full(num_envs, 0.1),
        "inertia": np.full((num_envs, 3), 0.3),
        "force": full(num_envs, 3) * 0,
    }
    with dr.trigger.on_rl_frame(num_envs, seed=1) as graph:
        with dr.gate.on_startup():
            dr.physics_view.randomize_rigid_prim_view("box", "scaling", mass=d.uniform(2, 3))
        with dr.gate.on_interval((2, 5), clock="global"):
            dr.physics_view.randomize_rigid_prim_view("box", "additive", force=d.uniform(1, 2), duration=2)
    return dr.Randomizer(graph, [dr.ArrayView.rigid("box", **arrays)]), arrays


@pytest.mark.parametrize("value", [-1, 0])
@pytest.mark.parametrize("entry", ["default", "live", "live/inertia"])
def test_a_body_takes_no_mass_or_inertia_that_is_not_positive(entry, value):
    randomizer, _ = rigid()
    with pytest.raises(dr.JostleError, match="not more than 0"):
        randomizer.load_state_dict(with_value(randomizer.state_dict(), f"write/box.mass/0/{entry}", value))


@pytest.mark.parametrize("entry", ["live", "written"])
def test_a_direct_write_takes_no_nan_mass_unless_its_array_began_unfilled(entry):
    unfilled, filled = (
        randomizer_of([(RESET, "direct", {"mass": d.uniform(2, 3)})], mass=full(4) * first)
        for first in (np.nan, 1)
    )
    with pytest.raises(dr.JostleError, match="holds nan"):
        filled.load_state_dict(with_value(filled.state_dict(), f"write/v.mass/0/{entry}", np.nan))
    unfilled.step([0])
    filled.load_state_dict(unfilled.state_dict())


def test_what_a_run_can_really_hold_is_taken():
    def make():
        x, limit = full(4, 3), np.array([[1, np.inf, np.nan]] * 4, np.float32)
        writes = [(1, "additive", {"x": 1, "relative_to": "current"}), (RESET, "scaling", {"limit": 2})]
        return randomizer_of(writes, x=x, limit=limit), x

    (diverged, x), (fresh, _) = make(), make()
    x[0] = np.nan
    diverged.step([1])
    diverged.step()
    fresh.load_state_dict(diverged.state_dict())
    assert np.isnan(fresh.values("v", "x")[0]).all()


def test_an_env_that_has_diverged_does_not_spoil_a_checkpoint():
    spoiled, fresh, writes = full(3), full(3), [(RESET, "additive", {"x": 2})]
    first = randomizer_of(writes, x=spoiled)
    first.step([0, 1])
    spoiled[:2] = 7, np.nan
    randomizer_of(writes, x=fresh).load_state_dict(first.state_dict())
    assert fresh.tolist() == [7, 3, 1]


def test_a_billion_episodes_are_refused():
    with pytest.raises(dr.JostleError, match="at most one number for each env"):
        randomizer_of([(RESET, "additive", {"x": 2})], x=full(3)).seek(range(10**9))


def test_a_warning_points_at_the_users_line():
    graph = graph_of([(RESET, "scaling", {"x": 2})], 3)
    with pytest.warns(dr.JostleWarning, match="all zeros") as caught:
        dr.Randomizer(graph, [dr.ArrayView("v", x=full(3, value=0))])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("num_envs", "offset"), [(5, 10), (5, 13), (20, 4), (3, 40)])
def test_envs_go_on_by_global_id_and_new_ones_start_fresh(num_envs, offset):
    saved, resumed, new = Training(8, 10), Training(num_envs, offset, seed=0), Training(num_envs, offset)
    saved.run(61)
    resumed.run(3)
    resumed.randomizer.load_state_dict(saved.randomizer.state_dict(), strict=False)
    assert (resumed.randomizer.steps, resumed.randomizer.seed) == (61, saved.randomizer.seed)
    assert resumed.randomizer.ranges == saved.randomizer.ranges != new.randomizer.ranges
    queues = [own.randomizer.state_dict()["arrays"]["adaptive/grip/queues"] for own in (saved, resumed)]
    np.testing.assert_array_equal(*queues)

    dr.utils.set_distribution_params(new.spread, {"upper": 4})
    with pytest.warns(dr.JostleWarning, match="may not replay"):
        new.randomizer.seek(1, steps=61, ranges=saved.randomizer.ranges)
    is_kept = np.isin(resumed.envs, saved.envs)
    for step in range(12):
        ours, theirs, fresh = (own.step((own.envs + step) % 5 == 0, step) for own in (resumed, saved, new))
        assert_same_bits(ours[is_kept], theirs[np.isin(saved.envs, resumed.envs)])
        assert_same_bits(ours[~is_kept], fresh[~is_kept])


def test_new_envs_take_the_common_strength_and_loads_go_on():
    (few, theirs), (many, ours) = rigid(4), rigid(6)
    few.strength = 0.5
    for _ in range(9):
        few.step()
    few.enabled = False
    many.step()
    many.load_state_dict(few.state_dict(), strict=False)
    assert (many.strength, many.enabled) == (0.5, False)
    assert ours["mass"].tolist() == [*theirs["mass"], 0.1, 0.1]
    assert (ours["inertia"][4:] == 0.3).all()
    few.enabled = many.enabled = True
    pushed = np.zeros(6, dtype=bool)
    for step in range(9):
        few.step(None if step else range(4))
        many.step(None if step else range(6))
        assert_same_bits(many.values("box", "force")[:4], few.values("box", "force"))
        pushed |= ours["force"].any(axis=1)
    assert pushed.all()
    assert ((ours["mass"] > 0.149) & (ours["mass"] < 0.201)).all()


def test_a_checkpoint_of_format_1_resumes_with_other_envs():
    state = torch.load(ROOT / "tests/runtime/execute/data/version_1.pt", weights_only=True)
    whole, part = Training(8), Training(3, 2)
    whole.randomizer.load_state_dict(state)
    part.randomizer.load_state_dict(state, strict=False)
    assert_same_bits(part.step(range(3)), whole.step(range(8))[2:5])


def test_another_width_is_refused_at_any_env_count():
    with pytest.raises(dr.JostleError, match="4 values for each env, but here that has 3"):
        Training(5).randomizer.load_state_dict(Training(8, width=4).randomizer.state_dict(), strict=False)


def test_a_process_that_is_killed_again_and_again_gives_the_same_bits(tmp_path):
    subprocess.run([sys.executable, ROOT / "tests/jobs.py", "kills", tmp_path], check=True, timeout=600)
    files = [(*map(int, file.stem.split("_")[::2]), file) for file in tmp_path.glob("*.step")]
    expected = Training().run(1 + max(step for step, *_ in files))
    for step, _, _, file in files:
        assert file.read_bytes() == expected[step].tobytes(), file.name
    assert len({process for _, _, process, _ in files}) == 30
    assert len({first for _, first, _, _ in files}) >= 10
