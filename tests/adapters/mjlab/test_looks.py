"""What a graph draws is what mjlab's cameras see."""

import pickle

import numpy as np
import pytest
from mjlab.envs import ManagerBasedRlEnv
from mjlab.sensor import CameraSensorCfg
from mjlab.tasks.registry import load_env_cfg

import jostle as dr
from jostle import physics_view as pv
from jostle.adapters.mjlab import attach, randomizer_of
from visual_writes import assert_each_changes_one_image_alone, visual_graph


def lift():
    cfg = load_env_cfg("Mjlab-Lift-Cube-Yam")
    cfg.scene.num_envs, cfg.scene.env_spacing = 3, 0
    cfg.scene.sensors += (CameraSensorCfg(name="eye", pos=(0.2, 0, 1), width=48, height=32),)
    return cfg


def snap(env):
    env.sim.forward()
    env.sim.sense()
    env.scene.update(0)
    return env.scene["eye"].data.rgb.numpy() / 255


def test_each_attribute_changes_the_image_of_its_env_alone():
    lacking = ["background_color", "texture", "texture_scale"]
    graph = visual_graph(3, pv.randomize_articulation_view, "robot", "eye", without=lacking)
    cfg = attach(attach(lift(), graph), graph)
    cfg.scene.spec_fn = pickle.loads(pickle.dumps(cfg.scene.spec_fn))
    assert cfg.scene.spec_fn.keywords["before"] is None
    env, plain = ManagerBasedRlEnv(cfg, "cpu"), ManagerBasedRlEnv(lift(), "cpu")
    np.testing.assert_allclose(snap(env), snap(plain), atol=0.01)
    assert_each_changes_one_image_alone(graph, randomizer_of(env).step, lambda: snap(env))


def test_a_texture_that_this_renderer_cannot_show_is_refused():
    with dr.trigger.on_rl_frame(3) as graph, dr.gate.on_env_reset():
        pv.randomize_rigid_prim_view("cube", texture=dr.create.textures("noise")[0])
    with pytest.raises(dr.JostleError, match="only on planes and on meshes with UVs, and so not on cube"):
        ManagerBasedRlEnv(attach(lift(), graph), "cpu")
