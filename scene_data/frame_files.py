"""Files of frames, which are written while the simulation goes on."""

import json
import os
import re
import weakref
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
from PIL import Image

from jostle.atomic_files import drafted, file_path, save_bytes
from jostle.errors import os_error
from jostle.scene_data.visuals import ANNOTATORS, Array

MOST_WAITING_FRAMES = 8
_NAME = re.compile(rf"(?:{'|'.join(ANNOTATORS)})_(\d+)_\d+\.(?:png|npy)")


class FrameQueue:
    """Frames count on from those that the folder holds, so none is overwritten."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(file_path("output_dir", folder)).absolute()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            names = os.listdir(self._folder)
        except OSError as error:
            raise os_error("cannot use output_dir", error, folder) from error
        matches = (_NAME.fullmatch(name) for name in names)
        self._frame = max((int(match[1]) + 1 for match in matches if match), default=0)
        self._labels: Mapping[int, str] | None = None
        self._worker = ThreadPoolExecutor(1, "jostle-frames")
        self._waiting: deque[Future[None]] = deque()
        weakref.finalize(self, _finish, self._waiting)  # so that a failure is told even with no `flush`

    def put(self, images: Mapping[str, Array], labels: Mapping[int, str] | None = None) -> None:
        """Waits while the queue is full, and raises for an earlier frame that could not be written."""
        new_labels = None if labels is self._labels else labels
        self._waiting.append(self._worker.submit(_save, self._folder, self._frame, images, new_labels))
        self._labels = labels
        self._frame += 1
        while self._waiting and (len(self._waiting) > MOST_WAITING_FRAMES or self._waiting[0].done()):
            self._waiting.popleft().result()

    def flush(self) -> None:
        _finish(self._waiting)


def _save(folder: Path, frame: int, images: Mapping[str, Array], labels: Mapping[int, str] | None) -> None:
    if labels:
        file = folder / f"instance_id_segmentation_mapping_{frame:06d}.json"
        save_bytes(file, json.dumps(dict(labels), indent=0).encode())
    for name, batch in images.items():
        for camera, image in enumerate(batch):
            with drafted(
                folder / f"{name}_{frame:06d}_{camera:04d}.{'png' if name == 'rgb' else 'npy'}"
            ) as draft:
                if name == "rgb":
                    Image.fromarray(image).save(draft)
                else:
                    np.save(draft, image[..., 0] if image.shape[-1] == 1 else image)


def _finish(waiting: deque[Future[None]]) -> None:
    errors = [future.exception() for future in waiting]
    waiting.clear()
    for error in filter(None, errors):
        raise error
