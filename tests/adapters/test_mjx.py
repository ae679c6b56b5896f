"""A graph as the `randomization_fn` of MuJoCo Playground and Brax, on MJX."""

import functools

import jax
import mujoco
import numpy as np
import pytest
from mujoco import mjx
from mujoco_playground import registry, wrapper

import jostle as dr
from jostle.adapters.mjx import randomization_fn
from jostle.distribution import adaptive, uniform
from mujoco_models import (
    QUADRUPED,
    ROWS,
    STEPS,
    assert_has_the_masses_of_the_graph,
    built,
    expected,
    mass_graph,
    on_reset,
)


def keys(count, seed=0):
    return jax.random.split(jax.random.PRNGKey(seed), count)


def test_each_attribute_moves_as_in_a_model_that_was_built_with_it():
    mj = built(friction=0.01)
    model, first = mjx.put_model(mj, impl="jax"), mjx.make_data(mj, impl="jax")
    first = first.replace(qvel=first.qvel.at[2].set(2), ctrl=first.ctrl + 0.2)

    @jax.jit
    def motion(own):
        return jax.lax.scan(lambda data, _: ((data := mjx.step(own, data)), data.qpos), first, length=STEPS)[
            1
        ]

    for operation, keywords, changes in ROWS:
        batched, _ = randomization_fn(on_reset(operation, **keywords), mj)(model, keys(2))
        second = jax.tree.map(lambda one, own: own[1] if own.ndim > one.ndim else own, model, batched)
        wanted = expected(**{"friction": 0.01} | changes)
        np.testing.assert_allclose(
            motion(jax.device_put(second, jax.devices()[0])), wanted, atol=2e-3, err_msg=str(changes)
        )
        assert np.abs(wanted - expected(friction=0.01)).max() > 0.04, changes


def test_a_joint_friction_that_the_jax_implementation_would_ignore_is_refused():
    randomize = randomization_fn(on_reset("direct", joint_friction=1), built(friction=0.01))
    with pytest.raises(dr.JostleError, match="joint_friction cannot be used on elbow:"):
        randomize(mjx.put_model(built(friction=0.01), impl="jax"), keys(2))


@pytest.mark.parametrize("impl", ["jax", "warp"])
def test_playgrounds_cartpole_moves_with_each_envs_draws(impl):
    env = registry.load("CartpoleBalance", config_overrides={"impl": impl})
    graph = on_reset("scaling", body_masses=uniform(0.3, 3), motor_gears=uniform(0.5, 1))
    randomize = functools.partial(randomization_fn(graph, env.mj_model), rng=keys(3))
    envs = wrapper.wrap_for_brax_training(env, randomization_fn=randomize)
    first = state = jax.jit(envs.reset)(keys(3))
    step, model = jax.jit(envs.step), randomize(env.mjx_model)[0]
    for _ in range(20):
        state = step(state, np.ones((3, 1), np.float32))
    assert np.ptp(state.data.qvel[:, 0]) > 0.1
    for row in range(3):
        own = mujoco.MjModel.from_xml_path(env.xml_path, env.model_assets)
        own.body_inertia[1:] *= (model.body_mass[row, 1:] / own.body_mass[1:])[:, None]
        own.body_mass, own.actuator_gear = model.body_mass[row], model.actuator_gear[row]
        mujoco.mj_setConst(own, data := mujoco.MjData(own))
        data.qpos, data.qvel, data.ctrl = first.data.qpos[row], first.data.qvel[row], 1
        mujoco.mj_step(own, data, 20 * env.n_substeps)
        np.testing.assert_allclose(state.data.qpos[row], data.qpos, atol=1e-4)


@pytest.mark.filterwarnings("ignore:Brax System")
def test_an_env_of_brax_moves_with_its_draws_and_warns_of_the_other_backends():
    from brax import envs

    env = envs.get_environment("inverted_pendulum", backend="mjx")
    randomize = randomization_fn(on_reset("scaling", motor_gears=uniform(0.2, 1)), env.sys.mj_model)
    with pytest.warns(dr.JostleWarning, match='only backend="mjx" reads these draws'):
        both = envs.training.wrap(env, randomization_fn=functools.partial(randomize, rng=keys(2)))
    state = jax.jit(both.step)(jax.jit(both.reset)(keys(1).repeat(2, axis=0)), np.ones((2, 1)))
    assert np.ptp(state.obs[:, 2]) > 0.01


def test_a_graph_gives_the_masses_that_it_gives_everywhere():
    mj = mujoco.MjModel.from_xml_path(str(QUADRUPED))
    model, _ = randomization_fn(mass_graph(1), mj)(mjx.put_model(mj, impl="jax"), keys(4))
    assert_has_the_masses_of_the_graph(model.body_mass[:, 1:])


def test_the_keys_give_the_seed_of_a_graph_that_has_none():
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_startup():
        dr.physics_view.randomize_simulation_context("scaling", gravity=uniform(0.5, 1))
    randomize, model = randomization_fn(graph, built()), mjx.put_model(built(), impl="jax")
    first, again, other = (randomize(model, keys(2, seed))[0].opt.gravity[:, 2] for seed in (0, 0, 1))
    assert (first == again).all()
    assert (first != other).all()


@pytest.mark.parametrize(
    ("gate", "keywords", "message"),
    [
        (lambda: dr.gate.on_interval(5), {"damping": 2}, r"on_interval\(5\) cannot work on MJX"),
        (lambda: dr.gate.on_period(5), {"damping": 2}, "on_period.* cannot work"),
        (dr.gate.on_env_reset, {"joint_positions": 2}, "joint_positions is state"),
        (dr.gate.on_env_reset, {"damping": 2, "schedule": dr.schedule.linear(9)}, "a schedule cannot"),
        (
            dr.gate.on_env_reset,
            {"damping": adaptive((0.9, 1.1), (0.5, 2), 0.1, "d")},
            "adaptive range cannot",
        ),
        (dr.gate.on_env_reset, {"contact_offset": 2}, "contact_offset .* on the MJX engine"),
        (dr.gate.on_env_reset, None, "the signal 'actions' cannot work"),
    ],
)
def test_what_needs_more_than_one_draw_is_refused_by_name(gate, keywords, message):
    with dr.trigger.on_rl_frame(1) as graph, gate():
        if keywords:
            dr.physics_view.randomize_articulation_view("robot", "scaling", **keywords)
        else:
            dr.physics_view.randomize_signal("actions", delay=1)
    with pytest.raises(dr.JostleError, match=message):
        randomization_fn(graph, built())
