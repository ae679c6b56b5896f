"""Frames, signals and checkpoints in mjlab's own loop and scripts."""

import os
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
import torch
from mjlab.envs import ManagerBasedRlEnv
from mjlab.managers import EventTermCfg
from mjlab.rl import MjlabOnPolicyRunner, RslRlVecEnvWrapper
from mjlab.tasks.registry import load_rl_cfg

import jostle as dr
from helpers import ROOT
from jostle.adapters.mjlab import attach, randomizer_of, with_checkpoints
from jostle.distribution import adaptive, uniform
from jostle.physics_view import randomize_articulation_view, randomize_signal
from mjlab_tasks import GO1, lab
from mujoco_models import on_reset
from waits import counting

STILL = torch.zeros(4, 12)


@pytest.mark.parametrize("on_device", [False, True])
def test_each_step_is_one_frame_and_a_push_adds_to_the_velocity(on_device, request):
    if on_device:
        request.getfixturevalue("cpu_as_device")
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_interval(3):
        dr.physics_view.randomize_rigid_prim_view(
            "puck", "additive", relative_to="current", linear_velocity=[0, 0, 5]
        )
    env = ManagerBasedRlEnv(attach(lab(steps=5), graph), "cpu")
    env.reset()
    env.episode_length_buf[0] = 3
    rises = [env.step(STILL) and env.scene["puck"].data.root_link_lin_vel_w[:2].clone() for _ in range(8)]
    assert torch.stack(rises)[..., 2].round().T.tolist() == [
        [0, 0, 0, 0, 5, 5, 0, 0],
        [0, 0, 5, 5, 0, 0, 0, 5],
    ]
    assert rises[2][1, 0] > 1.5
    assert (randomizer_of(env).steps, randomizer_of(env).episodes.tolist()) == (9, [3, 2, 2, 2])


def test_on_a_device_a_steady_step_adds_no_wait_no_copy_and_no_allocation(cpu_as_device):
    def disturb(env, env_ids):
        env.sim.forward()

    with dr.trigger.on_rl_frame(1) as graph:
        with dr.gate.on_env_reset():
            randomize_articulation_view(
                "robot", "scaling", body_masses=uniform(1, 2), stiffness=uniform(1, 2)
            )
        with dr.gate.on_interval(2):
            dr.physics_view.randomize_rigid_prim_view("puck", "additive", force=[0, 0, 5], frame="body")
    cfg = attach(lab(steps=3), graph)
    cfg.events["disturb"] = EventTermCfg(func=disturb, mode="step")
    env = ManagerBasedRlEnv(cfg, "cpu")
    env.reset()
    env.step(STILL)
    with counting() as counts:
        for _ in range(6):
            env.step(STILL)
    assert not counts
    assert (randomizer_of(env).steps, randomizer_of(env).episodes.tolist()) == (8, [3] * 4)


def test_signals_reach_the_actor_and_the_motors_but_not_the_last_action():
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
        randomize_signal("actions", delay=2)
        randomize_signal("observations", noise=10)
        randomize_signal("observations/critic/down", "scaling", noise=3)
    env, plain = ManagerBasedRlEnv(attach(lab(), graph), "cpu"), ManagerBasedRlEnv(lab(), "cpu")
    np.testing.assert_allclose(env.reset()[0]["actor"], plain.reset()[0]["actor"] + 10)
    actions = [STILL + 0.1 * step for step in range(6)]
    for step, action in enumerate(actions):
        seen, clean = env.step(action)[0], plain.step(actions[max(step - 2, 0)])[0]["critic"]
        np.testing.assert_allclose(seen["critic"][:, :12], clean[:, :12], atol=1e-6)
        np.testing.assert_allclose(seen["actor"][:, :15], clean[:, :15] + 10, atol=1e-5)
        np.testing.assert_allclose(seen["critic"][:, 12:15], 3 * clean[:, 12:15], atol=1e-5)
        np.testing.assert_array_equal(seen["critic"][:, 15:], action)


def test_a_signal_that_mjlab_does_not_have_is_named():
    def make(name):
        with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
            randomize_signal(name, noise=1)
        ManagerBasedRlEnv(attach(lab(), graph), "cpu")

    with pytest.raises(dr.JostleError, match="Did you mean 'joints'"):
        make("observations/actor/joint")
    with pytest.warns(dr.JostleWarning, match="does not apply the signal 'obs'"):
        make("obs")


def test_the_graph_takes_the_seed_of_the_env_and_the_envs_of_its_rank(monkeypatch):
    def masses(count, rank, seed):
        monkeypatch.setenv("RANK", str(rank))
        cfg, scale = lab(count), uniform(0, 1)
        with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
            randomize_articulation_view("robot", bodies="trunk", body_masses=1 + scale)
        cfg.seed = seed + rank
        env = ManagerBasedRlEnv(attach(cfg, graph), "cpu")
        dr.utils.set_distribution_params(scale, {"lower": 5, "upper": 6})
        env.reset()
        return env.sim.model.body_mass[:, env.sim.mj_model.body("robot/trunk").id].tolist()

    whole = masses(4, 0, 7)
    assert min(whole) > 6
    assert masses(2, 1, 7) == whole[2:]
    assert masses(1, 0, 8) != whole[:1]


def test_scores_give_a_sensitivity_with_no_adaptive_range():
    def score(env, ids):
        return env.sim.model.body_subtreemass[ids, 0]

    graph = on_reset(
        "scaling", body_masses=uniform(0.5, 2, shared=True), damping=uniform(0.5, 2, shared=True)
    )
    env = ManagerBasedRlEnv(attach(lab(4, steps=1), graph, score=score), "cpu")
    env.reset()
    for _ in range(25):
        env.step(STILL)
    (effect,) = randomizer_of(env).sensitivity().significant
    assert "body_masses" in effect.name
    assert effect.share > 0.9


def runner_of(count, runner_cls):
    mass = adaptive((0.9, 1.1), (0.5, 2), 0.1, "mass", queue_length=2)
    cfg = attach(lab(count, steps=1), on_reset("scaling", body_masses=mass), score=lambda env, ids: 1)
    env = RslRlVecEnvWrapper(ManagerBasedRlEnv(cfg, "cpu"))
    return runner_cls(env, asdict(load_rl_cfg(GO1)) | {"upload_model": False}), env


def test_a_resumed_run_goes_on_with_its_draws_and_ranges(tmp_path):
    path = str(tmp_path / "model.pt")
    (runner, env), (resumed, other) = (runner_of(4, with_checkpoints()) for _ in range(2))
    for _ in range(15):
        env.step(STILL)
    runner.save(path)
    resumed.load(path)
    ranges = randomizer_of(env).ranges
    assert ranges["mass/upper"] > 1.15
    for _ in range(2):
        for name in ("body_mass", "body_inertia", "dof_invweight0"):
            np.testing.assert_array_equal(
                *(getattr(own.unwrapped.sim.model, name)[:] for own in (env, other))
            )
        env.step(STILL), other.step(STILL)

    resumed, other = runner_of(2, with_checkpoints())
    resumed.load(path)
    saved = torch.load(path, weights_only=False)
    state = saved["infos"]["jostle"]["state"]
    assert randomizer_of(other).episodes.tolist() == state["arrays"]["episodes"][:2].tolist()
    assert (randomizer_of(other).ranges, randomizer_of(other).steps) == (ranges, 16)

    state["env_offset"] = 4  # as another rank sees it
    torch.save(saved, other_path := str(tmp_path / "other.pt"))
    resumed, other = runner_of(2, with_checkpoints())
    with pytest.warns(dr.JostleWarning, match="other envs.*go on from the checkpoint"):
        resumed.load(other_path)
    assert (randomizer_of(other).ranges, randomizer_of(other).steps) == (ranges, 16)

    resumed, other = runner_of(4, MjlabOnPolicyRunner)
    resumed.load(path)
    with pytest.warns(dr.JostleWarning, match="start over.*with_checkpoints"):
        other.step(STILL)


def test_an_env_with_no_graph_and_a_wrong_config_are_named():
    with pytest.raises(dr.JostleError, match="this env has no graph"):
        randomizer_of(ManagerBasedRlEnv(lab(), "cpu"))
    with pytest.raises(dr.JostleTypeError, match="env_cfg must be"):
        attach(GO1, "quadruped.json")


def test_go1_trains_and_resumes_under_mjlabs_train_script(tmp_path):
    def train(*options):
        command = [sys.executable, ROOT / "tests/mjlab_tasks.py", "train", "quadruped.json", "Go1-Jostle"]
        command += [
            "--env.scene.num-envs",
            "8",
            "--agent.max-iterations",
            "2",
            "--agent.num-steps-per-env",
            "8",
        ]
        command += ["--agent.logger", "tensorboard", "--gpu-ids", "None", *options]
        ran = subprocess.run(command, cwd=tmp_path, env=os.environ, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        latest = max(tmp_path.rglob("model_*.pt"), key=lambda path: path.stat().st_mtime)
        return torch.load(latest, weights_only=False)

    first, second = train(), train("--agent.resume", "True")
    assert (first["infos"]["jostle"]["steps"], second["infos"]["jostle"]["steps"]) == (17, 33)
    assert all(weights.isfinite().all() for weights in second["actor_state_dict"].values())
    masses = [
        own["infos"]["jostle"]["state"]["arrays"]["write/robot.body_masses/0/live"] for own in (first, second)
    ]
    assert len(masses[0].unique()) == 8
    assert torch.equal(*masses)
