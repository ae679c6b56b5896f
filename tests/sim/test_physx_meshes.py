"""A mesh keeps its corners on PhysX, whatever its size and proportions."""

import itertools

import numpy as np
import pytest
import trimesh
from pxr import UsdGeom, UsdPhysics
from scipy.spatial.transform import Rotation

from jostle import distribution as d
from jostle.sim import DynamicSphere, RigidPrimView
from worlds import ENV, finish, randomizer, start, step

CUBE = np.array(list(itertools.product([-0.5, 0.5], repeat=3)))
WEDGE = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0.2, 0.3, 1]]) * 0.1 + 0.05
SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
ASKEW = Rotation.from_rotvec([0.5, 0.7, 0.2])


def add_mesh(world, path, points, faces=None):
    if faces is None:
        hull = trimesh.convex.convex_hull(points)
        points, faces = hull.vertices, hull.faces
    mesh = UsdGeom.Mesh.Define(world.stage, path)
    mesh.CreatePointsAttr(list(map(tuple, points.tolist())))
    mesh.CreateFaceVertexCountsAttr([3] * len(faces))
    mesh.CreateFaceVertexIndicesAttr(np.ravel(faces).tolist())
    UsdPhysics.CollisionAPI.Apply(mesh.GetPrim())
    return mesh


def things(points, scale=(1, 1, 1), faces=None, count=3):
    world, scaled = start(1 / 240, engine="physx"), points * scale
    body = UsdGeom.Xform.Define(world.stage, f"{ENV}/thing").GetPrim()
    UsdPhysics.RigidBodyAPI.Apply(body)
    mass = UsdPhysics.MassAPI.Apply(body)
    mass.CreateMassAttr(0.1)
    mass.CreateCenterOfMassAttr(tuple(scaled.mean(axis=0)))
    mass.CreateDiagonalInertiaAttr((0.1 * np.ptp(scaled, axis=0).max() ** 2 / 8,) * 3)
    add_mesh(world, f"{ENV}/thing/mesh", points, faces).AddScaleOp().Set(scale)
    scene = finish(world, count, thing=(RigidPrimView, "thing"))
    world.reset()
    return scene


def lowest_after_a_drop(scene, points):
    """The height of the lowest corner in each env, which each meets the ground at another tilt."""
    turns = Rotation.from_rotvec(np.outer([1, -2, 5], [0.2, 0.1, 0]))
    lifts = 0.02 - (turns.as_matrix() @ points.T)[:, 2].min(axis=1)
    scene.thing.set_world_poses(scene.origins + np.outer(lifts, [0, 0, 1]), turns.as_quat()[:, [3, 0, 1, 2]])
    step(scene.world, 720)
    positions, turns = scene.thing.get_world_poses()
    corners = Rotation.from_quat(turns[:, [1, 2, 3, 0]]).as_matrix() @ points.T
    return positions[:, 2] + corners[:, 2].min(axis=1)


MESHES = {
    "small": (CUBE * 0.001, (1, 1, 1)),
    "small and scaled up": (CUBE * 1e-4, (1000, 1000, 1000)),
    "thin": (CUBE * [0.1, 0.06, 0.0005], (1, 1, 1)),
    "thin and askew": (ASKEW.apply(CUBE * [0.1, 0.06, 0.0005]), (1, 1, 1)),
    "mirrored": (WEDGE, (1, -1, 1)),
    "stretched": (ASKEW.apply(WEDGE), (2, -0.5, 1)),
}


@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_rests_on_its_corners(name):
    points, scale = MESHES[name]
    assert lowest_after_a_drop(things(points, scale), points * scale) == pytest.approx(0, abs=2e-5)


@pytest.mark.parametrize("points", [SQUARE * 0.02, SQUARE * 2.0, ASKEW.apply(SQUARE * 0.2)])
def test_a_flat_mesh_lies_still_as_a_sheet(points):
    scene = things(points, faces=[[0, 1, 2], [0, 2, 3]])
    assert lowest_after_a_drop(scene, points) == pytest.approx(5e-4, abs=2e-5)
    assert scene.thing.get_velocities() == pytest.approx(0, abs=0.01)


def test_a_ball_lies_still_on_a_wide_slab():
    world = start(engine="physx")
    add_mesh(world, f"{ENV}/slab", CUBE * [40, 30, 0.02] + [0, 0, 0.99])
    DynamicSphere(f"{ENV}/ball", radius=0.1, position=(3, 2, 1.5))
    ball = finish(world, ball=(RigidPrimView, "ball")).ball
    world.reset()
    step(world, 180)
    assert ball.get_world_poses()[0][:, 2] == pytest.approx(1.1, abs=1e-4)
    assert ball.get_velocities() == pytest.approx(0, abs=1e-3)


def test_random_scales_share_one_hull():
    scene = things(CUBE, (0.3, 0.2, 0.1), count=64)
    draws = randomizer(scene.thing, ("scaling", {"scale": d.uniform(0.5, 2, shared=True)}))
    for _ in range(10):
        draws.step(range(64))
        scene.world.step()
    scene.thing.set_world_poses(scene.origins + np.array([0, 0, 0.11]), [1, 0, 0, 0])
    scene.thing.set_velocities(0)
    step(scene.world, 120)
    heights = scene.thing.get_world_poses()[0][:, 2]
    assert heights == pytest.approx(0.05 * scene.thing.get("scale")[:, 0], abs=1e-4)
    assert len(list(scene.world._engine._maker._folder.iterdir())) == 1
