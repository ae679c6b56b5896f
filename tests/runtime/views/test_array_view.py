import numpy as np
import pytest
import torch
import warp as wp

import jostle as dr
from helpers import RESET, assert_same_bits, draw, full, graph_of, randomizer_of
from jostle import distribution as d


@pytest.mark.parametrize(
    "make",
    [
        lambda: torch.zeros(40, 24),
        lambda: torch.nn.Parameter(torch.zeros(40, 8, 3)),
        lambda: torch.zeros(24, 40).T,
        lambda: wp.zeros((40, 8), dtype=wp.vec3, device="cpu"),
        lambda: wp.zeros((40, 30), dtype=float, device="cpu")[:, 3:27],
    ],
)
def test_torch_and_warp_arrays_are_written_in_place(make):
    array = make()
    randomizer_of([(RESET, "direct", {"x": d.uniform(0, 1)})], x=array).step(range(40))
    written = array.detach().numpy() if torch.is_tensor(array) else array.numpy()
    assert_same_bits(written.reshape(40, 24), draw(d.uniform(0, 1), 40, 24))


@pytest.mark.parametrize(
    "part", [np.s_[::2, :24], np.s_[39::-1, 5:29], np.s_[:40, ::2], np.s_[::-2, ::-2], np.s_[3:43, 24:]]
)
def test_a_strided_array_is_written_and_its_surroundings_are_not(part):
    memory, expected = full(80, 48, value=-1), full(80, 48, value=-1)
    randomizer_of([(RESET, "direct", {"x": d.uniform(0, 1)})], x=memory[part]).step(range(40))
    expected[part] = draw(d.uniform(0, 1), 40, 24)
    assert_same_bits(memory, expected)


def test_get_gives_a_copy_with_one_row_per_env():
    x = np.arange(12, dtype=np.float32).reshape(2, 2, 3)
    view = dr.ArrayView("v", x=x, y=full(2))
    assert view.get("x").tolist() == x.reshape(2, 6).tolist()
    assert view.get("y").shape == (view.count, 1)
    assert not np.shares_memory(view.get("x"), x)


def test_on_write_hears_of_each_attribute_once_after_it_is_written():
    x, y, calls = full(3), full(3), []
    view = dr.ArrayView("v", lambda name, ids: calls.append((name, ids.tolist(), x.tolist())), x=x, y=y)
    writes = [(RESET, "direct", {"x": 5, "y": 6}), (2, "direct", {"x": 7})]
    randomizer = dr.Randomizer(graph_of(writes, 3), [view])
    randomizer.step()
    assert calls == []
    randomizer.step([2, 2])
    assert calls == [("x", [0, 1, 2], [7, 7, 5]), ("y", [2], [7, 7, 5])]


def test_array_views_can_stand_in_for_a_saved_graphs_simulator_views():
    gravity = full(4, 3)
    views = {
        "world": dr.ArrayView("anything", gravity=gravity),
        "object_view": dr.ArrayView("o", force=full(4, 3), position=full(4, 3), velocity=full(4, 6)),
        "franka_view": dr.ArrayView(
            "f", joint_positions=full(4, 9), joint_velocities=full(4, 9), position=full(4, 3)
        ),
    }
    randomizer = dr.Randomizer(dr.load_graph("franka_sphere.json"), views)
    for _ in range(20):
        randomizer.step()
    assert len(np.unique(gravity[:, 2])) == 4


def read_only():
    array = full(2)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("arrays", "error", "message"),
    [
        ({"x": np.zeros(2)}, TypeError, "attribute 'x': the array must be float32, got float64"),
        ({"x": torch.zeros(2, dtype=torch.bfloat16)}, TypeError, "float32, got torch.bfloat16"),
        ({"x": np.zeros(2, ">f4")}, TypeError, "float32"),
        ({"x": [1.0, 2.0]}, TypeError, "got list"),
        ({"x": torch.zeros(2, device="meta")}, ValueError, "CPU and CUDA arrays only"),
        ({"x": read_only()}, ValueError, "read-only"),
        ({"x": torch.zeros(1, 3).expand(4, 3)}, ValueError, "share memory"),
        ({"x": full(2, 0)}, ValueError, "hold values"),
        ({"x": full(2), "y": full(3)}, ValueError, "one row per env"),
        ({}, ValueError, "at least one array"),
        ({"on_write": 3, "x": full(2)}, TypeError, "on_write"),
    ],
)
def test_arrays_that_cannot_be_written_in_place_are_refused(arrays, error, message):
    with pytest.raises(error, match=message):
        dr.ArrayView("v", **arrays)


def test_arrays_that_disagree_on_which_env_owns_a_value_are_refused():
    memory = full(8)
    with pytest.raises(dr.JostleError, match="disagree on which env"):
        randomizer_of([(RESET, "direct", {"x": 1, "y": 2})], x=memory[:4], y=memory[::2])
