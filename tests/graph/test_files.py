"""Files as people save them, and the limits."""

import json

import pytest

import jostle as dr
from helpers import RESET, ROOT, graph_of
from jostle import distribution as d

CLEAN = (ROOT / "tests/graph/data/version_1.json").read_text(encoding="utf-8")


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "graph.json").write_bytes(content if isinstance(content, bytes) else content.encode())
        return dr.load_graph(tmp_path / "graph.json")

    return load


def edit(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 BE, no mark": CLEAN.encode("utf-16-be"),
    "CRLF": edit("\n", "\r\n"),
    "reformatted": json.dumps(json.loads(CLEAN), indent="\t"),
    "float for an integer": edit('"interval": 720', '"interval": 720.0'),
    "exponent": edit("0.001", "1e-3"),
    "quoted numbers": edit("[0.0, 0.0, 0.4]", '["0", " 0.0", ".4"]').replace(": 720,", ': "720",'),
    "letter case": edit('"scaling"', '"Scaling"').replace('"kind": "uniform"', '"kind": "UNIFORM"'),
    "schema key": edit('"format"', '"$schema": "graph.schema.json", "format"'),
}


@pytest.mark.parametrize("how", SAME)
def test_it_reads_like_the_clean_file(load, how):
    assert load(SAME[how]).to_json() == CLEAN


def test_a_legacy_code_page_reads_with_a_warning(load):
    with pytest.warns(dr.JostleWarning, match="line 13 is not UTF-8.*Windows-1252"):
        assert load(CLEAN.encode("cp1252")).to_json() == CLEAN


BROKEN = {
    "the file is empty": " \n",
    r"line \d+, column \d+: the JSON ends too early": CLEAN[:900],
    "line 13.*decimals with a point": edit('"lower": 0.5, "upper": 2.0', '"lower": 0,5, "upper": 2.0'),
    "the key 'interval' is repeated in node 'on_interval_720'": edit(": 720,", ': 720, "interval": 7,'),
    "line 2, column 3: not valid JSON": edit('"format"', "format"),
    "not a Jostle graph": "[1, 2]",
    "starts as utf-16": CLEAN.encode("utf-16")[:-1],
    "too many digits": edit("720,", "7" * 5000 + ","),
    "limited to 16 MB": CLEAN + " " * 2**24,
    "limited to 64 levels of nesting": "[" * 100_000,
    "limited to 10,000 nodes": edit('"nodes": [', '"nodes": [' + "{}," * 10_000),
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_file_is_named_with_the_cause(load, message):
    with pytest.raises(dr.JostleError, match=f"graph.json: .*{message}"):
        load(BROKEN[message])


def test_brackets_in_a_name_are_no_nesting(load):
    name = '\\"' + "[" * 100 + "\\"
    assert name in load(edit('"Greifkraft ü"', json.dumps(name))).distributions


def test_the_largest_graph_saves_and_loads_and_a_larger_one_is_refused(load):
    writes = {f"a{index}": 1 for index in range(4999)}
    assert len(load(graph_of([(RESET, "direct", writes)], 1).to_json()).dag) == 10_000
    with pytest.raises(dr.JostleError, match="limited to 10,000 nodes"):
        graph_of([(RESET, "direct", {**writes, "one_more": 1})], 1)


def test_expressions_nest_64_deep_and_sharing_does_not_blow_up(load):
    value = d.uniform(0, 1e-20)
    for _ in range(63):
        value = value + value
    assert len(load(graph_of([(RESET, "direct", {"x": value})], 1).to_json()).dag) == 67
    with pytest.raises(dr.JostleError, match="limited to 64 levels"):
        value + value


def test_a_vector_that_doubles_at_each_level_is_refused():
    value = d.uniform(0, 1)
    for _ in range(60):
        value = d.combine([value, value])
    with pytest.raises(dr.JostleError, match="vector is limited"):
        graph_of([(RESET, "direct", {"x": value})], 1)


def test_a_file_here_wins_over_a_built_in_graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert dr.load_graph("franka_sphere.json").num_envs == 4
    (tmp_path / "franka_sphere.json").write_bytes(CLEAN.encode())
    assert dr.load_graph("franka_sphere.json").num_envs == 6


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("franka_spere.json", "Did you mean 'franka_sphere.json'"),
        ("./franka_sphere.json", "No such file"),
        (".", "cannot read the file"),
    ],
)
def test_a_missing_file(path, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(dr.JostleError, match=message):
        dr.load_graph(path)
