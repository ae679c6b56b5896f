"""Task files as people save them, and as they break them."""

import json
import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
import yaml

import jostle as dr
from helpers import ROOT

OMNI, GYM = ((ROOT / f"tests/graph/data/{name}.yaml").read_text() for name in ("omni", "gym"))
BOTH = pytest.mark.parametrize("text", [OMNI, GYM], ids=["omni", "gym"])
GAIN = (
    "operation: scaling\n            distribution: loguniform\n            distribution_parameters: [0.5, 2]"
)


@pytest.fixture
def load(tmp_path):
    def load_(content, name="task.yaml", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return dr.load_graph(tmp_path / name, **options).to_json()

    return load_


def edited(text, old, new, count=-1):
    assert old in text
    return text.replace(old, new, count)


@BOTH
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: edited(text, "\n", "\r\n"),
        lambda text: edited(text, "\n", "  # a note: {x}, ${y}\n"),
        lambda text: edited(text, "0.001", "1e-3"),
        lambda text: edited(text, "0.5", ".5"),
        lambda text: edited(edited(text, "0.5", "'0.5'"), "720", '"720"'),
        lambda text: edited(text, "720", "720.0"),
        lambda text: edited(edited(text, "scaling", "Scaling"), "gaussian", "GAUSSIAN"),
        lambda text: edited(text, "True", "yes"),
        lambda text: f"---\n{text}...\n",
        lambda text: text + "name: twice\nhook: !!python/name:os.getcwd\n",
        lambda text: json.dumps(yaml.safe_load(text), indent="\t"),
        lambda text: edited(text, "720", "${often.steps}") + "often: {steps: '${task.k}'}\nk: 720\n",
    ],
)
def test_a_saved_file_reads_like_the_clean_one(load, text, save):
    assert load(save(text)) == load(text)


def test_anchors_and_merge_keys(load):
    shared = "gain: &gain {operation: scaling, distribution: loguniform, distribution_parameters: [7, 8]}\n"
    assert load(
        shared + edited(OMNI, GAIN, "<<: *gain\n            distribution_parameters: [0.5, 2]")
    ) == load(OMNI)
    first, _, rest = OMNI.partition(f"on_reset:\n            {GAIN}")
    rest = edited(rest, f"\n            {GAIN}", " *gain")
    assert load(f"{first}on_reset: &gain\n            {GAIN}{rest}") == load(OMNI)


def test_names_in_other_scripts_and_a_legacy_code_page(load):
    assert load(edited(OMNI, "ball", "мяч 球")) == load(OMNI).replace("ball", "мяч 球")
    with pytest.warns(dr.JostleWarning, match="Windows-1252"):
        assert load(edited(OMNI, "ball", "bälle").encode("cp1252")) == load(OMNI).replace("ball", "bälle")


@BOTH
def test_json_to_json_is_the_identity(load, text):
    assert load(load(text), "graph.json") == load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited(OMNI, "damping:", "stiffness:"), r"line 42, .*arm\.stiffness: the key is repeated.* line 37"),
        (edited(OMNI, "[0.5, 1.5]", "[0,5, 1,5]"), r"line 34, .*mass.*point, not a comma"),
        (edited(OMNI, "[0.5, 1.5]", "['0,5', 2]"), r"line 34, .*point, not a comma"),
        (edited(GYM, "frequency: 720", "frequency: 720,0"), r"line 8, .*point, not a comma"),
        (
            edited(OMNI, "          frequency_interval: 720\n", ""),
            r"line 23, .*'frequency_interval' is missing",
        ),
        (
            edited(GYM, "        schedule_steps: 3000\n", ""),
            r"line 15, .*gravity: 'schedule_steps' is missing",
        ),
        (edited(OMNI, "[0.5, 1.5]", "[1.5, 0.5]"), r"line 34, .*lower"),
        (edited(OMNI, "uniform", "unifrom", 1), r"line 33, .*Did you mean 'uniform'"),
        (edited(OMNI, "720", "${env.numEnvs}", 1), r"line 4, env\.numEnvs: .*resolve_default.*needs Hydra"),
        (edited(OMNI, "720", "${env.gone}", 1), r"line 9, .*names nothing in this file"),
        (edited(OMNI, "720", "${.min_frequency}", 1), r"line 9, .*leads back to itself"),
        (edited(OMNI, "720", "!!python/object/apply:os.getpid []", 1), r"line 9, .*data only"),
        (OMNI[: OMNI.index("1.5]")], r"line 34: the YAML ends too early"),
        (OMNI[: OMNI.index("    observations")], r"line 10, .*the block is empty"),
        (edited(OMNI, "    simulation", "\tsimulation"), r"line 21, .*tab"),
        (edited(OMNI, "name: ", "name:\xa0"), "line 2, .*no-break space"),
        (f"```yaml\n{OMNI}```", "line 1, .*Markdown fence"),
        (" \n", "the file is empty"),
        (OMNI.partition("domain_randomization")[0], "no randomization block"),
        (edited(GYM, "randomization_params", "randomisation_params"), "misspelled in line 7"),
        ("name: Peg\nrandomize:\n  peg_noise: [0.1, 0.1]\n", "line 2, randomize are for the task's own code"),
        ("name: Peg\nrandomize:\n  actor_params: {}\n", "misspelled in line 2"),
        ("randomize: {peg_noise: 1}\nrandomisation_params: {frequency: 1}\n", "misspelled in line 2"),
    ],
    ids=lambda value: value[-30:] if "\n" not in value else "",
)
def test_a_fault_is_named_with_its_file_and_place(load, text, message):
    with pytest.raises(dr.JostleError, match=rf"task\.yaml: .*{message}"):
        load(text)


def test_all_keys_that_are_not_understood_are_named_at_once(load):
    forked = edited(GYM, "setup_only: True", "setup_only: True\n            same_for_all: True")
    forked = edited(forked, "color: True", "color: True\n        wing_properties: {lift: 1}")
    forked = edited(
        forked, "distribution: loguniform", "distribution: loguniform\n            schedule: cosine"
    )
    named = r"(?s)wing_properties.*stiffness\.schedule \('cosine'.*line 44, .*mass\.same_for_all"
    with pytest.raises(dr.JostleError, match=named):
        load(forked)
    with pytest.warns(dr.JostleWarning, match=named):
        assert load(forked, strict=False) == load(GYM)


def laughs(item):
    return "a0: &a0 [1, 1]\n" + "".join(
        f"a{n}: &a{n} [{', '.join([item(n - 1)] * 9)}]\n" for n in range(1, 30)
    )


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: laughs(lambda n: f"*a{n}") + OMNI, "150,000 keys and values"),
        (lambda: f"a: &a {'x' * 2**20}\nb: [{'*a, ' * 20}]\n{OMNI}", "16 MB"),
        (lambda: OMNI + "#" * 2**24, "16 MB"),
        (lambda: OMNI + "a: [" + "1, " * 4_000_000 + "]", "150,000 keys and values"),
        (lambda: OMNI + "a: " + "[" * 100_000, "64 levels"),
        (
            lambda: edited(OMNI, "      ball:\n", "      ball: &b\n").replace(
                "    articulation_views",
                "".join(f"      b{n}: *b\n" for n in range(5001)) + "    articulation_views",
            ),
            "10,000 nodes",
        ),
    ],
)
def test_limits_hold_in_little_memory(tmp_path, make, limit):
    (tmp_path / "task.yaml").write_text(make())
    code = (
        "import re, sys, jostle.cli; jostle.cli.main(); "
        "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "check", tmp_path / "task.yaml"], capture_output=True, text=True
    )
    assert limit in done.stderr
    assert int(done.stdout) < 500_000


_JUNK = [
    *"{}[]:,-&*!|>'\"#%@\t\0?~",
    "${",
    "${a}",
    "${..}",
    "<<: ",
    ".nan",
    ".inf",
    "1e999",
    "-1",
    "0",
    "[]",
    "{}",
]
_JUNK += ["null", "True", "9" * 30, "[[1, 2], [3]]", "[[], []]", "{a: 1}", "*x", "&x ", "é", "---\n", "? [a]"]


def mutated(text, rng):
    lines = text.splitlines(keepends=True)
    for _ in range(rng.integers(1, 4)):
        at, other, junk = *rng.integers(len(lines), size=2), _JUNK[rng.integers(len(_JUNK))]
        line, cut = lines[at], rng.integers(len(lines[at]) + 1)
        lines[at] = [
            "",
            line + line,
            lines[other],
            line[:cut] + junk + line[cut:],
            f"{line.partition(':')[0]}: {junk}\n",
            re.sub(r"[\d.]+", lambda _, junk=junk: junk, line, count=1),
            re.sub(r"\w+", lambda _, junk=junk: junk, line, count=1),
            line[2:],
        ][rng.integers(8)]
    return "".join(lines)[: None if rng.random() < 0.9 else rng.integers(len(text))]


@BOTH
def test_a_mutated_file_gives_a_graph_or_a_jostle_error(load, text):
    rng, loaded = np.random.default_rng(8), 0
    for attempt in range(1000):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dr.JostleWarning)
            try:
                saved = load(mutated(text, rng), strict=bool(attempt % 2))
            except dr.JostleError:
                continue
            assert load(saved, "graph.json") == saved
            loaded += 1
    assert 50 < loaded < 950


TERM = "{range: [0.5, 1.5], operation: scaling, distribution: uniform}"
ACTORS = f"actor_params: {{box: {{rigid_body_properties: {{mass: {TERM}}}}}}}"
NOISY = f"task:\n  randomization_params:\n    actions: {TERM}\n"


@pytest.mark.parametrize("line", [f"  {ACTORS}", ACTORS, f"  observations: {TERM}", "  frequency: 720"])
def test_a_section_that_slipped_out_of_the_block_is_named(load, line):
    with pytest.raises(dr.JostleError, match=r"line 4, .*outside randomization_params"):
        load(NOISY + line)


def test_other_keys_of_a_sections_name_are_ignored(load):
    others = f"frequency: 60\nobservations: {{size: 3}}\nactions: &noise {TERM}\n"
    assert load(others + edited(NOISY, TERM, "*noise")) == load(NOISY)


@pytest.mark.parametrize(
    "text",
    [
        f"task:\n  randomize: False\n  domain_randomization:\n    randomization_params:\n      {ACTORS}",
        f"task:\n  randomize: False\nrandomization_params:\n  {ACTORS}",
    ],
    ids=["above", "aside"],
)
def test_a_switch_at_another_level_counts(load, text):
    with pytest.warns(dr.JostleWarning, match="switches randomization off"):
        assert load(text) != load(text, enable=True)


def test_a_second_block_in_an_unusual_place_is_named(load):
    with pytest.warns(dr.JostleWarning, match=r"line 5, eval\.randomization_params is left out.* line 2"):
        assert load(f"{NOISY}eval:\n  randomization_params:\n    {ACTORS}") == load(NOISY)


@pytest.mark.parametrize(
    ("text", "key"),
    [(OMNI, "damping:"), (OMNI, "ball:"), (GYM, "mass:"), (GYM, "setup_only:"), (GYM, "hand:")],
)
def test_a_file_cut_off_after_a_key_says_so(load, text, key):
    with pytest.warns(dr.JostleWarning, match=rf"cut off\?\n  line \d+, .*\.{key[:-1]}$"):
        load(text[: text.index(key) + len(key)])


def test_a_list_in_place_of_keys_is_shown_as_written(load):
    with pytest.raises(dr.JostleError, match=re.escape("got [{'actor_params': ...}]")):
        load(f"randomization_params:\n  - {ACTORS}")


@pytest.mark.parametrize("more", ["", ", range_correlated: [0, 0.001]"])
def test_scaling_noise_around_zero_is_named(load, more):
    with pytest.warns(dr.JostleWarning, match=r"(?s)erases the signal.*line 3, .*actions"):
        load(edited(NOISY, "[0.5, 1.5]", f"[0, 0.002]{more}"))


def test_a_schedule_on_a_setup_only_term_is_named(load):
    ramp = "setup_only: True\n            schedule: linear\n            schedule_steps: 9"
    with pytest.warns(dr.JostleWarning, match=r"(?s)setup_only.*randomizes nothing.*line 37, .*\.mass$"):
        load(edited(GYM, "setup_only: True", ramp))


def test_gravity_beside_sim_params_is_left_out_with_one_warning(load):
    with pytest.warns(dr.JostleWarning, match=r"(?s)only under sim_params.*line 5, .*gravity") as caught:
        assert load(f"{NOISY}    sim_params:\n    gravity: {TERM}") == load(NOISY)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("text", "robot", "term"), [(GYM, "hand", TERM), (OMNI, "arm", "{on_startup: {}}")], ids=["gym", "omni"]
)
def test_a_robots_scale_is_left_out_with_a_warning(load, text, robot, term):
    with pytest.warns(dr.JostleWarning, match=rf"(?s)cannot be scaled.*{robot}\.scale"):
        assert load(edited(text, f"{robot}:\n", f"{robot}:\n        scale: {term}\n")) == load(text)
