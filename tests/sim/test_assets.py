"""USD, URDF and MJCF files, as people have them."""

import shutil

import numpy as np
import pytest
from pxr import Gf, UsdGeom, UsdPhysics

import jostle as dr
from jostle.sim import (
    ArticulationView,
    RigidPrimView,
    add_reference_to_stage,
    asset_path,
    create_new_stage,
    get_prim_at_path,
)
from jostle.sim.formats.placeholders import Source
from jostle.sim.model.importers import import_robot
from worlds import ARM, ENV, finish, randomizer, start, step

MESH_URI = "package://arm_description/meshes/cube.obj"
CRATE = """<mujoco>
  <compiler meshdir="../meshes"/>
  <include file="parts/assets.xml"/>
  <worldbody>
    <body name="crate" pos="0 0 1">
      <freejoint/>
      <geom type="mesh" mesh="cube" mass="2"/>
      <body name="hip:l" pos="0 0 1">
        <joint name="hip_z" axis="0 0 1"/>
        <joint name="hip_x" axis="1 0 0" damping="3"/>
        <inertial mass="0.1" pos="0 0 0" diaginertia="0.01 0.01 0.01"/>
        <body name="knob">
          <joint name="socket" type="ball"/>
          <inertial mass="0.1" pos="0 0 0" diaginertia="0.01 0.01 0.01"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator><position joint="hip_z" kp="5" forcerange="-2 2"/></actuator>
</mujoco>"""


@pytest.fixture
def package(tmp_path):
    """A copy of the arm's package, with an MJCF model beside the URDF."""
    folder = shutil.copytree(ARM.parents[1], tmp_path / "my robots/arm_description")
    (folder / "urdf/parts").mkdir()
    (folder / "urdf/crate.xml").write_text(CRATE)
    mesh = '<mujoco><asset><mesh name="cube" file="cube.obj" scale="0.6 0.6 0.6"/></asset></mujoco>'
    (folder / "urdf/parts/assets.xml").write_text(mesh)
    return folder


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def summary(file):
    builder = import_robot(Source(str(file)), "/robot").builder
    meshes = [np.ptp(mesh.vertices, axis=0).tolist() for mesh in builder.shape_source if mesh]
    return builder.body_label, builder.body_mass, builder.joint_limit_upper, builder.shape_body, meshes


def robot(file, engine="newton", **options):
    world = start(engine=engine)
    prim = add_reference_to_stage(file, f"{ENV}/robot", **options)
    UsdGeom.XformCommonAPI(prim).SetTranslate((1, 0, 0.5))
    scene = finish(world, robot=(ArticulationView, "robot"))
    world.reset()
    return scene


@pytest.mark.parametrize(("fixed_base", "height"), [(None, 0.5), (False, 0.1)])
def test_a_urdf_robot_stands_where_its_prim_is_or_falls_onto_its_mesh(engine, fixed_base, height):
    scene = robot(ARM, fixed_base=fixed_base, engine=engine)
    assert scene.robot.dof_names == ["shoulder", "elbow"]
    assert scene.robot.body_names == ["base", "upper", "lower", "tool"]
    assert scene.robot.get("material_properties").shape == (3, 9)
    assert scene.robot.get("joint_max_velocities")[0, 1] == 3
    scene.robot.set_gains(kps=20, kds=2)
    scene.robot.set_joint_position_targets([0, 0.5])
    step(scene.world, 90)
    np.testing.assert_allclose(
        scene.robot.get_world_poses()[0] - scene.origins, [[1, 0, height]] * 3, atol=0.01
    )
    assert scene.robot.get_joint_positions()[:, 1] == pytest.approx(0.5, abs=0.01)
    assert RigidPrimView("/World/envs/*/robot/tool").get_world_poses()[0][:, 2] == pytest.approx(
        height + 0.3, abs=0.01
    )


def test_a_massless_frame_stays_massless_and_draws_no_warning():
    arm = robot(ARM).robot
    randomizer(arm, ("scaling", {"body_masses": 2})).step([0])
    assert arm.get_body_masses()[0].tolist() == [10, 2, 1, 0]


def test_a_scaled_mesh_rests_higher_in_its_env_alone(engine, package):
    (file := package / "urdf/box.xml").write_text(
        '<mujoco><asset><mesh name="cube" file="../meshes/cube.obj" scale="0.6 0.6 0.6"/></asset><worldbody>'
        '<body pos="0 0 0.6"><freejoint/><geom type="mesh" mesh="cube" '
        'pos="0 0 -0.1"/></body></worldbody></mujoco>'
    )
    world = start(1 / 120, engine=engine)
    add_reference_to_stage(file, f"{ENV}/box")
    box = finish(world, 40, box=(RigidPrimView, "box")).box
    world.reset()
    world.step()
    for factor in (2, 0.5):
        randomizer(box, ("direct", {"scale": factor})).step([1])
        step(world, 120)
        assert box.get_world_poses()[0][:3, 2] == pytest.approx([0.4, 0.4 * factor, 0.4], abs=0.005)
    world.reset()
    step(world, 120)
    assert box.get_world_poses()[0][:, 2] == pytest.approx(0.4, abs=0.005)


def test_an_mjcf_robot_keeps_its_names_and_lands_on_its_mesh(package):
    scene = robot(package / "urdf/crate.xml")
    crate = scene.robot
    assert crate.body_names == ["crate", "hip:l", "knob"]
    assert crate.dof_names == ["hip_z", "hip_x", "socket:0", "socket:1", "socket:2"]
    assert (crate.get("max_efforts")[0, 0], crate.get("damping")[0, 1]) == (2, 3)
    with pytest.raises(dr.JostleError, match="a ball joint holds a quaternion"):
        randomizer(crate, ("direct", {"joint_positions": 0.5}))
    randomizer(crate, ("direct", {"joint_positions": 0.5, "max_efforts": 0.01, "joints": "hip_z"})).step([1])
    scene.world.step()
    assert crate.get_joint_velocities()[:, 0] == pytest.approx([0, -0.01 / 0.01 / 60, 0], rel=0.15, abs=1e-5)
    step(scene.world, 90)
    assert crate.get_world_poses()[0][:, 2] == pytest.approx(0.3, abs=0.005)


@pytest.mark.parametrize("name", ["arm.urdf", "crate.xml"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\n  " + text).replace("\n", "\r\n").encode(),
        lambda text: text.replace("../meshes", "..\\meshes").encode(),
        lambda text: ('<?xml version="1.0" encoding="shift_jis"?><!-- 腕 -->' + text.split("?>")[-1]).encode(
            "shift_jis"
        ),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(package, name, save):
    file = package / "urdf" / name
    clean = summary(file)
    file.write_bytes(save(file.read_text()))
    assert summary(file) == clean


def test_a_package_is_found_by_its_name_by_its_place_or_on_the_ros_path(package, tmp_path, monkeypatch):
    clean = summary(ARM)
    renamed = package.rename(tmp_path / "arm-main")
    assert summary(renamed / "urdf/arm.urdf") == clean
    alone = tmp_path / "a/b/c/arm.urdf"
    alone.parent.mkdir(parents=True)
    alone.write_text(ARM.read_text().replace("../meshes/cube.obj", (renamed / "meshes/cube.obj").as_uri()))
    with pytest.raises(dr.JostleError, match="Put its package on ROS_PACKAGE_PATH"):
        summary(alone)
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(ARM.parents[2]))
    assert summary(alone) == clean


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        (
            "arm.urdf",
            lambda p: (p / "meshes/cube.obj").unlink(),
            "the mesh '.*meshes/cube.obj' of link 'base'",
        ),
        (
            "arm.urdf",
            lambda p: edit(p / "urdf/arm.urdf", MESH_URI, "package://x/y.stl"),
            "the mesh 'package://x/y",
        ),
        ("arm.urdf", lambda p: edit(p / "urdf/arm.urdf", MESH_URI, "ftp://x/y.stl"), "is not a file here"),
        (
            "arm.urdf",
            lambda p: (p / "meshes/cube.obj").write_text("not a mesh"),
            "no geometry|cannot be imported",
        ),
        (
            "arm.urdf",
            lambda p: edit(p / "urdf/arm.urdf", "<sphere ", "<torus "),
            "link 'lower' has no geometry",
        ),
        ("arm.urdf", lambda p: edit(p / "urdf/arm.urdf", '"5"', '"${mass}"'), "Expand it with xacro"),
        ("arm.urdf", lambda p: edit(p / "urdf/arm.urdf", '"5"', '"5,0"'), "5,0"),
        ("arm.urdf", lambda p: edit(p / "urdf/arm.urdf", "</robot>", ""), "not valid XML: .*line 31"),
        ("arm.urdf", lambda p: (p / "urdf/arm.urdf").write_text("<sdf/>"), "root element is <sdf>"),
        ("arm.urdf", lambda p: (p / "urdf/arm.urdf").write_text(""), "the file is empty"),
        ("crate.xml", lambda p: (p / "meshes/cube.obj").unlink(), "the mesh 'cube.obj' is not a file"),
        (
            "crate.xml",
            lambda p: (p / "meshes/cube.obj").write_text("not a mesh"),
            "cannot be imported|would be lost",
        ),
        ("crate.xml", lambda p: edit(p / "urdf/crate.xml", 'mesh="cube"', 'mesh="cub"'), "cub"),
        (
            "crate.xml",
            lambda p: (p / "urdf/parts/assets.xml").unlink(),
            "include 'parts/assets.xml': cannot read",
        ),
        ("crate.xml", lambda p: edit(p / "urdf/crate.xml", "parts/assets", "crate"), "includes itself"),
        (
            "crate.xml",
            lambda p: edit(p / "urdf/crate.xml", "<freejoint/>", "<replicate/>"),
            "<replicate> is not",
        ),
    ],
)
def test_a_robot_that_would_lose_a_part_is_refused(package, name, spoil, message):
    stage = create_new_stage()
    spoil(package)
    with pytest.raises(dr.JostleError, match=f"{name}: .*({message})"):
        add_reference_to_stage(package / "urdf" / name, "/World/robot")
    assert not stage.GetPrimAtPath("/World/robot")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda: UsdPhysics.MassAPI.Apply(get_prim_at_path(f"{ENV}/robot/upper")),
            "upper differs from the robot's file",
        ),
        (
            lambda: (
                UsdGeom.Xformable(get_prim_at_path(f"{ENV}/robot/tool")).MakeMatrixXform().Set(Gf.Matrix4d(1))
            ),
            "tool differs",
        ),
        (
            lambda: UsdGeom.XformCommonAPI(get_prim_at_path(f"{ENV}/robot")).SetScale((2, 2, 2)),
            "robot is scaled",
        ),
    ],
)
def test_an_edit_that_the_physics_would_miss_is_refused(change, message):
    world = start()
    add_reference_to_stage(ARM, f"{ENV}/robot")
    change()
    with pytest.raises(dr.JostleError, match=message):
        world.reset()


def test_a_usd_file_decides_its_own_base():
    create_new_stage()
    with pytest.raises(dr.JostleError, match="fixed_base is for URDF and MJCF"):
        add_reference_to_stage(asset_path("franka.usda"), "/World/robot", fixed_base=False)


GOOD = '#usda 1.0\n(\n defaultPrim = "a"\n)\ndef Xform "a" {}\n'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("robot.usda", None, "no such file"),
        ("robot.txt", GOOD, "not a USD file"),
        ("robot.usda", GOOD[:-4], "cannot be read"),
        ("robot.usda", "", "cannot be read"),
        ("robot.usda", "\ufeff" + GOOD, "no byte-order mark"),
        ("robot.usda", "#usda 1.0\n", "no defaultPrim"),
        ("robot.usda", GOOD.replace(")", " metersPerUnit = 0\n)"), "metersPerUnit must be a positive"),
        ("robot.usda", GOOD.replace("{}", "(references = @gone.usda@) {}"), "incomplete.*gone.usda"),
    ],
)
def test_an_asset_that_would_load_wrongly_is_refused(name, content, message, tmp_path):
    stage = create_new_stage()
    if content is not None:
        (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(dr.JostleError, match=f"(?s){name}.*{message}"):
        add_reference_to_stage(tmp_path / name, "/World/robot")
    assert not stage.GetPrimAtPath("/World/robot")


def test_an_unknown_asset_name():
    with pytest.raises(dr.JostleError, match=r"Did you mean 'franka\.usda'"):
        asset_path("franka.usd")
