import numpy as np
import pytest
from scipy import stats

import jostle as dr
from helpers import RESET, assert_same_bits, draw, full, graph_of
from jostle.runtime.evaluator import Evaluator


def positive(rate):
    if (rate <= 0).any():
        raise ValueError("rate must be positive")


exponential = dr.distribution.register(
    "exponential",
    ["rate"],
    kernel="-logf(1 - u) / rate",
    numpy=lambda u, rate: -np.log1p(-u) / rate,
    check=positive,
)


def test_a_registered_distribution_follows_its_law():
    assert stats.kstest(draw(exponential(4), 41_667, 24).ravel(), "expon", (0, 0.25)).pvalue > 1e-3


def test_it_saves_loads_and_agrees_with_its_numpy_meaning(tmp_path):
    graph_of([(RESET, "direct", {"x": exponential(rate=range(1, 25))})], 50).save(tmp_path / "graph.json")
    graph, compiled, evaluated = dr.load_graph(tmp_path / "graph.json"), full(50, 24), full(50, 24)
    dr.Randomizer(graph, [dr.ArrayView("v", x=compiled)]).step(range(50))
    Evaluator(graph, [dr.ArrayView("v", x=evaluated)], seed=1).step(range(50))
    assert_same_bits(compiled, draw(exponential(range(1, 25)), 50, 24))
    np.testing.assert_allclose(compiled, evaluated, rtol=1e-5)


def test_its_own_check_is_applied():
    with pytest.raises(dr.JostleError, match="exponential: rate must be positive"):
        exponential(0)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [("uniform", [], "already exists"), ("a b", [], "identifier"), ("fine", ["name"], "reserved")],
)
def test_bad_definitions_are_refused(name, parameters, message):
    with pytest.raises(dr.JostleError, match=message):
        dr.distribution.register(name, parameters, kernel="u", numpy=lambda u: u)


def test_a_kernel_that_does_not_compile_says_where_to_look():
    broken = dr.distribution.register("broken", [], kernel="no_such_function(u)", numpy=lambda u: u)
    with pytest.raises(dr.JostleError, match="check its `kernel` expression"):
        draw(broken(), 2)


def test_a_missing_parameter_is_named():
    with pytest.raises(dr.JostleTypeError, match=r"exponential: missing .*'rate'"):
        exponential()
