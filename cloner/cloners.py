"""Isaac Sim's Cloner and GridCloner, on top of a plan."""

import numbers
import posixpath
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pxr import UsdGeom

from jostle.cloner.arguments import (
    Array,
    as_count,
    as_env_count,
    as_quaternions,
    as_rows,
    as_strings,
    prim_path,
)
from jostle.cloner.collisions import author_env_ids, drop_env_ids, filter_collisions
from jostle.cloner.grid import checked_spacing, grid_positions
from jostle.cloner.physics import physics_context
from jostle.cloner.plan import ClonePlan
from jostle.cloner.replication import run_contexts
from jostle.cloner.stage import record_of
from jostle.cloner.usd import UsdReplicateContext
from jostle.errors import JostleError


class Cloner:
    """Puts clones of a prim at given paths and poses.

    Args:
        stage: The stage to work on. With None, each call works on the current stage.

    Raises:
        JostleTypeError: If `stage` is not a `Usd.Stage`.
    """

    def __init__(self, stage: Any = None) -> None:
        self._stage = None if stage is None else record_of(stage).stage

    def define_base_env(self, base_env_path: str) -> None:
        """Define the scope that holds the envs.

        Args:
            base_env_path: The path of the scope, such as `"/World/envs"`.

        Raises:
            JostleError: If the path is not an absolute prim path.
        """
        UsdGeom.Scope.Define(record_of(self._stage).stage, prim_path(base_env_path))

    def generate_paths(self, root_path: str, num_paths: int) -> list[str]:
        """Make numbered paths for envs.

        Args:
            root_path: What each path begins with, such as `"/World/envs/env"`.
            num_paths: The number of paths.

        Returns:
            `root_path` with `_0`, `_1` and so on appended.

        Raises:
            JostleError: If the path is not an absolute prim path, or the number is negative.
        """
        root = prim_path(root_path)
        return [f"{root}_{index}" for index in range(as_env_count("num_paths", num_paths, minimum=0))]

    def filter_collisions(
        self,
        physicsscene_path: str,
        collision_root_path: str,
        prim_paths: Sequence[str],
        global_paths: Sequence[str] | None = (),
    ) -> None:
        """Author collision groups that keep the envs apart, as the function `filter_collisions` does.

        Args:
            physicsscene_path: The path of the stage's `PhysicsScene`.
            collision_root_path: The prim under which to author the groups.
            prim_paths: The path of each env.
            global_paths: Prims that all envs collide with, such as the ground.

        Raises:
            JostleError: If there is no physics scene at its path, a path is not on the stage, or the root of
                the groups holds other prims.
        """
        filter_collisions(self._stage, physicsscene_path, collision_root_path, prim_paths, global_paths)

    def clone(
        self,
        source_prim_path: str,
        prim_paths: Sequence[str],
        positions: Any = None,
        orientations: Any = None,
        replicate_physics: bool = False,
        base_env_path: str | None = None,
        root_path: str | None = None,
        copy_from_source: bool = False,
        unregister_physics_replication: bool = False,
        enable_env_ids: bool = False,
        clone_in_fabric: bool = False,
    ) -> None:
        """Make each path an env that is a clone of the source.

        Args:
            source_prim_path: The prim to clone.
            prim_paths: The path of each env, in order. The source's own path may be among them.
            positions: The envs' positions in the world, of shape `(clones, 3)`.
            orientations: The envs' quaternions in the world, with w first, of shape `(clones, 4)`.
            replicate_physics: Makes no difference. The physics parses identical envs once, and finds those
                that differ by itself.
            base_env_path: Makes no difference.
            root_path: Makes no difference.
            copy_from_source: Whether the clones are independent copies. If not, they follow later edits to
                the source.
            unregister_physics_replication: Makes no difference.
            enable_env_ids: Whether to keep the envs from colliding with each other on PhysX. They still
                collide with all that is in no env. Newton always keeps envs apart.
            clone_in_fabric: Makes no difference.

        Raises:
            JostleError: If the source is not on the stage, the paths are empty, repeated or nested, or the
                poses do not fit them. With `enable_env_ids`, also if the clones do not become envs, or the
                stage has collision groups from `filter_collisions`.
        """
        paths = _checked_paths(prim_paths)
        turns = None if orientations is None else as_quaternions("orientations", orientations, len(paths))
        self._clone(source_prim_path, paths, positions, turns, copy_from_source, enable_env_ids)

    def replicate_physics(
        self,
        source_prim_path: str,
        prim_paths: Sequence[str],
        base_env_path: str | None = None,
        root_path: str | None = None,
        enable_env_ids: bool = False,
        clone_in_fabric: bool = False,
    ) -> None:
        """Check that the physics has some paths as its envs, which it does once `clone` has made them.

        Args:
            source_prim_path: The prim that was cloned.
            prim_paths: The path of each env.
            base_env_path: Makes no difference.
            root_path: Makes no difference.
            enable_env_ids: Whether to keep the envs from colliding with each other on PhysX. They still
                collide with all that is in no env. Newton always keeps envs apart.
            clone_in_fabric: Makes no difference.

        Raises:
            JostleError: If the envs are not these clones of this source. With `enable_env_ids`, also if the
                stage has collision groups from `filter_collisions`.
        """
        source, paths = str(prim_path(source_prim_path)), _checked_paths(prim_paths)
        record = record_of(self._stage)
        plan = record.physics_plan
        if plan is None or source not in plan.sources or {source, *paths} != {source, *plan.env_paths}:
            raise JostleError(f"prim_paths are not the envs that were cloned from {source}. Call clone first")
        if enable_env_ids:
            author_env_ids(record.stage, plan.env_paths)

    def disable_change_listener(self) -> None:
        """Makes no difference: a `World` only notes that the stage changed, which costs next to nothing."""

    def enable_change_listener(self) -> None:
        """Makes no difference, since `disable_change_listener` switches nothing off."""

    def _clone(
        self, source: str, paths: list[str], positions: Any, quaternions: Any, copy: bool, env_ids: bool
    ) -> None:
        source = str(prim_path(source))
        destination, ids, names = _template(paths)
        plan = ClonePlan(
            [source], [destination], np.ones((1, len(paths)), bool), ids, positions, quaternions, names
        )
        record = record_of(self._stage)
        with record.all_or_nothing():
            run_contexts({physics_context(record)(): [0], UsdReplicateContext(copy=copy): [0]}, plan, record)
            if record.plan is plan:
                drop_env_ids(record.stage)
                if env_ids:
                    author_env_ids(record.stage, plan.env_paths)
            elif env_ids:
                raise JostleError("enable_env_ids is for envs, and these clones are scenery or lie in an env")


class GridCloner(Cloner):
    """Lays clones out on a horizontal grid around the origin.

    Args:
        spacing: The distance between neighbouring clones.
        num_per_row: The most clones in a row. With -1, the grid is about square.
        stage: The stage to work on. With None, each call works on the current stage.

    Raises:
        JostleError: If the spacing is negative or not finite, or `num_per_row` is neither -1 nor at least 1.
    """

    def __init__(self, spacing: float, num_per_row: int = -1, stage: Any = None) -> None:
        super().__init__(stage)
        self._spacing = checked_spacing(spacing)
        is_square = isinstance(num_per_row, numbers.Real) and num_per_row == -1
        self._most_per_row = None if is_square else as_count("num_per_row", num_per_row)

    def get_clone_transforms(
        self, num_clones: int, position_offsets: Any = None, orientation_offsets: Any = None
    ) -> tuple[Array, Array]:
        """Compute the poses of clones on the grid.

        Args:
            num_clones: The number of clones.
            position_offsets: Added to the positions on the grid, of shape `(clones, 3)`.
            orientation_offsets: A quaternion with w first for each clone. By default none is turned.

        Returns:
            NumPy arrays of the positions, and of the quaternions with w first.

        Raises:
            JostleError: If the number is negative, or the offsets do not fit it.
        """
        count = as_env_count("num_clones", num_clones, minimum=0)
        up = UsdGeom.GetStageUpAxis(record_of(self._stage).stage)
        positions = grid_positions(count, self._spacing, up, self._most_per_row)
        if position_offsets is not None:
            positions += as_rows("position_offsets", position_offsets, count, 3)
        if orientation_offsets is None:
            return positions, np.tile([1.0, 0.0, 0.0, 0.0], (count, 1))
        turns = as_quaternions("orientation_offsets", orientation_offsets, count)
        return positions, turns / np.linalg.norm(turns, axis=1, keepdims=True)

    def clone(  # type: ignore[override]
        self,
        source_prim_path: str,
        prim_paths: Sequence[str],
        position_offsets: Any = None,
        orientation_offsets: Any = None,
        replicate_physics: bool = False,
        base_env_path: str | None = None,
        root_path: str | None = None,
        copy_from_source: bool = False,
        enable_env_ids: bool = False,
        clone_in_fabric: bool = False,
    ) -> Array:
        """Make each path an env that is a clone of the source, and place the envs on the grid.

        Args:
            source_prim_path: The prim to clone.
            prim_paths: The path of each env, in order. The source's own path may be among them.
            position_offsets: Added to the positions on the grid, of shape `(clones, 3)`.
            orientation_offsets: A quaternion with w first for each clone. By default the clones keep the
                source's orientation.
            replicate_physics: Makes no difference. The physics parses identical envs once, and finds those
                that differ by itself.
            base_env_path: Makes no difference.
            root_path: Makes no difference.
            copy_from_source: Whether the clones are independent copies. If not, they follow later edits to
                the source.
            enable_env_ids: Whether to keep the envs from colliding with each other on PhysX. They still
                collide with all that is in no env. Newton always keeps envs apart.
            clone_in_fabric: Makes no difference.

        Returns:
            The positions of the envs, as a NumPy array of shape `(clones, 3)`.

        Raises:
            JostleError: If the source is not on the stage, the paths are empty, repeated or nested, or the
                poses do not fit them. With `enable_env_ids`, also if the clones do not become envs, or the
                stage has collision groups from `filter_collisions`.
        """
        paths = _checked_paths(prim_paths)
        positions, turns = self.get_clone_transforms(len(paths), position_offsets, orientation_offsets)
        self._clone(
            source_prim_path,
            paths,
            positions,
            None if orientation_offsets is None else turns,
            copy_from_source,
            enable_env_ids,
        )
        return positions


def _checked_paths(prim_paths: Sequence[str]) -> list[str]:
    paths = [str(prim_path(path)) for path in as_strings("prim_paths", prim_paths)]
    if not paths:
        raise JostleError("prim_paths is empty")
    if len(set(paths)) < len(paths):
        raise JostleError("prim_paths holds a path more than once")
    return paths


def _template(paths: list[str]) -> tuple[str, list[int] | None, list[str] | None]:
    """A destination, with the ids that fill it if the paths count upwards, or else with names."""
    stem = paths[0].rstrip("0123456789")
    numbers = [path.removeprefix(stem) for path in paths]
    if all(re.fullmatch(r"0|[1-9][0-9]{0,14}", number) for number in numbers):
        ids = list(map(int, numbers))
        if ids == sorted(ids):
            return f"{stem}{{}}", ids, None
    parent = posixpath.commonpath([posixpath.dirname(path) for path in paths]).rstrip("/")
    return f"{parent}/{{}}", None, [path[len(parent) + 1 :] for path in paths]
