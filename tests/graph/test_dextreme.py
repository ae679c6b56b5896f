"""DeXtreme's additions to the IsaacGymEnvs dialect: noise per observation key, and the `adr` block."""

import numpy as np
import pytest
import yaml

import jostle as dr
from helpers import full

N = 4000
MASS = "actor_params.box.rigid_body_properties.mass.range"
ADAPTS = {"range_path": MASS, "init_range": [0.75, 1.25], "limits": [0.25, 1.5], "delta": 0.25}
SETTINGS = {
    "use_adr": True,
    "update_adr_ranges": True,
    "clear_other_queues": False,
    "adr_extended_boundary_sample": False,
    "worker_adr_boundary_fraction": 0.2,
    "adr_queue_threshold_length": 50,
    "adr_objective_threshold_low": 5,
    "adr_objective_threshold_high": 20,
    "adr_rollout_perf_alpha": 0.99,
    "adr_load_from_checkpoint": False,
}


def term(ends, operation="scaling", distribution="uniform", **more):
    return {"range": ends, "operation": operation, "distribution": distribution, **more}


@pytest.fixture
def load(tmp_path):
    def load_(params, **beside):
        task = {"task": {"randomization_params": params, **beside}}
        (tmp_path / "task.yaml").write_text(yaml.safe_dump(task, sort_keys=False))
        return dr.load_graph(tmp_path / "task.yaml", N, seed=3)

    return load_


@pytest.fixture
def load_adr(load):
    def load_(parameters=None, mass=(), box=(), **settings):
        actor = {"rigid_body_properties": {"mass": term([5, 6]) | dict(mass)}, **dict(box)}
        adr = {**SETTINGS, **settings, "params": parameters or {"weight": ADAPTS}}
        return load({"frequency": 720, "actor_params": {"box": actor}}, adr=adr)

    return load_


def test_each_observation_key_has_its_own_noise_and_white_noise_reaches_half_of_the_envs(load):
    keys = {
        "pose": term([1, 1], "additive", range_correlated=[10, 10]),
        "speed": term([2, 2], "additive", apply_white_noise=1),
        "goal": term([3, 3], "additive"),
    }
    randomizer = dr.Randomizer(load({"observations": keys}), [])
    randomizer.step()
    pose, speed, goal = (randomizer.apply(f"observations/{key}", full(N, 2, value=0)) for key in keys)
    assert [np.unique(x).tolist() for x in (pose, speed, goal)] == [[10, 11], [2], [0, 3]]
    assert not np.ptp(pose, axis=1).any()
    assert (pose == 11).mean() == pytest.approx(0.5, abs=0.03)
    assert ((pose == 11) & (goal == 3)).mean() == pytest.approx(0.25, abs=0.03)


def test_with_adr_white_noise_reaches_all_envs(load):
    graph = load({"observations": {"pose": term([0, 1], "additive")}}, adr={**SETTINGS, "params": {}})
    assert [write.when for write in graph.writes] == ["on_interval(1, clock='global')"]


def test_a_range_follows_the_scores_in_every_episode(load_adr):
    mass, material, envs = full(N, value=2), full(N, 1, 3, value=0.5), np.arange(N)
    shape = {"friction": term([2, 2]), "restitution": term([9, 9], "additive")}
    bounce = {"range_path": "actor_params.box.rigid_shape_properties.restitution.range"}
    bounce = ADAPTS | bounce | {"init_range": [0.25, 0.25], "limits": [0.25, 0.25]}
    graph = load_adr({"weight": ADAPTS, "bounce": bounce}, box={"rigid_shape_properties": shape})
    randomizer = dr.Randomizer(graph, [dr.ArrayView("box", mass=mass, material_properties=material)])
    seen = []
    for score in (21, 19, 21, 21, 6, 4, 4, 4):
        randomizer.step(envs)
        seen.append((mass.min() / 2, mass.max() / 2))
        assert (mass == mass.min()).mean() == pytest.approx(0.05, abs=0.015)
        randomizer.report(envs, np.full(N, score))
    start, wider, widest = (0.75, 1.25), (0.5, 1.5), (0.25, 1.5)
    assert seen == [start, wider, wider, widest, widest, widest, (0.5, 1.25), start]
    assert (material == [1, 1, 0.75]).all()
    assert graph.writes[0].value.params["queue_length"] == 50


@pytest.mark.parametrize(
    ("options", "ends"),
    [
        ({"use_adr": False}, [5, 6]),
        ({"update_adr_ranges": False}, [0.75, 1.25]),
        ({"parameters": {"weight": ADAPTS | {"delta": 0}}}, [0.75, 1.25]),
        ({"mass": {"setup_only": True}}, [0.75, 1.25]),
    ],
)
def test_a_range_that_cannot_move_is_plain(load_adr, options, ends):
    (write,) = load_adr(**options).writes
    assert [write.value.kind.name, write.value.params["lower"], write.value.params["upper"]] == [
        "uniform",
        *ends,
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"parameters": {"lag": {"init_range": [0, 1]}, "weight": ADAPTS, "drop": {"delta": 1}}},
            "task's own code.*: lag, drop$",
        ),
        ({"mass": {"distribution": "loguniform"}}, r"(?s)drawn uniformly.*params\.weight"),
        (
            {"parameters": {"weight": ADAPTS, "often": ADAPTS | {"range_path": "frequency"}}},
            r"(?s)left out.*params\.often",
        ),
    ],
)
def test_what_cannot_be_brought_over_is_one_warning(load_adr, options, message):
    with pytest.warns(dr.JostleWarning, match=message) as caught:
        (write,) = load_adr(**options).writes
    assert (len(caught), write.value.kind.name) == (1, "adaptive")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"parameters": {"w": ADAPTS | {"range_path": "actor_params.bx.range"}}},
            r"w\.range_path.*names nothing",
        ),
        ({"parameters": {"w": ADAPTS | {"delta_style": "multiplicative"}}}, r"w\.delta_style"),
        ({"parameters": {"w": ADAPTS | {"limits": [1, 2]}}}, r"params\.w: .*within the limits"),
        ({"parameters": {"w": ADAPTS, "v": ADAPTS}}, "'w' has the same range_path"),
        ({"mass": {"distribution": "gaussian"}}, "its term is gaussian"),
        ({"clear_other_queues": True}, "clear_other_queues"),
        ({"adr_extended_boundary_sample": True}, "adr_extended_boundary_sample"),
        ({"adr_objective_threshold_low": 30}, "30 lies above the high threshold"),
    ],
)
def test_what_would_change_its_meaning_is_refused(load_adr, options, message):
    with pytest.raises(dr.JostleError, match=message):
        load_adr(**options)
