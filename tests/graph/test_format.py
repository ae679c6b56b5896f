"""The JSON format: round trips, the schema, and what an edited file gets wrong."""

import copy
import difflib
import json
import os
import random
from importlib import resources

import jsonschema
import networkx as nx
import pytest

import jostle as dr
from helpers import RESET, ROOT, graph_of
from jostle import distribution as d
from jostle.graph.schema import graph_schema

VERSION_1 = ROOT / "tests/graph/data/version_1.json"
FILES = [*sorted(VERSION_1.parent.glob("*.json")), *sorted((ROOT / "graphs").glob("*.json"))]
SCHEMA = json.loads(resources.files("jostle.graph").joinpath("graph.schema.json").read_text())


@pytest.fixture
def document():
    return json.loads(VERSION_1.read_text(encoding="utf-8"))


@pytest.fixture
def load(tmp_path):
    def load(document):
        (tmp_path / "edited.json").write_text(json.dumps(document))
        return dr.load_graph(tmp_path / "edited.json")

    return load


def node(document, node_id):
    return next(entry for entry in document["nodes"] if entry["id"] == node_id)


def test_a_version_1_file_opens_whole():
    graph = dr.load_graph(VERSION_1)
    assert (graph.num_envs, graph.seed, graph.env_offset) == (6, 2**64 - 1, 12)
    assert [(write.when, write.id, write.operation) for write in graph.writes] == [
        ("on_env_reset()", "arm.stiffness", "scaling"),
        ("on_env_reset()", "arm.damping", "scaling"),
        ("on_env_reset()", "ball.position", "direct"),
        ("on_env_reset()", "ball.orientation", "direct"),
        ("on_env_reset()", "ball.mass", "scaling"),
        ("on_interval(720)", "world.gravity", "additive"),
        ("on_interval(720)", "motors.voltage", "direct"),
    ]
    assert (graph.views["arm"].kind, graph.views["arm"].prim_paths_expr) == (
        "articulation",
        "/World/envs/*/arm",
    )
    grip = graph.distributions["Greifkraft ü"]
    assert dr.utils.get_distribution_params(grip, ["lower", "upper", "shared"]) == [0.5, 2, True]


def test_so_does_one_with_random_gates_schedules_and_signals():
    graph = dr.load_graph(VERSION_1.with_stem("version_1_training"))
    assert [(write.id, write.schedule and write.schedule.kind.name) for write in graph.writes] == [
        ("ball.scale", None),
        ("ball.mass", "step_schedule"),
        ("obs.noise", "linear_schedule"),
        ("obs.delay", "linear_schedule"),
        ("world.gravity", None),
        ("ball.linear_velocity", "piecewise_schedule"),
    ]
    assert graph.writes[4].when == "on_env_reset(min_interval=50)"
    assert dr.utils.get_distribution_params(graph.distributions["mass"], ["delta", "queue_length"]) == [
        0.05,
        64,
    ]


def test_the_stored_files_hold_every_kind_of_node():
    assert {kind for path in FILES for _, kind in dr.load_graph(path).dag.nodes(data="kind")} == set(
        SCHEMA["$defs"]
    )


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_saved_file_matches_the_schema_and_saves_to_the_same_text(path, tmp_path):
    jsonschema.validate(json.loads(path.read_bytes()), SCHEMA)
    dr.load_graph(path).save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == path.read_bytes()


def test_the_shipped_schema_is_current():
    assert graph_schema() == SCHEMA, "run `make generated`"


def test_the_dag_has_typed_edges_and_is_read_only():
    dag = dr.load_graph("franka_sphere").dag
    assert nx.is_directed_acyclic_graph(dag)
    assert {
        (source, edge["port"], edge["type"]) for source, _, edge in dag.in_edges("world.gravity", data=True)
    } == {
        ("on_interval_20", "when", "execution"),
        ("world.gravity/uniform", "value", "data"),
    }
    with pytest.raises(nx.NetworkXError):
        dag.remove_node("frame")


def test_a_new_write_adds_lines_and_changes_none():
    def lines(**first):
        return graph_of([(RESET, "direct", {**first, "y": d.uniform(0, 1)})], 4).to_json().splitlines()

    assert [line[0] for line in difflib.ndiff(lines(), lines(x=d.uniform(2, 3))) if line[0] != " "] == [
        "+",
        "+",
    ]


def test_nodes_may_come_before_their_inputs_and_writes_keep_the_files_order(document, load):
    before = [write.id for write in load(document).writes]
    document["nodes"].reverse()
    assert [write.id for write in load(document).writes] == before[::-1]


def test_arguments_replace_what_the_file_says():
    graph = dr.load_graph(VERSION_1, num_envs=64, seed=0, env_offset=0)
    assert (graph.num_envs, graph.seed, graph.env_offset) == (64, 0, 0)
    with pytest.raises(dr.JostleError, match="num_envs must be at least 1"):
        dr.load_graph(VERSION_1, num_envs=0)


@pytest.mark.parametrize(
    ("node_id", "change", "message"),
    [
        ("ball.mass", {"kind": "wirte"}, "unknown kind 'wirte'. Did you mean 'write'"),
        ("ball.mass", {"operation": "scale"}, "Did you mean 'scaling'"),
        ("ball.mass", {"attribute": "mas"}, "unknown rigid_prim attribute 'mas'. Did you mean 'mass'"),
        ("ball.mass", {"view": "bal"}, "unknown view 'bal'. Did you mean 'ball'"),
        ("ball.mass", {"buckets": 3}, "unknown parameter 'buckets'"),
        ("ball.mass", {"frame": "env"}, "applies to position, orientation.*, not to mass"),
        ("ball.mass", {"inputs": {"value": "ball.mass/uniform"}}, "outside a gate"),
        ("ball.mass", {"inputs": {"when": "frame", "value": "ball.mass/uniform"}}, "outside a gate"),
        ("ball.mass", {"inputs": {"when": "on_env_reset", "value": "frame"}}, "must be a distribution"),
        ("ball.mass", {"inputs": {"when": "on_env_reset", "value": "nowhere"}}, "unknown node 'nowhere'"),
        ("ball.mass", {"inputs": {"when": "on_env_reset"}}, "'value' needs one node"),
        ("ball.mass", {"id": "frame"}, "the id 'frame' is repeated"),
        ("ball.mass/uniform", {"upper": [2, 2]}, "'ball.mass': got a vector of width 2.*has width 1"),
        ("ball.mass/uniform", {"upper": float("nan")}, "upper must be finite"),
        ("ball.mass/uniform", {"upper": "1,5"}, "upper must hold numbers, got '1,5'"),
        ("ball.mass/uniform", {"upper": None}, "'upper' is missing"),
        ("ball.mass/uniform", {"name": "Greifkraft ü"}, "two distributions are named"),
        ("on_interval_720", {"interval": 0}, "'on_interval_720': interval must be at least 1"),
        ("on_interval_720", {"inputs": {"when": "on_env_reset"}}, "must be a trigger"),
        ("world.gravity/clip", {"inputs": {"value": "world.gravity/subtract"}}, "cycle.*world.gravity/clip"),
        ("world.gravity/clip", {"lower": [-1, -1], "upper": 1}, "cannot mix vectors of width 2 and 3"),
        ("arm.damping/constant", {"value": 0}, "'arm.damping/divide'.*includes zero"),
        ("arm.damping/constant", {"value": 1e-39}, "overflow a float32"),
    ],
)
def test_a_wrong_edit_is_named_with_the_file(document, load, node_id, change, message):
    node(document, node_id).update(change)
    with pytest.raises(dr.JostleError, match=f"edited.json: .*{message}"):
        load(document)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "format version 2, and this Jostle reads up to version 1"),
        ({"format": "other"}, "not a Jostle graph"),
        ({"node": []}, "unknown key 'node'. Did you mean 'nodes'"),
        ({"nodes": {}}, "nodes must be a list"),
        ({"nodes": []}, "exactly one on_rl_frame node, got 0"),
        ({"views": {"arm": {"kind": "robot"}}}, "view 'arm': unknown kind 'robot'"),
    ],
)
def test_a_wrong_top_level_is_named(document, load, change, message):
    with pytest.raises(dr.JostleError, match=message):
        load(document | change)


def test_the_schema_rejects_what_it_should(document):
    for change in ({"interval": 0}, {"intervall": 3}, {"inputs": {}}):
        edited = copy.deepcopy(document)
        node(edited, "on_interval_720").update(change)
        assert not jsonschema.Draft202012Validator(SCHEMA).is_valid(edited)


def test_any_mutation_gives_a_graph_or_a_jostle_error(document, load):
    rng, outcomes = random.Random(0), set()
    junk = [None, True, -1, 0, 2.5, 1e300, 10**30, "", "frame", "\ud800", [], [[]], [1, 2], {}, {"a": 1}]
    for _ in range(600):
        holder = edited = copy.deepcopy(document)
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            key = "nodes" if holder is edited and rng.random() < 0.7 else key
            if not isinstance(holder[key], dict | list) or rng.random() < 0.1:
                break
            holder = holder[key]
        if rng.random() < 0.2:
            del holder[key]
        else:
            holder[key] = rng.choice([*junk, rng.choice(document["nodes"])["id"]])
        try:
            outcomes.add(type(load(edited).to_json().encode()))
        except dr.JostleError:
            outcomes.add(dr.JostleError)
    assert outcomes == {bytes, dr.JostleError}


def test_a_failed_save_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "graph.json").write_text("before")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(dr.JostleError, match=r"graph\.json: cannot write the file: No space"):
        dr.load_graph(VERSION_1).save(tmp_path / "graph.json")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("graph.json", "before")]
