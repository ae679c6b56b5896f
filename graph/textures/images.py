"""Reads images, however they were saved."""

import io
import os
import stat
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from jostle.errors import JostleError, missing_package, os_error, show
from jostle.nodes.value import Array

MOST_PIXELS, MOST_BYTES = 4096 * 4096, 128 * 2**20
SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tga", ".tif", ".tiff", ".webp", ".ppm")
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM", "TGA")


def read_file(path: str | os.PathLike[str]) -> bytes:
    try:
        facts = os.stat(path)
        if not stat.S_ISREG(facts.st_mode):
            raise JostleError("it is no regular file")
        if facts.st_size > MOST_BYTES:
            raise JostleError(f"an image file is limited to {MOST_BYTES >> 20} MB")
        return Path(path).read_bytes()
    except OSError as error:
        raise os_error("cannot read the image", error) from error


def decode(data: bytes) -> Array:
    """Bytes of shape (height, width, 3), upright, and on white where the image is transparent."""
    pillow = _pillow()
    try:
        with warnings.catch_warnings(action="ignore"):
            image = pillow.Image.open(io.BytesIO(data), formats=_FORMATS)
            _check_size(*image.size)
            return pixels_of(pillow.ImageOps.exif_transpose(image))
    except pillow.Image.DecompressionBombError as error:
        raise JostleError(f"an image is limited to {MOST_PIXELS:,} pixels") from error
    except JostleError:
        raise
    except pillow.UnidentifiedImageError as error:
        raise JostleError(f"it is no image in one of the formats {', '.join(_FORMATS)}") from error
    except Exception as error:  # each decoder has its own ways to fail
        raise JostleError(f"the image is broken: {error}") from error


def pixels_of(image: Any) -> Array:
    """Of one of Pillow's images."""
    _check_size(*image.size)
    if image.mode.startswith("I"):  # Pillow would cut 16 bits off at 255
        return from_array((np.asarray(image) >> 8).clip(0, 255).astype(np.uint8))
    return from_array(np.asarray(image.convert("RGBA")))


def from_array(given: Array) -> Array:
    if (
        given.dtype != np.uint8
        or not (given.ndim == 2 or given.shape[2:] in ((1,), (3,), (4,)))
        or not given.size
    ):
        raise JostleError(
            "an image must be a uint8 array of shape (height, width), or (height, width, 1, 3 or 4), "
            f"got {given.dtype} of shape {show(given.shape)}"
        )
    _check_size(given.shape[1], given.shape[0])
    pixels = given.reshape(*given.shape[:2], -1)
    if pixels.shape[2] == 4 and pixels[..., 3].min() < 255:
        pixels = (255 - ((255 - pixels[..., :3]).astype(np.uint16) * pixels[..., 3:] + 127) // 255).astype(
            np.uint8
        )
    return np.array(np.broadcast_to(pixels[..., :3], (*pixels.shape[:2], 3)), order="C")


def encode(pixels: Array) -> bytes:
    _pillow().Image.fromarray(pixels).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def _check_size(width: int, height: int) -> None:
    if width * height > MOST_PIXELS:
        raise JostleError(
            f"an image is limited to {MOST_PIXELS:,} pixels, and this has {width:,} x {height:,}"
        )


def _pillow() -> Any:
    try:
        import PIL.Image
        import PIL.ImageOps
    except ModuleNotFoundError as error:
        raise missing_package("a texture", "pillow", None) from error
    return PIL
