"""Render products, which writers attach to, and textures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jostle.errors import JostleError, require_simulator, show
from jostle.graph.textures import registry
from jostle.graph.textures.sources import read_sources
from jostle.nodes.control import SEED
from jostle.nodes.parameters import Integer, Text

if TYPE_CHECKING:
    from jostle.scene_data import RenderProduct

__all__ = ["render_product", "textures"]

_PIXELS = Integer(minimum=1, maximum=2**14)


def textures(sources: Any, *, variants: int = 1, seed: int = 0) -> list[int]:
    """Make textures that a graph can draw, as in `texture=choice(ids)`.

    Args:
        sources: One source or a list of them. Each is an image file, a folder of them, a uint8 array of shape
            `(height, width, 3)`, or the name of a built-in pattern: `"noise"`, `"checks"` or `"stripes"`.
        variants: How many textures to make of each built-in pattern. They differ in colours and in size.
        seed: Decides those.

    Returns:
        An id for each texture, in the order given, and within a folder by name. The same pixels have the same
        id in each process.

    Raises:
        JostleError: If an image is missing or broken, or has over 4096 x 4096 pixels. Then none is made.
        JostleTypeError: If a source is of another type.
    """
    count = Integer(minimum=1, maximum=2**14).parse("variants", variants)
    return registry.add(read_sources(sources, count, SEED.parse("seed", seed) or 0))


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
