"""The page of `jostle run --report` tells what the simulator held."""

import re
from functools import partial

import pytest

import jostle as dr
from helpers import ROOT, skip_without_physx
from jostle.cli import main
from jostle.distribution import adaptive, normal, uniform
from jostle.runtime import Randomizer

MARKUP = "<script>alert(1)</script>"


@pytest.fixture
def report(tmp_path):
    def report_(file, *options):
        assert main(["run", str(file), "--seed", "1", "--report", str(tmp_path / "r.html"), *options]) == 0
        page = (tmp_path / "r.html").read_text("utf-8")
        cards = re.findall(r'(?s)data-status="(\w+)">(.*?)</section>', page)
        return page, [(status, " ".join(re.sub("<[^>]*>", " ", card).split())) for status, card in cards]

    return report_


@pytest.fixture
def graph(tmp_path):
    write = dr.physics_view.randomize_rigid_prim_view
    with dr.trigger.on_rl_frame(16) as graph:
        with dr.gate.on_env_reset():
            write(MARKUP, "direct", mass=uniform(-1, 1))
            write(MARKUP, "direct", frame="env", position=uniform(0.5, 1), orientation=uniform(-3, 3))
            write(MARKUP, "scaling", center_of_mass=uniform(1, 2))
            dr.physics_view.randomize_signal("obs", "scaling", noise=normal(1, 0.1), delay=(0, 3))
        with dr.gate.on_interval(500):
            write(MARKUP, "direct", force=1)
    graph.save(tmp_path / "graph.json")
    return tmp_path / "graph.json"


@pytest.fixture
def judged(report, tmp_path):
    """The cards of some writes, each an operation and its attributes, at resets and then on every step."""
    skip_without_physx()

    def judged_(at_reset, always=(), write=dr.physics_view.randomize_rigid_prim_view):
        with dr.trigger.on_rl_frame(16) as graph:
            for gate, writes in (
                (dr.gate.on_env_reset, at_reset),
                (partial(dr.gate.on_interval, 1, clock="global"), always),
            ):
                with gate():
                    for operation, attributes in writes:
                        write("v", operation, **attributes)
        graph.save(tmp_path / "own.json")
        return report(tmp_path / "own.json", "--engine", "physx", "--steps", "6", "--reset-every", "2")[1]

    return judged_


@pytest.fixture
def spoil_mass(monkeypatch):
    """Makes the first env hold a mass of its own after each step."""
    step = Randomizer.step

    def spoil(mass):
        def spoiled(self, reset_inds):
            step(self, reset_inds)
            (write,) = (write for write in self._run.targets if write.spec.attribute == "mass")
            write.field.cells.memory[write.field.cells.starts[0]] = mass

        monkeypatch.setattr(Randomizer, "step", spoiled)

    return spoil


def test_each_write_is_judged_by_what_was_read_back(report, graph):
    page, cards = report(graph, "--steps", "20", "--reset-every", "1")
    statuses = ["clamped", "within", "within", "idle", "within", "within", "silent"]
    assert [status for status, _ in cards] == statuses
    clamped = re.search(r"320 values from 1e-06 to 0\.9\d+ kg\. (\d+) clamped, 0 out of range", cards[0][1])
    assert 130 < int(clamped[1]) < 190
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="[^#]|url\(', page)


def test_a_value_that_the_simulator_does_not_hold_is_out_of_range(report, graph, spoil_mass):
    spoil_mass(5)
    status, text = report(graph, "--steps", "3", "--reset-every", "1")[1][0]
    assert status == "outside"
    assert "3 out of range" in text


def test_a_task_file_runs_with_its_names_mapped(report):
    names = ["--view", "hand=.", "--view", "object=object"]
    _, cards = report(ROOT / "tests/graph/data/gym.yaml", "--scene", "hand.xml", *names, "--steps", "10")
    assert [status for status, _ in cards] == ["within"] * 7


def test_an_adaptive_write_is_held_against_its_range_and_not_its_limits(judged, spoil_mass):
    spoil_mass(2.5)
    ((status, text),) = judged([("direct", {"mass": adaptive((1, 2), limits=(0.1, 3), delta=0.1, name="m")})])
    assert status == "outside"
    assert " 1 2 read back" in text
    assert "3 out of range" in text


def test_the_tails_of_a_normal_do_not_widen_what_is_added_to_it(judged, spoil_mass):
    spoil_mass(12)
    assert judged([("direct", {"mass": uniform(1, 10) + normal(0, 0.01)})])[0][0] == "outside"


@pytest.mark.parametrize(
    "later",
    [("direct", {"mass": uniform(5, 6)}), ("additive", {"mass": uniform(5, 6), "relative_to": "current"})],
    ids=["direct", "current"],
)
def test_a_reset_write_that_an_interval_covers_is_within_range(judged, later):
    cards = judged([("direct", {"mass": uniform(2, 3)})], [later])
    assert [status for status, _ in cards] == ["within"] * 2
    assert "another write" in cards[0][1]


def test_a_write_works_on_what_a_clamp_left_of_the_one_before(judged):
    cards = judged(
        [
            ("direct", {"mass": uniform(-9, -8), "color": uniform(3, 4)}),
            ("additive", {"mass": uniform(1, 2), "color": uniform(-0.5, -0.25)}),
        ]
    )
    assert [status for status, _ in cards] == ["within"] * 4


def test_a_value_beyond_a_physical_bound_is_not_called_clamped(judged, spoil_mass):
    spoil_mass(1e-9)
    assert judged([("direct", {"mass": uniform(-1, 1)})])[0][0] == "outside"


def test_a_limit_is_clamped_by_the_other_as_that_was_at_the_time(judged):
    cards = judged(
        [("additive", {"upper_dof_limits": uniform(-5, -4)})],
        [("additive", {"lower_dof_limits": uniform(0, 0.5), "upper_dof_limits": uniform(5, 6)})],
        dr.physics_view.randomize_articulation_view,
    )
    assert cards[0][0] == "clamped"
    assert "outside" not in [status for status, _ in cards]


def test_zeros_are_counted_among_the_elements_that_a_write_scales(judged):
    bounce, grip = uniform([1, 1, 0], [1, 1, 0.7]), uniform([0.7, 0.7, 1], [1.3, 1.3, 1])
    cards = judged([("scaling", {"material_properties": factor}) for factor in (bounce, grip)])
    assert [status for status, _ in cards] == ["idle", "within"]
    assert "were 0" not in cards[1][1]


def test_scaling_what_another_write_gave_is_not_scaling_zeros(judged):
    cards = judged([(operation, {"linear_velocity": uniform(1, 2)}) for operation in ("additive", "scaling")])
    assert [status for status, _ in cards] == ["within"] * 2
