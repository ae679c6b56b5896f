"""A config that Isaac Lab or mjlab saved gives the writes that its terms mean."""

import numpy as np
import pytest

import jostle as dr
from jostle.cli import main
from jostle.graph.graph import graph_from_json
from jostle.graph.text import expression, options
from lab_configs import LAB, MASS, MJLAB, OLD_LAB, PUSH, SHOVE, TERMS, UNIFORM, config, event


@pytest.fixture
def load(tmp_path):
    def load_(content, **arguments):
        (tmp_path / "env.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return dr.load_graph(tmp_path / "env.yaml", **arguments)

    return load_


def writes(graph):
    return [
        " ".join([f"{w.view}.{w.attribute}", w.operation, expression(w.value), *options(w)])
        for w in graph.writes
    ]


@pytest.mark.parametrize(("term", "wanted"), TERMS.values(), ids=TERMS)
def test_a_term_becomes_its_writes(load, term, wanted):
    graph = load(config(None, term))
    assert writes(graph) == wanted
    assert graph_from_json(graph.to_json()).to_json() == graph.to_json()


@pytest.mark.parametrize(
    "term",
    [event("reset_scene_to_default"), event("mjlab.envs.mdp.events.reset_root_state_uniform", pose_range={})],
)
def test_a_reset_that_draws_nothing_is_left_to_the_env_with_a_warning(load, term):
    with pytest.warns(dr.JostleWarning, match="term0 draws nothing"):
        assert len(load(config(term, MASS)).writes) == 1


def test_a_push_of_isaac_lab_1_sets_the_velocity(load):
    with pytest.warns(dr.JostleWarning, match="sets the velocity"):
        graph = load(config(PUSH | {"func": OLD_LAB + "push_by_setting_velocity"}))
    assert writes(graph) == [f"robot.velocity direct {SHOVE}"]


@pytest.mark.parametrize(
    ("change", "gate", "is_independent"),
    [
        ({}, "on_interval((100, 150), name='term0')", True),
        ({"interval_range_s": (0.14, 0.14)}, "on_interval(7)", True),  # 0.14 / 0.02 is above 7 in floats
        ({"interval_range_s": (0, 0.03)}, "on_interval((1, 2), name='term0')", True),
        ({"interval_range_s": (1, 1), "is_global_time": True}, "on_interval(50, clock='global')", True),
        ({"mode": "reset"}, "on_env_reset()", True),
        ({"mode": "reset", "min_step_count_between_reset": 720}, "on_env_reset(min_interval=720)", False),
        (MASS, "on_startup()", True),
        (MASS | {"mode": "interval", "interval_range_s": (1, 1)}, "on_interval(50)", False),
    ],
)
def test_a_mode_becomes_a_gate(load, change, gate, is_independent):
    graph = load(config(PUSH | change))
    assert [write.when for write in graph.writes] == [gate]
    assert ('"independent_episodes": true' in graph.to_json()) == is_independent


def test_the_env_count_is_the_argument_or_the_views_or_the_files(load):
    assert (load(config(MASS)).num_envs, load(config(MASS)).seed) == (8, 5)
    assert load(config(MASS, seed=None)).seed is None
    dr.physics_view.register_view(dr.ArrayView("other", mass=np.ones(3, dtype=np.float32)))
    assert (load(config(MASS)).num_envs, load(config(MASS), num_envs=4).num_envs) == (3, 4)


def test_the_scene_tells_the_kind_of_an_asset_its_driven_joints_and_its_base(load):
    robot = {
        "class_type": "isaaclab.assets.articulation.articulation:Articulation",
        "spawn": {"fix_base": True},
        "actuators": {"legs": {"joint_names_expr": ["hip", "knee"]}},
    }
    scene = {"arm": robot, "cube": {"class_type": "isaaclab.assets.rigid_object.rigid_object:RigidObject"}}
    graph = load(
        config(
            event(
                "randomize_rigid_body_mass",
                asset={"name": "cube", "body_names": "Object"},
                mass_distribution_params=(1, 2),
                operation="abs",
            ),
            event("randomize_actuator_gains", asset={"name": "arm"}, damping_distribution_params=(1, 2)),
            event("reset_root_state_with_random_orientation", asset={"name": "arm"}, pose_range={}),
            scene=scene,
        )
    )
    assert writes(graph) == [
        "cube.mass direct uniform(1, 2)",
        "arm.damping direct uniform(1, 2) joints=['hip', 'knee']",
        "arm.position additive uniform([0, 0, 0], [0, 0, 0])",
        "arm.orientation direct uniform_orientation()",
    ]


def test_bodies_share_an_offset_and_the_dynamic_friction_stays_below_the_static(load):
    material = {"static_friction_range": (0.2, 1), "dynamic_friction_range": (0.4, 0.8)}
    text = config(
        event("randomize_rigid_body_com", asset={}, com_range={"x": (-1, 1), "y": (-1, 1)}),
        event("randomize_rigid_body_material", asset={}, **material, num_buckets=8, make_consistent=True),
    )
    centers, materials = np.zeros((2000, 2, 3)), np.ones((2000, 2, 3))
    view = dr.ArrayView.articulation(
        "robot", body_names=["a", "b"], body_centers_of_mass=centers, material_properties=materials
    )
    dr.Randomizer(load(text, num_envs=2000), [view]).step(range(2000))

    assert (centers[:, 0] == centers[:, 1]).all()
    assert centers[:, 0].std(axis=0) == pytest.approx([0.577, 0.577, 0], abs=0.03)
    assert abs(np.corrcoef(centers[:, 0, 0], centers[:, 0, 1])[0, 1]) < 0.1
    static, dynamic = materials[..., 0], materials[..., 1]
    assert (dynamic <= static + 1e-6).all()
    assert (dynamic < static - 1e-6).mean() == pytest.approx(0.5, abs=0.03)


def test_noise_is_read_where_its_group_has_it_switched_on(load):
    gaussian = {"operation": "scale", "_tensor_cache": {}, "mean": 1.0, "std": (0.1, 0.2)}
    groups = {
        "policy": {"enable_corruption": True, "a": {"noise": UNIFORM, "scale": 0.05}, "b": {"noise": None}},
        "critic": {"enable_corruption": False, "a": {"noise": UNIFORM}},
        "actor": {
            "terms": {"c": {"noise": gaussian, "delay_min_lag": 1, "delay_max_lag": 2}, "d": None},
            "enable_corruption": True,
        },
    }
    model = {"noise_cfg": UNIFORM, "bias_noise_cfg": {"operation": "abs", "mean": 0, "std": 3}}
    model["sample_bias_per_component"] = True
    graph = load(config(observations=groups, action_noise_model=model))
    assert writes(graph) == [
        "actions.noise additive normal(0, 3)",
        "actions.noise additive uniform(-1, 2)",
        "observations/policy/a.noise additive uniform(-1, 2)",
        "observations/actor/c.noise scaling normal(1, [0.1, 0.2])",
        "observations/actor/c.delay direct choice([1, 2])",
    ]
    assert [write.when for write in graph.writes] == ["on_env_reset()"] + 4 * [
        "on_interval(1, clock='global')"
    ]


@pytest.mark.parametrize(
    ("term", "named"),
    [
        (
            MASS | {"func": "mine.mdp:randomize_rigid_body_mass"},
            "'mine.mdp:randomize_rigid_body_mass' is a custom",
        ),
        (event("reset_root_state_from_terrain"), "no form of reset_root_state_from_terrain"),
        (MASS | {"mode": "warmup"}, "the mode 'warmup'"),
        (PUSH | {"params": PUSH["params"] | {"gain": 2}}, "params.gain"),
        (PUSH | {"params": {"velocity_range": {"yaww": (0, 1)}}}, "velocity_range.yaww"),
        (MASS | {"params": MASS["params"] | {"min_mass": 0.5}}, "min_mass"),
        (MASS | {"params": MASS["params"] | {"asset_cfg": {"name": "robot", "body_ids": [0]}}}, "body_names"),
        (event(MJLAB + "geom.geom_friction", ranges=(1, 2), axes=[1]), "no such axis"),
        (event(MJLAB + "joint.joint_damping", ranges=(1, 2)), "includes the drive's"),
    ],
)
def test_a_term_with_no_form_is_refused_by_name_or_left_out_whole(load, term, named):
    with pytest.raises(dr.JostleError, match=rf"(?s)--lenient.*line \d+, events.term0.*{named}"):
        load(config(term, PUSH))
    with pytest.warns(dr.JostleWarning, match=named):
        graph = load(config(term, PUSH), strict=False)
    assert [write.attribute for write in graph.writes] == ["velocity"]


def test_two_terms_on_one_body_warn_and_on_different_bodies_do_not(load):
    def on(bodies):
        return MASS | {"params": MASS["params"] | {"asset_cfg": {"name": "robot", "body_names": bodies}}}

    assert len(load(config(MASS, on("hand.*"))).writes) == 2
    for bodies in (".*", "link.*", ["hand", "link1_2"]):
        with pytest.warns(dr.JostleWarning, match="both write body_masses"):
            load(config(MASS, on(bodies)))


def test_a_tag_is_never_run(load, tmp_path):
    call = f"!!python/object/apply:os.mkdir [{tmp_path / 'made'}]"
    assert len(load(config(MASS) + f"viewer: {call}\n").writes) == 1
    with pytest.raises(dr.JostleError, match=r"os\.mkdir"):
        load(config(MASS).replace("operation: add", f"operation: {call}"))
    assert not (tmp_path / "made").exists()


def test_a_function_may_be_saved_as_a_tag(load):
    tagged = config(PUSH).replace(
        LAB + "push_by_setting_velocity", "!!python/name:mjlab.envs.mdp.events.push_by_setting_velocity ''"
    )
    assert "python/name" in tagged
    assert load(tagged).to_json() == load(config(PUSH)).to_json()


@pytest.mark.parametrize(
    "saved",
    [
        config(MASS, PUSH).replace("\n", "\r\n"),
        config(MASS, PUSH).encode("utf-8-sig"),
        config(MASS, PUSH).encode("utf-16"),
        config(MASS, PUSH, indent=4),
        "---\n" + config(MASS, PUSH).replace(" !!python/tuple", "").replace("\n", "  # a note\n"),
    ],
    ids=["crlf", "bom", "utf-16", "indented", "plain lists"],
)
def test_an_ordinary_variant_reads_alike(load, saved):
    assert load(saved).to_json() == load(config(MASS, PUSH)).to_json()


def test_convert_saves_the_graph(load, tmp_path):
    graph = load(config(MASS, PUSH))
    assert not main(["convert", str(tmp_path / "env.yaml"), str(tmp_path / "graph.json")])
    assert dr.load_graph(tmp_path / "graph.json").to_json() == graph.to_json()
