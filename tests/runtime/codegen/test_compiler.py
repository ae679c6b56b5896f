import gc
import pickle
from pathlib import Path

import numpy as np
import pytest
import warp as wp

import jostle as dr
from helpers import RESET, assert_same_bits, draw, full, graph_of, randomizer_of
from jostle import distribution as d
from jostle.runtime.codegen import kernel


def test_parameters_intervals_and_env_counts_compile_nothing():
    def build(num_envs, interval, value, choices, buckets):
        writes = [(interval, "additive", {"x": value + d.choice(choices), "num_buckets": buckets})]
        return randomizer_of(writes, seed=num_envs, env_offset=interval, x=full(num_envs, 3))

    value = d.uniform(0, 1)
    first = build(1, 1, value, [1], 4)
    cache = Path(wp.config.kernel_cache_dir)
    compiled, cached = kernel.compiled.cache_info().misses, set(cache.iterdir())
    dr.utils.set_distribution_params(value, {"lower": [1, 2, 3], "upper": 9})
    first.step()
    second = build(999, 17, d.uniform([0, 1, 2], 5, shared=True), [[1, 2, 3]] * 40, 250)
    assert second.source == first.source
    assert (kernel.compiled.cache_info().misses, set(cache.iterdir())) == (compiled, cached)


def test_a_frame_is_one_call():
    x, y, calls = full(4, 24), full(4, 24), []
    randomizer = randomizer_of([(RESET, "direct", {"x": 2}), (1, "direct", {"y": 3})], x=x, y=y)
    launch = randomizer._run.kernel._launch
    randomizer._run.kernel._launch = lambda ids: (
        calls.append(x[0, 0] + y[1, 0]),
        launch(ids),
        calls.append(x[0, 0] + y[1, 0]),
    )
    randomizer.step([0])
    assert calls == [1 + 1, 2 + 3]


def test_a_capture_on_the_host_is_refused():
    """It would run the step once, and replay nothing."""
    x = full(4, 24)
    randomizer = randomizer_of([(RESET, "direct", {"x": 2})], x=x)
    with wp.ScopedCapture(device="cpu"), pytest.raises(dr.JostleError, match="cannot be captured"):
        randomizer.step([0])
    assert (x == 1).all()


def test_source_and_plan_show_the_work_and_the_source_holds_no_user_text():
    hostile = 'é"; */ #error NAME\n'
    view = dr.ArrayView(hostile, **{hostile: full(2, 24)})
    graph = graph_of([(RESET, "direct", {hostile: d.uniform(0, 1, name=hostile)})], 2, view=hostile)
    randomizer = dr.Randomizer(graph, [view])
    assert "node_uniform(" in randomizer.source
    assert "NAME" not in randomizer.source
    assert "write_0         on_env_reset(): direct é" in randomizer.plan


def test_like_writes_share_one_function():
    arrays = {f"a{index}": full(3, 24) for index in range(200)}
    randomizer = randomizer_of([(RESET, "direct", {name: d.uniform(2, 3) for name in arrays})], **arrays)
    randomizer.step([1])
    assert randomizer.source.count("PASS write_") == 1
    assert len({array[1, 0] for array in arrays.values()}) == 200


def test_randomizers_coexist_and_outlive_their_inputs():
    x, y = full(4, 24), full(4, 24)
    first, second = (randomizer_of([(RESET, "direct", {"x": d.uniform(0, 1)})], x=array) for array in (x, y))
    gc.collect()
    for _ in range(3):
        second.step(range(4))
    first.step(range(4))
    assert_same_bits(x, draw(d.uniform(0, 1), 4, 24))
    assert (x != y).all()


def test_a_very_wide_attribute():
    x = draw(d.uniform(2, 3), 3, 300_001)
    assert 2 <= x.min() < x.max() <= 3
    assert_same_bits(x[:, :24], draw(d.uniform(2, 3), 3, 24))


class TestChangingParameters:
    def test_the_next_step_draws_as_if_built_that_way(self):
        x, value = full(10, 24), d.uniform(0, 1)
        randomizer = randomizer_of([(RESET, "direct", {"x": value})], x=x)
        dr.utils.set_distribution_params(value, {"lower": np.arange(24), "upper": 30})
        randomizer.step(range(10))
        assert_same_bits(x, draw(d.uniform(range(24), 30), 10, 24))
        assert dr.utils.get_distribution_params(value, ["upper", "lower"]) == [30, list(range(24))]
        assert '"upper": 30.0' in randomizer.graph.to_json()

    def test_buckets_follow_the_new_range(self):
        x, value = full(10, 24), d.uniform(0, 1)
        randomizer = randomizer_of([(RESET, "direct", {"x": value, "num_buckets": 2})], x=x)
        dr.utils.set_distribution_params(value, {"upper": 8})
        randomizer.step(range(10))
        assert set(x.ravel()) == {0, 4}

    def test_a_longer_list_in_a_loaded_graph(self, tmp_path):
        graph_of([(RESET, "direct", {"x": d.choice([1], name="pick")})], 10).save(tmp_path / "g.json")
        graph, x = dr.load_graph(tmp_path / "g.json"), full(10, 24)
        randomizer = dr.Randomizer(graph, [dr.ArrayView("v", x=x)])
        dr.utils.set_distribution_params(graph.distributions["pick"], {"choices": [4, 5, 6]})
        gc.collect()
        randomizer.step(range(10))
        assert set(x.ravel()) == {4, 5, 6}

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ({"lower": 5}, "reversed"),
            ({"upper": float("nan")}, "finite"),
            ({"uper": 2}, "Did you mean 'upper'"),
            ({"shared": True}, "fixed"),
            ({"upper": [9] * 24}, "width 24, but the attribute has width 1"),
        ],
    )
    def test_a_refused_change_reaches_no_randomizer(self, change, message):
        value, x = d.uniform(0, 1), full(10, 24)
        randomizers = [randomizer_of([(RESET, "direct", {"x": value})], x=array) for array in (x, full(10))]
        with pytest.raises(dr.JostleError, match=message):
            dr.utils.set_distribution_params(value, change)
        randomizers[0].step(range(10))
        assert_same_bits(x, draw(d.uniform(0, 1), 10, 24))
        assert dr.utils.get_distribution_params(value, ["lower", "upper"]) == [0, 1]

    def test_reading_an_unknown_parameter(self):
        with pytest.raises(dr.JostleError, match="unknown normal parameter 'lower'"):
            dr.utils.get_distribution_params(d.normal(0, 1), ["lower"])


@pytest.mark.parametrize("relative_to", ["base", "current"])
def test_a_run_of_rows_that_ends_within_a_vector_leaves_the_next_rows_alone(relative_to):
    writes = [(RESET, "scaling", {"x": d.uniform(2, 3), "relative_to": relative_to})]
    first = np.random.default_rng(0).uniform(1, 2, (200, 57)).astype(np.float32)
    together, one_by_one = first.copy(), first.copy()
    randomizer_of(writes, x=together[:150]).step(range(7, 150))
    other = randomizer_of(writes, x=one_by_one[:150])
    for ids in (range(7, 150, 2), range(8, 150, 2)):
        other.step(ids)
    assert_same_bits(together, one_by_one)
    assert (together != first).all(axis=1).nonzero()[0].tolist() == [*range(7, 150)]


ID_FORMS = {
    "strided": lambda ids: np.repeat(ids, 2)[::2],
    "reversed": lambda ids: ids[::-1],
    "int32": lambda ids: ids.astype(np.int32),
    "big-endian": lambda ids: ids.astype(">i8"),
    "long long": lambda ids: ids.astype(np.longlong),
    "unpickled": lambda ids: pickle.loads(pickle.dumps(ids)),
    "unaligned": lambda ids: np.frombuffer(b"x" + ids.tobytes(), np.int64, offset=1),
    "masked": np.ma.array,
    "repeated": lambda ids: np.tile(ids, 9),
}


@pytest.mark.parametrize("form", ID_FORMS)
def test_the_kernel_reads_ids_in_any_layout(form):
    x = full(8, 3)
    randomizer = randomizer_of([(RESET, "scaling", {"x": d.uniform(2, 3)})], x=x)
    with pytest.raises(dr.JostleError, match="holds 8"):
        randomizer.step(ID_FORMS[form](np.array([1, 8])))
    for ids in ([1, 4, 6], range(8)):
        randomizer.step(ID_FORMS[form](np.array(ids)))
        assert (x != 1).all(axis=1).nonzero()[0].tolist() == [*ids]
    assert randomizer.episodes.tolist() == [1, 2, 1, 1, 2, 1, 2, 1]
