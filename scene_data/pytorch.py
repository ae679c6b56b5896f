"""Images as batched torch tensors."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import warp as wp

from jostle.errors import JostleError, JostleTypeError, missing_package, show
from jostle.scene_data.frame_files import FrameQueue
from jostle.scene_data.writer import RenderProduct, Writer, WriterRegistry, checked_annotators

_IMAGE_KEYS = ("rgb", "LdrColor")


class PytorchListener:
    """Keeps the latest data of a `PytorchWriter`.

    Attributes:
        data: The latest value under each key.
    """

    def __init__(self) -> None:
        self.data: dict[str, Any] = {}

    def write_data(self, data: dict[str, Any]) -> None:
        """Keep the data of a frame. A `PytorchWriter` calls this.

        Args:
            data: Holds each annotator's images under a key such as `"pytorch_rgb"`, as a tensor of shape
                `(cameras, height, width, channels)`.

        Raises:
            JostleTypeError: If `data` is not a mapping.
        """
        self.data.update(_checked_data(data))

    def get_rgb_data(self) -> Any:
        """Get the latest images.

        Returns:
            A new uint8 tensor of shape `(cameras, 3, height, width)`, or None before the first frame.

        Raises:
            JostleTypeError: If the images that were written are not a tensor with four dimensions.
        """
        return self.get_data("rgb") if self.data.get("pytorch_rgb") is not None else None

    def get_data(self, name: str) -> Any:
        """Get the latest images of one annotator.

        Args:
            name: One of the writer's `annotators`.

        Returns:
            A new tensor of shape `(cameras, channels, height, width)`, or None before the first frame.

        Raises:
            JostleError: If there is no such annotator, or the writer has not been given it.
            JostleTypeError: If the images that were written are not a tensor with four dimensions.
        """
        (name,) = checked_annotators([name])
        if (images := self.data.get(f"pytorch_{name}")) is None:
            if any(str(key).startswith("pytorch_") for key in self.data):
                raise JostleError(f"the writer takes no {name}. Add it to the writer's annotators")
            return None
        if not isinstance(images, _torch().Tensor) or images.ndim != 4:
            raise JostleTypeError(
                f'"pytorch_{name}" must be a tensor of shape (cameras, height, width, channels), '
                f"got {show(images)}"
            )
        return images[..., :3].permute(0, 3, 1, 2).clone(memory_format=_torch().contiguous_format)

    @property
    def id_to_labels(self) -> dict[int, str]:
        """The prim path for each id of `instance_id_segmentation`. It is empty before such a frame."""
        return dict(self.data.get("idToLabels", {}))


@WriterRegistry.register
class PytorchWriter(Writer):
    """Sends each frame to a listener as torch tensors, and can save it.

    Args:
        listener: Receives the frames.
        output_dir: A folder for PNG files of the colours, and NumPy files of the rest. A
            background thread writes them, and `close` waits for it.
        device: The torch device of the tensors. By default it is the device of the `World`.
        annotators: What to render: some of `"rgb"`, `"distance_to_image_plane"`, `"distance_to_camera"`,
            `"normals"` and `"instance_id_segmentation"`.

    Raises:
        JostleError: If torch cannot use the device, or an annotator is unknown.
        JostleImportError: If torch is not installed.
        JostleOSError: If the folder cannot be made or read.
        JostleTypeError: If `listener` has no `write_data`.
    """

    _listener: Any = None
    _files: FrameQueue | None = None

    def __init__(
        self,
        listener: PytorchListener,
        output_dir: str | os.PathLike[str] | None = None,
        device: Any = None,
        *,
        annotators: Sequence[str] = ("rgb",),
    ) -> None:
        if isinstance(listener, type) or not hasattr(listener, "write_data"):
            raise JostleTypeError(f"listener must be a PytorchListener, got {show(listener)}")
        torch, self.annotators = _torch(), checked_annotators(annotators)
        try:
            self._device = None if device is None else torch.empty(0, device=device).device
        except TypeError as error:
            raise JostleTypeError(f"device must be a torch device or its name, got {show(device)}") from error
        except (RuntimeError, AssertionError, ImportError) as error:
            raise JostleError(f"torch cannot use the device {device!r}: {error}") from error
        self._files = None if output_dir is None else FrameQueue(output_dir)
        self._listener = listener

    def attach(self, render_products: RenderProduct | Sequence[RenderProduct]) -> None:
        """Add render products to those that the writer has.

        Args:
            render_products: One result of `create.render_product`, or a list of them.

        Raises:
            JostleError: If the writer has no listener yet, or for the reasons that `Writer.attach` gives.
        """
        self._require_listener()
        super().attach(render_products)

    def write(self, data: dict[str, Any]) -> None:
        """Send images to the listener as one batch for each annotator, and queue their files.

        Args:
            data: Each value whose key begins with `"rgb"` or `"LdrColor"` is an image or a batch of images.
                They are taken in order. Each other annotator of the writer has a batch under its name.

        Raises:
            JostleError: If the writer has no listener yet, an annotator's batch is missing, or the colour
                images are not uint8 arrays of one shape `(height, width, 3 or 4)`.
            JostleOSError: If an earlier file could not be written.
        """
        self._require_listener()
        _checked_data(data)
        batches = {name: _colors(data) if name == "rgb" else _batch(data, name) for name in self.annotators}
        labels = data.get("idToLabels")
        if self._files:
            self._files.put(
                {name: own.cpu().numpy()[..., :3].copy() for name, own in batches.items()}, labels
            )
        moved = {f"pytorch_{name}": own.to(self._device) for name, own in batches.items()}
        extras = {"device": next(iter(moved.values())).device} | ({"idToLabels": labels} if labels else {})
        self._listener.write_data(moved | extras)

    def close(self) -> None:
        """Detach, and wait until the files are written.

        Raises:
            JostleOSError: If a file could not be written.
        """
        super().close()
        if self._files:
            self._files.flush()

    def _require_listener(self) -> None:
        if self._listener is None:
            raise JostleError("this writer has no listener yet. Call initialize(listener=...) first")


def _colors(data: Mapping[str, Any]) -> Any:
    torch = _torch()
    batches = [_as_tensor(own) for key, own in data.items() if str(key).startswith(_IMAGE_KEYS)]
    batches = [own[None] if own.ndim == 3 else own for own in batches]
    kinds = {(own.dtype, *own.shape[1:]) for own in batches}
    if len(kinds) != 1 or not all(k[0] == torch.uint8 and k[3:] in ((3,), (4,)) for k in kinds):
        raise JostleError(
            'data must hold uint8 images of one shape (height, width, 3 or 4) under "rgb" or "LdrColor", '
            f"got {sorted(map(str, kinds)) or list(data)}"
        )
    return batches[0] if len(batches) == 1 else torch.cat(batches)


def _batch(data: Mapping[str, Any], name: str) -> Any:
    if name not in data or (batch := _as_tensor(data[name])).ndim != 4:
        raise JostleError(
            f'data must hold an array of shape (cameras, height, width, channels) under "{name}"'
        )
    return batch


def _checked_data(data: object) -> Mapping[str, Any]:
    if not isinstance(data, Mapping):
        raise JostleTypeError(f"data must be a dict of images by name, got {show(data)}")
    return data


def _as_tensor(images: Any) -> Any:
    torch = _torch()
    if isinstance(images, np.ndarray) and min(images.strides, default=0) < 0:
        images = images.copy()  # torch takes no flipped view
    try:
        return wp.to_torch(images) if isinstance(images, wp.array) else torch.as_tensor(images)
    except (TypeError, ValueError, RuntimeError) as error:
        raise JostleTypeError(f"an image must be a NumPy, torch or Warp array, got {show(images)}") from error


def _torch() -> Any:
    try:
        import torch
    except ModuleNotFoundError as error:
        raise missing_package("PytorchWriter", "torch", "torch") from error
    return torch
