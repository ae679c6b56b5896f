"""What was last written, by attribute and as one matrix."""

import numpy as np
import pytest

import jostle as dr
from helpers import RESET, assert_same_bits, full, randomizer_of
from jostle import distribution as d


def build(spread=None):
    x, y = full(6, 2), full(6, value=4)
    writes = [(RESET, "scaling", {"x": spread or d.uniform(2, 3)}), (2, "additive", {"y": d.normal(0, 1)})]
    return randomizer_of(writes, x=x, y=y), x, y


@pytest.mark.parametrize("first_read", [0, 4])
def test_values_are_those_written_whatever_the_simulator_did_since(first_read):
    (randomizer, x, y), (twin, *written) = build(), build()
    for step, resets in enumerate([[0, 1], [1], None, [2], [1], None, [0]]):
        randomizer.step(resets)
        twin.step(resets)
        x[:], y[:] = -1, -1
        if step >= first_read:
            assert_same_bits(randomizer.values("v", "x"), written[0])
            assert_same_bits(randomizer.values("v", "y"), written[1][:, None])
            assert_same_bits(randomizer.privileged().values, np.column_stack(written))
            assert (x == -1).all()
            assert randomizer.fired()["v.x"].tolist() == (resets or [])
    assert randomizer.privileged().columns == ["v.x[0]", "v.x[1]", "v.y"]
    assert randomizer.episodes.tolist() == [2, 3, 1, 0, 0, 0]


@pytest.mark.filterwarnings("ignore:this episode may not replay")
def test_a_new_parameter_or_a_seek_does_not_change_what_was_written():
    for change in (
        lambda _, spread: dr.utils.set_distribution_params(spread, {"upper": 90}),
        lambda randomizer, _: randomizer.seek(50),
    ):
        randomizer, x, _ = build(spread := d.uniform(2, 3))
        randomizer.step([1, 4])
        change(randomizer, spread)
        assert_same_bits(randomizer.values("v", "x"), x)


def test_an_unknown_name_is_refused():
    with pytest.raises(dr.JostleError, match="view 'w'"):
        build()[0].values("w", "x")
    with pytest.raises(dr.JostleError, match="attribute 'z'"):
        build()[0].values("v", "z")
