"""Images as batched torch tensors."""

import os
import reprlib
from collections.abc import Sequence
from typing import Any

import warp as wp

from jostle.scene_data.pngs import PngQueue
from jostle.scene_data.writer import RenderProduct, Writer, WriterRegistry


class PytorchListener:
    """Keeps the latest data of a PytorchWriter."""

    def __init__(self) -> None:
        self.data: dict[str, Any] = {}

    def write_data(self, data: dict[str, Any]) -> None:
        """Images come under "pytorch_rgb", of shape (cameras, height, width, channels)."""
        self.data.update(data)

    def get_rgb_data(self) -> Any:
        """A new uint8 tensor of shape (cameras, 3, height, width), or None before the first frame."""
        if (images := self.data.get("pytorch_rgb")) is None:
            return None
        return images[..., :3].permute(0, 3, 1, 2).clone(memory_format=_torch().contiguous_format)


@WriterRegistry.register
class PytorchWriter(Writer):
    """Sends each frame to a listener, on a torch `device` that is the World's unless given.

    With an `output_dir` it saves PNGs too, on a thread of their own. `close` waits for them.
    """

    _listener: Any = None
    _pngs: PngQueue | None = None

    def __init__(
        self, listener: PytorchListener, output_dir: str | os.PathLike[str] | None = None, device: Any = None
    ) -> None:
        if isinstance(listener, type) or not hasattr(listener, "write_data"):
            raise TypeError(f"listener must be a PytorchListener, got {reprlib.repr(listener)}")
        torch = _torch()
        try:
            self._device = None if device is None else torch.empty(0, device=device).device
        except (RuntimeError, AssertionError) as error:
            raise ValueError(f"torch cannot use the device {device!r}: {error}") from error
        self._pngs = None if output_dir is None else PngQueue(output_dir)
        self._listener = listener

    def attach(self, render_products: RenderProduct | Sequence[RenderProduct]) -> None:
        self._require_listener()
        super().attach(render_products)

    def write(self, data: dict[str, Any]) -> None:
        """Takes each image or batch of them whose key begins with "rgb" or "LdrColor", in order."""
        self._require_listener()
        torch = _torch()
        found = [value for key, value in data.items() if key.startswith(("rgb", "LdrColor"))]
        batches = [wp.to_torch(own) if isinstance(own, wp.array) else torch.as_tensor(own) for own in found]
        batches = [own[None] if own.ndim == 3 else own for own in batches]
        kinds = {(own.dtype, *own.shape[1:]) for own in batches}
        if len(kinds) != 1 or not all(k[0] == torch.uint8 and k[3:] in ((3,), (4,)) for k in kinds):
            raise ValueError(
                'data must hold uint8 images of one shape (height, width, 3 or 4) under "rgb" or "LdrColor", '
                f"got {sorted(map(str, kinds)) or list(data)}"
            )
        images = batches[0] if len(batches) == 1 else torch.cat(batches)
        if self._pngs:
            self._pngs.put(images.cpu().numpy()[..., :3].copy())
        images = images.to(self._device)
        self._listener.write_data({"pytorch_rgb": images, "device": images.device})

    def close(self) -> None:
        """Detach, and wait for the PNGs. If one could not be written, raise."""
        super().close()
        if self._pngs:
            self._pngs.flush()

    def _require_listener(self) -> None:
        if self._listener is None:
            raise ValueError("this writer has no listener yet. Call initialize(listener=...) first")


def _torch() -> Any:
    try:
        import torch
    except ModuleNotFoundError as error:
        raise ValueError(
            'PytorchWriter needs torch. In a clone of Jostle, run: pip install ".[torch]"'
        ) from error
    return torch
