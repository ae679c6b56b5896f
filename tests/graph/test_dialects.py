"""What the keys of both Isaac dialects mean, by the values that they give."""

import numpy as np
import pytest
import yaml

import jostle as dr
from helpers import full

N = 2000


@pytest.fixture
def run(tmp_path):
    def run_(params, views=(), **beside):
        path = tmp_path / "task.yaml"
        path.write_text(yaml.safe_dump({"randomization_params": params, **beside}, sort_keys=False))
        return dr.Randomizer(dr.load_graph(path, N, seed=3), views)

    return run_


def omni(distribution, ends, operation="additive", **more):
    return {"operation": operation, "distribution": distribution, "distribution_parameters": ends, **more}


def gym(distribution, ends, operation="additive", **more):
    return {"operation": operation, "distribution": distribution, "range": ends, **more}


def omni_mass(term, when="on_reset"):
    return {"rigid_prim_views": {"v": {"mass": {when: term}}}}


def gym_mass(term, **more):
    return {**more, "actor_params": {"v": {"rigid_body_properties": {"mass": term}}}}


def box(**arrays):
    return [dr.ArrayView("v", **arrays)]


def changes(randomizer, read, resets):
    """For each step, whether the first three envs got new values."""
    seen = [read()[:3].copy()]
    for ids in resets:
        randomizer.step(ids)
        seen.append(read()[:3].copy())
    return np.diff(np.reshape(seen, (len(seen), 3, -1)), axis=0).any(axis=2).astype(int).tolist()


BOTH = pytest.mark.parametrize(
    "mass", [lambda *term: omni_mass(omni(*term)), lambda *term: gym_mass(gym(*term))], ids=["omni", "gym"]
)


@BOTH
@pytest.mark.parametrize("name", ["gaussian", "normal"])
def test_a_gaussian_takes_a_standard_deviation(run, mass, name):
    x = full(N, value=10)
    run(mass(name, [1, 0.25]), box(mass=x)).step(range(N))
    assert (x.mean(), x.std()) == pytest.approx((11, 0.25), abs=0.02)


@BOTH
@pytest.mark.parametrize("name", ["loguniform", "log_uniform"])
def test_loguniform_takes_the_bounds_themselves(run, mass, name):
    x = full(N)
    run(mass(name, [0.1, 10], "scaling"), box(mass=x)).step(range(N))
    assert np.quantile(np.log10(x), [0, 0.25, 0.5, 1]) == pytest.approx([-1, -0.5, 0, 1], abs=0.06)


@pytest.mark.parametrize("place", ["", "domain_randomization", "task", "task.domain_randomization", "a.b"])
def test_the_block_may_stand_anywhere(tmp_path, place):
    tree = {"randomize": True, "randomization_params": omni_mass(omni("uniform", [0, 1]))}
    for key in filter(None, reversed(place.split("."))):
        tree = {key: tree}
    (tmp_path / "task.yaml").write_text("device: ${eq:${..pipeline},gpu}\n" + yaml.safe_dump(tree))
    assert [write.id for write in dr.load_graph(tmp_path / "task.yaml").writes] == ["v.mass"]


def test_min_frequency_holds_back_reset_writes_but_no_noise(run):
    x, term = full(N), omni("uniform", [0, 1])
    randomizer = run(omni_mass(term) | {"actions": {"on_reset": term}}, box(mass=x), min_frequency=3)
    assert changes(randomizer, lambda: x, [[0], [0, 1], [0], [0, 1]]) == [
        [1, 0, 0],
        [0, 1, 0],
        [0, 0, 0],
        [1, 0, 0],
    ]
    assert changes(randomizer, lambda: randomizer.apply("actions", full(N, 2)), [[0]] * 2) == [[1, 0, 0]] * 2


def test_omni_noise_is_a_bias_and_then_fresh_noise_on_firing_steps(run):
    fresh = omni("uniform", [2, 2], "scaling", frequency_interval=2)
    randomizer = run({"observations": {"on_interval": fresh, "on_reset": omni("uniform", [1, 2])}})
    seen = []
    for step in range(5):
        randomizer.step(None if step else range(N))
        seen.append(randomizer.apply("observations", full(N, 4, value=0)))
    assert len(np.unique(seen[0])) > 0.99 * seen[0].size
    np.testing.assert_allclose(seen / seen[0], np.ones((5, N, 4)) * [[[1]], [[1]], [[2]], [[1]], [[2]]])


def test_on_startup_serves_scale_mass_and_density_once(run):
    arrays = {"scale": full(N, 3), "mass": full(N), "density": full(N)}
    terms = {name: {"on_startup": omni("uniform", [0.5, 2], "scaling")} for name in arrays}
    randomizer = run({"rigid_prim_views": {"v": terms}}, box(**arrays))
    assert changes(randomizer, lambda: np.column_stack([*arrays.values()]), [[], range(N)]) == [
        [1] * 3,
        [0] * 3,
    ]
    assert all(array.std(axis=0).min() > 0.4 for array in arrays.values())
    assert not np.ptp(arrays["scale"], axis=1).any()


def test_gym_draws_all_at_first_then_at_resets_once_the_frequency_has_passed(run):
    x = full(N)
    randomizer = run(gym_mass(gym("uniform", [0, 1]), frequency=3), box(mass=x))
    assert changes(randomizer, lambda: x, [[], [0], [], [1], [0, 1]]) == [
        [1, 1, 1],
        [0, 0, 0],
        [0, 0, 0],
        [0, 1, 0],
        [1, 0, 0],
    ]


def test_gravity_and_correlated_noise_follow_the_frequency_alone(run):
    params = {
        "frequency": 3,
        "sim_params": {"gravity": gym("uniform", [0, 1])},
        "actions": gym("uniform", [0, 0], range_correlated=[0, 1]),
    }
    gravity = full(N, 3)
    randomizer = run(params, [dr.ArrayView("world", gravity=gravity)])
    for read in (lambda: gravity, lambda: randomizer.apply("actions", full(N, 2))):
        assert changes(randomizer, read, [[], [0], [], [], [1], []]) == [[n] * 3 for n in (1, 0, 0) * 2]


def test_setup_only_is_start_up(run):
    x = full(N)
    randomizer = run(gym_mass(gym("uniform", [0, 1], setup_only=True)), box(mass=x))
    assert changes(randomizer, lambda: x, [[], range(N)]) == [[1] * 3, [0] * 3]


@pytest.mark.parametrize(
    ("schedule", "levels"), [("linear", [0, 0.25, 0.5, 0.75, 1, 1]), ("constant", [0, 0, 0, 0, 1, 1])]
)
@pytest.mark.parametrize("operation", ["additive", "scaling"])
@pytest.mark.parametrize("distribution", ["uniform", "gaussian"])
def test_a_schedule_ramps_the_parameters(run, schedule, levels, operation, distribution):
    x, ends = full(N), [3, 5] if distribution == "uniform" else [4, 0.5]
    term = gym(distribution, ends, operation, schedule=schedule, schedule_steps=4)
    randomizer = run(gym_mass(term), box(mass=x))
    for s in levels:
        randomizer.step(range(N))
        first, second = (1 + p * s if operation == "additive" else p * s + 1 - s for p in ends)
        if distribution == "uniform":
            assert (x.min(), x.max()) == pytest.approx((first, second), abs=0.02)
        else:
            assert (x.mean(), x.std()) == pytest.approx((first, 0.5 * s), abs=0.04)


def test_gym_noise_adds_a_correlated_and_a_white_part(run):
    randomizer = run({"frequency": 99, "actions": gym("gaussian", [0, 0.3], range_correlated=[1, 0.4])})
    seen = []
    for _ in range(2):
        randomizer.step()
        seen.append(randomizer.apply("actions", full(N, 8, value=5)).ravel())
    assert np.mean(seen) == pytest.approx(6, abs=0.02)
    assert np.cov(seen) == pytest.approx(np.array([[0.25, 0.16], [0.16, 0.25]]), abs=0.01)


def test_scaling_noise_multiplies_its_two_factors(run):
    randomizer = run({"actions": gym("uniform", [1, 1], "scaling", range_correlated=[1.5, 1.5])})
    randomizer.step()
    assert (randomizer.apply("actions", full(N, 2, value=2)) == 3).all()


@pytest.mark.parametrize(
    ("distribution", "white", "correlated", "mean", "variances"),
    [
        ("gaussian", [1, 0.03], [0, 0.04], 1, (0.0025, 0.0016)),
        ("gaussian", [0, 0.03], [2, 0.04], 2, (0.0025, 0.0016)),
        ("uniform", [-2, -2], [0, 0.6], -1.7, (0.03, 0.03)),
    ],
)
def test_a_part_of_scaling_noise_around_zero_is_an_offset(
    run, distribution, white, correlated, mean, variances
):
    term = gym(distribution, white, "scaling", range_correlated=correlated)
    randomizer, seen = run({"frequency": 99, "actions": term}), []
    for _ in range(2):
        randomizer.step()
        seen.append(randomizer.apply("actions", full(N, 8, value=5)).ravel() / 5)
    assert np.mean(seen) == pytest.approx(mean, abs=0.005)
    assert np.cov(seen)[0] == pytest.approx(variances, rel=0.05)


def test_values_below_the_buckets_stay_at_the_lowest(run):
    x = full(N, value=10)
    run(gym_mass(gym("gaussian", [0, 1], num_buckets=4)), box(mass=x)).step()
    levels, counts = np.unique(x, return_counts=True)
    assert levels.tolist() == [8, 9, 10, 11]
    assert counts / N == pytest.approx([0.159, 0.341, 0.341, 0.159], abs=0.02)


def test_friction_draws_once_for_both_frictions_and_leaves_the_restitution(run):
    x = full(N, 2, 3, value=0.5)
    friction = {"rigid_shape_properties": {"friction": gym("uniform", [1, 2], "scaling")}}
    run({"actor_params": {"v": friction}}, box(material_properties=x)).step()
    assert (x[..., 0] == x[..., 1]).all()
    assert (x[..., 2] == 0.5).all()
    assert x[..., 0].std() > 0.1


@pytest.mark.parametrize("attribute", ["mass", "body_masses"])
def test_the_kind_of_the_view_decides_the_attribute(run, attribute):
    x = full(N, 2)
    run(gym_mass(gym("uniform", [2, 2], "scaling")), box(**{attribute: x})).step()
    assert (x == 2).all()


def test_an_actor_with_no_view_is_named(run):
    with pytest.raises(dr.JostleError, match="view 'v'"):
        run(gym_mass(gym("uniform", [0, 1])), [dr.ArrayView("w", mass=full(N))])


def test_a_file_that_is_off_says_so_and_does_nothing_until_enabled(run, tmp_path):
    x, term = full(N), omni("uniform", [1, 2])
    with pytest.warns(dr.JostleWarning, match="switches randomization off"):
        randomizer = run(omni_mass(term) | {"actions": {"on_reset": term}}, box(mass=x), randomize=False)
    randomizer.step(range(N))
    assert (x == 1).all()
    assert (randomizer.apply("actions", x) == 1).all()
    dr.physics_view.register_view(*box(mass=x))
    assert dr.load_graph(tmp_path / "task.yaml", enable=True).num_envs == N
    dr.orchestrator.run().step(range(N))
    assert (x >= 2).all()
