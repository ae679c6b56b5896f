"""What writers attach to."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from jostle.errors import JostleError, require_simulator, show
from jostle.nodes.parameters import Integer, Text

if TYPE_CHECKING:
    from jostle.scene_data import RenderProduct

__all__ = ["render_product"]

_PIXELS = Integer(minimum=1, maximum=2**14)


def render_product(camera_path: str, resolution: Sequence[int]) -> "RenderProduct":
    """Describe the images that a writer takes: those of one camera, or of all that match a pattern.

    Args:
        camera_path: The path of a camera on the current stage, or a pattern such as `"/World/envs/*/camera"`.
        resolution: The width and the height of an image, each from 1 to 16384 pixels.

    Returns:
        A render product to pass to `Writer.attach`.

    Raises:
        JostleError: If the stage has no `World`, no camera matches, or the resolution is invalid.
    """
    require_simulator("render_product", "pxr", "newton")
    from pxr import Sdf, UsdGeom

    from jostle.cloner.stage import current_record
    from jostle.scene_data import RenderProduct
    from jostle.scene_data.discovery import find_cameras
    from jostle.sim.engine import path_pattern

    path = Text().parse("camera_path", str(camera_path) if isinstance(camera_path, Sdf.Path) else camera_path)
    if not isinstance(resolution, list | tuple) or len(resolution) != 2:
        raise JostleError(f"resolution must be (width, height), got {show(resolution)}")
    size = _PIXELS.parse("the width", resolution[0]), _PIXELS.parse("the height", resolution[1])
    record, pattern = current_record(), path_pattern(path)
    if record.world is None:
        raise JostleError("a render product needs a World. Create one first")
    if not (Sdf.Path.IsValidPathString(path) and UsdGeom.Camera(record.stage.GetPrimAtPath(path))):
        others = []
        for prim in find_cameras(record.stage):
            if pattern.fullmatch(own := str(prim.GetPath())):
                break
            others.append(own)
        else:
            raise JostleError(f"no camera matches {path!r}. The stage has: {', '.join(others[:4]) or 'none'}")
    return RenderProduct(path, size, pattern, record.world.scene_data)
