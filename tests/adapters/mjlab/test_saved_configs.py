"""The config that mjlab saves with a run loads, and stands in for the events that it lists."""

from dataclasses import asdict

import mjlab.tasks  # noqa: F401  (registers the stock tasks)
import numpy as np
import pytest
from mjlab.envs import ManagerBasedRlEnv
from mjlab.tasks.registry import list_tasks, load_env_cfg
from mjlab.utils.os import dump_yaml

import jostle as dr
from jostle.adapters.mjlab import attach


def saved(cfg, folder):
    dump_yaml(folder / "env.yaml", asdict(cfg))
    return dr.load_graph(folder / "env.yaml", strict=False)


@pytest.mark.filterwarnings("ignore:(?s).*(left out|draws nothing):jostle.JostleWarning")
@pytest.mark.parametrize("task", [name for name in list_tasks() if name.startswith("Mjlab-")])
def test_a_stock_task_gives_each_of_its_noises(task, tmp_path):
    cfg = load_env_cfg(task)
    noisy = {
        f"observations/{name}/{key}"
        for name, group in cfg.observations.items()
        for key, term in group.terms.items()
        if group.enable_corruption and term.noise
    }
    graph = saved(cfg, tmp_path)
    assert {write.view for write in graph.writes if write.attribute == "noise"} == noisy
    assert len(graph.writes) > len(noisy)


def test_the_graph_spreads_the_envs_as_mjlabs_own_events_do(tmp_path):
    def spreads(cfg):
        cfg.scene.num_envs, cfg.seed = 256, 1
        env = ManagerBasedRlEnv(cfg, "cpu")
        env.reset()
        robot, model = env.scene["robot"], env.sim.mj_model
        feet = [model.geom(f"robot/{leg}_foot_collision").id for leg in ("FR", "RL")]
        friction = env.sim.model.geom_friction[:, feet, 0].numpy()
        assert (friction[:, 0] == friction[:, 1]).all()
        columns = [
            friction,
            env.sim.model.body_ipos[:, model.body("robot/trunk").id],
            robot.data.root_link_pos_w - env.scene.env_origins,
            robot.data.heading_w[:, None],
        ]
        return np.quantile(np.hstack(columns), [0, 0.5, 1], axis=0)

    task = "Mjlab-Velocity-Flat-Unitree-Go1"
    with pytest.warns(dr.JostleWarning, match="encoder_bias"):
        graph = saved(cfg := load_env_cfg(task), tmp_path)
    cfg.events = {}
    ours, theirs = spreads(attach(cfg, graph)), spreads(load_env_cfg(task))
    assert (np.abs(ours - theirs) < 0.12 * (theirs[2] - theirs[0])).all()
