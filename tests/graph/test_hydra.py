"""Task files that inherit through Hydra's `defaults:` lists."""

import pytest

import jostle as dr


def mass(ends="[1, 2]", actor="box"):
    term = f"{{range: {ends}, operation: scaling, distribution: uniform}}"
    return block(f"actor_params: {{{actor}: {{rigid_body_properties: {{mass: {term}}}}}}}")


def block(content):
    return f"task:\n  randomization_params:\n    {content}\n"


def only(term):
    return block(f"actor_params: {{box: {{rigid_body_properties: {{mass: {term}}}}}}}")


@pytest.fixture
def load(tmp_path):
    """The ends of each view's term."""

    def load_(child, others=(), **bases):
        for name, text in {"Child": child, **dict(others), **bases}.items():
            file = tmp_path / "task" / f"{name}.yaml"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text)
        writes = dr.load_graph(tmp_path / "task/Child.yaml").writes
        return {write.view: [write.value.params[end] for end in ("lower", "upper")] for write in writes}

    return load_


@pytest.mark.parametrize(
    ("defaults", "ends"),
    [
        ("[A, _self_]", [7, 8]),
        ("[A]", [7, 8]),
        ("[_self_, A]", [1, 2]),
        ("[_self_, A.yaml]", [1, 2]),
        ("[_self_, A, B]", [3, 4]),
        ("[B, _self_, A]", [1, 2]),
        ("[_self_, optional A, optional Gone]", [1, 2]),
        ("[_self_, /task/A@_here_]", [1, 2]),
        ("[_self_, Empty]", [7, 8]),
    ],
)
def test_the_later_entry_wins(load, defaults, ends):
    child = f"defaults: {defaults}\n" + mass("[7, 8]")
    assert load(child, A=mass(), B=mass("[3, 4]"), Empty="") == {"box": ends}


def test_mappings_merge_and_lists_replace_over_several_levels(load):
    child = "defaults: [Middle]\n" + only("{range: [5, 6], operation: '???'}")
    middle = "defaults: [Base]\n" + mass("[3, 4]", "ball")
    assert load(child, Middle=middle, Base=mass()) == {"box": [5, 6], "ball": [3, 4]}


def test_a_null_takes_a_term_back_but_a_cut_off_key_is_named(load):
    bases = {"A": mass(), "B": mass(actor="ball")}
    assert load("defaults: [A, B]\n" + only("null"), **bases) == {"ball": [1, 2]}
    with pytest.warns(dr.JostleWarning, match="cut off"):
        load("defaults: [A, B]\n" + block("actor_params:\n      box:"), **bases)


def test_a_reference_in_a_base_sees_the_childs_value(load):
    assert load("defaults: [A]\nmost: 9", A="most: 2\n" + mass("[1, '${task.most}']")) == {"box": [1, 9]}


@pytest.mark.parametrize("use", ["'${task.term}'", "{<<: *term}", "*term"])
def test_a_child_changes_part_of_a_shared_term(load, use):
    base = "term: &term {range: [1, 2], operation: scaling, distribution: uniform}\n" + only(f"{use} ")
    assert load("defaults: [A]\n" + only("{range: [5, 6]}"), A=base) == {"box": [5, 6]}


def test_a_child_switches_its_base_off(load):
    with pytest.warns(dr.JostleWarning, match="switches randomization off"):
        load("defaults: [A]\ntask: {randomize: False}", A=mass() + "  randomize: True")


def test_a_group_is_mounted_under_its_name_and_can_be_overridden(load):
    others = {"env/near": "most: 3", "env/far": "most: 4"}
    base = "defaults: [_self_, env: near]\nenv: {most: 2}\n" + mass("[1, '${task.env.most}']")
    assert load("defaults: [A]", others, A=base) == {"box": [1, 3]}
    assert load("defaults: [A, override env: far]", others, A=base) == {"box": [1, 4]}


@pytest.mark.parametrize(
    ("entry", "header"), [("dr@_here_: wide", ""), ("dr/wide@_here_", ""), ("dr: wide", "# @package task\n")]
)
def test_a_package_moves_a_group(load, entry, header):
    child = f"defaults: [_self_, {entry}]\n" + mass()
    assert load(child, {"dr/wide": header + mass("[0, 9]")}) == {"box": [0, 9]}


@pytest.mark.parametrize(
    "defaults",
    [
        "[task: Ant, task: Gone, train: '${task}PPO', override hydra/job_logging: disabled, pbt: null]",
        "[env: gone, optional domain_randomization: gone, hydra/launcher: [a, b], _self_]",
        "{steps: 3}",
        "[]",
    ],
)
def test_entries_that_hold_no_terms_change_nothing(load, defaults):
    assert load(f"defaults: {defaults}\n" + mass(), {"task/Ant": mass("[3, 4]")}) == {"box": [1, 2]}


@pytest.mark.parametrize("own", ["", only("{range: [5, 6]}"), block("frequency: 3")])
def test_a_missing_base_that_is_needed_is_an_error(load, own):
    with pytest.raises(dr.JostleError, match=r"A\.yaml: line 2, .*'Gone' is missing.*Gone\.yaml"):
        load(f"defaults: [A]\n{own}", A="defaults:\n  - Gone")


def test_a_file_with_whole_terms_loads_without_its_base(load):
    with pytest.warns(dr.JostleWarning, match="line 1, .*'Gone' is missing"):
        assert load("defaults: [Gone]\n" + mass()) == {"box": [1, 2]}


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ("defaults: [Child]", r"line 1, .*circle: Child\.yaml -> A\.yaml -> Child\.yaml"),
        (mass("[2, 1]"), r"line 3, .*mass\.range: .*lower"),
        (only("{range: [1, 2]}"), r"line 3, .*mass: 'operation' is missing"),
        (mass() + "    frequncy: 3", r"line 4, .*did you mean 'frequency'"),
        (block("frequency: 1\n    frequency: 2"), r"line 4, .*repeated"),
        (mass("!!python/object/apply:os.getpid []"), r"line 3, .*data only"),
        ("a: 1\n\tb: 2", r"line 2, .*tab"),
        ("- 1", r"line 1: a base must be one document"),
        ("defaults: [_self_, _self_]", r"line 1, .*_self_ is repeated"),
    ],
)
def test_a_fault_in_a_base_names_the_base(load, base, message):
    with pytest.raises(dr.JostleError, match=rf"(?s)Child\.yaml: .*A\.yaml: {message}"):
        load(
            "defaults: [A]\n" + block("actions: {range: [0, 1], operation: additive, distribution: uniform}"),
            A=base,
        )


@pytest.mark.parametrize(
    ("bases", "limit"),
    [
        (lambda: {"B0": "defaults: [C, C]", "C": f"a: [{'1, ' * 80_000}]"}, "150,000 keys and values"),
        (lambda: {"B0": "defaults: [C, C]", "C": "#" * 9 * 2**20}, "16 MB"),
        (lambda: {f"B{n}": f"defaults: [B{n + 1}]" for n in range(70)}, "64 levels"),
        (
            lambda: {f"B{n}": f"defaults: [B{n + 1}, B{n + 1}]\na: [{'1, ' * 99}]" for n in range(40)},
            "150,000 keys and values",
        ),
    ],
)
def test_the_limits_hold_over_all_files(load, bases, limit):
    with pytest.raises(dr.JostleError, match=limit):
        load("defaults: [B0]\n" + mass(), bases())
