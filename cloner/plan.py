"""The plan: which prototype goes where, in which envs."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from pxr import Sdf

from jostle.atomic_files import file_path
from jostle.cloner import plan_file
from jostle.cloner.arguments import (
    as_array,
    as_env_count,
    as_quaternions,
    as_rows,
    as_strings,
    check_plan_size,
    prim_path,
)
from jostle.cloner.overlaps import PathIndex, ancestors
from jostle.errors import JostleError, JostleTypeError, located


@dataclass(eq=False)
class ClonePlan:
    """A table with a row for each prototype, which says where its clones go.

    Row i puts `sources[i]` at `destinations[i]` in each env j for which `clone_mask[i, j]` is true. A plan
    holds no stage, and its arrays are NumPy copies. You may edit it, since it is checked again where it is
    used.

    Args:
        sources: The path of the prototype of each row.
        destinations: For each row, a path with `{}` for the env's id. The name that holds the `{}` is the
            env's root.
        clone_mask: Whether each env takes each row, of shape `(rows, envs)`.
        env_ids: The id of each env, by default 0, 1 and so on.
        positions: Where each env's root stands in the world, of shape `(envs, 3)`.
        quaternions: How each env's root is turned in the world, with w first, of shape `(envs, 4)`.
        env_names: Text for each env, which fills the `{}` in place of its id.

    Raises:
        JostleError: If the shapes do not agree, an id or a name is repeated, a path is invalid, or
            destinations overlap.
    """

    sources: Sequence[str]
    destinations: Sequence[str]
    clone_mask: Any
    env_ids: Any = None
    positions: Any = None
    quaternions: Any = None
    env_names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self.sources = as_strings("sources", self.sources)
        self.destinations = as_strings("destinations", self.destinations)
        if not self.sources or len(self.sources) != len(self.destinations):
            counts = f"{len(self.sources)} and {len(self.destinations)}"
            raise JostleError(f"a plan needs as many sources as destinations, and at least one, got {counts}")
        if len(shape := getattr(self.clone_mask, "shape", ())) == 2:
            check_plan_size(*shape)
        mask = as_array("clone_mask", self.clone_mask)
        self.env_ids = _checked_ids(
            range(mask.shape[-1] if mask.ndim else 1) if self.env_ids is None else self.env_ids
        )
        count = len(self.env_ids)
        if mask.shape != (len(self.sources), count):
            shape = (len(self.sources), count)
            raise JostleError(
                f"the mask must have a row per source and a column per env, {shape}, got {mask.shape}"
            )
        if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
            raise JostleError("the mask must hold only true and false, or 1 and 0")
        self.clone_mask = mask.astype(bool, copy=False)
        if self.positions is not None:
            self.positions = as_rows("positions", self.positions, count, 3)
        if self.quaternions is not None:
            self.quaternions = as_quaternions("quaternions", self.quaternions, count)
        if self.env_names is not None:
            self.env_names = as_strings("env_names", self.env_names)
            if len(self.env_names) != count or len(set(self.env_names)) != count:
                raise JostleError(f"env_names must hold {count} different names, one for each env")
        _check_paths(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ClonePlan) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(self)
        )

    @classmethod
    def from_env_0(
        cls, source: str, destination: str, num_clones: int, device: Any = "cpu", positions: Any = None
    ) -> "ClonePlan":
        """Make a plan in which every env is a copy of one source.

        Args:
            source: The path of the prototype.
            destination: A path with `{}` for the env's id.
            num_clones: The number of envs.
            device: Makes no difference, since a plan's arrays are always NumPy arrays.
            positions: Where each env's root stands in the world, of shape `(envs, 3)`.

        Returns:
            A plan with one row.

        Raises:
            JostleError: If a path or the number is invalid, or the positions do not fit the number.
        """
        return cls(
            [source],
            [destination],
            np.ones((1, as_env_count("num_clones", num_clones)), bool),
            None,
            positions,
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "ClonePlan":
        """Read a plan that `save` wrote.

        Args:
            path: The JSON file.

        Returns:
            The plan.

        Raises:
            JostleError: If the file is not a valid plan, or has a newer format version.
            JostleOSError: If the file cannot be read.
        """
        with located(file_path("path", path)):
            return cls(**plan_file.read(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan as JSON. If that fails, a file that was there stays as it was.

        Args:
            path: The file to write.

        Raises:
            JostleError: If an edit has made the plan invalid.
            JostleOSError: If the file cannot be written.
        """
        with located(file_path("path", path)):
            plan_file.write(path, vars(replace(self)))

    @property
    def env_paths(self) -> list[str]:
        """The path of each env's root."""
        before, after = split_destination(self.destinations[0])[0].split("{}")
        names = self.env_names or np.asarray(self.env_ids).tolist()
        return [f"{before}{name}{after}" for name in names]

    def _rows(self, picked: Sequence[int]) -> "ClonePlan":
        sources, destinations = (
            [column[row] for row in picked] for column in (self.sources, self.destinations)
        )
        return replace(
            self, sources=sources, destinations=destinations, clone_mask=self.clone_mask[list(picked)]
        )

    def _placements(self) -> Iterator[tuple[str, str, Any]]:
        """For each row: its source, its destination within an env, and the columns of its envs."""
        for source, destination, row in zip(self.sources, self.destinations, self.clone_mask, strict=True):
            yield source, split_destination(destination)[1], np.flatnonzero(row)


def checked_copy(name: str, plan: object) -> ClonePlan:
    """A plan may have been edited since it was made."""
    if not isinstance(plan, ClonePlan):
        raise JostleTypeError(f"{name} must be a ClonePlan, got {type(plan).__name__}")
    return replace(plan)


def split_destination(destination: str) -> tuple[str, str]:
    """The template of the env's root, and the rest of the path."""
    end = destination.find("/", destination.index("{}"))
    return (destination, "") if end < 0 else (destination[:end], destination[end:])


def _checked_ids(given: Any) -> Any:
    ids = as_array("env_ids", given)
    if ids.ndim != 1 or not ids.size:
        raise JostleError(f"env_ids must list at least one env, got shape {ids.shape}")
    if ids.dtype.kind not in "iu":
        raise JostleTypeError(f"env_ids must be whole numbers, got {ids.dtype}")
    ids = ids.astype(np.int64)
    values, counts = np.unique(ids, return_counts=True)
    if values[0] < 0:
        raise JostleError(f"env_ids must not be negative, got {values[0]}")
    if counts.max() > 1:
        raise JostleError(f"env_ids holds {values[counts.argmax()]} more than once")
    return ids


def _check_paths(plan: ClonePlan) -> None:
    for source, destination in zip(plan.sources, plan.destinations, strict=True):
        prim_path(source)
        if destination.count("{}") != 1:
            raise JostleError(f"the destination {destination!r} must hold one '{{}}', for the env's id")
        prim_path(destination.replace("{}", plan.env_names[0] if plan.env_names else "0"))
    roots = sorted({split_destination(destination)[0] for destination in plan.destinations})
    if len(roots) > 1:
        raise JostleError(f"all destinations must lie in the same envs, got {roots[0]!r} and {roots[1]!r}")
    envs = plan.env_paths
    if plan.env_names:
        known = set(envs)
        for env in envs:
            for outer in known.intersection(map(str, prim_path(env).GetPrefixes()[:-1])):
                raise JostleError(f"{env} lies inside {outer}: an env cannot hold another")
    places = [split_destination(destination)[1] for destination in plan.destinations]
    index = PathIndex(places)
    _check_claims(plan.clone_mask, envs, index)
    _check_sources(plan, envs, places, index)


def _check_claims(mask: Any, envs: list[str], index: PathIndex) -> None:
    """No env takes two rows for one place, or for places within each other."""
    taken = {p: mask[rows].any(axis=0) if rows[1:] else mask[rows[0]] for p, rows in index.rows_at.items()}
    for place, rows in index.rows_at.items():
        clashes = [taken[place] & taken[outer] for outer in ancestors(place) if outer in taken]
        for clash in clashes + ([mask[rows].sum(axis=0) > 1] if rows[1:] else []):
            for column in np.flatnonzero(clash)[:1]:
                first, second = [row for row in index.holding(place) if mask[row, column]][:2]
                raise JostleError(
                    f"rows {first} and {second} both claim the destination {envs[column]}{place}"
                )


def _check_sources(plan: ClonePlan, envs: list[str], places: list[str], index: PathIndex) -> None:
    column_of = {env: column for column, env in enumerate(envs)}
    parents = {env.rpartition("/")[0] for env in envs}
    around = parents.union(*map(ancestors, parents))
    for source, (row, *_) in PathIndex(plan.sources).rows_at.items():
        if (home := home_of(source, column_of)) is None:
            if source in around:
                raise JostleError(f"the envs lie inside the source {source}: an env cannot hold another")
            continue
        rows = index.overlapping(source.removeprefix(home))
        for filler in rows[plan.clone_mask[rows, column_of[home]]]:
            if not source == (path := home + places[filler]) == plan.sources[filler]:
                raise JostleError(
                    f"the source of row {row}, {source}, overlaps {path}, which row {filler} fills. "
                    "A clone cannot hold another's source"
                )


def home_of(path: Any, envs: Any) -> str | None:
    """The env that a path lies within, among some roots."""
    return next((prefix for prefix in map(str, Sdf.Path(path).GetPrefixes()) if prefix in envs), None)
