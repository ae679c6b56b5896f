"""The form of the kernel that a GPU runs, here on Warp's CPU device. test_oracle.py checks its values."""

import gc
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import warp as wp

import jostle as dr
from helpers import RESET, as_warp, assert_same_bits, draw, full, graph_of, randomizer_of
from jostle import distribution as d
from jostle.nodes.custom import CustomDistribution
from jostle.nodes.kind import KINDS
from jostle.nodes.value import ValueKind
from jostle.runtime.arrays import device
from random_graphs import kind_of, random_graph, random_training_graph

pytestmark = pytest.mark.usefixtures("cpu_as_device")
NUM_ENVS = 10


def build(value=None, wrap=torch.from_numpy):
    x = full(NUM_ENVS, 24)
    view = dr.ArrayView("v", x=wrap(x))
    writes = [(RESET, "direct", {"x": value or d.uniform(2, 3)}), (3, "additive", {"x": d.uniform(0, 1)})]
    return SimpleNamespace(x=x, view=view, randomizer=dr.Randomizer(graph_of(writes, NUM_ENVS), [view]))


def mask_of(*envs):
    return np.isin(np.arange(NUM_ENVS), envs)


@pytest.mark.parametrize(
    "resets",
    [
        *(
            torch.tensor([7, 2, 7], dtype=dtype)
            for dtype in (torch.int8, torch.uint8, torch.int16, torch.int32)
        ),
        torch.tensor([[7, 0], [2, 0]])[:, 0],
        torch.tensor([2] * 25 + [7]),
        torch.tensor([2, 7]).to(torch.uint16),
        torch.from_numpy(mask_of(2, 7)),
        torch.from_numpy(np.repeat(mask_of(2, 7), 3))[::3],
        wp.array([2, 7], dtype=wp.uint32, device="cpu"),
        wp.array(mask_of(2, 7), dtype=wp.bool, device="cpu"),
        as_warp(mask_of(2, 7)[::-1]),
        [7, 2],
        mask_of(2, 7),
    ],
)
def test_every_form_of_reset_inds_names_the_same_envs(resets):
    built = build()
    built.randomizer.step(resets)
    assert np.flatnonzero(built.x[:, 0] != 1).tolist() == built.randomizer.fired()["v.x"].tolist() == [2, 7]


@pytest.mark.parametrize(
    "nobody", [None, [], torch.zeros(0), torch.zeros(0, dtype=int), torch.zeros(10, dtype=bool)]
)
def test_an_empty_form_resets_nobody_and_still_counts(nobody):
    built = build()
    built.randomizer.step([4])
    for _ in range(2):
        built.randomizer.step(nobody)
    assert np.flatnonzero(built.x[:, 0] < 2).tolist() == [0, 1, 2, 3, 5, 6, 7, 8, 9]
    assert (built.x != 1).all()


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (torch.tensor([1.0]), "float32 values"),
        (torch.zeros(9, dtype=bool), "mask of length 9"),
        (torch.zeros((2, 1), dtype=int), "one dimension"),
        ([3, 10], "holds 10"),
    ],
)
def test_what_the_host_can_see_to_be_wrong_raises_at_once(bad, message):
    built = build()
    for _ in range(3):
        with pytest.raises(dr.JostleError, match=message):
            built.randomizer.step(bad)
    assert (built.x == 1).all()


@pytest.mark.parametrize("bad", [-1, NUM_ENVS, 2**32 + 3, -(2**63)])
@pytest.mark.parametrize("read", [lambda built: built.view.get("x"), lambda built: built.randomizer.fired()])
def test_a_bad_index_on_the_device_is_skipped_and_reported_by_the_next_read(bad, read):
    built = build()
    built.randomizer.step(torch.tensor([1, bad, 5]))
    built.randomizer.step(None)
    assert np.flatnonzero(built.x[:, 0] != 1).tolist() == [1, 5]
    with pytest.raises(
        dr.JostleError, match=f"in a step since the last read, reset_inds holds {bad}, which is out of range"
    ):
        read(built)
    assert_same_bits(built.view.get("x"), built.x)


@pytest.mark.parametrize("resets", [None, torch.tensor([3]), torch.from_numpy(mask_of(3))])
def test_a_frame_is_three_launches_with_no_allocation_copy_or_wait(resets, monkeypatch):
    built, launches, launch = build(), [], wp.Launch.launch
    with monkeypatch.context() as patch:
        patch.setattr(wp.Launch, "launch", lambda self: (launches.append(self), launch(self)))
        for name in ("launch", "copy", "synchronize", "synchronize_device", "synchronize_stream"):
            patch.delattr(wp, name)
        patch.setattr(wp.array, "__init__", None)
        for name in ("cpu", "numpy", "item", "tolist", "__bool__"):
            patch.setattr(torch.Tensor, name, None)
        for _ in range(3):
            built.randomizer.step(resets)
    assert len(launches) == 3 * 3
    assert (built.x != 1).all()


def test_a_captured_step_follows_its_mask_and_new_parameters():
    value, mask = d.uniform(2, 3), torch.zeros(NUM_ENVS, dtype=bool)
    captured, on_host = build(value), build(value, wrap=np.asarray)
    with wp.ScopedCapture(device="cpu") as capture:
        captured.randomizer.step(mask)
        if not wp.get_device("cpu").is_capturing:
            pytest.skip("this Warp's CPU device does not capture recorded launches, so it cannot stand in")
    assert (captured.x == 1).all()
    for frame, resets in enumerate(np.random.default_rng(0).random((12, NUM_ENVS)) < 0.2):
        dr.utils.set_distribution_params(value, {"upper": np.arange(24) + frame + 3})
        gc.collect()
        mask[:] = torch.from_numpy(resets)
        wp.capture_launch(capture.graph)
        on_host.randomizer.step(resets)
        assert_same_bits(captured.x, on_host.x)
    assert captured.x.max() > 20


def test_a_capture_refuses_indices_on_the_host():
    built = build()
    with wp.ScopedCapture(device="cpu"), pytest.raises(dr.JostleError, match="in a capture, reset_inds must"):
        built.randomizer.step([1])


def test_on_write_gets_the_envs():
    touched, x = [], torch.ones(NUM_ENVS, 24)
    view = dr.ArrayView("v", lambda name, envs: touched.append((name, envs.tolist())), x=x)
    dr.Randomizer(graph_of([(RESET, "direct", {"x": d.uniform(0, 1)})], NUM_ENVS), [view]).step(
        torch.tensor([6, 1])
    )
    assert touched == [("x", [1, 6])]
    assert_same_bits(x[6], draw(d.uniform(0, 1), NUM_ENVS, 24)[6])


def test_on_write_gets_the_good_envs_before_a_bad_index_is_reported_and_is_never_captured():
    touched = []
    view = dr.ArrayView("v", lambda name, envs: touched.extend(envs.tolist()), x=torch.ones(NUM_ENVS, 24))
    randomizer = dr.Randomizer(graph_of([(RESET, "direct", {"x": d.uniform(0, 1)})], NUM_ENVS), [view])
    with pytest.raises(dr.JostleError, match="holds 99"):
        randomizer.step(torch.tensor([1, 99]))
    refusal = "calls `on_write` cannot be captured"
    with wp.ScopedCapture(device="cpu"), pytest.raises(dr.JostleError, match=refusal):
        randomizer.step(torch.tensor([2]))
    assert touched == [1]


def test_a_view_keeps_its_tensor_alive_and_takes_vectors_as_items():
    view = dr.ArrayView("v", x=wp.full((NUM_ENVS, 8), wp.vec3(1, 2, 3), device="cpu"))
    gc.collect()
    clutter = [wp.zeros((NUM_ENVS, 8), dtype=wp.vec3, device="cpu") for _ in range(9)]
    dr.Randomizer(graph_of([(RESET, "scaling", {"x": [3, 2, 1]})], NUM_ENVS), [view]).step([0])
    assert view.get("x")[:2].tolist() == [[3, 4, 3] * 8, [1, 2, 3] * 8]
    assert not any(array.numpy().any() for array in clutter)


def test_a_graph_over_two_devices_is_refused():
    with pytest.raises(dr.JostleError, match=r"one device, but it has 'v\.x' on the host and 'v\.y' on cpu"):
        randomizer_of([(RESET, "direct", {"x": 1, "y": 2})], x=full(3), y=torch.ones(3))


@pytest.mark.parametrize(
    ("torchs", "captured", "waits"),
    [
        ("default", [], True),
        ("default", ["warp"], False),
        ("side", ["warp"], False),
        ("side", ["side"], True),
        ("side", ["warp", "side"], True),
        ("warp", [], False),
        ("warp", ["warp"], False),
    ],
)
def test_two_streams_wait_for_each_other_unless_only_warps_is_captured(torchs, captured, waits, monkeypatch):
    """Streams need a GPU, so this checks only which waits are asked for."""

    class Stream:
        def __init__(self, name):
            self.name, self.cuda_stream = name, ["default", "side", "warp"].index(name)

        @property
        def is_capturing(self):
            assert self.cuda_stream or not captured, "cudaErrorStreamCaptureImplicit"
            return self.name in captured

        def wait_stream(self, other):
            log.append(f"{self.name} waits for {other.name}")

    log = []
    monkeypatch.setattr(torch.cuda, "is_initialized", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_current_stream_capturing", lambda: Stream(torchs).is_capturing)
    monkeypatch.setattr(torch.cuda, "current_stream", {1: Stream(torchs)}.get)
    monkeypatch.setattr(device, "_as_warp_stream", lambda stream: stream)
    gpu = SimpleNamespace(is_cuda=True, is_cpu=False, ordinal=1, stream=Stream("warp"))
    gpu.is_capturing = "warp" in captured
    with device.ordered_with_torch(gpu):
        log.append("work")
    assert log == ([f"warp waits for {torchs}", "work", f"{torchs} waits for warp"] if waits else ["work"])
    assert device.is_capturing(gpu) == bool(captured)


@pytest.mark.parametrize("shape_seed", range(2))
def test_training_graphs_and_their_signals_compile_for_cuda(shape_seed, compile_for_cuda):
    (make_view, skipped), rng = kind_of(shape_seed), np.random.default_rng(0)
    view, _ = make_view(rng, 3, on_device=True)
    with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
        randomizer = dr.Randomizer(
            random_training_graph(np.random.default_rng(shape_seed), rng, view, skipped), [view]
        )
    randomizer.apply("s", torch.ones(3, 4, 3))
    compile_for_cuda(randomizer)


@pytest.mark.parametrize("shape_seed", range(4))
def test_random_graphs_compile_for_cuda(shape_seed, compile_for_cuda):
    (make_view, skipped), rng = kind_of(shape_seed), np.random.default_rng(0)
    view, _ = make_view(rng, 3, on_device=True)
    with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
        compile_for_cuda(
            dr.Randomizer(random_graph(np.random.default_rng(shape_seed), rng, view, skipped), [view])
        )


def test_every_kind_of_value_compiles_for_cuda(compile_for_cuda):
    own = d.register("on_a_gpu", ["scale"], kernel="scale * logf(u / (1.f - u))", numpy=lambda u, scale: u)
    value = (
        d.uniform(0, 1)
        + d.normal(0, 1)
        - d.truncated_normal(0, 1, 0, 1) * d.choice([1, 2]) / d.log_uniform(1, 2)
    )
    value = (
        value
        + d.combine([d.sequence([1, 2]), 2, own(1)])
        + d.uniform_orientation()
        + d.per_episode(d.uniform(0, d.log_uniform(1, d.uniform(2, 3))))
        + d.scatter([0, 0, 0], [1, 1, 1], 0.1)
        + d.adaptive((0, 1), (0, 2), 1, "a")
    ).clip(0, 1)
    randomizer = randomizer_of([(2, "scaling", {"x": value, "num_buckets": 4})], x=torch.ones(3, 2, 3))
    built_in = [
        name
        for name, kind in KINDS.items()
        if isinstance(kind, ValueKind) and not isinstance(kind, CustomDistribution)
    ]
    assert [name for name in built_in if f"node_{name}" not in randomizer.source] == []
    compile_for_cuda(randomizer)
