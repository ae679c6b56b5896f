"""Which parameters the reported scores depend on."""

import pickle
import re

import numpy as np
import pytest

import jostle as dr
from helpers import full
from jostle.distribution import adaptive, choice, log_uniform, normal, sequence, uniform

write = dr.physics_view.randomize_view


def build(writes, num_envs, seed=1, env_offset=0, **arrays):
    with dr.trigger.on_rl_frame(num_envs, seed, env_offset, independent_episodes=True) as graph:
        writes()
    return dr.Randomizer(graph, [dr.ArrayView("v", **arrays)])


def twenty(num_envs, seed=1, gate=dr.gate.on_env_reset):
    def writes():
        with gate():
            write("v", x=uniform(0, 1))

    x = full(num_envs, 20)
    return build(writes, num_envs, seed, x=x), x


def play(randomizer, rounds, score):
    envs = np.arange(randomizer.graph.num_envs)
    for _ in range(rounds):
        randomizer.step(envs)
        randomizer.report(envs, score())
    return randomizer.sensitivity()


def claims(result):
    return [effect.name for effect in result.significant]


SCORES = {
    "straight": lambda a, b, noise: 2 * a - b + noise.normal(0, 0.5, len(a)),
    "best in the middle": lambda a, b, noise: (
        -8 * (a - 0.5) ** 2 - 4 * (b - 0.5) ** 2 + noise.normal(size=len(a))
    ),
    "fails in a corner": lambda a, b, noise: ~((a > 0.9) & (b < 0.4)),
    "one hides the other": lambda a, b, noise: 100 * a + 5 * b + noise.normal(size=len(a)),
}


@pytest.mark.parametrize("name", SCORES)
@pytest.mark.parametrize("seed", range(3))
def test_two_of_twenty_parameters_come_first_and_alone(name, seed):
    (randomizer, x), noise = twenty(500, seed), np.random.default_rng(seed)
    result = play(randomizer, 4, lambda: SCORES[name](x[:, 7], x[:, 13], noise))
    assert claims(result) == [effect.name for effect in result.effects[:2]] == ["v.x[7]", "v.x[13]"]
    assert (len(result.effects), result.num_episodes) == (20, 2000)


NOISES = {
    "normal": lambda noise, count: noise.normal(size=count),
    "heavy tails": lambda noise, count: noise.standard_cauchy(count),
    "rare failures": lambda noise, count: noise.random(count) > 0.005,
    "constant": lambda noise, count: 0.1,
}


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("num_envs", [3, 300])
def test_noise_gives_no_claim(name, num_envs):
    for seed in range(8):
        noise = np.random.default_rng(seed)
        result = play(twenty(num_envs, seed)[0], 3, lambda noise=noise: NOISES[name](noise, num_envs))
        assert not claims(result)
        assert "none of 20 parameters" in str(result)


def test_the_intervals_hold_the_true_share_and_the_true_curve():
    shares, points = [], []
    for seed in range(30):
        (randomizer, x), noise = twenty(600, seed), np.random.default_rng(seed)
        effect = play(randomizer, 1, lambda x=x, noise=noise: x[:, 0] + noise.normal(0, 0.5, 600)).effects[0]
        shares.append(effect.interval[0] < (1 / 12) / (1 / 12 + 0.25) < effect.interval[1])
        points += list(np.abs(effect.scores - effect.values) < effect.margins)
        assert np.ptp(effect.interval) < 0.15
    assert np.mean(shares) >= 0.85
    assert 0.9 < np.mean(points) < 0.99


def test_start_up_draws_count_once_for_each_env():
    """Else the luck of 60 envs would pass for 3000 episodes' evidence."""
    for seed in range(5):
        (randomizer, x), noise = twenty(60, seed, dr.gate.on_startup), np.random.default_rng(seed)
        luck = noise.normal(0, 0.1, 60)
        result = play(randomizer, 50, lambda x=x, n=noise, luck=luck: x[:, 4] + luck + n.normal(0, 0.1, 60))
        assert claims(result) == ["v.x[4]"]


@pytest.mark.parametrize(("num_envs", "rounds"), [(100, 100), (4096, 10), (30, 10)])
def test_a_policy_that_learns_while_a_range_widens_is_no_effect(num_envs, rounds):
    randomizer, noise = twenty(num_envs)[0], np.random.default_rng(0)
    (write_,) = randomizer.graph.writes
    for turn in range(rounds):
        dr.utils.set_distribution_params(write_.value, {"upper": 1 + 2 * turn / rounds})
        randomizer.step(range(num_envs))
        randomizer.report(range(num_envs), turn + noise.normal(0, 1, num_envs))
    assert not claims(randomizer.sensitivity())


@pytest.mark.parametrize("rounds", [4, 12, 40])
def test_nor_is_a_sequence_that_goes_by_while_it_learns(rounds):
    def writes():
        with dr.gate.on_env_reset():
            write("v", x=sequence([1, 2, 3, 4]))

    noise, turns = np.random.default_rng(0), iter(range(rounds))
    result = play(build(writes, 200, x=full(200)), rounds, lambda: next(turns) + noise.normal(size=200))
    assert (len(result.effects), claims(result)) == (1, [])


@pytest.mark.parametrize("tie", ["a gate", "the strength"])
def test_a_draw_that_only_goes_along_with_the_cause_is_none(tie):
    def writes():
        with dr.gate.on_env_reset(), dr.gate.with_probability(0.5 if tie == "a gate" else 1):
            write("v", x=uniform(0.5, 1.5))

    for seed in range(4):
        randomizer = build(writes, 1000, seed, x=(x := full(1000, 8)))
        randomizer.strength = 1 if tie == "a gate" else np.linspace(0.1, 1, 1000)
        assert claims(play(randomizer, 5, lambda x=x: np.abs(x[:, 3] - 1) < 0.3)) == ["v.x[3]"]


def test_a_cliff_at_the_very_end_of_a_range_explains_the_failures():
    randomizer, x = twenty(5000)
    (effect,) = play(randomizer, 1, lambda: x[:, 0] > 0.01).significant
    assert effect.share > 0.7
    assert effect.scores[0] < 0.3


def test_with_few_envs_it_says_that_it_cannot_tell():
    randomizer, x = twenty(8, gate=dr.gate.on_startup)
    result = play(randomizer, 50, lambda: x[:, 0])
    assert {effect.interval for effect in result.effects} == {(0, 1)}
    assert "too few episodes or envs" in str(result)


@pytest.mark.parametrize("cause", ["a", "b", "c", "d", "e", "delay", "bias"])
def test_any_distribution_and_a_signal_can_be_the_cause(cause):
    def writes():
        with dr.gate.on_env_reset():
            write("v", a=choice([1, 2, 7], [10, 10, 1]), b=log_uniform(0.01, 100), c=normal(0, 1))
            write("v", d=sequence([1, 2, 3]), same=uniform(1, 2, shared=True) * [1, 2, -1, 3], fixed=3)
            dr.physics_view.randomize_signal("obs", noise=normal(0, 1), delay=(0, 3))
            with dr.gate.with_probability(0.2):
                write("v", e=5)

    arrays = {name: full(200) for name in ("a", "b", "c", "d", "e", "fixed")} | {"same": full(200, 4)}
    randomizer, noise = build(writes, 200, **arrays), np.random.default_rng(0)

    def score():
        signal = {
            "bias": randomizer.apply("obs", full(200, 2))[:, 1],
            "delay": randomizer.values("obs", "delay"),
        }
        values = (arrays | signal)[cause].ravel()
        return (values > {"bias": 1, "c": 0}.get(cause, 2)) + noise.normal(0, 0.3, 200)

    result = play(randomizer, 15, score)
    assert claims(result) == [{"delay": "obs.delay", "bias": "obs.noise[1]"}.get(cause, f"v.{cause}")]
    by_name = {effect.name: effect for effect in result.effects}
    assert by_name["v.same[0]"].also == ("v.same[1]", "v.same[2]", "v.same[3]")
    assert by_name["v.a"].values.tolist() == [1, 2, 7]
    assert "v.fixed" not in by_name


@pytest.mark.parametrize("push_matters", [False, True])
def test_a_push_counts_by_its_size_and_not_by_the_time_that_it_took_to_come(push_matters):
    def writes():
        with dr.gate.on_interval(5):
            write("v", push=uniform(2, 3))
            write("v", "additive", relative_to="current", speed=uniform(0, 1))

    push, noise = full(400), np.random.default_rng(0)
    randomizer, ages, ended = (
        build(writes, 400, push=push, speed=full(400)),
        np.zeros(400),
        np.ones(400, bool),
    )
    for _ in range(60):
        randomizer.step(ended)
        ages = np.where(ended, 0, ages + 1)
        ended = noise.random(400) < 0.1
        randomizer.report(ended, ages - 20 * push_matters * (push > 2.7))
    result = randomizer.sensitivity()
    assert claims(result) == ["v.push (last draw)"] * push_matters
    assert result.left_out == {"v.speed": "what it writes depends on how the robot moves"}


def test_the_worst_episodes_replay_under_schedules_and_adaptive_ranges():
    def writes():
        with dr.gate.on_env_reset():
            write("v", a=adaptive((1, 2), (0, 50), 0.5, name="a", queue_length=2, thresholds=(-99, -98)))
            write("v", b=uniform(2, 3), schedule=dr.schedule.linear(200))

    a, b, noise = full(64), full(64), np.random.default_rng(0)
    randomizer, ended = build(writes, 64, seed=None, env_offset=1000, a=a, b=b), np.ones(64, bool)
    for _ in range(100):
        randomizer.step(ended)
        ended = noise.random(64) < 0.1
        randomizer.report(ended, -a - b)
    worst = randomizer.sensitivity().worst
    assert [own.score for own in worst] == sorted(own.score for own in worst)
    assert len({own.ranges["a/upper"] for own in worst}) > 1
    for own in worst:
        a, b = full(1), full(1)
        alone = build(writes, 1, own.seed, own.env_id, a=a, b=b)
        alone.seek(own.episode, steps=own.steps, ranges=own.ranges)
        alone.step([0])
        assert own.values == {"v.a": a[0], "v.b": b[0]}
        assert own.score == (-a - b)[0]


def test_it_keeps_the_latest_episodes_in_bounded_memory():
    randomizer, x = twenty(3000)
    play(randomizer, 4, lambda: x[:, 0])
    size = len(pickle.dumps(randomizer))
    result = play(randomizer, 10, lambda: x[:, 1])
    assert len(pickle.dumps(randomizer)) == size
    assert (result.num_episodes, claims(result)) == (10_000, ["v.x[1]"])
    assert "v.x[2]" not in claims(play(randomizer, 1, lambda: x[:, 2]))[:1]
    assert claims(pickle.loads(pickle.dumps(randomizer)).sensitivity(last=3000)) == ["v.x[2]"]


def test_an_episode_counts_once_and_only_if_it_had_draws():
    randomizer, _ = twenty(4)
    randomizer.report(range(4), 0)
    with pytest.raises(dr.JostleError, match="no episode has a score yet"):
        randomizer.sensitivity()
    randomizer.strength = [0, 0, 1, 1]
    randomizer.step(range(4))
    randomizer.strength = [0, 1, 1, 1]
    randomizer.report([0, 1, 2, 2], [1, 2, 3, 4])
    randomizer.report([2], 5)
    randomizer.seek(9)
    randomizer.report([3], 6)
    assert [(own.env_id, own.episode, own.score) for own in randomizer.sensitivity().worst] == [(2, 1, 3)]
    randomizer.load_state_dict(randomizer.state_dict())
    with pytest.raises(dr.JostleError, match="no episode has a score yet"):
        randomizer.sensitivity()


def test_the_table_and_the_page_show_the_same_and_escape_names(tmp_path):
    x = full(500, 3)
    with dr.trigger.on_rl_frame(500, 1) as graph, dr.gate.on_env_reset():
        write("<b>", x=uniform(0, 1))
    result = play(dr.Randomizer(graph, [dr.ArrayView("<b>", x=x)]), 1, lambda: x[:, 2])
    assert re.search(r"<b>.x\[2\] +yes +9[89]\.\d% +9\d\.\d% to 9\d\.\d% +(0\.0[3-7]\d*) at \1 ", str(result))
    result.save(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<b>.x" not in page
    assert re.findall(r"<h3>&lt;b&gt;\.x\[(\d)\]", page)[0] == "2"
    assert page.count("<circle") == 30
    assert f"env_offset={x[:, 2].argmin()}<" in page
    with pytest.raises(dr.JostleOSError, match="cannot write"):
        result.save(tmp_path / "missing/page.html")


def test_other_randomizers_must_be_alike():
    randomizer, x = twenty(30)
    play(randomizer, 1, lambda: x[:, 0])
    with dr.trigger.on_rl_frame(30, 1) as graph, dr.gate.on_env_reset():
        write("v", x=uniform(0, 1))
    other = dr.Randomizer(graph, [dr.ArrayView("v", x=full(30, 3))])
    play(other, 1, lambda: 0)
    with pytest.raises(dr.JostleError, match="different parameters"):
        randomizer.sensitivity(others=[other])
    with pytest.raises(dr.JostleTypeError, match="list of randomizers"):
        randomizer.sensitivity(others=other)


def test_on_a_device_it_gives_the_same(cpu_as_device):
    import torch

    def writes():
        with dr.gate.on_env_reset():
            write("v", x=uniform(0, 1))

    on_device, (on_host, x) = torch.ones(100, 20), twenty(100)
    results = [
        play(build(writes, 100, x=on_device), 2, lambda: on_device[:, 3]),
        play(on_host, 2, lambda: x[:, 3]),
    ]
    assert results[0].worst == results[1].worst
    assert claims(results[0]) == ["v.x[3]"]
