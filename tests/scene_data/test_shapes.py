"""The meshes of the viewer and of recordings have the outlines that the ray tracer draws."""

import numpy as np
import pytest
from pxr import Gf, Usd, UsdGeom, UsdPhysics
from scipy.spatial import ConvexHull

import jostle.sim as sim
from cameras import CAMERAS, HEIGHT, WIDTH, add_camera, is_colorful, project, snap
from jostle.scene_data.usd_recorder import UsdRecorder
from worlds import ENV, finish, randomizer, start

ROUND = {"radius": 0.2, "height": 0.5}
SHAPES = {
    "sphere": sim.SphereCfg(radius=0.3),
    "box": sim.CuboidCfg(size=(0.3, 0.5, 0.7)),
    "capsule": sim.CapsuleCfg(**ROUND, axis="X"),
    "cylinder": sim.CylinderCfg(**ROUND, axis="Y"),
    "cone": sim.ConeCfg(**ROUND),
    "mesh": None,
}


def add_shape(path, cfg):
    if cfg:
        prim = cfg.func(path, cfg)
    else:
        mesh = UsdGeom.Mesh.Define(sim.get_current_stage(), path)
        mesh.CreatePointsAttr([(-0.2, -0.2, -0.2), (0.5, 0, 0), (0, 0.4, 0), (0, 0, 0.4)])
        mesh.CreateFaceVertexCountsAttr([3] * 4)
        mesh.CreateFaceVertexIndicesAttr([0, 2, 1, 0, 1, 3, 0, 3, 2, 1, 2, 3])
        prim = mesh.GetPrim()
    UsdPhysics.RigidBodyAPI.Apply(prim)
    UsdPhysics.CollisionAPI.Apply(prim)


@pytest.mark.parametrize("name", SHAPES)
def test_a_scaled_and_turned_shape_through_a_shifted_lens(name, tmp_path):
    world = start(engine="physx")
    add_shape(f"{ENV}/thing", SHAPES[name])
    lens = add_camera(f"{ENV}/camera", (1.2, -1.2, 2), (0, 0, 1))
    lens.CreateHorizontalApertureOffsetAttr(lens.GetHorizontalApertureAttr().Get() * 6 / WIDTH)
    lens.CreateVerticalApertureOffsetAttr(lens.GetHorizontalApertureAttr().Get() * 3 / WIDTH)
    things = finish(world, 1, things=(sim.RigidPrimView, "thing")).things
    world.reset()
    drawn = {"position": [0, 0, 1], "orientation": [0.3, 0.5, 0.9], "scale": 1.3, "color": [1, 0, 0]}
    randomizer(things, ("direct", drawn)).step([0])
    with UsdRecorder(world.scene_data, tmp_path / "run.usda", 1 / 60):
        seen = is_colorful(snap(world))[0]

    stage = Usd.Stage.Open(str(tmp_path / "run.usda"))
    (mesh,) = map(UsdGeom.Mesh, stage.GetPrimAtPath(f"{ENV}/thing").GetChildren())
    matrix = mesh.ComputeLocalToWorldTransform(0)
    points = np.array([matrix.Transform(Gf.Vec3d(point)) for point in mesh.GetPointsAttr().Get()])
    columns, rows, _ = project(points, sim.CameraView(CAMERAS))
    edges = ConvexHull(np.column_stack([columns - 6, rows + 3])).equations
    pixels = np.stack(
        [*np.meshgrid(np.arange(WIDTH) + 0.5, np.arange(HEIGHT) + 0.5), np.ones(seen.shape)], -1
    )
    outside = (pixels @ edges.T).max(axis=-1)
    assert seen.sum() > 80
    assert seen[outside < -0.5].all()
    assert not seen[outside > 0.5].any()
