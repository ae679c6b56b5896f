"""What is seen of one batch: its shapes, with a robot's own parts in place of its collision shapes."""

import warnings
from collections.abc import Iterator
from typing import Any

import newton
import numpy as np
import warp as wp

from jostle.errors import JostleError, JostleWarning, located
from jostle.graph.text import printable
from jostle.graph.textures import images
from jostle.nodes.value import Array
from jostle.scene_data.visuals import SHARED, Shapes
from jostle.sim.looks.parts import Placed
from jostle.sim.model.batch import Batch

_PROBLEMS_SHOWN = 12


def shapes_of(
    batch: Batch, bodies: Array, problems: dict[str, list[str]], *, with_scenery: bool
) -> Iterator[Shapes]:
    """`bodies` has the place of each of the batch's in the whole scene. `problems` is filled, by file."""
    built, model = batch.built, batch.model
    if not model.shape_count and not any(built.robots):
        return
    own = _of_model(batch, bodies, problems)
    flags, worlds = model.shape_flags.numpy(), model.shape_world.numpy()
    is_solid, holders = flags & newton.ShapeFlags.COLLIDE_SHAPES != 0, model.shape_body.numpy()
    is_seen = (flags & newton.ShapeFlags.VISIBLE != 0) & (model.shape_opacity.numpy() > 0)
    by_robots: dict[int, list[int]] = {}
    for world, robots in enumerate(built.robots):
        by_robots.setdefault(id(robots), []).append(world)
    layout = batch.storage.layout
    groups = [(robot, np.array(alike)) for alike in by_robots.values() for robot in built.robots[alike[0]]]
    for robot, alike in [*groups, *((robot, None) for robot in built.scenery_robots if with_scenery)]:
        parts, fallen_back, found = robot.looks.parts
        problems.setdefault(robot.looks.file, []).extend(found)
        first_shapes = np.zeros(1, dtype=int) if alike is None else layout.starts["shape"][alike]
        rows = first_shapes[:, None] + np.array(robot.shapes, dtype=int)
        first_body = robot.first_body + (0 if alike is None else layout.starts["body"][alike[0]])
        within = np.where(holders[rows[0]] < 0, -1, holders[rows[0]] - first_body)
        is_seen[rows] = is_solid[rows] & (np.isin(within, list(fallen_back)) | (not parts))
        if parts:
            yield _of_robot(batch, robot, alike, bodies)
    yield own.take(np.flatnonzero(is_seen & ((worlds >= 0) | with_scenery)))


def warn_of(problems: dict[str, list[str]]) -> None:
    for file, own in problems.items():
        if lines := list(dict.fromkeys(own)):
            rest = [f"and {len(lines) - _PROBLEMS_SHOWN} more"] * (len(lines) > _PROBLEMS_SHOWN)
            listed = "".join(f"\n- {printable(line)}" for line in [*lines[:_PROBLEMS_SHOWN], *rest])
            warnings.warn(
                f"{printable(file)} does not look as it is written:{listed}", JostleWarning, stacklevel=6
            )


def _boxed(values: Any) -> Array:
    return np.fromiter(values, dtype=object)


def _of_model(batch: Batch, bodies: Array, problems: dict[str, list[str]]) -> Shapes:
    model, built, arrays = batch.model, batch.built, batch.storage.built
    paths = [*built.scenery_paths, *(env + path for env in built.env_paths for path in built.shape_paths)]
    textures = {
        id(source): _texture(source, problems)
        for source in {id(own): own for own in model.shape_source}.values()
    }
    return Shapes(
        envs=np.append(batch.envs, SHARED)[model.shape_world.numpy()],
        bodies=np.append(bodies, SHARED)[model.shape_body.numpy()],
        poses=arrays["shape_transform"].reshape(-1, 7),
        types=model.shape_type.numpy(),
        sizes=arrays.get("shape_scale", model.shape_scale.numpy()).reshape(-1, 3),
        colors=model.shape_color.numpy(),
        sources=_boxed(model.shape_source),
        textures=_boxed(textures[id(source)] for source in model.shape_source),
        tiles=np.ones(model.shape_count),
        paths=_boxed(paths),
    )


def _texture(source: Any, problems: dict[str, list[str]]) -> Array | None:
    """That of a USD mesh."""
    given = getattr(source, "texture", None)
    if given is None:
        return None
    if isinstance(given, np.ndarray):
        return images.from_array(
            (given if given.dtype == np.uint8 else 255 * given.clip(0, 1)).astype(np.uint8)
        )
    try:
        with located(str(given)):
            return images.decode(images.read_file(given))
    except JostleError as error:
        problems.setdefault("the stage", []).append(f"a texture is left out: {error}")
        return None


def _of_robot(batch: Batch, robot: Placed, worlds: Array | None, bodies: Array) -> Shapes:
    """In some worlds, or else once for all."""
    built, parts = batch.built, robot.looks.parts.parts
    count, within = 1 if worlds is None else len(worlds), np.array([part.body for part in parts])
    poses = np.tile(np.array([part.pose for part in parts], dtype=np.float32), (count, 1, 1))
    for column in np.flatnonzero(within < 0):
        pose = robot.frame * wp.transform(*poses[0, column])
        for row, world in enumerate([] if worlds is None else worlds):
            poses[row, column] = wp.transform(*built.origins[world], *built.turns[world]) * pose
        poses[:, column] = pose if worlds is None else poses[:, column]
    firsts = np.zeros(1, dtype=int) if worlds is None else batch.storage.layout.starts["body"][worlds]
    holders = np.where(within < 0, -1, firsts[:, None] + robot.first_body + within)
    envs = [""] if worlds is None else [built.env_paths[world] for world in worlds]

    def repeated(values: Array) -> Array:
        return np.tile(values, (count, *[1] * (values.ndim - 1)))

    return Shapes(
        envs=np.repeat([SHARED] if worlds is None else batch.envs[worlds], len(parts)),
        bodies=np.append(bodies, SHARED)[holders].ravel(),
        poses=poses.reshape(-1, 7),
        types=repeated(np.array([part.kind for part in parts])),
        sizes=repeated(np.array([part.size for part in parts], dtype=np.float32)),
        colors=repeated(np.array([part.color for part in parts], dtype=np.float32)),
        sources=repeated(_boxed(part.mesh for part in parts)),
        textures=repeated(_boxed(part.texture for part in parts)),
        tiles=repeated(np.array([part.tile for part in parts])),
        paths=np.repeat(_boxed(env + robot.path for env in envs), len(parts)),
    )
