"""Isaac Sim's getters and arguments on the views."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import jostle as dr
from jostle.sim import ArticulationView, RigidPrimView, World, create_new_stage
from jostle.sim.mass_properties import inverse_inertias, inverse_masses, principal_axes
from worlds import only_on

BRICK_INERTIA = np.diag([0.13, 0.1, 0.05])
OF_JOINTS = {
    "get_friction_coefficients": "joint_friction",
    "get_armatures": "joint_armatures",
    "get_max_efforts": "max_efforts",
    "get_joint_max_velocities": "joint_max_velocities",
    "get_applied_joint_efforts": "joint_efforts",
    "get_joint_positions": "joint_positions",
    "get_joint_velocities": "joint_velocities",
}
OF_TENDONS = ["stiffnesses", "dampings", "limit_stiffnesses", "rest_lengths", "offsets"]


def close(actual, expected):
    assert actual.shape == np.shape(expected)
    assert actual.dtype == np.float32
    assert_allclose(actual, expected, rtol=1e-5, atol=1e-6)


def test_mass_properties_of_a_rigid_body(lab):
    brick = lab.brick
    brick.set_masses([6], indices=[2])
    close(brick.get_inv_masses([2, 0]), [[1 / 6], [1 / 3]])
    close(brick.get_densities([2, 0]), [125, 62.5])
    close(brick.get_inertias([1]), [BRICK_INERTIA.ravel()])
    close(brick.get_inv_inertias([1]), [np.linalg.inv(BRICK_INERTIA).ravel()])
    positions, axes = lab.tray.get_coms([0, 1])
    close(positions, [[[0, 0, -0.1]]] * 2)
    close(axes, [[[1, 0, 0, 0]]] * 2)


def test_mass_properties_of_links(lab):
    sled, rotor = lab.sled, lab.sled.get_body_index("rotor")
    close(sled.get_body_masses([0], [rotor, 0]), [[0.01, 1]])
    close(sled.get_body_inv_masses([0], [rotor, 0]), [[100, 1]])
    close(sled.get_body_inertias([0, 1], [rotor]), [[np.eye(3).ravel() / 1000]] * 2)
    close(sled.get_body_inv_inertias([0], [rotor]), [[np.eye(3).ravel() * 1000]])


def test_principal_axes_make_a_links_inertia_diagonal(robots):
    positions, axes = robots.franka.get_body_coms([1])
    close(positions, robots.franka.get("body_centers_of_mass")[1].reshape(1, 11, 3))
    turns = Rotation.from_quat(np.roll(axes[0], -1, axis=1)).as_matrix()
    moments = turns.transpose(0, 2, 1) @ robots.franka.get_body_inertias()[1].reshape(11, 3, 3) @ turns
    assert_allclose(moments * (1 - np.eye(3)), 0, atol=1e-6)


def test_derived_mass_properties_of_a_turned_a_massless_and_a_missing_body():
    turn = Rotation.from_rotvec([0.2, -0.3, 0.1])
    inertia = turn.as_matrix() @ BRICK_INERTIA @ turn.as_matrix().T
    inertias = np.float32([inertia.ravel(), [0] * 9, [np.nan] * 9])
    close(principal_axes(inertias), [np.roll(turn.as_quat(), 1), [1, 0, 0, 0], [np.nan] * 4])
    close(inverse_inertias(inertias), [np.linalg.inv(inertia).ravel(), [0] * 9, [np.nan] * 9])
    close(inverse_masses(np.float32([4, 0, np.nan])), [0.25, 0, np.nan])


@only_on("newton")
def test_getters_show_what_a_graph_wrote(lab):
    names = [*OF_JOINTS.values(), *(f"tendon_{name}" for name in OF_TENDONS)]
    values = {name: [place / 100, place / 50] for place, name in enumerate(names, 1)}
    dr.physics_view.register_articulation_view(lab.carts, "robot")
    dr.physics_view.register_rigid_prim_view(lab.brick, name="box")
    with dr.trigger.on_rl_frame(3), dr.gate.on_interval(1):
        dr.physics_view.randomize_articulation_view("robot", **values)
        dr.physics_view.randomize_rigid_prim_view(
            "box",
            scale=[2, 1, 0.5],
            material_properties=[0.5, 0.5, 0.2],
            contact_offset=0.03,
            rest_offset=0.01,
        )
    for _ in range(2):
        dr.physics_view.step_randomization()
        lab.world.step()
    dr.physics_view.step_randomization()
    for getter, name in OF_JOINTS.items():
        close(getattr(lab.carts, getter)([2], joint_names=["right", "left"]), [values[name][::-1]])
    for name in OF_TENDONS:
        close(getattr(lab.carts, f"get_fixed_tendon_{name}")([2]), [values[f"tendon_{name}"]])
    close(lab.brick.get_material_properties([1]), [[[0.5, 0.5, 0.2]]])
    close(lab.brick.get_contact_offsets([1]), [[0.03]])
    close(lab.brick.get_rest_offsets([1]), [[0.01]])
    close(lab.brick.get_local_scales([1]), [[0.4, 0.4, 0.3]])
    lab.world.sync_to_usd()
    close(lab.brick.get_world_scales([1]), [[0.4, 0.4, 0.3]])


def test_getters_pad_the_rows_of_smaller_robots(lab):
    view = lab.world.scene.add(ArticulationView("/World/envs/env_0/bench/frame|post", "mixed"))
    for values in (view.get_body_inv_masses(), view.get_body_inv_inertias(), *view.get_body_coms()):
        assert np.isnan(values).reshape(2, 3, -1).all(axis=2).tolist() == [[False] * 3, [False, False, True]]
    with pytest.raises(dr.JostleError, match=r"joint_names: the robots of view .* have different dofs"):
        view.get_armatures(joint_names=["left"])


def test_counts_and_the_limits_of_tendons(lab):
    assert (lab.carts.num_fixed_tendons, lab.sled.num_fixed_tendons) == (2, 0)
    assert (lab.carts.num_shapes, lab.sled.num_shapes, lab.brick.num_shapes) == (0, 1, 1)
    close(lab.carts.get_fixed_tendon_limits()[:, 1], [[-0.3, 0.3]] * 3)


def test_setters_take_the_names_of_joints(lab):
    carts = lab.carts
    setters = ["positions", "velocities", "position_targets", "velocity_targets", "efforts"]
    for value, name in enumerate(setters, 1):
        getattr(carts, f"set_joint_{name}")(value / 100, joint_names=["right"])
    carts.set_gains(0.06, 0.07, joint_names=["right"])
    actions = carts.get_applied_actions()
    read = [carts.get_joint_positions(), carts.get_joint_velocities()]
    read += [actions.joint_positions, actions.joint_velocities, actions.joint_efforts, *carts.get_gains()]
    close(np.stack(read)[:, 0], [[0, value / 100] for value in range(1, 8)])
    close(carts.get_gains(joint_names=["right"])[1], [[0.07]] * 3)


def test_a_local_force_turns_with_the_body(lab):
    lab.brick.set_world_poses(orientations=[1, 0, 0, 1], indices=[1], usd=False)
    lab.brick.apply_forces([1500, 0, 0], indices=[1, 0], is_global=False)
    lab.world.step()
    assert_allclose(lab.brick.get_linear_velocities()[:, :2], [[1, 0], [0, 1], [0, 0]], atol=1e-4)


def test_every_getter_takes_no_rows_and_gives_a_copy_whatever_clone_says(lab):
    called = set()
    for view, lacks in (
        (lab.brick, "tendon"),
        (lab.sled, "tendon actuator"),
        (lab.carts, "material contact rest_o actuator"),
    ):
        for name, get in inspect.getmembers(view, inspect.ismethod):
            taken = {} if name.startswith("_") else inspect.signature(get).parameters
            if {"clone", "indices"} <= taken.keys() and not any(word in name for word in lacks.split()):
                expected, given, empty = (
                    result if isinstance(result, tuple) else (result,)
                    for result in (get(), get(clone=False), get([]))
                )
                np.testing.assert_equal(given, expected)
                assert [array.shape for array in empty] == [(0, *array.shape[1:]) for array in expected]
                before = np.copy(expected[0])
                given[0][:] = 123
                again = get()
                np.testing.assert_equal(again[0] if isinstance(again, tuple) else again, before)
                called.add(name)
    assert len(called) == 31


@only_on("physx")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda view: view.get_armatures(joint_names=["lefty"]), "joint_names: unknown joint 'lefty'"),
        (lambda view: view.get_armatures(None, None, False), "joint_names must be a list"),
        (lambda view: view.set_gains(1, 1, None, [0], ["left"]), "joint_indices or joint_names, not both"),
        (lambda view: view.set_gains(1, save_to_usd=True), "save_to_usd is not supported"),
        (lambda view: view.get_body_coms(body_indices=[3]), "body_indices holds 3"),
        (lambda view: view.get_body_index("cart"), "unknown body 'cart'"),
        (lambda view: view.get_material_properties(), "have no shapes"),
    ],
)
def test_a_wrong_argument_is_named(lab, call, message):
    with pytest.raises(dr.JostleError, match=message):
        call(lab.carts)
    assert not lab.carts.get("stiffness").any()


@pytest.mark.parametrize("kind", [RigidPrimView, ArticulationView])
def test_a_constructor_refuses_by_name_what_would_have_an_effect(kind):
    harmless = {"reset_xform_properties", "prepare_contact_sensors", "disable_stablization"}
    for name in list(inspect.signature(kind).parameters)[2:]:
        if name in harmless:
            assert kind("/World/a", "a", **{name: False}).name == "a"
        else:
            with pytest.raises(dr.JostleError, match=f"^{name} is not supported"):
                kind("/World/a", **{name: [1]})


def test_the_default_simulation_context_is_the_current_stages_world():
    create_new_stage()
    with pytest.raises(dr.JostleError, match="the current stage has no World"):
        dr.physics_view.register_simulation_context()
    World()
    with pytest.raises(dr.JostleError, match="the world is stopped"):
        dr.physics_view.register_simulation_context()
