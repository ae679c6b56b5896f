"""Fits to logs of another simulator, whose true values are known."""

import json
import re

import numpy as np
import pytest

import jostle as dr
from jostle.cli import main
from jostle.distribution import choice, combine, log_uniform, normal, truncated_normal, uniform
from jostle.sim import get_current_stage
from logged_arm import MJCF, RANGES, as_csv, draw_truth, simulate, wide_graph

write = dr.physics_view.randomize_articulation_view
NO_EFFECT = "robot.body_centers_of_mass[fore][1]"
PLAIN = {name: np.zeros_like(low, dtype=float) for name, (low, _) in RANGES.items()} | {"body_masses": [1, 1]}
URDF = """<robot name="arm"><link name="base"/>
  <link name="upper"><inertial><origin xyz="0 0 -0.2"/><mass value="1"/>
    <inertia ixx="0.01" iyy="0.01" izz="0.002" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="fore"><inertial><origin xyz="0 0 -0.2"/><mass value="0.5"/>
    <inertia ixx="0.004" iyy="0.004" izz="0.001" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="shoulder" type="continuous"><parent link="base"/><child link="upper"/>
    <axis xyz="0 1 0"/></joint>
  <joint name="elbow" type="continuous"><parent link="upper"/><child link="fore"/><axis xyz="0 1 0"/>
    <origin xyz="0 0 -0.35"/></joint></robot>"""


@pytest.fixture
def arm(tmp_path):
    (tmp_path / "arm.xml").write_text(MJCF)
    (tmp_path / "arm.urdf").write_text(URDF)
    return tmp_path / "arm.xml"


def reset_graph(operation="direct", **values):
    with dr.trigger.on_rl_frame(4, independent_episodes=True) as graph, dr.gate.on_env_reset():
        write("robot", operation, **values)
    return graph


def ends_of(graph):
    """Of the attributes in RANGES, end to end."""
    values = {own.attribute: own.value.params for own in graph.writes}
    return (np.concatenate([values[name][end] for name in RANGES]) for end in ("lower", "upper"))


def test_over_ten_seeds_the_ranges_hold_the_truth_and_what_has_no_effect_stays_wide(arm):
    holds, widths, given = [], [], np.concatenate([np.subtract(high, low) for low, high in RANGES.values()])
    for seed in range(10):
        random = np.random.default_rng(seed)
        truth = draw_truth(random)
        log = simulate(truth, random, seconds=4)
        if seed % 2:
            del log["shoulder.velocity"], log["elbow.velocity"]
        result = dr.fit(wide_graph(), arm, log, progress=False)
        (lows, highs), true = ends_of(result.graph), np.concatenate(list(truth.values()))
        holds.append((lows <= true) & (true <= highs))
        widths.append((highs - lows) / given)
        assert (lows < highs).all()
        (idle,) = (own for own in result.ranges if own.name == NO_EFFECT)
        assert (idle.fitted, idle.has_effect, idle.determined) == ((-0.03, 0.03), False, False)
        assert result.error_after < 0.2 * result.error_before
    print(f"{np.sum(holds)} of {np.size(holds)} hold, with a median width of {np.median(widths):.2f}")
    assert np.mean(holds) >= 0.9
    assert np.median(widths) < 0.4


def test_the_command_writes_a_graph_that_runs_and_a_report(arm, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random, truth = np.random.default_rng(0), PLAIN | {"damping": [0.1, 0.32], "body_masses": [1.4, 0.8]}
    for name in ("a", "b", "c"):
        text = as_csv(simulate(truth, random, seconds=2), ";").replace("elbow.position", "Knie")
        (tmp_path / f"{name}.csv").write_text("Arm 7\n\n" + re.sub(r"(\d)\.(\d)", r"\1,\2", text))
    (wide := wide_graph()).save("wide.json")
    options = (
        "--scene arm.xml --view robot=. --log a.csv --log b.csv --test c.csv --column elbow.position=Knie"
    )
    assert main(["fit", "wide.json", *options.split(), "-o", "fitted.json", "--report", "fit.html"]) == 0
    out, err = capsys.readouterr()
    assert "pass 3:" in err
    assert re.search(r"damping\[elbow\] +direct +0 to 0.3 +0.2\d+ to 0.3 +presses against its upper end", out)
    assert re.search(re.escape(NO_EFFECT) + ".* not determined: it has little effect", out)
    before, after = map(float, re.search(r"test logs.* by ([\d.]+) rad RMS.* by ([\d.]+)\.", out).groups())
    assert after < 0.01 < 0.05 < before

    nodes = zip(
        *(json.loads(own.to_json())["nodes"] for own in (wide, dr.load_graph("fitted.json"))), strict=True
    )
    changed = {old["id"].partition("/")[0] for old, new in nodes if old != new}
    assert changed == {f"robot.{name}" for name in RANGES}
    assert main(["run", "fitted.json", "--scene", "arm.xml", "--steps", "2"]) == 0
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert [page.count(f'class="line {kind}"') for kind in ("logged", "before", "after")] == [2, 2, 2]
    assert "presses against its upper end" in page
    assert "robot.joint_positions, actions.delay" in page


@pytest.mark.parametrize("engine", ["newton", "physx"])
def test_targets_give_the_gains_of_a_urdf_robot_and_the_stage_is_left_alone(arm, engine):
    log = simulate(
        PLAIN | {"damping": [1.5, 0.3]}, np.random.default_rng(0), seconds=3, gains=np.array([20, 5])
    )
    graph, stage = (
        reset_graph(stiffness=log_uniform(1, 100), damping=log_uniform(0.05, 5)),
        get_current_stage(),
    )
    saved = graph.to_json()
    result = dr.fit(graph, arm.with_suffix(".urdf"), log, engine=engine, progress=False)
    assert (get_current_stage(), graph.to_json()) == (stage, saved)
    # PhysX's drives are implicit, which damps them by another stiffness times step.
    truth = [20, 5, 1.5, 0.3] - np.array([0, 0, 20, 5]) * 0.005 * (engine == "physx")
    np.testing.assert_allclose([own.best for own in result.ranges], truth, rtol=0.04)
    assert all(1 < own.fitted[1] / own.fitted[0] < 1.2 for own in result.ranges)
    assert {own.value.kind.name for own in result.graph.writes} == {"log_uniform"}


def test_a_logarithmic_range_is_narrowed_from_above_though_its_best_value_is_tiny(arm):
    log = simulate(PLAIN, np.random.default_rng(0), seconds=2)
    for own in dr.fit(reset_graph(damping=log_uniform(1e-6, 10)), arm, log, progress=False).ranges:
        assert own.fitted[0] == 1e-6
        assert 1e-4 < own.fitted[1] < 0.02


@pytest.mark.parametrize("most", [500, 3000])
def test_ranges_that_are_far_too_wide_give_the_same_gains_in_silence(arm, most, capfd):
    truth = PLAIN | {"damping": [0.2, 0.1]}
    log = simulate(truth, np.random.default_rng(0), seconds=1, gains=np.array([10, 10]))
    result = dr.fit(reset_graph(stiffness=uniform(0, most), damping=uniform(0, 50)), arm, log, progress=False)
    np.testing.assert_allclose(
        [own.fitted for own in result.ranges], [[10], [10], [0.2], [0.1]] * np.ones(2), 0.15
    )
    assert capfd.readouterr().out == ""


def test_a_range_that_misses_the_truth_presses_however_narrow_it_is(arm):
    log = simulate(PLAIN | {"damping": [0.2, 0.1]}, np.random.default_rng(0), seconds=2)
    with pytest.warns(dr.JostleWarning, match=r"beyond the given ranges of robot.damping\[shoulder\]"):
        result = dr.fit(reset_graph(damping=uniform(0.09, 0.11)), arm, log, progress=False)
    assert result.ranges[0].remark == "presses against its upper end"


def test_a_write_that_is_not_fitted_keeps_a_distribution_that_it_shares(arm):
    both, log = uniform(0, 0.5, name="both"), simulate(PLAIN, np.random.default_rng(0), seconds=1)
    graph = dr.fit(reset_graph(damping=both, joint_positions=both), arm, log, progress=False).graph
    damping, start = (write.value.params["upper"] for write in graph.writes)
    assert max(damping) < 0.05
    assert start == graph.distributions["both"].params["upper"] == 0.5


def test_each_kind_of_distribution_keeps_its_form(arm):
    with dr.trigger.on_rl_frame(4, independent_episodes=True) as graph, dr.gate.on_env_reset():
        write("robot", "scaling", body_masses=1 + 0.5 * uniform(-1, 1, name="load", shared=True))
        write("robot", "direct", damping=truncated_normal(0.2, 0.1, 0, 0.4), joint_friction=choice([0, 0.2]))
        write("robot", "direct", joint_armatures=uniform([0.01, 0], [0.01, 0.05]))
        write("robot", "additive", bodies="fore", body_centers_of_mass=combine([normal(0, 0.02), 0, 0]))
    truth = {"body_masses": [1.2, 1.2], "damping": [0.3, 0.1], "joint_friction": [0.05, 0.1]}
    truth |= {"joint_armatures": [0.01, 0.02], "body_centers_of_mass": [0.01, 0, 0]}
    with pytest.warns(dr.JostleWarning, match="its choice is fitted and saved as a uniform"):
        result = dr.fit(graph, arm, simulate(truth, np.random.default_rng(0), 3, (0, 0)), progress=False)
    assert [own.name for own in result.ranges] == [
        "load",
        *(
            f"robot.{name}[{joint}]"
            for name in ("damping", "joint_friction")
            for joint in ("shoulder", "elbow")
        ),
        "robot.joint_armatures[elbow]",
        "robot.body_centers_of_mass[fore]",
    ]
    np.testing.assert_allclose(
        [own.best for own in result.ranges], [0.4, 0.3, 0.1, 0.05, 0.1, 0.02, 0.01], 0.03
    )
    assert all(own.fitted[0] < own.best < own.fitted[1] for own in result.ranges)
    _, damping, friction, armatures, centres = (own.value for own in result.graph.writes)
    assert result.graph.distributions["load"].params["shared"]
    assert (damping.kind.name, friction.kind.name) == ("truncated_normal", "uniform")
    assert armatures.params["lower"][0] == armatures.params["upper"][0] == 0.01
    assert centres.operands[0].params["mean"] == pytest.approx(0.01, abs=5e-4)
    assert 0 < centres.operands[0].params["std"] < 0.002


def test_efforts_of_the_wrong_sign_and_a_motor_that_is_not_logged_are_remarked_on(arm):
    log = simulate(PLAIN, np.random.default_rng(0), seconds=2)
    log["shoulder.effort"] *= -3
    del log["elbow.effort"]
    with pytest.warns(dr.JostleWarning) as caught:
        dr.fit(reset_graph(damping=uniform(0, 0.1)), arm, log, progress=False)
    assert "no effort and no target for elbow" in str(caught[0].message)
    assert "hardly better than a guess" in str(caught[1].message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scene": "quadruped.xml"}, "floating base"),
        ({"graph": lambda: reset_graph(joint_positions=uniform(0, 1))}, "nothing to fit"),
        ({"graph": lambda: reset_graph(damping=0.1)}, "nothing to fit"),
        ({"views": {"robt": "."}}, "Did you mean 'robot'"),
        ({"columns": {"elbow.torque": "x"}}, "unknown meaning of a column 'elbow.torque'"),
        ({"logs": []}, "at least one log"),
        ({"logs": 3}, "a log must be a string or a path"),
        ({"window": 30}, "it has no 30 s"),
        ({"gains": np.ones(2)}, "has targets for shoulder, elbow, but no drive pulls there"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(arm, change, message):
    change = dict(change)
    log = simulate(PLAIN, np.random.default_rng(0), seconds=1, gains=change.pop("gains", None))
    graph = change.pop("graph", lambda: reset_graph(damping=uniform(0, 1)))()
    with pytest.raises(dr.JostleError, match=message):
        dr.fit(graph, **{"scene": arm, "logs": log} | change, progress=False)


def test_an_output_cannot_replace_an_input(tmp_path, capsys):
    wide_graph().save(wide := str(tmp_path / "wide.json"))
    assert main(["fit", wide, "--scene", "arm.xml", "--log", "a.csv", "-o", wide]) == 1
    assert "this is an input" in capsys.readouterr().err
