"""An mjlab env that was randomized moves like one that was built with its values."""

import mujoco_warp
import numpy as np
import pytest
import torch
from mjlab.envs import ManagerBasedRlEnv
from mjlab.envs.mdp import dr as mjlab_dr
from mjlab.managers import EventTermCfg, SceneEntityCfg
from mjlab.terrains import BoxFlatTerrainCfg, TerrainEntityCfg, TerrainGeneratorCfg

import jostle as dr
from jostle.adapters.mjlab import attach, randomizer_of
from jostle.adapters.mujoco.arrays import DERIVED
from jostle.distribution import combine, uniform
from jostle.physics_view import randomize_articulation_view, randomize_rigid_prim_view
from mjlab_tasks import go1, lab
from mujoco_models import assert_has_the_masses_of_the_graph, mass_graph, on_reset


def started(cfg, graph=None):
    env = ManagerBasedRlEnv(attach(cfg, graph) if graph else cfg, "cpu")
    env.reset()
    return env


def motion(env, steps=25):
    """Of each entity, in env 1."""
    robot, arm, puck = (env.scene[name].data for name in ("robot", "arm", "puck"))
    path = []
    for step in range(steps):
        env.step(torch.full((env.num_envs, 12), 0.3 * np.sin(step / 4)))
        path.append([own[1].clone() for own in (robot.joint_pos, arm.joint_pos, puck.root_link_lin_vel_w)])
    return [torch.stack(own).numpy() for own in zip(*path, strict=True)]


def test_servos_ideal_actuators_and_rigid_bodies_move_as_built():
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
        randomize_articulation_view("robot", "scaling", stiffness=0.25)
        randomize_articulation_view("arm", "direct", stiffness=10, damping=0.2, max_efforts=20)
        randomize_rigid_prim_view("puck", "scaling", mass=3, material_properties=0.25)
    path = motion(started(lab(), graph))
    built, plain = motion(started(lab(kp=20, arm=(10, 0.2, 20), grip=0.2, mass=3))), motion(started(lab()))
    for own, wanted, other in zip(path, built, plain, strict=True):
        np.testing.assert_allclose(own, wanted, atol=1e-3)
        assert np.abs(own - other).max() > 0.03


def test_mjlab_reads_the_masses_that_the_graph_gives_everywhere():
    env = started(lab(), mass_graph(1))
    assert_has_the_masses_of_the_graph(env.sim.model.body_mass[:, env.scene["robot"].indexing.body_ids])
    assert "body_mass" in env.sim.expanded_fields


def test_a_view_can_stand_for_an_entity_of_another_name():
    graph = on_reset("scaling", body_masses=3)
    env = started(attach(lab(), graph, entities={"robot": "puck"}))
    assert env.sim.model.body_mass[1, env.sim.mj_model.body("puck/puck").id] == 3
    with pytest.raises(dr.JostleError, match="Did you mean 'puck'"):
        started(attach(lab(), graph, entities={"robot": "pucks"}))


def test_a_thrust_lasts_its_duration_and_no_strength_gives_the_nominal_world():
    with dr.trigger.on_rl_frame(1, independent_episodes=True) as graph, dr.gate.on_env_reset():
        randomize_rigid_prim_view("puck", "additive", position=[0, 0, 3], orientation=[0, 0, np.pi / 2])
        randomize_rigid_prim_view("puck", "scaling", mass=2)
        randomize_rigid_prim_view("puck", "additive", force=[50, 0, 0], frame="body", duration=3)
        randomize_articulation_view("arm", "additive", joint_efforts=-5, duration="episode")
    env = started(lab(), graph)
    _, arm, puck = motion(env, 5)
    np.testing.assert_allclose(puck[:, 1], 25 * env.step_dt * np.array([1, 2, 3, 3, 3]), atol=1e-4)
    randomizer_of(env).strength = 0
    env.reset()
    nominal, plain = motion(env, 5), motion(started(lab()), 5)
    assert arm[-1] < plain[1][-1] - 0.02
    for own, wanted in zip(nominal, plain, strict=True):
        np.testing.assert_allclose(own, wanted, atol=1e-6)


def test_gravity_reaches_the_motion_and_the_observations():
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_simulation_context(gravity=uniform([2, 0, -5], [4, 0, -3]))
        randomize_articulation_view("robot", "additive", position=[0, 0, 3])
    env = started(lab(), graph)
    gravity = randomizer_of(env).values("world", "gravity")
    observations = env.step(torch.zeros(4, 12))[0]
    np.testing.assert_allclose(env.scene["robot"].data.root_link_lin_vel_w, gravity * env.step_dt, atol=1e-4)
    direction = gravity / np.linalg.norm(gravity, axis=1, keepdims=True)
    np.testing.assert_allclose(observations["actor"][:, 12:15], direction, atol=1e-4)
    np.testing.assert_array_equal(env.sim.model.opt.gravity[:], gravity)


def test_the_state_starts_from_the_initial_state_at_an_origin_that_may_move():
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
        randomize_rigid_prim_view("puck", "additive", position=[0, 0, 1], velocity=[1, 0, 0, 0, 0, 0])
        randomize_articulation_view("robot", position=[1, 0, 2], frame="env")
        randomize_articulation_view("arm", "additive", joint_positions=0.1, position=[0, 0, 1])
    cfg = lab()
    tiles = TerrainGeneratorCfg(
        size=(8, 8), num_rows=3, curriculum=True, sub_terrains={"a": BoxFlatTerrainCfg()}
    )
    cfg.scene.terrain = TerrainEntityCfg(
        terrain_type="generator", terrain_generator=tiles, max_init_terrain_level=0
    )
    env = started(cfg, graph)
    before, everyone = env.scene.env_origins.clone(), torch.arange(4)
    env.scene.terrain.update_env_origins(everyone, everyone > 1, everyone < 0)
    env.reset()
    assert (env.scene.env_origins != before).any(dim=1).tolist() == [False, False, True, True]
    for name, offset in {"puck": [0, 2, 1.05], "robot": [1, 0, 2], "arm": [0, -2, 1]}.items():
        position = env.scene[name].data.root_link_pos_w - env.scene.env_origins
        np.testing.assert_allclose(position, [offset] * 4, atol=1e-5)
    np.testing.assert_allclose(env.scene["puck"].data.root_link_lin_vel_w, [[3, 0, 0]] * 4)
    np.testing.assert_allclose(env.scene["arm"].data.joint_pos, -0.4)


def test_only_the_envs_that_reset_change_and_their_constants_are_those_of_a_full_recompute():
    env = started(go1(), on_reset("scaling", body_masses=uniform(0.5, 2), joint_armatures=uniform(0.5, 2)))
    before = env.sim.model.body_invweight0[:].clone()
    env.reset(env_ids=torch.tensor([2]))
    assert (env.sim.model.body_invweight0[:] != before).flatten(1).any(dim=1).tolist() == [0, 0, 1, 0]
    ours = {name: getattr(env.sim.wp_model, name).numpy().copy() for name in DERIVED}
    mujoco_warp.set_const(env.sim.wp_model, env.sim.wp_data)
    for name, values in ours.items():
        np.testing.assert_allclose(values, getattr(env.sim.wp_model, name).numpy(), rtol=1e-3, err_msg=name)


def test_mjlabs_own_writes_stay_and_those_of_its_startup_are_the_default():
    grip, cfg = uniform(2, 3), go1()
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
        randomize_articulation_view("robot", geoms="FR_foot.*", material_properties=combine([grip, grip, 0]))
        randomize_articulation_view("robot", "additive", bodies="trunk", body_centers_of_mass=[1, 0, 0])
    attach(cfg, graph)
    foot = SceneEntityCfg("robot", geom_names="FL_foot.*")
    cfg.events["foot"] = EventTermCfg(
        mode="reset", func=mjlab_dr.geom_friction, params={"asset_cfg": foot, "ranges": (5.0, 6.0)}
    )
    cfg.events["base_com"] = cfg.events.pop("base_com")
    env = ManagerBasedRlEnv(cfg, "cpu")
    mj, model = env.sim.mj_model, env.sim.model
    centres = model.body_ipos[:, mj.body("robot/trunk").id].clone()
    env.reset(), env.reset()
    ours, theirs = (
        model.geom_friction[:, mj.geom(f"robot/{leg}_foot_collision").id, 0] for leg in ("FR", "FL")
    )
    assert ((ours > 2) & (ours < 3) & (theirs > 5)).all()
    assert len(centres[:, 1].unique()) == 4
    np.testing.assert_allclose(
        model.body_ipos[:, mj.body("robot/trunk").id] - centres, [[1, 0, 0]] * 4, atol=1e-6
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"view": "robt", "damping": 2}, "Did you mean 'robot'"),
        ({"damping": 2, "joints": "robot/front_left_hip"}, "Did you mean 'front_left_hip'"),
        (
            {"joint_max_velocities": 2},
            "joint_max_velocities of view 'robot' cannot be used on the mjlab engine",
        ),
        ({"view": "arm", "linear_velocity": 2}, "no free joint"),
    ],
)
def test_what_does_not_fit_the_scene_is_refused_when_the_env_is_made(keywords, message):
    with pytest.raises(dr.JostleError, match=message):
        ManagerBasedRlEnv(attach(lab(), on_reset("scaling", **keywords)), "cpu")


def test_the_terrain_hides_a_low_friction_unless_the_graph_lowers_it_too():
    with pytest.warns(dr.JostleWarning, match="'terrain' has 1"):
        started(lab(), on_reset("scaling", material_properties=0.5))
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
        randomize_articulation_view("robot", "scaling", material_properties=0.5)
        randomize_rigid_prim_view("terrain", "scaling", material_properties=0.1)
    env = started(lab(), graph)
    motion(env, 5)
    frictions = env.sim.wp_data.contact.friction.numpy()[: env.sim.wp_data.nacon.numpy()[0], 0]
    np.testing.assert_allclose(np.unique(frictions), [0.5, 0.8])
