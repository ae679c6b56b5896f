"""Render products, and the writers that a World feeds with their images."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jostle.errors import JostleError, JostleTypeError, show, unknown
from jostle.scene_data.provider import SceneDataProvider
from jostle.scene_data.visuals import ANNOTATORS, Array, Cameras

if TYPE_CHECKING:
    from jostle.scene_data.renderer import Renderer


@dataclass(frozen=True, eq=False)
class RenderProduct:
    """Some cameras, and the size of their images. Get one from `create.render_product`.

    Args:
        camera_path: The path of a camera, or a pattern that matches several.
        resolution: The width and the height of an image, in pixels.
    """

    camera_path: str
    resolution: tuple[int, int]
    _pattern: Any
    _provider: SceneDataProvider


class Writer(ABC):
    """The base of all writers. A subclass defines `write`.

    Once a writer is attached, each `world.step(render=True)` calls its `write`. As a context manager, it
    closes at the end of the block.

    Attributes:
        annotators: What it is given, by name. See `PytorchWriter` for the names.
    """

    annotators: Sequence[str] = ("rgb",)
    _products: tuple[RenderProduct, ...] = ()
    _renderer: "Renderer | None" = None
    _stride = 1
    """It takes every so many frames."""
    _frames = 0

    @abstractmethod
    def write(self, data: dict[str, Any]) -> None:
        """Take the images of one frame.

        Args:
            data: Holds for each annotator a new Warp array of shape `(cameras, height, width, channels)`, in
                env order. That under `"rgb"` has 4 bytes a pixel. With `"instance_id_segmentation"` comes
                `"idToLabels"`, the prim path for each id.
        """

    def initialize(self, *args: Any, **kwargs: Any) -> None:
        """Close the writer, and run its constructor. A writer from `WriterRegistry.get` needs this first.

        Args:
            *args: The positional arguments of the writer's class.
            **kwargs: The keyword arguments of the writer's class.
        """
        self.close()
        type(self).__init__(self, *args, **kwargs)

    @property
    def camera_paths(self) -> list[str]:
        """The path of the camera of each image, in the order of the batch."""
        if not self._products:
            return []
        cameras = self._products[0]._provider._seen().cameras
        return [cameras.paths[row] for row in _rows(self._products, cameras)]

    def attach(self, render_products: RenderProduct | Sequence[RenderProduct]) -> None:
        """Add render products to those that the writer has.

        Args:
            render_products: One result of `create.render_product`, or a list of them.

        Raises:
            JostleError: If the writer's render products would differ in their world or their resolution, or
                the running world lacks a camera or cannot render it.
            JostleTypeError: If the argument is not a render product or a list of them.
        """
        given = list(render_products) if isinstance(render_products, list | tuple) else [render_products]
        own = [product for product in given if isinstance(product, RenderProduct)]
        if not own or len(own) < len(given):
            raise JostleTypeError(f"attach takes what render_product returns, got {show(render_products)}")
        products = tuple(dict.fromkeys([*self._products, *own]))
        if len(resolutions := {product.resolution for product in products}) > 1:
            raise JostleError(
                f"one batch cannot have the resolutions {sorted(resolutions)}. Use a writer for each"
            )
        if len({product._provider for product in products}) > 1:
            raise JostleError("these render products are of different Worlds. Use a writer for each")
        if visuals := products[0]._provider.backend._visuals():
            _rows(products, visuals.cameras)
        self.detach()
        self._products = products
        products[0]._provider._consumers.append(self._take_frame)

    def detach(self) -> None:
        """Drop all render products, so that the writer gets no more frames."""
        if self._products:
            self._products[0]._provider._consumers.remove(self._take_frame)
        self._products, self._renderer = (), None

    def close(self) -> None:
        """Detach, and finish what is still to be written."""
        self.detach()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _take_frame(self) -> None:
        self._frames += 1
        if (self._frames - 1) % self._stride:
            return
        first = self._products[0]
        visuals = first._provider._seen()
        if self._renderer is None or self._renderer.visuals is not visuals:
            from jostle.scene_data.renderer import Renderer

            self._renderer = Renderer(visuals, _rows(self._products, visuals.cameras), first.resolution)
        data = self._renderer.render(first._provider._body_poses(), checked_annotators(self.annotators))
        self.write(
            data | ({"idToLabels": self._renderer.labels} if "instance_id_segmentation" in data else {})
        )


class WriterRegistry:
    """Writers by the name of their class."""

    _classes: dict[str, type[Writer]] = {}

    @classmethod
    def register(cls, writer: type[Writer]) -> type[Writer]:
        """Make a class of writers known by its name. This also works as a class decorator.

        Args:
            writer: A subclass of `Writer`.

        Returns:
            The same class.

        Raises:
            JostleTypeError: If `writer` is not a subclass of `Writer`.
        """
        if not (isinstance(writer, type) and issubclass(writer, Writer)):
            raise JostleTypeError(f"expected a subclass of Writer, got {show(writer)}")
        cls._classes[writer.__name__] = writer
        return writer

    @classmethod
    def get(cls, name: str) -> Any:
        """Make a writer of a registered class. Call its `initialize`, and then its `attach`.

        Args:
            name: The name of the class, such as `"PytorchWriter"`.

        Returns:
            A new writer, whose constructor has not run yet.

        Raises:
            JostleError: If no class of that name is registered.
            JostleTypeError: If the class does not define `write`.
        """
        if not isinstance(name, str) or name not in cls._classes:
            raise unknown("writer", name, cls._classes)
        if inspect.isabstract(cls._classes[name]):
            lacking = ", ".join(sorted(cls._classes[name].__abstractmethods__))
            raise JostleTypeError(f"the writer {name} must define {lacking}")
        return object.__new__(cls._classes[name])


def checked_annotators(given: object) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not names:
        raise JostleTypeError(
            f"annotators must be a list of some of {', '.join(ANNOTATORS)}, got {show(given)}"
        )
    for name in names:
        if not isinstance(name, str) or name not in ANNOTATORS:
            raise unknown("annotator", name, ANNOTATORS)
    return tuple(dict.fromkeys(names))


def _rows(products: Sequence[RenderProduct], cameras: Cameras) -> Array:
    """Env by env, and within an env as the products are given."""
    by_path, rows = {path: row for row, path in enumerate(cameras.paths)}, []
    for product in products:
        exact = by_path.get(product.camera_path)
        own = [exact] if exact is not None else [by_path[p] for p in by_path if product._pattern.fullmatch(p)]
        if not own:
            raise JostleError(
                f"the running world has no camera that matches {product.camera_path!r}. "
                "One that was added since it started is seen after world.reset()"
            )
        rows += own
    for row in (row for row in rows if not _is_pinhole(cameras.lenses[row])):
        raise JostleError(
            f"{cameras.paths[row]} cannot be rendered. It needs a perspective projection, a focal length, "
            "a horizontal aperture, and a clipping range with 0 < near < far"
        )
    return np.array(rows)[np.argsort(cameras.envs[rows].astype(np.uint64), kind="stable")]


def _is_pinhole(lens: Any) -> bool:
    has_perspective = (
        lens.projection == lens.Perspective and min(lens.focalLength, lens.horizontalAperture) > 0
    )
    return bool(has_perspective and 0 < lens.clippingRange.min < lens.clippingRange.max)
