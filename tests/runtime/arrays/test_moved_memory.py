"""Arrays that move or shrink under a view, and captured graphs whose data is replaced."""

import copy
import gc
import mmap

import numpy as np
import pytest
import torch
import warp as wp

import jostle as dr
from helpers import RESET, assert_same_bits, full, randomizer_of
from jostle import distribution as d

ALL = range(64)
MOVES = {
    "share_memory_": lambda t: t.share_memory_(),
    "set_": lambda t: t.set_(t.clone()),
    "data": lambda t: setattr(t, "data", t.clone()),
    "swap_tensors": lambda t: torch.utils.swap_tensors(t, t.clone()),
    "there and back": lambda t: t.resize_(100_000, 3).resize_(64, 3),
}
RESIZES = {
    "grown": lambda t: t.resize_(100_000, 3),
    "shrunk": lambda t: t.resize_(8, 3),
    "emptied": lambda t: t.set_(),
    "cut": lambda t: setattr(t, "data", t[:8]),
    "doubles": lambda t: setattr(t, "data", t.double()),
    "turned": lambda t: setattr(t, "data", torch.ones(3, 64).T),
    "freed": lambda t: t.untyped_storage().resize_(0),
}


@pytest.fixture(params=["host", "device"])
def _either_form(request):
    if request.param == "device":
        request.getfixturevalue("cpu_as_device")


def scaling(x, value=None):
    return randomizer_of([(RESET, "scaling", {"x": value or d.uniform(2, 3)})], x=x)


@pytest.mark.usefixtures("_either_form")
@pytest.mark.parametrize("move", MOVES)
def test_a_run_follows_a_tensor_that_moves(move):
    moved, fixed = torch.ones(64, 3), full(64, 3)
    pair = scaling(moved), scaling(fixed)
    for resets in (ALL, [3, 5], [5]):
        for randomizer in pair:
            randomizer.step(resets)
        assert_same_bits(moved.clone(), fixed)  # NumPy's view of it would forbid a resize
        MOVES[move](moved)
        assert_same_bits(*(randomizer.values("v", "x") for randomizer in pair))
        assert pair[0].fired()["v.x"].tolist() == list(resets)


@pytest.mark.usefixtures("_either_form")
@pytest.mark.parametrize("resize", RESIZES)
def test_a_tensor_that_is_no_longer_the_same_is_refused_by_every_call(resize):
    x = torch.ones(64, 3)
    randomizer = scaling(x)
    state = scaling(torch.ones(64, 3)).state_dict()
    randomizer.step(ALL)
    RESIZES[resize](x)
    for call in (randomizer.step, randomizer.state_dict, lambda: randomizer.load_state_dict(state)):
        with pytest.raises(
            dr.JostleError, match=r"view 'v', attribute 'x': the (array had|tensor's storage)"
        ):
            call()
    assert randomizer.steps == 1
    x.data = torch.ones(64, 3)
    randomizer.step([0])
    assert (x >= 2).all(axis=1).tolist() == [True] + [False] * 63


def test_a_slice_follows_its_tensor_into_shared_memory_but_not_to_other_data():
    state = torch.ones(64, 7)
    randomizer = scaling(state[:, 2:5])
    state.share_memory_()
    randomizer.step(ALL)
    assert (state >= 2).all(axis=0).tolist() == [False] * 2 + [True] * 3 + [False] * 2
    state.data = state.clone()
    with pytest.raises(dr.JostleError, match="a part of one that has since moved"):
        randomizer.step(ALL)


@pytest.mark.parametrize("wrap", [torch.Tensor.numpy, wp.from_torch])
def test_an_array_that_borrows_from_a_tensor_is_refused_once_that_moves(wrap):
    wp.init()
    x = torch.ones(64, 3)
    borrowed = wrap(x)
    randomizer = scaling(borrowed)
    x.share_memory_()
    for call in (randomizer.step, lambda: scaling(borrowed)):
        with pytest.raises(dr.JostleError, match="has since moved"):
            call()


@pytest.mark.parametrize("rows", [8, 1_000_000])
@pytest.mark.parametrize("part", [lambda x: x, lambda x: x[:, :3]])
def test_a_resized_numpy_array_is_refused(rows, part):
    x = full(64, 3)
    randomizer = scaling(part(x))
    blocker = [np.ones(50) for _ in range(99)]  # so that the array cannot grow where it is
    randomizer.step(ALL)
    x.resize((rows, 3), refcheck=False)
    x[:] = 1
    for call in (randomizer.step, lambda: randomizer.step(ALL), randomizer.privileged):
        with pytest.raises(dr.JostleError, match="view 'v', attribute 'x'"):
            call()
    assert (x == 1).all()
    assert (np.array(blocker) == 1).all()


def test_a_numpy_array_is_followed_there_and_back():
    x = full(64, 3)
    randomizer = scaling(x)
    for rows in (1_000_000, 64):
        x.resize((rows, 3), refcheck=False)
    randomizer.step(ALL)
    assert (x >= 2).all()


@pytest.mark.parametrize(
    ("make", "end"),
    [(lambda size: mmap.mmap(-1, size), mmap.mmap.close), (bytearray, bytearray.clear)],
    ids=["as SharedMemory.close does", "bytearray"],
)
def test_an_array_on_a_buffer_is_refused_once_that_is_gone(make, end):
    buffer = make(64 * 3 * 4)
    x = np.ndarray((64, 3), np.float32, buffer)
    x[:] = 1
    randomizer = scaling(x)
    twin, other = copy.deepcopy((randomizer, x))
    for own in (randomizer, twin):
        own.step(ALL)
    assert_same_bits(other, x)
    end(buffer)
    for call in (randomizer.step, randomizer.state_dict, lambda: scaling(x)):
        with pytest.raises(dr.JostleError, match="moved or shrunk"):
            call()


def test_new_parameters_do_not_touch_the_old_memory():
    x, value = torch.ones(64, 3), d.uniform(2, 3)
    randomizer = scaling(x, value)
    randomizer.step(ALL)
    drawn, old = x.clone(), x.detach()
    x.data = x.clone()
    old[:] = 7
    dr.utils.set_distribution_params(value, {"upper": 9})
    assert_same_bits(randomizer.values("v", "x"), drawn)
    assert (old == 7).all()


def delayed():
    lag = d.uniform(1, 1)
    with dr.trigger.on_rl_frame(4, seed=1) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_signal("obs", delay=lag)
    return dr.Randomizer(graph, []), lag


def test_apply_refuses_an_array_whose_memory_is_gone():
    randomizer, _ = delayed()
    freed, whole = torch.ones(4, 3), full(4, 3)
    part = whole[:]
    freed.untyped_storage().resize_(0)
    whole.resize((1, 3), refcheck=False)
    for x in (freed, part):
        with pytest.raises(dr.JostleError, match="shrunk"):
            randomizer.apply("obs", x)


def captured(*calls):
    with wp.ScopedCapture(device="cpu") as capture:
        results = [call() for call in calls]
        if not wp.get_device("cpu").is_capturing:
            pytest.skip("this Warp's CPU device does not capture recorded launches, so it cannot stand in")
    return capture.graph, results[-1]


@pytest.mark.usefixtures("cpu_as_device")
def test_a_captured_signal_follows_a_longer_delay_and_a_checkpoint():
    (randomizer, lag), (twin, twins_lag) = delayed(), delayed()
    mask, x = torch.ones(4, dtype=bool), torch.zeros(4, 3)
    for own in (randomizer, twin):
        own.apply("obs", x)
    graph, seen = captured(lambda: randomizer.step(mask), lambda: randomizer.apply("obs", x))
    for frame in range(30):
        if frame == 5:
            for own in (lag, twins_lag):
                dr.utils.set_distribution_params(own, {"lower": 9, "upper": 9})
        if frame == 20:
            randomizer.load_state_dict(twin.state_dict())
        gc.collect()
        mask[:], x[:] = frame in (0, 6), frame
        wp.capture_launch(graph)
        twin.step(mask)
        assert_same_bits(seen, twin.apply("obs", x))
    assert (seen == 20).all()


@pytest.mark.usefixtures("cpu_as_device")
def test_a_captured_step_follows_a_moved_tensor_from_the_next_call_on():
    x, mask = torch.ones(64, 3), torch.ones(64, dtype=bool)
    randomizer = scaling(x)
    graph, _ = captured(lambda: randomizer.step(mask))
    x.data = x.clone()
    randomizer.step()
    wp.capture_launch(graph)
    assert (x >= 2).all()


@pytest.mark.usefixtures("cpu_as_device")
def test_a_captured_step_of_another_kernel_does_nothing_and_says_so():
    x, mask = torch.ones(64, 3), torch.ones(64, dtype=bool)
    randomizer = scaling(x)
    graph, _ = captured(lambda: randomizer.step(mask))
    randomizer.strength = 0.5
    wp.capture_launch(graph)
    with pytest.raises(dr.JostleError, match="Capture the graph again"):
        randomizer.fired()
    assert (x == 1).all()
    assert randomizer.steps == 0


@pytest.mark.parametrize("is_known", [True, False])
def test_python_asks_a_tensor_only_if_torchs_layout_is_unknown(is_known, monkeypatch):
    if not is_known:
        monkeypatch.setattr("jostle.runtime.arrays.tensor_words._places", lambda: None)
    x = torch.ones(64, 3)
    randomizer = scaling(x)
    assert bool(randomizer._run.watch.getters) != is_known
    x.share_memory_()
    randomizer.step(ALL)
    assert (x >= 2).all()
