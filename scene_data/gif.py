"""An animated GIF of tiled cameras."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from jostle.atomic_files import drafted
from jostle.scene_data.writer import Writer

_SECONDS_A_FRAME = 0.05


class GifWriter(Writer):
    """It plays in real time, and is saved by `close`."""

    def __init__(self, path: Path, dt: float) -> None:
        self._path, self._stride = path, max(1, round(_SECONDS_A_FRAME / dt))
        self._milliseconds = round(1000 * dt * self._stride)
        self._pictures: list[Image.Image] = []

    def write(self, data: dict[str, Any]) -> None:
        images = data["rgb"].numpy()[..., :3]
        count, height, width, _ = images.shape
        rows = math.isqrt(count)
        columns = -(-count // rows)
        tiles = np.full((rows * columns, height + 1, width + 1, 3), 255, dtype=np.uint8)
        tiles[:count, :height, :width] = images
        sheet = np.vstack([np.hstack(list(row)) for row in np.split(tiles, rows)])[:-1, :-1]
        self._pictures.append(Image.fromarray(sheet).quantize(dither=Image.Dither.NONE))

    def close(self) -> None:
        super().close()
        pictures, self._pictures = self._pictures, []
        if pictures:
            with drafted(self._path) as draft:
                options = {"duration": self._milliseconds, "loop": 0, "optimize": True}
                pictures[0].save(draft, "GIF", save_all=True, append_images=pictures[1:], **options)
