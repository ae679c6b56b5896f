"""Stands between a simulator and those who read its transforms."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import warp as wp
from pxr import Sdf

from jostle.errors import JostleError, JostleTypeError, show
from jostle.scene_data import discovery
from jostle.scene_data.backend import SceneDataBackend
from jostle.scene_data.conversions import convert
from jostle.scene_data.formats import SceneDataFormat, arrays_of, format_of
from jostle.scene_data.poses import CameraPoser
from jostle.scene_data.visuals import Visuals


class SceneDataProvider:
    """Gives a backend's transforms in the format and the order that each consumer wants.

    Args:
        backend: The source of the transforms.

    Raises:
        JostleTypeError: If `backend` is not a `SceneDataBackend`.
    """

    def __init__(self, backend: SceneDataBackend) -> None:
        if not isinstance(backend, SceneDataBackend):
            raise JostleTypeError(f"backend must be a SceneDataBackend, got {show(backend)}")
        self.backend = backend
        self._scene: Any = None
        self._consumers: list[Callable[[], None]] = []
        """Each is called for every frame that is rendered."""

    @property
    def transform_count(self) -> int:
        """The number of the backend's transforms."""
        return self.backend.transform_count

    @property
    def usd_stage(self) -> Any:
        """The simulator's stage, or else the interactive scene's, or else None."""
        return self.backend._stage() or getattr(self._scene, "stage", None)

    @property
    def num_envs(self) -> int:
        """The number of `/World/envs/env_N` prims on the stage."""
        return len(discovery.env_ids(self.usd_stage))

    def get_usd_stage(self) -> Any:
        """Get the stage.

        Returns:
            The same as the property `usd_stage`.
        """
        return self.usd_stage

    def set_interactive_scene(self, scene: Any) -> None:
        """Set the scene whose cameras `get_camera_sensors` gives.

        Args:
            scene: An `InteractiveScene`, or None.
        """
        self._scene = scene

    def get_interactive_scene(self) -> Any:
        """Get the scene that was set.

        Returns:
            The `InteractiveScene`, or None.
        """
        return self._scene

    def get_camera_sensors(self) -> dict[str, Any]:
        """Get the cameras of the interactive scene.

        Returns:
            The cameras by name. With no scene, the dict is empty.
        """
        return dict(getattr(self._scene, "sensors", {}))

    def get_camera_transforms(self) -> dict[str, Any] | None:
        """Read the cameras' poses in the world. While the world is stopped, they are those on the stage.

        Returns:
            A dict with `order`, `positions`, `orientations` and `num_envs`, or None if there is no stage. For
            each path in `order`, `positions` and `orientations` hold a list with an entry for each env. The
            entry is None if that env lacks the camera.
        """
        if not (stage := self.usd_stage):
            return None
        live = {}
        if (visuals := self.backend._visuals()) and (paths := visuals.cameras.paths):
            poser = CameraPoser(visuals, np.arange(len(paths)))
            poser.update(self._body_poses())
            live = dict(zip(paths, poser.poses.numpy().tolist(), strict=True))
        return discovery.camera_table(stage, live)

    def create_mapping(self, paths: Sequence[str | None]) -> Any:
        """Make the mapping with which `get_transforms` puts the transforms in another order.

        Args:
            paths: The prim path that each place of the output is for. None marks a place for no transform.

        Returns:
            A Warp array that has, for each of the backend's transforms, its place in `paths` or -1. It is
            None if the backend has no paths, or has exactly these.

        Raises:
            JostleError: If a path is repeated.
            JostleTypeError: If `paths` is not a list of prim paths and None.
        """
        if isinstance(paths, str):
            raise JostleTypeError(f"paths must be a list of prim paths, got the one string {paths!r}")
        given = list(paths) if np.iterable(paths) else None
        if given is None or not all(isinstance(path, str | Sdf.Path | None) for path in given):
            raise JostleTypeError(f"paths must be a list of prim paths and None, got {show(paths)}")
        wanted, own = [path and str(path) for path in given], list(self.backend.transform_paths or ())
        for path, count in Counter(filter(None, wanted)).most_common(1):
            if count > 1:
                raise JostleError(f"{path} stands {count} times in paths, and a transform goes to one place")
        if not own or wanted == own:
            return None
        places = {path: place for place, path in enumerate(wanted)}
        return wp.array([places.get(path, -1) for path in own], dtype=wp.int32, device=self._device())

    def init_output(self, output: Any) -> None:
        """Give each field that is None an array of `transform_count` zeros.

        Args:
            output: An instance of one of the `SceneDataFormat` structs.

        Raises:
            JostleTypeError: If `output` is not such a struct.
        """
        if format_of(output) is None:
            raise JostleTypeError(f"output must be a SceneDataFormat struct, got {show(output)}")
        for name, array in arrays_of(output).items():
            if array is None:
                _allocate(output, name, self.transform_count, self._device())

    def get_transforms(self, output: Any, mapping: Any = None, allow_passthrough: bool = True) -> bool:
        """Fill a struct with the current transforms.

        Args:
            output: An instance of one of the `SceneDataFormat` structs. Fields that are None are allocated.
            mapping: What `create_mapping` returned. None keeps the backend's order.
            allow_passthrough: Whether `output` may get the backend's own arrays instead of a copy. That
                happens if it has the backend's format and there is no mapping.

        Returns:
            False if `output` or the backend has no known format, and otherwise True.

        Raises:
            JostleError: If an array is too short, or is on another device than the backend's.
            JostleTypeError: If the mapping or a field is not a Warp array of the right kind.
        """
        source, count = self.backend.transforms, self.transform_count
        kinds = format_of(source), format_of(output)
        if kinds[0] is None or kinds[1] is None:
            return False
        given = arrays_of(source)
        if mapping is None and allow_passthrough and kinds[0] is kinds[1]:
            for name, array in given.items():
                setattr(output, name, array)
            return True

        device, arrays = _device_of(given), arrays_of(output)
        for name, array in given.items() if count else ():
            _check(f"the backend's {name}", array, count, device)
        # What was passed through before is the backend's, and must not be written to.
        taken = {array.ptr for array in given.values() if array is not None}
        missing = [name for name, array in arrays.items() if array is None or array.ptr in taken]
        needed = count
        if mapping is not None:
            _check("mapping", mapping, count, device, wp.int32)
            # On a device, a look at the mapping would make the host wait. There the kernel guards the end.
            needed = int(mapping.numpy().max()) + 1 if count and (device.is_cpu or missing) else 0
        for name in arrays.keys() - missing:
            _check(f"output.{name}", arrays[name], needed, device)
        for name in missing:
            arrays[name] = _allocate(output, name, max(count, needed), device)
        convert(kinds, [*given.values()], [*arrays.values()], count, mapping)
        return True

    def _device(self) -> Any:
        source = self.backend.transforms
        return _device_of(arrays_of(source) if format_of(source) else {})

    def _body_poses(self) -> Any:
        poses = SceneDataFormat.Transform()
        self.get_transforms(poses)
        return poses.transforms

    def _seen(self) -> Visuals:
        if (visuals := self.backend._visuals()) is None:
            raise JostleError("there is nothing to see. Only a World has shapes, and only once it is reset")
        return visuals

    def _feed(self) -> None:
        for consumer in list(self._consumers):
            consumer()


def _device_of(arrays: dict[str, Any]) -> Any:
    first = next(iter(arrays.values()), None)
    return wp.get_device("cpu") if first is None else first.device


def _allocate(output: Any, name: str, count: int, device: Any) -> Any:
    setattr(output, name, wp.zeros(count, dtype=format_of(output).vars[name].type.dtype, device=device))
    return getattr(output, name)


def _check(name: str, array: Any, count: int, device: Any, dtype: Any = None) -> None:
    if not isinstance(array, wp.array) or array.ndim != 1 or dtype not in (None, array.dtype):
        of = f" of {dtype.__name__}" if dtype else ""
        raise JostleTypeError(f"{name} must be a Warp array{of} with one dimension, got {show(array)}")
    if len(array) < count:
        raise JostleError(f"{name} has room for {len(array)} transforms, and needs it for {count}")
    if array.device is not device:
        raise JostleError(f"{name} is on {array.device}, and the backend's transforms are on {device}")
