"""The envs, live in a browser."""

import contextlib
import io
import socket
import time
from dataclasses import replace
from typing import Any, Self

import numpy as np

from jostle.errors import JostleError, JostleTypeError, missing_package, os_error, show
from jostle.scene_data.poses import ShapePoser
from jostle.scene_data.provider import SceneDataProvider
from jostle.scene_data.visuals import Array, Visuals

_SECONDS_A_FRAME = 1 / 40


class Viewer:
    """Serves a web page that shows the envs after each `world.step(render=True)`, until it is closed.

    As a context manager, it closes at the end of the block.

    Args:
        provider: The `scene_data` of a `World` that has been reset.
        host: The address to listen on. The page asks for no password, so the default serves this machine
            only.
        port: The port to listen on. If it is taken, the next free one is used.

    Attributes:
        url: The address of the page.

    Raises:
        JostleError: If the world is stopped, or the host or the port is invalid.
        JostleImportError: If viser is not installed.
        JostleOSError: If the viewer cannot listen on the host.
    """

    def __init__(self, provider: SceneDataProvider, host: str = "127.0.0.1", port: int = 8080) -> None:
        viser = import_viser()
        if not isinstance(provider, SceneDataProvider):
            raise JostleTypeError(f"provider must be a world's scene_data, got a {type(provider).__name__}")
        provider._seen()
        _check_address(host, port)
        with contextlib.redirect_stdout(io.StringIO()):
            self._server = viser.ViserServer(host, port, label="Jostle", verbose=False)
        self._server.gui.configure_theme(show_share_button=False, show_logo=False)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._server.get_port()}"
        self._provider, self._shown = provider, -np.inf
        self._visuals: Visuals | None = None
        self._show()
        provider._consumers.append(self._show)

    def close(self) -> None:
        """Stop serving the page. A second call does nothing."""
        if self._show in self._provider._consumers:
            self._provider._consumers.remove(self._show)
            with contextlib.redirect_stdout(io.StringIO()):
                self._server.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _show(self) -> None:
        visuals = self._provider._seen()
        if visuals is not self._visuals:
            self._build(visuals)
        elif time.monotonic() - self._shown < _SECONDS_A_FRAME:
            return
        self._poser.update(self._provider._body_poses())
        with self._server.atomic():
            instances, is_painted = self._instances(), self._is_painted()
            for name, alike in list(self._without_flat_copy.items()):
                if is_painted[alike.rows].any():
                    self._add_flat(f"{name} painted", self._without_flat_copy.pop(name), instances, True)
            for handle, rows, when_painted in self._handles:
                for name in (name for name in instances if hasattr(handle, name)):
                    values = instances[name][rows]
                    if name == "batched_scales" and when_painted is not None:
                        values = values * (is_painted[rows] == when_painted)[:, None]
                    if np.isfinite(values).all() and not np.array_equal(getattr(handle, name), values):
                        setattr(handle, name, values)
            light = visuals.light()
            self._sun.position, self._sun.intensity = -np.array(light.direction), 2 * max(light.color)
        self._shown = time.monotonic()

    def _build(self, visuals: Visuals) -> None:
        from jostle.scene_data.meshes import FlatColors, meshes_of  # loads Newton

        scene, shapes = self._server.scene, visuals.shapes
        self._visuals = visuals
        self._poser = ShapePoser(visuals, replace(shapes, sizes=np.ones_like(shapes.sizes)))
        self._poser.update(self._provider._body_poses())
        scene.reset()
        scene.configure_default_lights(False)
        # Many robots are white, as the page is.
        scene.set_background_image(np.linspace((96, 118, 148), (178, 190, 204), 64, dtype=np.uint8)[:, None])
        self._sun = scene.add_light_directional("/sun")
        scene.add_light_ambient("/sky", intensity=0.35)
        self._handles: list[tuple[Any, Array, bool | None]] = []
        self._without_flat_copy: dict[str, Any] = {}
        groups = list(meshes_of(shapes))
        self._colors = FlatColors(visuals, groups)
        instances = self._instances()
        for number, alike in enumerate(groups):
            name, placed = f"/shapes/{number}", {key: own[alike.rows] for key, own in instances.items()}
            if alike.is_floor:
                pose = {"position": placed["batched_positions"][0], "wxyz": placed["batched_wxyzs"][0]}
                scene.add_grid(name, infinite_grid=True, **pose)
            elif alike.texture is None:
                self._add_flat(name, alike, instances, None)
            else:
                del placed["batched_colors"]
                mesh = _textured(alike, shapes.colors[alike.rows[0]])
                handle = scene.add_batched_meshes_trimesh(name, mesh, **placed, lod="off")
                self._handles.append((handle, alike.rows, False))
                self._without_flat_copy[name] = alike
        if len(positions := self._poser.poses.numpy()[shapes.bodies >= 0, :3]):
            middle, extent = (positions.min(axis=0) + positions.max(axis=0)) / 2, np.ptp(positions, axis=0)
            self._server.initial_camera.look_at = middle
            self._server.initial_camera.position = middle + np.array([1.1, -0.8, 0.8]) * np.clip(
                extent.max(), 0.5, 20
            )

    def _add_flat(
        self, name: str, alike: Any, instances: dict[str, Array], when_painted: bool | None
    ) -> None:
        options = {key: own[alike.rows] for key, own in instances.items()}
        handle = self._server.scene.add_batched_meshes_simple(
            name, alike.vertices, alike.faces, **options, flat_shading=not alike.is_smooth, lod="off"
        )
        self._handles.append((handle, alike.rows, when_painted))

    def _is_painted(self) -> Array:
        """Viser cannot tint one instance of a textured mesh, so a flat copy then takes its place."""
        assert self._visuals is not None
        has_other_color = (self._poser.colors.numpy() != np.float32(self._visuals.shapes.colors)).any(axis=1)
        return np.asarray(has_other_color | (self._poser.textures.numpy()[:, 0] > 0))

    def _instances(self) -> dict[str, Array]:
        poses = self._poser.poses.numpy()
        return {
            "batched_positions": poses[:, :3],
            "batched_wxyzs": np.roll(poses[:, 3:], 1, axis=1),
            "batched_scales": self._poser.sizes.numpy(),
            "batched_colors": np.uint8(np.rint(255 * self._colors.of(self._poser))),
        }


def _textured(group: Any, tint: Array) -> Any:
    import trimesh
    from PIL import Image

    image = Image.fromarray(np.uint8(group.texture * np.clip(tint, 0, 1)))
    material = trimesh.visual.material.PBRMaterial(
        baseColorTexture=image, metallicFactor=0, roughnessFactor=0.8
    )
    visual = trimesh.visual.TextureVisuals(uv=group.uvs, material=material)
    return trimesh.Trimesh(group.vertices, group.faces, visual=visual, process=False)


def import_viser() -> Any:
    try:
        import viser
    except ModuleNotFoundError as error:
        raise missing_package("the viewer", "viser", "viewer") from error
    return viser


def _check_address(host: str, port: int) -> None:
    """Viser would wait for ever on one that cannot be bound."""
    if not (isinstance(port, int) and 0 < port < 2**16):
        raise JostleError(f"port must be a whole number from 1 to 65535, got {show(port)}")
    if not (isinstance(host, str) and host):
        raise JostleError(f"host must be an address of this machine, got {show(host)}")
    try:
        socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise os_error(f"the viewer cannot listen on {host!r}", error) from error
    except TypeError as error:  # a name that cannot be encoded
        raise JostleError(f"host must be an address of this machine, got {show(host)}") from error
