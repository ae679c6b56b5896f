"""A world that was randomized through the view moves like a model that was built with its values."""

import subprocess
import sys

import mujoco
import mujoco_warp
import numpy as np
import pytest
import warp as wp

import jostle as dr
from helpers import assert_same_bits
from jostle.adapters.mjwarp import inverse_weights
from jostle.adapters.mujoco.arrays import DERIVED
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
    pushed_in_c,
    pushes,
    randomizer,
)
from waits import counting

WORLDS = 40


def build(worlds=WORLDS, **changes):
    return put(built(**changes), worlds)


def put(mj, worlds):
    return mj, mujoco_warp.put_model(mj), mujoco_warp.make_data(mj, nworld=worlds)


def motion(model, data):
    data.qvel.numpy()[:, 2] += 2
    data.ctrl.fill_(0.2)
    path = []
    for _ in range(STEPS):
        mujoco_warp.step(model, data)
        path.append(data.qpos.numpy().copy())
    return np.stack(path, axis=1)


@pytest.mark.parametrize("on_device", [False, True])
def test_each_attribute_changes_the_motion_of_its_world_alone(on_device, request):
    if on_device:
        request.getfixturevalue("cpu_as_device")
    mj, model, data = build()
    view = dr.mujoco_warp_view(mj, model, data)
    for world, (operation, keywords, _) in enumerate(ROWS[: 3 if on_device else None]):
        randomizer(view, operation, **keywords).step([world])
    with dr.trigger.on_rl_frame(WORLDS, seed=0) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_simulation_context("scaling", gravity=0.5)
    dr.Randomizer(graph, [view.world]).step([20])
    paths, plain = motion(model, data), expected()
    changed = {world: row[2] for world, row in enumerate(ROWS[: 3 if on_device else None])}
    for world, changes in (changed | {20: {"gravity": -4.905}}).items():
        assert np.abs(expected(**changes) - plain).max() > 0.05, changes
        np.testing.assert_allclose(paths[world], expected(**changes), atol=2e-3, err_msg=str(changes))
    assert_same_bits(paths[21:], motion(*build()[1:])[21:])


def assert_moves_as_built(model, data, built):
    own = mujoco.MjData(built)
    own.ctrl, own.qvel = 0.5, 1
    data.ctrl.fill_(0.5), data.qvel.fill_(1)
    mujoco.mj_step(built, own, STEPS)
    for _ in range(STEPS):
        mujoco_warp.step(model, data)
    np.testing.assert_allclose(data.qpos.numpy()[1], own.qpos, atol=1e-4)
    assert np.abs(data.qpos.numpy()[0] - own.qpos).max() > 0.005


@pytest.mark.parametrize(
    ("keywords", "changes"),
    [
        ({"stiffness": 4, "joints": "arm"}, {"kp": 4}),
        ({"damping": 4, "joints": "arm"}, {"kv": 0.4}),
        ({"damping": 4, "joints": "wheel"}, {"wheel": 0.4}),
    ],
)
def test_velocity_servos_keep_their_targets(keywords, changes):
    def cart(kp=1, kv=0.1, wheel=0.1):
        return mujoco.MjModel.from_xml_string(f"""<mujoco><worldbody>
          <body><joint name="arm"/><geom size="0.15"/></body>
          <body pos="1 0 0"><joint name="wheel"/><geom size="0.15"/></body></worldbody>
          <actuator><velocity joint="arm" kv="{kv}"/><position joint="arm" kp="{kp}"/>
          <velocity joint="wheel" kv="{wheel}"/></actuator></mujoco>""")

    mj, model, data = put(cart(), 2)
    randomizer(dr.mujoco_warp_view(mj, model, data), "scaling", **keywords).step([1])
    assert_moves_as_built(model, data, cart(**changes))


@pytest.mark.parametrize("products", [(0, 0, 0), (0.01, -0.02, 0.005)])
def test_an_inertia_is_in_the_bodys_axes(products):
    def top(inertia):
        return mujoco.MjModel.from_xml_string(f"""<mujoco><worldbody><body><joint type="ball"/>
          <inertial pos="0.02 0 0" mass="1" fullinertia="{" ".join(map(str, inertia))}"/>
          </body></worldbody></mujoco>""")

    built, written = np.array([0.1, 0.2, 0.25]), np.array([0.25, 0.15, 0.2])
    mj, model, data = put(top([*built, *products]), 2)
    view = dr.mujoco_warp_view(mj, model, data)
    np.testing.assert_allclose(view.get("body_inertias")[1], built, rtol=1e-5)
    randomizer(view, "direct", body_inertias=written.tolist()).step([1])
    x, y, z = np.sqrt((written.sum() - 2 * written) / (built.sum() - 2 * built))
    assert_moves_as_built(model, data, top([*written, *np.multiply(products, [x * y, x * z, y * z])]))


def test_a_view_keeps_what_another_wrote_to_the_same_model():
    mj, model, data = build(2)
    whole = dr.mujoco_warp_view(mj, model, data)
    part = dr.mujoco_warp_view(mj, model, data, "part", bodies=["puck", "upper"])
    randomizer(part, "scaling", material_properties=0.25).step([1])
    randomizer(part, "scaling", body_masses=8, **UPPER).step([1])
    randomizer(whole, "scaling", body_masses=1, bodies="lower").step([1])
    changes = {"grip": 0.1, "mass": 8, "inertia": 0.16}
    np.testing.assert_allclose(motion(model, data)[1], expected(**changes), atol=2e-3)
    assert_same_bits(whole.get("material_properties"), part.get("material_properties"))


def test_derived_constants_follow_and_the_users_data_is_left_alone():
    mj, model, data = build()
    view = dr.mujoco_warp_view(mj, model, data)
    motion(model, data)
    poses, heavier = data.xpos.numpy().copy(), randomizer(view, "scaling", body_masses=uniform(2, 9), **UPPER)
    for worlds in ([3], range(5, WORLDS)):
        heavier.step(worlds)
    for world in (0, 3, 17, 39):
        mass = view.get("body_masses")[world, 0]
        own = built(mass=mass, inertia=0.02 * mass)
        for name in (
            "body_subtreemass",
            "body_invweight0",
            "dof_invweight0",
            "tendon_invweight0",
            "actuator_acc0",
        ):
            np.testing.assert_allclose(getattr(model, name).numpy()[world], getattr(own, name), rtol=1e-4)
    assert_same_bits(data.xpos.numpy(), poses)


SITES = '<site name="a" pos="0.1 0 0.1"/>', '<site name="b" pos="0 0.1 0"/>'
TANGLE = """<mujoco><worldbody>
  <body pos="3 1 2" euler="10 20 30"><freejoint/><geom size="0.1" pos="0.1 0 0"/>{0}
    <body pos="0.3 0 0"><joint type="ball" pos="0 0.1 0" armature="0.01"/>
      <geom size="0.1 0.2 0.3" type="box"/>
      <body pos="0 0.4 0" euler="40 0 5"><joint name="j" axis="1 2 3"/><joint name="k" type="slide"/>
        <geom size="0.1" pos="0 0 0.2"/>{1}<body pos="0 0 0.5"><geom size="0.05"/></body></body></body>
    <body pos="0 0.3 0"><joint name="l" pos="0.1 0 0"/><geom size="0.1"/></body></body>
  <body><joint name="m" type="slide" armature="1"/><geom size="0.1"/></body>
  <body pos="0 0 5"><geom size="0.1"/><body><joint name="n"/><geom size="0.1" pos="1 0 0"/></body></body>
</worldbody>
<tendon><fixed name="t">
  <joint joint="j" coef="2"/><joint joint="l" coef="-1"/><joint joint="n" coef="3"/></fixed>
  {2}</tendon>
<actuator><motor joint="k" gear="-3"/><motor tendon="t" gear="2"/><position joint="n"/></actuator></mujoco>"""


@pytest.mark.parametrize("spatial", ["", '<spatial><site site="a"/><site site="b"/></spatial>'])
def test_derived_constants_are_mujocos_for_each_kind_of_joint_and_tendon(spatial):
    text = TANGLE.format(*SITES, spatial)
    if spatial:  # mujoco-warp recomputes such a model, and has no rule for a lone body on a slide
        text = text.replace('name="m" type="slide"', 'name="m"')
    mj, model, data = put(mujoco.MjModel.from_xml_string(text), 3)
    writes = {name: uniform(0.5, 3) for name in ("body_masses", "joint_armatures", "motor_gears")}
    randomizer(dr.mujoco_warp_view(mj, model, data), "scaling", **writes).step([0, 2])
    for world in range(3):
        for name in ("body_mass", "body_inertia", "body_iquat", "dof_armature", "actuator_gear"):
            getattr(mj, name)[...] = getattr(model, name).numpy()[world]
        mujoco.mj_setConst(mj, mujoco.MjData(mj))
        for name in DERIVED:
            own = getattr(model, name).numpy()[world]
            np.testing.assert_allclose(own, getattr(mj, name), rtol=1e-3 if spatial else 1e-5, atol=1e-7)


@pytest.mark.parametrize("spatial", ["", '<spatial><site site="a"/><site site="b"/></spatial>'])
def test_on_a_device_a_reset_has_no_wait_no_copy_and_no_allocation_and_is_captured(spatial, monkeypatch):
    def start():
        mj, model, data = put(mujoco.MjModel.from_xml_string(TANGLE.format(*SITES, spatial)), WORLDS)
        writes = {name: uniform(0.5, 3) for name in ("body_masses", "joint_armatures")}
        own = randomizer(dr.mujoco_warp_view(mj, model, data), "scaling", **writes)
        own.step([0])
        return own, model.dof_invweight0.numpy()

    (on_host, expected), mask = start(), np.arange(WORLDS) % 2 == 1
    monkeypatch.setattr("jostle.runtime.arrays.device.HOST", None)
    (own, weights), resets = start(), wp.array(mask)
    before = weights.copy()
    with counting() as counts:
        own.step(resets)
    assert not counts
    on_host.step(mask)
    assert_same_bits(weights, expected)
    assert (weights != before).any(axis=1).tolist() == mask.tolist()
    with wp.ScopedCapture(device="cpu") as capture:
        own.step(resets)
    wp.capture_launch(capture.graph)
    on_host.step(mask)
    assert_same_bits(weights, expected)


@pytest.mark.parametrize("on_device", [False, True])
def test_loads_last_add_to_the_users_and_end(on_device, request):
    if on_device:
        request.getfixturevalue("cpu_as_device")
    mj, model, data = build(2)
    own, path = dr.Randomizer(pushes(2), [dr.mujoco_warp_view(mj, model, data)]), []
    data.qfrc_applied.numpy()[:, 1] = 0.5
    for step in range(STEPS):
        own.step(None if step else [1])
        mujoco_warp.step(model, data)
        path.append(data.qpos.numpy()[1].copy())
    np.testing.assert_allclose(path, pushed_in_c(), atol=2e-3)


def test_a_write_leaves_what_the_user_wrote_to_other_items():
    mj, model, data = build(2)
    view = dr.mujoco_warp_view(mj, model, data, geoms=["floor", "sole"])
    writes = randomizer(view, "scaling", body_masses=2, material_properties=2, geoms="floor", **UPPER)
    model.geom_friction.numpy()[1, 1, 0], model.body_inertia.numpy()[1, 2] = 0.1, 0.03
    writes.step([1])
    np.testing.assert_allclose(model.geom_friction.numpy()[1, :, 0], [2, 0.1])
    np.testing.assert_allclose(model.body_inertia.numpy()[1, 1:3, 0], [0.04, 0.03])


@pytest.mark.parametrize("on_device", [False, True])
def test_a_checkpoint_reaches_the_physics(on_device, request, compile_for_cuda):
    if on_device:
        request.getfixturevalue("cpu_as_device")
    writes = {"body_masses": uniform(2, 9), "stiffness": uniform(0.2, 0.5), "joints": "shoulder"}
    (mj, model, data), (_, other, other_data) = build(3), build(3)
    first = randomizer(dr.mujoco_warp_view(mj, model, data), "scaling", **writes)
    second = randomizer(dr.mujoco_warp_view(mj, other, other_data), "scaling", **writes)
    first.step([0, 2])
    second.load_state_dict(first.state_dict())
    np.testing.assert_allclose(motion(other, other_data), motion(model, data), atol=1e-5)
    if on_device:
        compile_for_cuda(first)
        resets = wp.array([False, True, False], dtype=bool)
        first.step(wp.zeros(3, dtype=bool))
        with wp.ScopedCapture(device="cpu") as capture:
            first.step(resets)
        wp.capture_launch(capture.graph)
        second.step([1])
        assert_same_bits(model.dof_invweight0.numpy(), other.dof_invweight0.numpy())


def test_derived_constants_use_the_row_that_a_world_shares_with_others():
    mj, model, data = build(4)
    places = np.stack([2 * mj.body_pos, mj.body_pos])
    model.body_pos = wp.array(places, dtype=wp.vec3)
    randomizer(dr.mujoco_warp_view(mj, model, data), "scaling", body_masses=1).step([2])
    mj.body_pos = places[0]
    mujoco.mj_setConst(mj, mujoco.MjData(mj))
    np.testing.assert_allclose(model.dof_invweight0.numpy()[2], mj.dof_invweight0, rtol=1e-4)


def test_states_are_written_by_name_and_a_free_body_has_a_pose():
    mj, model, data = build(2)
    view = dr.mujoco_warp_view(
        mj, model, data, joints=["elbow", "sh.*"], bodies="puck", geoms=["floor", "sole"]
    )
    assert (view.dof_names, view.body_names, view.geom_names) == (
        ["elbow", "shoulder"],
        ["puck"],
        ["floor", "sole"],
    )
    state = {"position": [0, 3, 1], "orientation": [0, 0, np.pi / 2], "linear_velocity": [1, 0, 0]}
    randomizer(view, "direct", joint_positions=[-0.3, 3], joint_velocities=[0, 1], **state).step([1])
    mujoco_warp.step(model, data)
    own = mujoco.MjData(mj)
    own.qpos, own.qvel[:3] = [3, -0.3, 0, 3, 1, np.sqrt(0.5), 0, 0, np.sqrt(0.5)], [1, 0, 1]
    mujoco.mj_step(mj, own)
    np.testing.assert_allclose(data.qpos.numpy()[1], own.qpos, atol=1e-5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"stiffness": 1},
            "no position servo drives elbow. Select the others by name. These attributes work",
        ),
        ({"lower_dof_limits": -1}, "no range is set for shoulder"),
        ({"body_centers_of_mass": 0.1, "bodies": "puck"}, 'simple="false" on puck'),
        ({"contact_offset": 0.1}, "cannot be used on the mujoco-warp engine"),
        ({"damping": 1, "joints": "elbo"}, "Did you mean 'elbow'"),
    ],
)
def test_what_would_not_reach_the_physics_is_refused(keywords, message):
    with pytest.raises(dr.JostleError, match=message):
        randomizer(dr.mujoco_warp_view(*build(2)), "direct", **keywords)


def test_the_mass_of_a_fixed_base_is_refused_unless_others_are_picked_too():
    mj = mujoco.MjModel.from_xml_string("""<mujoco><worldbody><body name="base"><geom size="1"/>
      <body name="arm"><joint/><geom size="1"/></body></body></worldbody></mujoco>""")
    view = dr.mujoco_warp_view(*put(mj, 2))
    randomizer(view, "scaling", body_masses=2, bodies=".*")
    with pytest.raises(dr.JostleError, match="none of these bodies can move"):
        randomizer(view, "scaling", body_masses=2, bodies="base")


def test_a_restitution_warns_and_wrong_arguments_are_named():
    mj, model, data = build(2)
    with pytest.raises(dr.JostleTypeError, match=r"mj_model must be a mujoco\.MjModel"):
        dr.mujoco_warp_view(model, mj, data)
    with pytest.raises(dr.JostleError, match=r"geoms: .*Did you mean 'sole'"):
        dr.mujoco_warp_view(mj, model, data, geoms="soles")
    assert len(model.body_mass) == 1
    with pytest.warns(dr.JostleWarning, match="restitution"):
        randomizer(dr.mujoco_warp_view(mj, model, data), "direct", material_properties=[1, 1, 0.5])


def test_it_loads_no_usd_and_no_newton():
    code = "import sys, jostle.adapters.mjwarp.view; sys.exit(bool({'pxr', 'newton'} & {*sys.modules}))"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("contype", "geoms", "operation", "value"),
    [(0, None, "direct", 0.2), (1, None, "scaling", 0.25), (0, "floor", "direct", 0.2)],
)
def test_friction_reaches_a_listed_pair(contype, geoms, operation, value):
    def paired(friction):
        pair = (
            f'<contact><pair geom1="floor" geom2="sole" friction="{friction} {friction}"/></contact><tendon>'
        )
        text = MODEL.format(**BUILT).replace("<tendon>", pair)
        flags = f'<geom contype="{contype}" conaffinity="{contype}"'
        return mujoco.MjModel.from_xml_string(text.replace("<geom", flags))

    mj, model, data = put(paired(0.8), WORLDS)
    view = dr.mujoco_warp_view(mj, model, data, geoms=geoms)
    randomizer(view, operation, material_properties=[value, value, int(operation == "scaling")]).step([1])
    slides = motion(model, data)[:2, -1, 2]
    assert slides[1] - slides[0] > 0.3
    np.testing.assert_allclose(slides, [in_c(paired(own))[-1, 2] for own in (0.8, 0.2)], atol=5e-3)


def test_the_kernels_compile_for_cuda(compile_for_cuda):
    compile_for_cuda(wp.get_module(inverse_weights.__name__))
