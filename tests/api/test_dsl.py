"""The blocks, the global state, and the calls that are refused."""

import subprocess
import sys

import pytest

import jostle as dr
from helpers import RESET, assert_same_bits, draw, full, graph_of
from jostle import distribution as d

physics = dr.physics_view


@pytest.fixture
def x():
    array = full(4, 24)
    physics.register_view(dr.ArrayView("v", x=array))
    return array


def one_write(**options):
    return graph_of([(RESET, "direct", {"x": d.uniform(0, 1)})], 4, **options)


def test_import_loads_no_heavy_library():
    code = (
        "import sys, jostle; "
        "print({'warp', 'torch', 'pxr', 'newton', 'sapien', 'scipy', 'networkx'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_step_randomization_steps_the_current_graph(x):
    graph = one_write()
    assert dr.orchestrator.run().graph is graph
    physics.step_randomization(range(4))
    assert_same_bits(x, draw(d.uniform(0, 1), 4, 24))


def test_a_loaded_graph_becomes_current(x, tmp_path):
    one_write(seed=5).save(tmp_path / "graph.json")
    dr.load_graph(tmp_path / "graph.json", seed=1)
    dr.orchestrator.run()
    physics.step_randomization(range(4))
    assert_same_bits(x, draw(d.uniform(0, 1), 4, 24))


def test_the_global_seed_serves_graphs_without_their_own(x):
    dr.set_global_seed(3)
    assert one_write(seed=None).seed == 3
    dr.set_global_seed(0)
    assert dr.orchestrator.run().seed == 0
    one_write(seed=9)
    dr.set_global_seed(4)
    assert dr.orchestrator.run().seed == 9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: physics.randomize_view("w", x=1), "unknown view 'w'.*Valid: v"),
        (lambda: physics.randomize_view("v", x=1, xx=2), "unknown attribute 'xx'. Did you mean 'x'"),
        (lambda: physics.randomize_view("v", "add", x=1), "operation 'add'.*direct, additive, scaling"),
        (lambda: physics.randomize_view("v", x=[1, 2]), "width 2, but the attribute has width 24"),
        (lambda: physics.randomize_view("v", x=float("nan")), "attribute 'x'.*NaN"),
        (lambda: physics.randomize_view("v", x=1 / d.uniform(0, 1)), "includes zero"),
        (lambda: physics.randomize_view("v", num_buckets=0, x=1), "num_buckets must be at least 1"),
        (lambda: physics.randomize_view("v"), "nothing to write"),
        (lambda: physics.randomize_simulation_context(gravity=1), "register_simulation_context"),
        (lambda: dr.gate.on_interval(0), "interval must be at least 1, got 0"),
        (lambda: dr.gate.on_interval(2.5), "interval must be a whole number"),
        (lambda: dr.gate.on_interval(2).__enter__(), "side by side"),
        (lambda: dr.trigger.on_rl_frame(4).__enter__(), "cannot stand inside"),
        (dr.orchestrator.run, "cannot stand inside"),
    ],
)
def test_a_refused_call_leaves_the_graph_as_it_was(x, call, message):
    expected = one_write().to_json()
    with dr.trigger.on_rl_frame(4, seed=1) as graph, dr.gate.on_env_reset():
        with pytest.raises(ValueError, match=message):
            call()
        physics.randomize_view("v", x=d.uniform(0, 1))
    assert graph.to_json() == expected
    assert (x == 1).all()


def test_a_write_outside_a_gate_and_a_gate_outside_a_trigger(x):
    with pytest.raises(ValueError, match="outside a gate"):
        physics.randomize_view("v", x=1)
    with dr.trigger.on_rl_frame(4) as graph, pytest.raises(ValueError, match="outside a gate"):
        physics.randomize_view("v", x=1)
    assert graph.writes == ()
    with pytest.raises(ValueError, match="inside a `with trigger"), dr.gate.on_env_reset():
        pass


def test_a_block_that_fails_leaves_the_running_graph(x):
    one_write()
    dr.orchestrator.run()
    with pytest.raises(ValueError, match="view 'v' has 4 envs, but the graph has num_envs=5"):
        graph_of([(RESET, "direct", {"x": 7})], 5)
    physics.step_randomization(range(4))
    assert_same_bits(x, draw(d.uniform(0, 1), 4, 24))


@pytest.mark.parametrize(
    ("views", "message"),
    [
        ([], "unknown view 'v'"),
        ([dr.ArrayView("v", y=full(4))], "unknown attribute 'x'"),
        ([dr.ArrayView("v", x=full(3))], "has 3 envs, but the graph has num_envs=4"),
        ([dr.ArrayView("v", x=full(4)), dr.ArrayView("v", x=full(4))], "two views are named 'v'"),
        ([full(4)], "expected a World"),
    ],
)
def test_a_graph_built_without_views_is_checked_when_bound(views, message):
    with pytest.raises(ValueError, match=message):
        dr.Randomizer(one_write(), views)


def test_the_first_step_compiles_the_graph_and_later_ones_go_on(x):
    graph, expected = one_write(), full(4, 24)
    explicit = dr.Randomizer(graph, [dr.ArrayView("v", x=expected)])
    for resets in (range(4), [1], None, [1, 2]):
        physics.step_randomization(resets)
        explicit.step(resets)
        assert_same_bits(x, expected)


def test_a_new_graph_takes_the_place_of_the_running_one(x):
    one_write()
    stale = dr.orchestrator.run()
    graph_of([(RESET, "direct", {"x": 7})], 4)
    physics.step_randomization([0])
    assert x[:, 0].tolist() == [7, 1, 1, 1]
    assert stale.steps == 0


def test_a_replaced_view_is_written_and_a_restart_warns(x):
    one_write()
    stale, second, third = dr.orchestrator.run(), full(4, 24), full(4, 24)
    physics.register_view(dr.ArrayView("v", x=second))
    physics.step_randomization(range(4))
    physics.register_view(dr.ArrayView("v", x=third))
    with pytest.warns(dr.JostleWarning, match="'v' was registered again"):
        physics.step_randomization(range(4))
    physics.step_randomization()
    for array in (second, third):
        assert_same_bits(array, draw(d.uniform(0, 1), 4, 24))
    assert (x == 1).all()
    assert stale.steps == 0


def test_no_step_follows_a_cleanup_or_stands_in_the_first_block(x):
    one_write()
    dr.orchestrator.run()
    physics.cleanup()
    with pytest.raises(ValueError, match="no graph to run"):
        physics.step_randomization([0])
    with dr.trigger.on_rl_frame(4), pytest.raises(ValueError, match=r"step_randomization.. cannot stand"):
        physics.step_randomization([0])


def test_a_view_is_known_only_by_the_name_that_it_was_registered_under():
    array = full(4, 24)
    view = dr.ArrayView("own", x=array)
    with pytest.raises(dr.JostleTypeError, match="name must be a string"):
        physics.register_view(view, 3)
    physics.register_view(view, name="v")
    with dr.trigger.on_rl_frame(4), dr.gate.on_env_reset(), pytest.raises(ValueError, match="view 'own'"):
        physics.randomize_view("own", x=1)
    one_write()
    physics.step_randomization(range(4))
    assert_same_bits(array, draw(d.uniform(0, 1), 4, 24))
    assert view.name == "own"


def test_cleanup_forgets_the_graph_and_the_views(x):
    one_write()
    physics.cleanup()
    with pytest.raises(ValueError, match="no graph to run"):
        dr.orchestrator.run()
    one_write()
    with pytest.raises(ValueError, match="unknown view 'v'"):
        dr.orchestrator.run()


def test_options_go_to_the_attributes_that_they_are_meant_for():
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
        physics.randomize_rigid_prim_view(
            "v", "direct", 8, frame="env", material_properties=1, position=0, mass=None
        )
    options = [
        (write.attribute, write.params["num_buckets"], write.params["frame"]) for write in graph.writes
    ]
    assert options == [("material_properties", 8, "world"), ("position", None, "env")]
