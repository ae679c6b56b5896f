"""Unusual and faulty forms of the configs that Isaac Lab and mjlab save."""

import numpy as np
import pytest
import yaml

import jostle as dr

LAB, MJLAB = "isaaclab.envs.mdp.events:", "mjlab.envs.mdp.dr."
MASS = "mass_distribution_params: [1, 2], operation: add"


def term(function, params):
    """Its parameters stand in line 5."""
    return f"events:\n  own:\n    func: {function}\n    mode: reset\n    params: {{{params}}}\n"


@pytest.fixture
def load(tmp_path):
    def load_(text, **options):
        path = tmp_path / "env.yaml"
        path.write_text(text)
        return dr.load_graph(path, 4, **options)

    return load_


@pytest.mark.parametrize(
    ("function", "params"),
    [
        (LAB + "randomize_rigid_body_material", "static_friction_range: [0, [1, 2]], make_consistent: true"),
        (LAB + "randomize_rigid_body_com", "com_range: {x: [[1, 2], [3, 4]]}"),
        (MJLAB + "body_com_offset", "ranges: [[0, 0, 0], [1, 1, 1]]"),
    ],
)
def test_a_bound_is_a_number(load, function, params):
    with pytest.raises(dr.JostleError, match=r"line 5, .*expected two numbers"):
        load(term(function, params))


def test_a_bound_of_gravity_is_a_vector(load):
    params = "gravity_distribution_params: [[0, 0, 0], [0, 0, 1]], operation: add"
    assert len(load(term(LAB + "randomize_physics_scene_gravity", params)).writes) == 1


@pytest.mark.parametrize("picks", ["body_names: []", "body_ids: []"])
def test_an_empty_selection_is_not_all_bodies(load, picks):
    text = term(LAB + "randomize_rigid_body_mass", f"{MASS}, asset_cfg: {{name: robot, {picks}}}")
    with pytest.raises(dr.JostleError, match=r"line 5, events\.own\.params\.asset_cfg\.body_"):
        load(text)


@pytest.mark.parametrize(
    "section",
    [
        "scene: 3",
        "scene: {robot: [a]}",
        "scene: {robot: {actuators: {legs: a}}}",
        "observations: {a: {terms: {b: 3}}}",
    ],
)
def test_a_section_of_the_wrong_type_is_not_taken_for_a_missing_one(load, section):
    text = term(LAB + "randomize_actuator_gains", "stiffness_distribution_params: [1, 2]")
    with pytest.raises(dr.JostleError, match=r"line 6, .*expected keys and values"):
        load(text + section)


def test_a_direct_env_may_have_a_setting_with_the_name_of_an_asset(load):
    assert len(load(term(LAB + "randomize_rigid_body_mass", MASS) + "robot: g1").writes) == 1


def test_a_field_may_have_the_name_of_a_task_files_block(load):
    text = term(LAB + "randomize_rigid_body_mass", MASS) + "motor_randomization_params: [1, 2]"
    assert len(load(text).writes) == 1


@pytest.mark.parametrize("before", ["actions: {}", "ui_window_class_type: null"])
def test_a_file_that_is_cut_between_two_events_warns(load, before):
    """It is no error, since a user may have trimmed the file."""
    text = f"{before}\n" + term(LAB + "randomize_rigid_body_mass", MASS)
    with pytest.warns(dr.JostleWarning, match=r"ends in its events.*cut off"):
        assert len(load(text).writes) == 1
    assert len(load(text + "seed: 1").writes) == 1


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int64])
def test_numpy_scalars_are_numbers(load, kind):
    def saved(ends):
        params = {"mass_distribution_params": ends, "operation": "add"}
        own = {"func": LAB + "randomize_rigid_body_mass", "mode": "reset", "params": params}
        return yaml.dump({"events": {"own": own}})

    assert (
        load(saved((kind(-1), kind(2)))).to_json() == load(saved((kind(-1).item(), kind(2).item()))).to_json()
    )


def test_a_lenient_reading_leaves_out_a_term_with_an_array(load):
    model = {"noise_cfg": {"mean": 0, "std": np.ones(2)}}
    text = term(LAB + "randomize_rigid_body_mass", MASS) + yaml.dump({"action_noise_model": model})
    with pytest.raises(dr.JostleError, match=r"noise_cfg\.std"):
        load(text)
    with pytest.warns(dr.JostleWarning, match=r"noise_cfg\.std"):
        assert len(load(text, strict=False).writes) == 1


def biased(operation, more=""):
    bias = f"bias_noise_cfg: {{mean: 0, std: 2, operation: {operation}}}"
    return f"events: null\naction_noise_model: {{noise_cfg: {{mean: 0, std: 1}}, {bias}, {more}}}"


def test_a_bias_without_the_flag_is_one_for_all_components(load):
    shared, each = (load(biased("abs", f"sample_bias_per_component: {flag}")) for flag in ("false", "true"))
    assert load(biased("abs")).to_json() == shared.to_json() != each.to_json()


def test_a_bias_that_adds_up_over_the_resets_is_named(load):
    with pytest.warns(dr.JostleWarning, match=r"line 2, .*adds it to the last bias"):
        load(biased("add"))


def test_one_bucket_is_no_draw_for_each_env(load):
    text = term(LAB + "randomize_rigid_body_material", "static_friction_range: [1, 2], num_buckets: 1")
    with pytest.raises(dr.JostleError, match=r"line 5, .*one bucket"):
        load(text)
    assert len(load(text.replace("[1, 2]", "[2, 2]")).writes) == 1


@pytest.mark.parametrize("key", ["max_delay", "delay_max_lag"])
def test_the_delay_of_an_actuator_is_not_lost_in_silence(load, key):
    text = term(LAB + "randomize_rigid_body_mass", MASS) + f"robot: {{actuators: {{legs: {{{key}: 3}}}}}}"
    with pytest.warns(dr.JostleWarning, match=rf"line 6, robot\.actuators\.legs\.{key}"):
        load(text)
    load(text.replace(": 3", ": 0"))


def test_the_gains_of_tendons_do_not_go_to_the_joints(load):
    text = term(MJLAB + "pd_gains", "kp_range: [1, 2], kd_range: [1, 2]")
    text += "scene: {entities: {robot: {articulation: {actuators: [{transmission_type: [tendon]}]}}}}"
    with pytest.raises(dr.JostleError, match=r"line 6, .*joints only"):
        load(text)


def test_a_range_may_be_an_array_in_a_lenient_reading(load):
    own = {"func": LAB + "randomize_rigid_body_mass", "mode": "reset"}
    own["params"] = {"mass_distribution_params": np.ones(2), "operation": "add"}
    with pytest.warns(dr.JostleWarning, match="mass_distribution_params"):
        assert not load(yaml.dump({"events": {"own": own}}), strict=False).writes
