"""Envs with a ball and a camera, and where in an image a point must be."""

import functools

import numpy as np
from pxr import Gf, UsdGeom
from scipy.spatial.transform import Rotation

import jostle as dr
from jostle.cloner import GridCloner
from jostle.cloner import stage as stages
from jostle.sim import CameraView, DynamicSphere, RigidPrimView, get_current_stage
from worlds import ENV, keep_apart, start

WIDTH, HEIGHT, COUNT = 64, 48, 12
CAMERAS = "/World/envs/*/camera"


def add_camera(path, eye, target):
    camera = UsdGeom.Camera.Define(get_current_stage(), path)
    camera.MakeMatrixXform().Set(Gf.Matrix4d().SetLookAt(eye, target, (0, 0, 1)).GetInverse())
    camera.CreateFocalLengthAttr(18)
    camera.CreateClippingRangeAttr((0.01, 100))
    return camera


def studio(engine, before_cloning=lambda: None, **options):
    """The envs stand so close that each camera would see its neighbours."""
    world = start(engine=engine, **options)
    DynamicSphere(f"{ENV}/ball", radius=0.15, position=(0, 0, 0.6), color=(0.9, 0.2, 0.1))
    add_camera(f"{ENV}/camera", (1.2, -1.2, 1.4), (0, 0, 0.5))
    before_cloning()
    cloner = GridCloner(spacing=0.4)
    envs = cloner.generate_paths("/World/envs/env", COUNT)
    cloner.clone(ENV, envs)
    keep_apart(world, envs)
    return world, RigidPrimView("/World/envs/*/ball", "balls"), CameraView(CAMERAS, "cameras")


_studio = functools.cache(studio)


def shared_studio(engine, monkeypatch):
    world, balls, cameras = _studio(engine)
    monkeypatch.setattr(stages, "_current", world._record)
    world.reset()
    return world, balls, cameras


def watch(pattern=CAMERAS, **options):
    listener = dr.PytorchListener()
    writer = dr.PytorchWriter(listener, **options)
    writer.attach(dr.create.render_product(pattern, (WIDTH, HEIGHT)))
    return listener, writer


def images_of(listener):
    return listener.get_rgb_data().numpy().transpose(0, 2, 3, 1) / 255


def snap(world, pattern=CAMERAS):
    listener, writer = watch(pattern)
    with writer:
        world.render()
    return images_of(listener)


def project(points, cameras):
    """Each point's column, row and pixels per metre."""
    positions, quaternions = cameras.get_poses()
    x, y, z = Rotation.from_quat(quaternions, scalar_first=True).inv().apply(points - positions).T
    zoom = WIDTH / 2 / np.tan(cameras.get("field_of_view")[:, 0] / 2) / -z
    return WIDTH / 2 + x * zoom, HEIGHT / 2 - y * zoom, zoom


def is_colorful(images):
    """The ground and the sky are almost grey."""
    return np.ptp(images, axis=-1) > 0.2 * images.max(axis=-1)
