"""What a robot file says reaches the physics, or the file's one warning names it."""

import re
import warnings

import mujoco
import numpy as np
import pytest
from pxr import UsdGeom

import jostle as dr
from jostle.sim import ArticulationView, RigidPrimView, World, add_reference_to_stage, create_new_stage
from jostle.sim.formats.placeholders import Source
from jostle.sim.model.importers import import_robot
from worlds import ENV, NOT_EXACTLY, G, finish, step

INERTIAL = '<inertial><mass value="1"/><inertia ixx="0.1" iyy="0.1" izz="0.1"/></inertial>'
BOX = '<collision><geometry><box size="0.5 0.2 0.1"/></geometry></collision>'
TETRAHEDRON = "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


@pytest.fixture
def load(tmp_path):
    def load(text, engine="physx", view=ArticulationView, world=None, prepare=None, **options):
        """The world, a view, and the text of the file's warning."""
        suffix = ".usda" if text.startswith("#usda") else ".urdf" if text.startswith("<robot") else ".xml"
        file = tmp_path / f"robot{len(list(tmp_path.iterdir()))}{suffix}"
        file.write_text(text)
        create_new_stage()
        world = World(**{"physics_dt": 0.01} if world is None else world, engine=engine)
        with warnings.catch_warnings(record=True, action="always") as caught:
            prim = add_reference_to_stage(file, f"{ENV}/robot", **options)
            (prepare or (lambda *_: None))(world, prim)
            robot = (
                finish(world, 1, robot=(view, "robot")).robot if engine == "newton" else view(f"{ENV}/robot")
            )
            world.reset()
        said = [str(warning.message) for warning in caught]
        assert len(said) <= 1
        assert all(own.startswith(f"{file} {NOT_EXACTLY}") for own in said)
        return world, robot, "".join(said)

    return load


def mjcf(before="", joint="", geom="", after=""):
    return f"""<mujoco>{before}<worldbody><body name="cart"><joint name="rail" type="slide" {joint}/>
      <geom name="hull" size="0.1" mass="1" {geom}/></body></worldbody>{after}</mujoco>"""


def servo(values, beside=""):
    return f'<actuator><position joint="rail" kp="5" kv="3" {values}/>{beside}</actuator>'


def chain(after="", names=("upper", "lower")):
    return f"""<mujoco><worldbody><body><joint name="{names[0]}" axis="0 1 0"/>
      <geom size=".1" pos=".2 0 0" mass="1"/>
      <body pos=".3 0 0"><joint name="{names[1]}" axis="0 1 0"/>
      <geom size=".05" pos=".1 0 0" mass=".5"/></body>
      </body></worldbody>{after}</mujoco>"""


def urdf(base=INERTIAL, arm=INERTIAL, joint='<limit lower="-1" upper="1"/>', rest=""):
    return f"""<robot name="r"><link name="base">{base}</link><link name="arm">{arm}</link>
      <joint name="hinge" type="revolute"><parent link="base"/><child link="arm"/><axis xyz="0 0 1"/>
      {joint}</joint>{rest}</robot>"""


def usda(body, up="Z", unit=1, root='Xform "rig"'):
    return (
        f'#usda 1.0\n(\ndefaultPrim = "rig"\nmetersPerUnit = {unit}\n'
        f'upAxis = "{up}"\n)\ndef {root} {{\n{body}\n}}'
    )


def ball(values="", name="ball"):
    schemas = '["PhysicsRigidBodyAPI", "PhysicsCollisionAPI", "PhysxRigidBodyAPI"]'
    return f'def Sphere "{name}" (prepend apiSchemas = {schemas}) {{\n{values}\n}}'


def wheel(values="", schemas='"PhysicsDriveAPI:angular"'):
    return usda(f"""def Xform "wheel" (prepend apiSchemas = ["PhysicsRigidBodyAPI", "PhysicsMassAPI"]) {{
        float physics:mass = 1
        float3 physics:diagonalInertia = (10, 10, 10)
    }}
    def PhysicsRevoluteJoint "axle" (prepend apiSchemas = [{schemas}]) {{
        rel physics:body1 = </rig/wheel>
        uniform token physics:axis = "Z"
        {values}
    }}""")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (mjcf(), None),
        (
            mjcf('<option wind="0 0 0" timestep="0.5"><flag energy="enable"/></option>', geom='condim="3"'),
            None,
        ),
        (mjcf(geom='invented="1"'), "invented of <geom> is left out: geom hull"),
        (
            mjcf('<default><geom shellinertia="true"/></default>'),
            "shellinertia of <geom> is left out: geom hull",
        ),
        (mjcf(geom='condim="6"'), "condim of <geom> is left out on physx: geom hull"),
        (mjcf('<option><flag limit="disable"/></option>'), "limit of <flag> is left out"),
        (mjcf(after="<invented/>"), "<invented> is left out"),
        (mjcf(joint='range="1 2"'), "starts outside its range.*: joint rail"),
        (mjcf(after='<keyframe><key name="home"/></keyframe>'), "no keyframe is used.*: home"),
        (
            mjcf(after='<actuator><motor joint="rail" delay="0.1" nsample="9"/></actuator>'),
            "delay of <motor>.*actuator rail",
        ),
        (
            mjcf(after='<actuator><pid name="p" joint="rail" kp="1"/></actuator>'),
            "<pid> is left out: actuator p",
        ),
        (mjcf('<compiler fitaabb="true"/>'), "fitaabb of <compiler>"),
        (mjcf(joint='frictionloss="1"'), "frictionloss holds firmly.*: joint rail"),
        (mjcf(after=servo('forcerange="-1 1"')), None),
        (
            mjcf(after=servo('forcerange="-1 1"', '<motor joint="rail"/>')),
            "shares its joint.*: actuator rail$",
        ),
        (
            mjcf(joint='damping="5"', after=servo('forcerange="-1 1"')),
            "own spring and damper.*: actuator rail",
        ),
        (chain(names=("j-1", "j_1")), "differ only in - and _.*: joint j-1, joint j_1"),
        *[
            (
                urdf(arm=INERTIAL + BOX, rest=f'<gazebo reference="arm"><mu1>{mu}</mu1></gazebo>'),
                "no finite number",
            )
            for mu in ("-1", "inf", "${mu}")
        ],
        (urdf().replace("revolute", "planar"), "<limit> of a planar.*: joint hinge"),
        (
            wheel() + '\ndef PhysicsScene "moon" {\nfloat physics:gravityMagnitude = 1.62\n}',
            "defaultPrim.*: /moon",
        ),
        (wheel() + '\ndef PhysicsScene "earth" {\nfloat physics:gravityMagnitude = 9.81\n}', None),
        (
            wheel() + '\ndef Material "ice" (prepend apiSchemas = ["PhysicsMaterialAPI"]) {\n}',
            "defaultPrim.*: /ice",
        ),
        (urdf(rest="<transmission/><gazebo><plugin/></gazebo>"), None),
        (urdf(joint='<safety_controller k_velocity="1"/>'), "<safety_controller> is left out: joint hinge"),
        (urdf(joint='<limit lower="0" upper="-1"/>'), "moves freely: joint hinge"),
        (urdf(rest='<gazebo reference="arm"><kp>1e6</kp></gazebo>'), "<kp> is left out: arm"),
        (urdf(rest=f'<link name="lost">{INERTIAL}</link>'), "no joint ties.*: link lost"),
        (urdf(arm=BOX), "full of water: link arm"),
        (urdf(arm=""), "weighs 1 g: link arm"),
        (urdf(arm=INERTIAL.replace('izz="0.1"', 'izz="0.5"')), "no body of that mass can have.*: link arm"),
        (wheel("float physics:breakForce = inf"), None),
        (wheel("float physics:breakForce = 5"), "physics:breakForce is left out: axle"),
        (wheel("float physxJoint:invented = 5"), "physxJoint:invented is left out: axle"),
    ],
    ids=lambda value: value if value and len(value) < 70 else "",
)
def test_what_is_left_out_is_named(load, text, named):
    said = load(text)[2]
    assert re.search(named, said) if named else not said


def test_the_total_mass_and_the_gravity_of_a_file_hold_unless_the_stage_has_its_own(load, engine):
    text = mjcf('<compiler settotalmass="4"/><option gravity="0 0 -2"/>')

    def own(world, _):
        world._physics_scene.CreateGravityMagnitudeAttr(5)

    for prepare, gravity in ((None, 2), (own, 5)):
        world, cart, said = load(text, engine, prepare=prepare)
        cart.set_joint_efforts(4)
        world.step()
        assert cart.get_joint_velocities()[0, 0] == pytest.approx(0.01 * (1 - gravity), rel=1e-4)
        assert not said


def test_several_blocks_of_defaults_add_up(load):
    blocks = (
        '<default><joint damping="3"/><geom friction="0.3 0.1"/></default>'
        '<default><joint armature="2"/></default>'
    )
    cart = load(mjcf(blocks, geom='friction="0.5" condim="4"'))[1]
    names = "damping", "joint_armatures", "material_properties", "torsional_friction"
    assert [cart.get(name)[0, 0] for name in names] == pytest.approx([3, 2, 0.5, 0.1])


def test_the_timestep_is_taken_on_request_and_else_named(load):
    text = mjcf('<option timestep="0.004"/>')
    assert load(text, world={"physics_dt": None})[0].get_physics_dt() == 0.004
    world, _, said = load(text, world={})
    assert world.get_physics_dt() == 1 / 60
    assert "timestep = 0.004 of <option> is left out" in said
    assert not load(text, world={"physics_dt": 1 / 60})[2]


def test_the_solver_settings_of_a_file_reach_newton(load):
    """RK4 is exact for a fall, and viscosity slows it."""
    world, cart, _ = load(mjcf('<option timestep="0.01" integrator="RK4"/>'), "newton")
    step(world, 10)
    assert cart.get_joint_positions()[0, 0] == pytest.approx(-G / 2 * 0.1**2, rel=1e-4)
    world, cart, said = load(mjcf('<option integrator="RK4" viscosity="50"/>'), "newton")
    step(world, 50)
    assert -0.2 < cart.get_joint_velocities()[0, 0] < -0.05
    assert "integrator = rk4 of <option> is left out. It is for steps of 0.002 s" in said


def test_a_keyframe_places_and_throws_a_free_body(load, engine):
    text = """<mujoco><option gravity="0 0 0"/><worldbody><body><freejoint/>
      <geom size="0.1" pos="0.2 0 0"/></body>
      </worldbody><keyframe><key qpos="1 2 3 0.7071068 0.7071068 0 0" qvel="0 0 0 0 1 0"/>
      </keyframe></mujoco>"""
    _, body, _ = load(text, engine, RigidPrimView, keyframe=0)
    np.testing.assert_allclose(
        np.hstack(body.get_world_poses())[0], [1, 2, 3, 0.5**0.5, 0.5**0.5, 0, 0], atol=1e-5
    )
    np.testing.assert_allclose(body.get_velocities()[0], [0, 0.2, 0, 0, 0, 1], atol=1e-5)
    assert not load(text, view=RigidPrimView, keyframe=False)[2]
    with pytest.raises(dr.JostleError, match="unknown keyframe 'home'"):
        load(text, keyframe="home")


def test_a_link_without_inertial_adds_no_mass_and_one_without_inertia_has_its_shapes(load):
    _, robot, said = load(urdf(base=BOX, arm='<inertial><mass value="12"/></inertial>' + BOX))
    assert robot.get_body_masses()[0].tolist() == [0, 12]
    assert robot.get("body_inertias")[0, 3:] == pytest.approx([0.05, 0.26, 0.29])
    assert "base" not in said.partition("\n")[2]


@pytest.mark.parametrize(
    ("inside", "beside"),
    [
        (BOX + '<contact><lateral_friction value="0.25"/></contact>', ""),
        (BOX, '<gazebo reference="box"><mu1>0.25</mu1><mu2 value="0.25"/></gazebo>'),
        (
            BOX.replace(
                "</collision>",
                '<proximity_properties><mu_dynamic value="0.25"/></proximity_properties></collision>',
            ),
            "",
        ),
    ],
    ids=["pybullet", "gazebo", "drake"],
)
def test_a_urdf_box_slides_by_its_friction(load, inside, beside):
    text = f'<robot name="r"><link name="box">{INERTIAL}{inside}</link>{beside}</robot>'
    world, box, said = load(
        text,
        view=RigidPrimView,
        prepare=lambda world, _: world.scene.add_default_ground_plane(-0.05),
        fixed_base=False,
    )
    box.set_linear_velocities([2, 0, 0])
    step(world, 40)
    assert box.get_linear_velocities()[0, 0] == pytest.approx(2 - 0.25 * G * 0.4, abs=0.03)
    assert not said


@pytest.mark.parametrize("factor", [-2, -1, -0.3, 0.2, 1, 2])
def test_a_joint_tied_to_the_one_above_it_swings_as_in_mujoco(tmp_path, factor):
    text = chain(
        f'<equality><joint joint1="lower" joint2="upper" polycoef="0 '
        f'{factor} 0 0 0" solref=".004 1"/></equality>'
    )
    (tmp_path / "tied.xml").write_text(text)
    create_new_stage()
    world = World(physics_dt=0.002, engine="physx")
    add_reference_to_stage(tmp_path / "tied.xml", "/World/robot")
    with warnings.catch_warnings(action="ignore"):
        world.reset()
    data = mujoco.MjData(mj := mujoco.MjModel.from_xml_string(text))
    mujoco.mj_step(mj, data, 100)
    step(world, 100)
    assert ArticulationView("/World/robot").get_joint_positions()[0] == pytest.approx(data.qpos, rel=0.03)


def test_an_activation_follows_the_control_of_a_keyframe(load):
    world, robot, _ = load(
        mjcf(
            joint='axis="1 0 0"', after=servo('timeconst="0.05"') + '<keyframe><key ctrl="0.5"/></keyframe>'
        ),
        keyframe=0,
    )
    step(world, 500)
    assert robot.get_joint_positions()[0] == pytest.approx([0.5], abs=0.01)


def test_each_actuator_has_a_name_of_its_own(load):
    motors = "".join(f'<motor joint="rail" {name}/>' for name in ("", "", 'name="l/m"', 'name="r/m"'))
    assert load(mjcf(after=f"<actuator>{motors}</actuator>"))[1].actuator_names == [
        "rail",
        "rail_1",
        "l/m",
        "r/m",
    ]


def test_a_limit_of_zero_is_none_however_it_is_written_and_a_fixed_joint_mimics_nothing(load):
    tip = f"""<link name="tip">{INERTIAL}</link><joint name="weld" type="fixed"><parent link="arm"/>
      <child link="tip"/><mimic joint="hinge"/></joint>"""
    world, robot, _ = load(
        urdf(joint='<limit lower="-1" upper="1" effort="0e0" velocity="0.0E+00"/>', rest=tip)
    )
    robot.set_joint_efforts(1)
    world.step()
    assert robot.get_joint_velocities()[0] == pytest.approx([0.01 / 0.2], rel=0.01)


def test_a_usd_joint_with_only_a_speed_starts_within_its_limits(load):
    values = (
        "float physics:lowerLimit = 30\nfloat physics:upperLimit = 60\n"
        "float state:angular:physics:velocity = 0"
    )
    world, robot, _ = load(wheel(values))
    step(world, 20)
    assert robot.get_joint_positions()[0] == pytest.approx([np.radians(30)], abs=1e-3)


def test_a_joint_starts_within_its_limits_and_its_mimic_follows(load, engine):
    follower = f"""<link name="twin">{INERTIAL}</link><joint name="copy" type="continuous">
      <parent link="base"/>
      <child link="twin"/><axis xyz="0 0 1"/><mimic joint="hinge" multiplier="-2" offset="0.1"/></joint>"""
    world, robot, _ = load(urdf(joint='<limit lower="-2.5" upper="-1"/>', rest=follower), engine)
    step(world, 5)
    assert robot.get_joint_positions(joint_names=["hinge", "copy"])[0] == pytest.approx([-1, 2.1], abs=1e-3)
    for _ in range(50):
        robot.set_joint_efforts(-1, joint_names=["hinge"])
        world.step()
    turned = -1 / (0.1 + 4 * 0.1) * 0.5**2 / 2
    assert robot.get_joint_positions(joint_names=["hinge", "copy"])[0] == pytest.approx(
        [-1 + turned, 2.1 - 2 * turned], abs=0.02
    )


@pytest.mark.parametrize(
    "named",
    [
        "../meshes/tip one.obj",
        "meshes/tip%20one.obj",
        "gripper/meshes/tip one.obj",
        "package://gripper/Meshes/TIP one.OBJ",
        "$(find gripper)/meshes/tip one.obj",
        "file://$(find gripper)/meshes/tip one.obj",
        "C:\\Users\\someone\\gripper\\meshes\\tip one.obj",
        "/home/someone/src/gripper/meshes/tip one.obj",
        "tip one.obj",
    ],
)
def test_a_mesh_is_found_by_the_usual_names(tmp_path, named):
    for folder in ("urdf", "meshes"):
        (tmp_path / "gripper" / folder).mkdir(parents=True)
    (tmp_path / "gripper/meshes/tip one.obj").write_text(TETRAHEDRON)
    arm = f'{INERTIAL}<collision><geometry><mesh filename="{named}"/></geometry></collision>'
    (file := tmp_path / "gripper/urdf/r.urdf").write_text(urdf(arm=arm))
    (mesh,) = import_robot(Source(str(file)), "/robot").builder.shape_source
    assert np.ptp(mesh.vertices, axis=0) == pytest.approx([0.1] * 3)


def test_an_acceleration_drive_turns_a_heavy_wheel_as_a_light_one(load, engine):
    values = (
        f'uniform token drive:angular:physics:type = "acceleration"\nfloat '
        f"drive:angular:physics:stiffness = {np.radians(10)}"
    )
    world, robot, _ = load(wheel(values), engine)
    robot.set_joint_position_targets(1)
    step(world, 50)
    assert robot.get_joint_positions()[0, 0] == pytest.approx(1 - np.cos(0.5 * 10**0.5), rel=0.03)


@pytest.mark.parametrize(
    ("values", "speed"),
    [
        ("float physxJoint:jointFriction = 4", 0.6),
        ("float physxJointAxis:angular:dynamicFrictionEffort = 4", 0.6),
        ("float physxJoint:armature = 10", 0.5),
        (f"float physxJoint:maxJointVelocity = {np.degrees(0.3)}", 0.3),
        (f"float physxJointAxis:angular:viscousFrictionCoefficient = {np.radians(10)}", 1 - np.exp(-1)),
    ],
)
def test_a_physx_joint_value_slows_a_wheel(load, engine, values, speed):
    world, robot, said = load(wheel(values, '"PhysxJointAPI"'), engine)
    robot.set_joint_efforts(10)
    world.step(substeps=100)
    assert robot.get_joint_velocities()[0, 0] == pytest.approx(speed, rel=0.03)
    assert not said


@pytest.mark.parametrize(
    ("values", "speed", "spin"),
    [
        (
            "float physxRigidBody:linearDamping = 2\nfloat physxRigidBody:angularDamping = 1",
            5 * 0.98**50,
            5 * 0.99**50,
        ),
        (
            f"float physxRigidBody:maxLinearVelocity = 2\nfloat "
            f"physxRigidBody:maxAngularVelocity = {np.degrees(3)}",
            2,
            3,
        ),
    ],
)
def test_a_body_is_damped_and_limited(load, engine, values, speed, spin):
    text = usda(ball(values + "\nbool physxRigidBody:disableGravity = true"))
    world, body, _ = load(text, engine, RigidPrimView)
    body.set_velocities([5, 0, 0, 0, 5, 0])
    step(world, 50)
    assert body.get_velocities()[0, [0, 4]] == pytest.approx([speed, spin], rel=0.01)


def pendulum(up, unit):
    """A rod that is driven about a level axis through a point 2 m up, in some conventions."""

    def vector(x, y, z):
        return tuple(own / unit for own in ((x, z, -y) if up == "Y" else (x, y, z)))

    return usda(
        f"""def Capsule "rod" (
        prepend apiSchemas = ["PhysicsRigidBodyAPI", "PhysicsCollisionAPI", "PhysicsMassAPI"]
    ) {{
        uniform token axis = "{"Z" if up == "Y" else "Y"}"
        double radius = {0.05 / unit}
        double height = {0.6 / unit}
        float physics:density = {500 * unit**3}
        double3 xformOp:translate = {vector(0, 0.3, 2)}
        uniform token[] xformOpOrder = ["xformOp:translate"]
    }}
    def PhysicsRevoluteJoint "axle" (prepend apiSchemas = ["PhysicsDriveAPI:angular"]) {{
        rel physics:body1 = </rig/rod>
        uniform token physics:axis = "X"
        point3f physics:localPos0 = {vector(0, 0, 2)}
        point3f physics:localPos1 = {vector(0, -0.3, 0)}
        float drive:angular:physics:stiffness = {0.2 / unit**2}
        float drive:angular:physics:damping = {0.01 / unit**2}
    }}""",
        up,
        unit,
    )


@pytest.mark.parametrize(("up", "unit"), [("Y", 1), ("Z", 0.01), ("Y", 0.001)])
def test_an_asset_in_other_conventions_moves_the_same_wherever_it_is_put(load, up, unit):
    def swing(text):
        def place(_, prim):
            assert UsdGeom.XformCommonAPI(prim).SetXformVectors(
                (1, 2, 3), (0, 0, 90), (1, 1, 1), (0, 0, 0), UsdGeom.XformCommonAPI.RotationOrderXYZ, 0
            )

        world, rod, said = load(text, view=RigidPrimView, prepare=place)
        assert not said
        return [world.step() or [*rod.get_world_poses()[0][0], *rod.get_masses()] for _ in range(60)]

    expected = swing(pendulum("Z", 1))
    assert np.ptp(expected, axis=0)[2] > 0.1
    np.testing.assert_allclose(swing(pendulum(up, unit)), expected, atol=1e-3)


def test_an_asset_that_is_one_shape_is_stood_up(load):
    root = 'Cylinder "rig" (prepend apiSchemas = ["PhysicsRigidBodyAPI", "PhysicsCollisionAPI"])'
    text = usda(
        'uniform token axis = "Y"\ndouble radius = 30\ndouble height = 20\ndouble3 xformOp:translate = '
        '(0, 10, 50)\nuniform token[] xformOpOrder = ["xformOp:translate"]',
        "Y",
        0.01,
        root,
    )
    world, can, _ = load(
        text, view=RigidPrimView, prepare=lambda world, _: world.scene.add_default_ground_plane()
    )
    step(world, 50)
    np.testing.assert_allclose(can.get_world_poses()[0][0], [0, -0.5, 0.1], atol=2e-3)


def test_a_body_that_ignores_its_parents_frame_stands_up_with_the_rest(load):
    order = 'uniform token[] xformOpOrder = ["!resetXformStack!", "xformOp:translate"]'
    inner = ball(f"double3 xformOp:translate = (0, 3, 0)\n{order}")
    world, *_ = load(usda(f'def Xform "group" {{\n{inner}\n}}', up="Y"))
    assert world.scene_data.backend.transforms.transforms.numpy()[0, :3] == pytest.approx([0, 0, 3], abs=1e-5)
