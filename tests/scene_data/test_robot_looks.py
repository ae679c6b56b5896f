"""A robot is seen as its file draws it, and not as it collides."""

import numpy as np
import pytest
from PIL import Image
from pxr import Usd, UsdGeom, UsdShade

import jostle as dr
from cameras import HEIGHT, WIDTH, add_camera, snap
from jostle.scene_data.usd_recorder import UsdRecorder
from jostle.scene_data.viewer import Viewer
from jostle.sim import ArticulationView, add_reference_to_stage
from worlds import ENV, OMISSIONS_ALLOWED, finish, randomizer, start

pytestmark = OMISSIONS_ALLOWED

COLORS = np.uint8([[[255, 0, 0], [0, 255, 0]], [[0, 0, 255], [255, 255, 0]]])
# A pyramid of 1 m by 1 m, whose texture is seen upright from above.
OBJ = """v -.5 -.5 0\nv .5 -.5 0\nv .5 .5 0\nv -.5 .5 0\nv 0 0 .01\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nvt .5 .5
f 1/1 2/2 5/5\nf 2/2 3/3 5/5\nf 3/3 4/4 5/5\nf 4/4 1/1 5/5\n"""
URDF = """<robot name="r"><link name="base"/><link name="sign">
  <inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>
  <collision><geometry><sphere radius=".1"/></geometry></collision>
  <visual><geometry><mesh filename="{mesh}"/></geometry>{material}</visual></link>
  <joint name="hinge" type="continuous"><parent link="base"/><child link="sign"/><origin xyz="0 0 1"/></joint>
</robot>"""
FILES = {
    "mtl.urdf": URDF.format(mesh="painted.obj", material=""),
    "material.urdf": URDF.format(
        mesh="sign.obj", material='<material name="m"><texture filename="sign.png"/></material>'
    ),
    "sign.xml": """<mujoco><asset><mesh file="sign.obj"/><texture name="t" type="2d" file="sign.png"/>
      <material name="m" texture="t"/></asset><worldbody><body name="sign" pos="0 0 1"><joint/>
      <geom size=".1" group="3"/>
      <geom type="mesh" mesh="sign" material="m" contype="0" conaffinity="0" mass="0"/></body>
      </worldbody></mujoco>""",
    "sign.usda": """#usda 1.0\n(\ndefaultPrim = "rig"\nupAxis = "Z"\nmetersPerUnit = 1\n)
      def Xform "rig" (prepend apiSchemas = ["PhysicsArticulationRootAPI"]) {
        def Xform "sign" (prepend apiSchemas = ["PhysicsRigidBodyAPI"]) {
          double3 xformOp:translate = (0, 0, 1)\nuniform token[] xformOpOrder = ["xformOp:translate"]
          def Sphere "hull" (prepend apiSchemas = ["PhysicsCollisionAPI"]) {
            double radius = 0.1\nuniform token purpose = "guide"\n}
          def Mesh "face" (prepend apiSchemas = ["MaterialBindingAPI"]) {
            point3f[] points = [(-0.5, -0.5, 0), (0.5, -0.5, 0), (0.5, 0.5, 0), (-0.5, 0.5, 0)]
            int[] faceVertexCounts = [4]\nint[] faceVertexIndices = [0, 1, 2, 3]
            texCoord2f[] primvars:st = [(0, 0), (1, 0), (1, 1), (0, 1)] (interpolation = "faceVarying")
            rel material:binding = </rig/paint>\n}\n}
        def PhysicsRevoluteJoint "hinge" {
          rel physics:body1 = </rig/sign>\npoint3f physics:localPos0 = (0, 0, 1)\n}
        def Material "paint" {
          token outputs:surface.connect = </rig/paint/surface.outputs:surface>
          def Shader "surface" {\nuniform token info:id = "UsdPreviewSurface"\ntoken outputs:surface
            color3f inputs:diffuseColor.connect = </rig/paint/image.outputs:rgb>\n}
          def Shader "image" {\nuniform token info:id = "UsdUVTexture"\nfloat3 outputs:rgb
            asset inputs:file = @./sign.png@\n}\n}\n}""",
}


@pytest.fixture
def folder(tmp_path):
    Image.fromarray(COLORS.repeat(16, axis=0).repeat(16, axis=1)).save(tmp_path / "sign.png")
    texts = {"sign.obj": OBJ, "painted.obj": f"mtllib sign.mtl\nusemtl m\n{OBJ}"}
    for name, text in (FILES | texts | {"sign.mtl": "newmtl m\nmap_Kd sign.png\n"}).items():
        (tmp_path / name).write_text(text)
    return tmp_path


def seen_from_above(file):
    world = start(engine="physx")
    add_reference_to_stage(file, f"{ENV}/robot")
    add_camera(f"{ENV}/camera", (0, -1e-3, 2.5), (0, 0, 0))
    robots = finish(world, 2, robots=(ArticulationView, "robot")).robots
    world.reset()
    return world, robots


def quarters(images):
    """Which channels are lit, a quarter of a metre from the middle."""
    return (images[:, HEIGHT // 2 - 9 :: 18, WIDTH // 2 - 9 :: 18][:, :2, :2] > 0.6).tolist()


@pytest.mark.parametrize("name", FILES)
def test_a_textured_mesh_is_seen_upright_and_is_recorded(folder, name):
    world, robots = seen_from_above(folder / name)
    with UsdRecorder(world.scene_data, folder / "run.usda", 1 / 60):
        assert quarters(snap(world)) == [(COLORS > 0).tolist()] * 2
    (mirrored,) = dr.create.textures(COLORS[:, ::-1].repeat(16, axis=0).repeat(16, axis=1))
    randomizer(robots, ("direct", {"texture": mirrored, "bodies": "sign"})).step([1])
    assert quarters(snap(world)) == [(COLORS > 0).tolist(), (COLORS[:, ::-1] > 0).tolist()]

    stage = Usd.Stage.Open(str(folder / "run.usda"))
    (mesh,) = stage.GetPrimAtPath(f"{ENV}/robot/sign").GetChildren()
    material = UsdShade.MaterialBindingAPI(mesh).ComputeBoundMaterial()[0].GetPrim()
    file = UsdShade.Shader(material.GetChild("texture")).GetInput("file").Get().resolvedPath
    np.testing.assert_array_equal(Image.open(file), Image.open(folder / "sign.png"))
    points, uvs = UsdGeom.Mesh(mesh).GetPointsAttr().Get(), mesh.GetAttribute("primvars:st").Get()
    matrix = UsdGeom.Mesh(mesh).ComputeLocalToWorldTransform(0)
    places = np.array([matrix.Transform(point) for point in points]) - world.env_origins[0]
    np.testing.assert_allclose(uvs, places[:, :2] + 0.5, atol=1e-4)


def test_the_viewer_shows_a_drawn_color_in_place_of_the_texture_in_that_env_alone(folder, monkeypatch):
    monkeypatch.setattr("jostle.scene_data.viewer._SECONDS_A_FRAME", 0)
    world, robots = seen_from_above(folder / "sign.xml")
    with Viewer(world.scene_data) as viewer:
        randomizer(robots, ("direct", {"color": (1, 0, 0), "bodies": "sign"})).step([1])
        world.step(render=True)
        textured, flat = (handle for handle, _, when_painted in viewer._handles if when_painted is not None)
        assert textured.batched_scales.any(axis=1).tolist() == [True, False]
        assert flat.batched_scales.any(axis=1).tolist() == [False, True]
        red, green, blue = flat.batched_colors[1]
        assert red > 100
        assert green == blue == 0


@pytest.mark.parametrize("damage", ["missing", "broken"])
@pytest.mark.parametrize("name", ["material.urdf", "sign.xml"])
def test_without_its_mesh_a_link_shows_its_collision_shape_and_warns(folder, name, damage):
    if damage == "missing":
        (folder / "sign.obj").unlink()
    else:
        (folder / "sign.obj").write_text("no mesh")
    world, _ = seen_from_above(folder / name)
    with pytest.warns(dr.JostleWarning, match=r"shows its collision shapes.*(sign\.obj|MuJoCo)"):
        image = snap(world)[0]
    assert (image[HEIGHT // 2, WIDTH // 2] != image[0, 0]).any()
    assert (image[HEIGHT // 2 + 9, WIDTH // 2 + 9] == image[0, 0]).all()


@pytest.mark.parametrize("name", FILES)
def test_without_its_texture_a_mesh_is_plain_and_warns(folder, name):
    (folder / "sign.png").unlink()
    with pytest.warns(dr.JostleWarning, match=r"sign\.png"):
        image = snap(seen_from_above(folder / name)[0])[0]
    assert np.ptp(image[HEIGHT // 2 + 9, WIDTH // 2 + 9]) < 0.02
    assert (image[HEIGHT // 2 + 9, WIDTH // 2 + 9] != image[0, 0]).any()
