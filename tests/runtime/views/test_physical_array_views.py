"""`ArrayView.articulation` and `ArrayView.rigid`."""

import mujoco
import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

import jostle as dr
from helpers import assert_same_bits
from jostle.distribution import uniform
from jostle.runtime.evaluator import Evaluator

N, JOINTS, BODIES = 70, ["hip", "knee", "ankle"], ["trunk", "leg"]
MOMENTS = np.array([[0.1, 0.2, 0.25], [0.03, 0.03, 0.01]])
articulation, rigid = dr.physics_view.randomize_articulation_view, dr.physics_view.randomize_rigid_prim_view


def rows(values, dtype=np.float64):
    return np.tile(np.asarray(values, dtype), (N, *[1] * np.ndim(values)))


def robot_arrays(dtype, as_matrices):
    return {
        "body_masses": rows([3.1, 0.7], dtype),
        "body_inertias": rows(MOMENTS[:, None] * np.eye(3) if as_matrices else MOMENTS, dtype),
        "stiffness": rows([10.1, 20.1, 30.1], dtype),
        "joint_positions": rows([0, 0, 0], dtype),
        "upper_dof_limits": rows([1, 0.2, 1], dtype),
        "orientation": rows([1, 0, 0, 0], dtype),
    }


def robot_graph():
    with dr.trigger.on_rl_frame(N, seed=3) as graph, dr.gate.on_env_reset():
        articulation("robot", "scaling", bodies="leg", body_masses=uniform(2, 3))
        articulation("robot", "scaling", bodies="trunk", body_inertias=uniform(2, 3, shared=True))
        articulation("robot", "scaling", joints=["ankle", "h.*"], stiffness=uniform([2, 4], [3, 5]))
        articulation("robot", joint_positions=uniform(0, 0.5), orientation=uniform(-1, 1))
    return graph


def on_reset(view, write, operation="direct", **keywords):
    with dr.trigger.on_rl_frame(view.count, seed=3) as graph, dr.gate.on_env_reset():
        write(view.name, operation, **keywords)
    return dr.Randomizer(graph, [view])


@pytest.mark.parametrize(
    ("dtype", "as_matrices", "on_device"),
    [(np.float32, True, False), (np.float64, False, False), (np.float64, True, True)],
)
def test_names_clamps_and_inertias_agree_with_the_evaluator(dtype, as_matrices, on_device, request):
    arrays, before, oracle = (robot_arrays(own, as_matrices) for own in (dtype, dtype, np.float32))
    if on_device:
        request.getfixturevalue("cpu_as_device")
    given = {name: torch.from_numpy(array) if on_device else array for name, array in arrays.items()}
    with pytest.warns(dr.JostleWarning, match=r"above upper_dof_limits \(0.2\) in elements 1"):
        randomizer = dr.Randomizer(
            robot_graph(), [dr.ArrayView.articulation("robot", JOINTS, BODIES, **given)]
        )
    evaluator = Evaluator(robot_graph(), [dr.ArrayView.articulation("robot", JOINTS, BODIES, **oracle)], 3)
    for stepper in (randomizer, evaluator):
        stepper.step(range(1, N))
    for name, array in arrays.items():
        np.testing.assert_allclose(array, oracle[name], rtol=1e-5, atol=1e-6)
        np.testing.assert_array_equal(array[0], before[name][0])

    factors = arrays["stiffness"][1:] / before["stiffness"][1:]
    assert (np.floor(factors) == [4, 1, 2]).all()
    assert arrays["joint_positions"][:, 1].max() == np.float32(0.2)
    heavier = arrays["body_masses"][1:, 1] / 0.7
    assert heavier.min() > 2
    np.testing.assert_allclose(arrays["body_inertias"][1:, 1].reshape(N - 1, -1)[:, 0] / 0.03, heavier, 1e-6)


def test_a_randomized_model_moves_like_one_built_with_its_values():
    def pendulum(mass=1.0, damping=0.1):
        return mujoco.MjModel.from_xml_string(f"""<mujoco><worldbody><body name="bob">
          <joint name="pivot" axis="0 1 0" damping="{damping}"/><geom pos="0.2 0 0" size="0.2" mass="{mass}"/>
          </body></worldbody></mujoco>""")

    def swing(model):
        mujoco.mj_step(model, data := mujoco.MjData(model), 300)
        return data.qpos[0]

    model = pendulum()
    arrays = {
        "body_masses": model.body_mass,
        "body_inertias": model.body_inertia,
        "damping": model.dof_damping,
    }
    view = dr.ArrayView.articulation(
        "robot",
        dof_names=["pivot"],
        body_names=["world", "bob"],
        on_write=lambda *_: mujoco.mj_setConst(model, mujoco.MjData(model)),
        **{name: array[None] for name, array in arrays.items()},
    )
    on_reset(view, articulation, "scaling", bodies="bob", body_masses=8, damping=2).step([0])
    assert swing(model) == pytest.approx(swing(pendulum(8, 0.2)), abs=1e-6)
    assert abs(swing(model) - swing(pendulum())) > 0.1


def test_doubles_keep_every_bit_under_a_write_of_their_default():
    mass, inertia, position = rows(0.1), rows([0.1, 0.2, 0.25]), rows([0.1, 0.2, 0.3])
    view = dr.ArrayView.rigid("box", mass=mass, inertia=inertia, position=position)
    factor = dr.distribution.sequence([2, 1])
    with dr.trigger.on_rl_frame(N) as graph, dr.gate.on_env_reset():
        rigid("box", "scaling", mass=factor)
        rigid("box", "additive", relative_to="current", position=0)
    randomizer = dr.Randomizer(graph, [view])
    randomizer.step(range(N))
    np.testing.assert_allclose(inertia[0], [0.2, 0.4, 0.5], rtol=1e-6)
    saved, heavy = randomizer.state_dict(), inertia.copy()
    position += 1 / 3
    randomizer.step(range(N))
    assert (mass[0], inertia[0].tolist(), position[0, 0]) == (0.1, [0.1, 0.2, 0.25], 0.1 + 1 / 3)
    randomizer.load_state_dict(saved)
    np.testing.assert_array_equal(inertia, heavy)


def test_a_negative_mass_is_clamped_and_on_write_hears_of_the_inertia():
    mass, inertia, heard = rows(2), rows(np.eye(3)), []
    view = dr.ArrayView.rigid("box", lambda name, ids: heard.append((name, *ids)), mass=mass, inertia=inertia)
    with pytest.warns(dr.JostleWarning, match="reaches -4, below the minimum"):
        on_reset(view, rigid, mass=-4).step([5])
    assert (mass[5], inertia[5, 0, 0]) == pytest.approx((1e-6, 5e-7))
    assert heard == [("mass", 5), ("inertia", 5)]


@pytest.mark.parametrize("has_mass", [True, False])
def test_mass_properties_follow_the_scale_as_far_as_the_view_has_them(has_mass):
    def box(sides, mass):
        return mass / 12 * (np.sum(np.square(sides)) - np.square(sides))

    for run in (dr.Randomizer, lambda graph, views: Evaluator(graph, views, 0)):
        arrays = {"scale": rows([1, 1, 1]), "inertia": rows(box([1, 2, 3], 6))}
        arrays |= {"mass": rows(6)} if has_mass else {}
        with dr.trigger.on_rl_frame(N) as graph, dr.gate.on_env_reset():
            rigid("box", "scaling", scale=[2, 1, 1.5])
        run(graph, [dr.ArrayView.rigid("box", **arrays)]).step([1])
        np.testing.assert_allclose(arrays["inertia"][1], box([2, 2, 4.5], 18), rtol=1e-5)
        assert not has_mass or arrays["mass"][:2].tolist() == [6, 18]


@pytest.mark.parametrize("order", ["wxyz", "xyzw"])
def test_a_pose_within_a_state_array(order):
    state, origins = np.zeros((N, 13), np.float32), rows([10, 0, 0]) * np.arange(N)[:, None]
    pose = {"position": state[:, :3], "orientation": state[:, 3:7]}
    view = dr.ArrayView.rigid("box", quaternion_order=order, env_origins=origins, **pose)
    assert not view.get("orientation").any()
    on_reset(view, rigid, frame="env", position=[1, 2, 3], orientation=[0.1, 0.2, 0.3]).step([2])
    turn = Rotation.from_euler("xyz", [0.1, 0.2, 0.3]).as_quat()
    turn = np.roll(turn, 1) if order == "wxyz" else turn
    np.testing.assert_allclose(state[2], [21, 2, 3, *turn, *[0] * 6], atol=1e-6)
    np.testing.assert_allclose(view.get("orientation")[2], [0.1, 0.2, 0.3], atol=1e-6)


def test_the_draws_are_those_of_a_plain_view():
    plain, physical = rows([1, 2, 3], np.float32), rows([1, 2, 3])
    for view in (dr.ArrayView("r", stiffness=plain), dr.ArrayView.articulation("r", stiffness=physical)):
        on_reset(view, dr.physics_view.randomize_view, "scaling", stiffness=uniform(0.5, 2)).step(range(N))
    assert_same_bits(physical, plain)


@pytest.mark.parametrize("shape", [(2, 3), (6,), (2, 9), (2, 3, 3), (18,)])
def test_an_inertia_takes_any_usual_shape(shape):
    view = dr.ArrayView.articulation("r", body_inertias=np.ones((N, *shape)), body_masses=np.ones((N, 2, 1)))
    assert view.get("body_inertias").shape == (N, 6)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"stifness": rows([1])}, "unknown articulation attribute 'stifness'. Did you mean 'stiffness'"),
        ({"dof_names": JOINTS, "damping": rows([1, 2])}, r"shape \(num_envs, 3\), since dof_names has 3"),
        ({"stiffness": rows([1]), "damping": rows([1, 2])}, "'damping'.*since stiffness has 1"),
        ({"body_names": BODIES, "body_inertias": rows(MOMENTS.T)}, r"\(num_envs, 2, 3, 3\)"),
        ({"orientation": rows([0, 0, 0])}, "a quaternion"),
        ({"position": rows([0, 0])}, r"\(num_envs, 3\)"),
        ({"damping": rows([1], np.int32)}, "float32 or float64, got int32"),
        ({"dof_names": "hip", "damping": rows([1])}, "a list of names"),
        ({"dof_names": ["a", "a"], "damping": rows([1, 2])}, "'a' more than once"),
        ({"quaternion_order": "w", "damping": rows([1])}, "wxyz"),
        ({"position": rows([0, 0, 0]), "env_origins": [0, 0, 0]}, "env_origins must"),
        ({"damping": rows([1]), "stiffness": np.ones(2)}, "one row per env"),
        ({}, "at least one array"),
    ],
)
def test_what_does_not_fit_the_table_is_refused(keywords, message):
    with pytest.raises(dr.JostleError, match=message):
        dr.ArrayView.articulation("robot", **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"stiffness": 1}, "without an array for it. Give one as stiffness=. These attributes work: damping"),
        ({"damping": 1, "joints": "hip"}, "give dof_names"),
        ({"position": 0, "frame": "env"}, "need env_origins"),
    ],
)
def test_a_write_that_the_view_cannot_take_says_what_to_give(keywords, message):
    view = dr.ArrayView.articulation("robot", damping=rows([1]), position=rows([0, 0, 0]))
    with pytest.raises(dr.JostleError, match=message):
        on_reset(view, articulation, **keywords)


def test_a_write_that_expects_clamps_draws_the_same_with_no_warning():
    def build(**options):
        mass = np.ones((4, 1), np.float32)
        with dr.trigger.on_rl_frame(4, seed=1) as graph, dr.gate.on_env_reset():
            dr.physics_view.randomize_rigid_prim_view("box", "additive", mass=uniform(-5, 5), **options)
        randomizer = dr.Randomizer(graph, [dr.ArrayView.rigid("box", mass=mass)])
        randomizer.step(range(4))
        return randomizer, mass

    with pytest.warns(dr.JostleWarning, match="will be clamped"):
        warned, expected = build()
    quiet, mass = build(expect_clamps=True)
    assert mass.tolist() == expected.tolist()
    warned.step([2])
    quiet.load_state_dict(warned.state_dict())
    assert mass.tolist() == expected.tolist()
