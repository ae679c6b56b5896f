"""PNGs that are written while the simulation goes on."""

import os
import re
import weakref
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from PIL import Image

from jostle.atomic_files import drafted, file_path
from jostle.errors import os_error
from jostle.scene_data.visuals import Array

MOST_WAITING_FRAMES = 8


class PngQueue:
    """Frames count on from those that the folder holds, so none is overwritten."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(file_path("output_dir", folder)).absolute()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            names = os.listdir(self._folder)
        except OSError as error:
            raise os_error("cannot use output_dir", error, folder) from error
        matches = (re.fullmatch(r"rgb_(\d+)_\d+\.png", name) for name in names)
        self._frame = max((int(match[1]) + 1 for match in matches if match), default=0)
        self._worker = ThreadPoolExecutor(1, "jostle-png")
        self._waiting: deque[Future[None]] = deque()
        weakref.finalize(self, _finish, self._waiting)  # so that a failure is told even with no `flush`

    def put(self, images: Array) -> None:
        """Waits while the queue is full, and raises for an earlier frame that could not be written."""
        self._waiting.append(self._worker.submit(_save, self._folder, self._frame, images))
        self._frame += 1
        while self._waiting and (len(self._waiting) > MOST_WAITING_FRAMES or self._waiting[0].done()):
            self._waiting.popleft().result()

    def flush(self) -> None:
        _finish(self._waiting)


def _save(folder: Path, frame: int, images: Array) -> None:
    for camera, image in enumerate(images):
        with drafted(folder / f"rgb_{frame:06d}_{camera:04d}.png") as draft:
            Image.fromarray(image).save(draft)


def _finish(waiting: deque[Future[None]]) -> None:
    errors = [future.exception() for future in waiting]
    waiting.clear()
    for error in filter(None, errors):
        raise error
