"""In MuJoCo's C engine, a randomized env moves like a model that was built with its values."""

import copy

import mujoco
import numpy as np
import pytest

import jostle as dr
from helpers import assert_same_bits
from jostle.adapters.mujoco import mujoco_view
from jostle.distribution import uniform
from mujoco_models import (
    BUILT,
    MODEL,
    ROWS,
    STEPS,
    UPPER,
    built,
    expected,
    in_c,
    on_reset,
    pushed_in_c,
    pushes,
    randomizer,
)

COUNT = len(ROWS) + 2


def envs_of(model, count=2):
    model = mujoco.MjModel.from_xml_string(model) if isinstance(model, str) else model
    models = [copy.copy(model) for _ in range(count)]
    return models, [mujoco.MjData(own) for own in models]


def write_each_row(view):
    for env, (operation, keywords, _) in enumerate(ROWS):
        randomizer(view, operation, **keywords).step([env])
    with dr.trigger.on_rl_frame(COUNT, seed=0) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_simulation_context("scaling", gravity=0.5)
    dr.Randomizer(graph, [view.world]).step([len(ROWS)])


def assert_each_moves_as_built(paths):
    for path, changes in zip(paths, [*(row[2] for row in ROWS), {"gravity": -4.905}], strict=False):
        assert np.abs(expected(**changes) - expected()).max() > 0.05, changes
        np.testing.assert_allclose(path, expected(**changes), atol=1e-5, err_msg=str(changes))
    np.testing.assert_array_equal(paths[-1], expected())


def test_each_attribute_changes_the_motion_of_its_model_alone():
    models, datas = envs_of(built(), COUNT)
    write_each_row(mujoco_view(models, datas))
    assert_each_moves_as_built(list(map(in_c, models, datas)))


def test_each_attribute_changes_the_motion_in_a_batch():
    batch = pytest.importorskip("mujoco.batch").Batch(built(), COUNT, nthread=1)
    write_each_row(mujoco_view(batch))
    batch.qvel[:, 2], batch.ctrl = 2, 0.2
    assert_each_moves_as_built(np.stack([batch.step() or batch.qpos.copy() for _ in range(STEPS)], axis=1))


BALL = """<mujoco><worldbody><geom name="floor" type="plane" size="0 0 1" friction="1 1e-5 1e-5"/>
<body name="ball" pos="0 0 0.15"><freejoint/><geom size="0.1" condim="{condim}" {}/></body>
      </worldbody></mujoco>"""


@pytest.mark.parametrize(
    ("start", "written", "end"),
    [
        ('friction="1 0.001 0.001"', {"torsional_friction": 0.02}, 'friction="1 0.02 0.001"'),
        ('friction="1 0.001 0.001"', {"rolling_friction": 0.02}, 'friction="1 0.001 0.02"'),
        ('priority="1"', {"contact_stiffness": 100}, 'priority="1" solref="0.02 5"'),
        ('priority="1"', {"contact_damping": 10}, 'priority="1" solref="0.2 0.1"'),
        ('solref="-900 -60"', {"contact_stiffness": 400, "contact_damping": 5}, 'solref="-400 -5"'),
    ],
)
def test_a_contact_attribute_moves_a_ball_as_if_built_so(start, written, end):
    def rolled(model):
        data, path = mujoco.MjData(model), []
        data.qvel = 1, 0, 0, 0, 10, 10
        for _ in range(400):
            mujoco.mj_step(model, data)
            path.append([*data.qpos, *data.qvel])
        return np.array(path)

    models, datas = envs_of(BALL.format(start, condim=6))
    randomizer(mujoco_view(models, datas), "direct", **written).step([1])
    wanted = rolled(envs_of(BALL.format(end, condim=6))[0][0])
    np.testing.assert_allclose(rolled(models[1]), wanted, atol=1e-4)
    assert np.abs(rolled(models[0]) - wanted).max() > 0.1


def test_what_a_contact_would_not_feel_is_refused_or_warned_of():
    view = mujoco_view(
        *envs_of(BALL.format('priority="-1"', condim=4).replace("<geom name", '<geom condim="4" name'))
    )
    with pytest.raises(dr.JostleError, match=r"rolling_friction .* needs condim=6"):
        randomizer(view, "direct", rolling_friction=0.1)
    with pytest.raises(dr.JostleError, match="a root has no parent"):
        randomizer(view, "additive", body_offsets=0.1)
    with pytest.warns(dr.JostleWarning, match="'floor' has a higher priority"):
        randomizer(view, "scaling", contact_stiffness=uniform(0.5, 2))


def test_loads_last_add_to_the_users_and_end():
    models, datas = envs_of(built())
    own, path = dr.Randomizer(pushes(2), [mujoco_view(models, datas)]), []
    datas[1].qfrc_applied[1] = 0.5
    for step in range(STEPS):
        own.step(None if step else [1])
        mujoco.mj_step(models[1], datas[1])
        path.append(datas[1].qpos.copy())
    assert path[-1][4] > 0.5
    np.testing.assert_allclose(path, pushed_in_c(), atol=1e-5)
    assert not datas[0].xfrc_applied.any()


def test_a_servos_target_is_at_the_joint_and_a_reset_of_independent_episodes_ends_it():
    models, datas = envs_of(built(gravity=0, kp=50, kv=2, force=100))
    view = mujoco_view(models, datas)
    with dr.trigger.on_rl_frame(2, independent_episodes=True) as graph, dr.gate.on_interval(1):
        dr.physics_view.randomize_articulation_view("robot", joints="shoulder", joint_position_targets=0.5)
    own = dr.Randomizer(graph, [view])
    own.step(), own.step([0])
    for model, data in zip(models, datas, strict=True):
        mujoco.mj_step(model, data, 500)
    np.testing.assert_allclose(view.get("joint_positions")[:, 0], [0, 0.5], atol=0.01)


def test_a_limit_that_is_drawn_past_a_joint_does_not_fling_it():
    models, datas = envs_of(built(gravity=0))
    randomizer(mujoco_view(models, datas), "direct", joints="elbow", upper_dof_limits=-0.4).step([1])
    mujoco.mj_step(models[1], datas[1], 5)
    assert (datas[1].qpos[1], datas[1].qvel[1]) == pytest.approx((-0.4, 0), abs=0.03)


def test_factors_of_one_change_no_bit_and_the_state_is_left_alone():
    models, datas = envs_of(built())
    in_c(models[1], datas[1])
    ones = dict.fromkeys(["body_masses", "damping", "material_properties", "motor_gears"], 1)
    poses = datas[1].qpos.copy()
    randomizer(mujoco_view(models, datas), "scaling", **ones).step([1])
    np.testing.assert_array_equal(datas[1].qpos, poses)
    np.testing.assert_array_equal(in_c(models[1]), expected())


def test_a_body_still_rests_on_the_floor_when_its_centre_of_mass_moves():
    def dumbbell(centre):
        return f"""<mujoco><worldbody>
          <body><geom type="box" size="2 2 0.1"/><geom size="0.1" pos="5 0 0"/></body>
          <body pos="0 0 0.2"><freejoint/><inertial pos="0.01 0 {centre}" mass="1" diaginertia="1 1 1"/>
          <geom size="0.1" pos="1 0 0"/><geom size="0.1" pos="-1 0.5 0"/><geom size="0.1" pos="-1 -0.5 0"/>
          </body></worldbody></mujoco>"""

    models, datas = envs_of(dumbbell(0))
    randomizer(mujoco_view(models, datas, bodies="#2"), "additive", body_centers_of_mass=[0, 0, 0.5]).step(
        [1]
    )
    (model, _), (data, _) = envs_of(dumbbell(0.5))
    mujoco.mj_step(model, data, 200), mujoco.mj_step(models[1], datas[1], 200)
    assert data.qpos[2] > 0.19
    np.testing.assert_allclose(datas[1].qpos, data.qpos, atol=1e-6)


def test_an_angular_velocity_is_in_the_worlds_axes_and_a_push_adds_to_the_present_one():
    models, datas = envs_of('<mujoco><option gravity="0 0 0"/><worldbody><body><freejoint/><geom size="1"/>'
                            "</body></worldbody></mujoco>")  # fmt: skip
    view = mujoco_view(models, datas)
    randomizer(view, "direct", orientation=[np.pi / 2, 0, 0], velocity=[1, 0, 0, 0, 0, 1]).step([1])
    datas[1].qvel[1] = 2
    randomizer(view, "additive", relative_to="current", velocity=[1, 0, 0, 0, 0, 1]).step([1])
    mujoco.mj_step(models[1], datas[1], 250)
    np.testing.assert_allclose(view.get("position")[1], [1, 1, 0], atol=1e-5)
    np.testing.assert_allclose(view.get("orientation")[1], [np.pi / 2, 0, 1], atol=1e-5)
    np.testing.assert_allclose(view.get("angular_velocity")[1], [0, 0, 2], atol=1e-5)


@pytest.mark.parametrize(
    ("joint", "actuator"),
    [
        ("", '<motor joint="j" gear="2" forcerange="-{0} {0}"/>'),
        ('actuatorfrcrange="-{0} {0}"', '<motor joint="j"/>'),
        ('actuatorfrcrange="-{0} {0}"', '<position joint="j" kp="100" forcerange="-50 50"/>'),
    ],
)
def test_an_effort_limit_scales_the_bound_that_holds(joint, actuator):
    text = f"""<mujoco><worldbody><body><joint name="j" type="slide" axis="1 0 0" {joint}/>
      <geom size="0.1" mass="1"/></body></worldbody><actuator>{actuator}</actuator></mujoco>"""
    models, datas = envs_of(text.format(2))
    randomizer(mujoco_view(models, datas), "scaling", max_efforts=0.5).step([1])
    for model, data in zip(models, datas, strict=True):
        data.ctrl = 10
        mujoco.mj_step(model, data, 50)
    assert datas[1].qvel[0] == pytest.approx(datas[0].qvel[0] / 2) != 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('priority="1"', "", "hidden on sole: a contact takes the larger friction .* 'floor' has 1"),
        ('type="plane"', 'type="plane" priority="2"', "'floor' has a higher priority"),
        ('priority="1"', 'priority="1" condim="1"', "condim=1"),
    ],
)
def test_a_friction_that_the_floor_hides_warns(old, new, message):
    models, datas = envs_of(MODEL.format(**BUILT).replace(old, new))
    with pytest.warns(dr.JostleWarning, match=message):
        randomizer(mujoco_view(models, datas), "direct", material_properties=[0.2, 0.2, 0]).step([1])
    np.testing.assert_allclose(*map(in_c, models, datas), atol=1e-9)


def test_a_friction_above_the_floors_does_not_warn():
    view = mujoco_view(*envs_of(MODEL.format(**BUILT).replace('priority="1"', "")))
    randomizer(view, "direct", material_properties=[1.5, 1.5, 0])


def test_a_checkpoint_reaches_the_physics():
    graph = on_reset("scaling", 2, body_masses=uniform(2, 9), damping=uniform(2, 9), **UPPER)
    envs = [envs_of(built()) for _ in range(2)]
    first, second = (dr.Randomizer(graph, [mujoco_view(*own)]) for own in envs)
    first.step([1])
    second.load_state_dict(first.state_dict())
    assert_same_bits(*(in_c(models[1]).astype(np.float32) for models, _ in envs))


def test_envs_that_cannot_differ_or_do_not_match_are_refused():
    models, datas = envs_of(built())
    other = mujoco.MjModel.from_xml_string("<mujoco/>")
    for given, message in [
        (([models[0]] * 2, datas), "same MjModel twice"),
        ((models, [datas[0]] * 2), "same MjData twice"),
        ((models, datas[:1]), "2 models, but 1 datas"),
        ((models[0], datas[0]), "models must be a list"),
        ((models, None), "datas must be a list"),
        (([models[0], other], datas), "env 0 and env 1 differ"),
        ((models, [datas[0], mujoco.MjData(other)]), "differs in size"),
    ]:
        with pytest.raises(dr.JostleError, match=message):
            mujoco_view(*given)
    with pytest.raises(TypeError):
        copy.deepcopy(mujoco_view(models, datas))


SLIDER = """<mujoco><option><flag {flag}/></option><worldbody><geom type="plane" size="1 1 1" {geom}/>
  <body><joint name="j" type="slide" range="-1 1"/><geom name="ball" size="0.1" {geom}/></body>
</worldbody></mujoco>"""


@pytest.mark.parametrize(
    ("flag", "geom", "message"),
    [
        ('contact="disable"', "", 'no contacts, by its <flag contact="disable"/>'),
        ('constraint="disable"', "", 'no contacts, by its <flag constraint="disable"/>'),
        ("", 'contype="0"', "nothing in the model can touch them"),
    ],
)
def test_a_friction_of_a_geom_that_never_has_a_contact_warns(flag, geom, message):
    models, datas = envs_of(SLIDER.format(flag=flag, geom=geom))
    with pytest.warns(dr.JostleWarning, match=f"hidden on ball: .*{message}"):
        randomizer(mujoco_view(models, datas), "direct", material_properties=[2, 2, 0])
    mujoco.mj_forward(models[0], datas[0])
    assert datas[0].ncon == 0


@pytest.mark.parametrize(
    ("flag", "attribute"),
    [
        ("frictionloss", "joint_friction"),
        ("constraint", "joint_friction"),
        ("limit", "upper_dof_limits"),
        ("constraint", "lower_dof_limits"),
    ],
)
def test_a_constraint_that_the_model_disables_is_refused(flag, attribute):
    view = mujoco_view(*envs_of(SLIDER.format(flag=f'{flag}="disable"', geom="")))
    with pytest.raises(dr.JostleError, match=f'{attribute} .* <flag {flag}="disable"/> switches'):
        randomizer(view, "direct", **{attribute: 0.5})
