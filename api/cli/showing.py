"""`jostle run --viewer` and `--record`."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from pxr import Gf, UsdGeom
from rich.console import Console

from jostle.create import render_product
from jostle.errors import JostleError
from jostle.runtime.arrays.device import quiet_warp
from jostle.scene_data import Viewer
from jostle.scene_data.discovery import find_cameras
from jostle.scene_data.gif import GifWriter
from jostle.scene_data.poses import ShapePoser
from jostle.scene_data.viewer import import_viser
from jostle.sim import World

_MOST_TILES, _TILE = 16, (160, 120)
_LOOKS_FROM = np.array([0.55, -0.7, 0.45])


def check_installed(args: Namespace) -> None:
    if args.viewer:
        import_viser()


@contextmanager
def shown(world: World, args: Namespace, log: Console) -> Iterator[None]:
    """What was recorded until an error or an interrupt is saved too."""
    with quiet_warp(), ExitStack() as stack:
        if args.viewer:
            viewer = stack.enter_context(Viewer(world.scene_data, args.host, args.port))
            world.scene_data._consumers.append(_pacer(world.get_physics_dt()))
            log.print(f"The viewer is at {viewer.url}. Ctrl-C ends the run.")
        if args.record and Path(args.record).suffix.lower() == ".gif":
            cameras = _cameras(world)
            writer = stack.enter_context(GifWriter(Path(args.record), world.get_physics_dt()))
            writer.attach([render_product(path, _TILE) for path in cameras])
        elif args.record:
            from jostle.scene_data.usd_recorder import UsdRecorder

            stack.enter_context(UsdRecorder(world.scene_data, Path(args.record), world.get_physics_dt()))
        yield


def _pacer(dt: float) -> Callable[[], None]:
    due = time.perf_counter()

    def wait() -> None:
        nonlocal due
        due = max(due + dt, now := time.perf_counter())
        time.sleep(due - now)

    return wait


def _cameras(world: World) -> list[str]:
    """The scene's own, or else new ones that take in all of an env's bodies."""
    if next(find_cameras(world.stage), None) is None:
        middle, radius = _bounds(world)
        eye = middle + 2.6 * radius * _LOOKS_FROM
        view = Gf.Matrix4d().SetLookAt(Gf.Vec3d(*eye), Gf.Vec3d(*middle), Gf.Vec3d(0, 0, 1)).GetInverse()
        assert world.clone_plan
        for env in world.clone_plan.env_paths[:_MOST_TILES]:
            camera = UsdGeom.Camera.Define(world.stage, f"{env}/recording_camera")
            camera.MakeMatrixXform().Set(view)
            camera.CreateFocalLengthAttr(20)
            camera.CreateClippingRangeAttr((0.01, 1000))
    return world.scene_data._seen().cameras.paths[:_MOST_TILES]


def _bounds(world: World) -> tuple[list[float], float]:
    """The middle of the first env's shapes in its frame, and about how far they reach."""
    visuals = world.scene_data._seen()
    shapes = visuals.shapes.take(np.flatnonzero(visuals.shapes.envs == 0))
    if not len(shapes.envs):
        raise JostleError("the scene has no shape to record")
    poser = ShapePoser(visuals, shapes)
    poser.update(world.scene_data._body_poses())
    reach = [
        np.abs(size).max() * np.abs(getattr(source, "vertices", 1)).max()
        for size, source in zip(shapes.sizes, shapes.sources, strict=True)
    ]
    points, margins = poser.poses.numpy()[:, :3] - world.env_origins[0], np.array(reach)[:, None] / 2
    low, high = (points - margins).min(axis=0), (points + margins).max(axis=0)
    return ((low + high) / 2).tolist(), float(np.linalg.norm(high - low)) / 2
