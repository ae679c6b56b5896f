"""Authors clones at the Sdf level, where thousands of them cost one recomposition."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pxr import Sdf, Usd

from jostle.cloner.arguments import as_array, as_strings
from jostle.cloner.placement import Placement
from jostle.cloner.plan import ClonePlan, checked_copy, home_of
from jostle.cloner.stage import check_sources, record_of, retire_prototypes
from jostle.cloner.targets import outward_targets
from jostle.errors import JostleError
from jostle.errors.memory import check_memory

_BYTES_PER_PRIM = 300


class UsdReplicateContext:
    """Puts the clones of a plan on the stage.

    Args:
        copy: Whether each clone is an independent copy. If not, it inherits from its source.
    """

    priority = 100

    def __init__(self, *, copy: bool = False) -> None:
        self._copy = copy

    def replicate(self, rows: ClonePlan, stage: Any) -> None:
        """Author a plan's clones on the stage. If that fails, the stage stays as it was.

        Args:
            rows: The plan, or the rows of it that are for this context.
            stage: The stage to work on, or None for the current one.

        Raises:
            JostleError: If the plan is invalid, a source is not on the stage or cannot be copied from its
                layer, or the root layer is not the edit target.
        """
        record, plan = record_of(stage), checked_copy("rows", rows)
        with record.all_or_nothing():
            self._author(record.stage, plan)
        record.authored |= set(zip(plan.sources, plan.destinations, strict=True))

    def _author(self, stage: Any, plan: ClonePlan) -> None:
        check_sources(stage, plan)
        layer, envs = stage.GetRootLayer(), plan.env_paths
        for source in plan.sources:
            if self._copy and not layer.GetPrimAtPath(source):
                raise JostleError(f"{source} comes from another layer, so it can be inherited but not copied")

        sizes = {own: sum(1 for _ in Usd.PrimRange(stage.GetPrimAtPath(own))) for own in set(plan.sources)}
        prims = int(
            np.dot([sizes[source] for source in plan.sources], np.count_nonzero(plan.clone_mask, axis=1))
        )
        check_memory(f"{prims:,} cloned prims", prims * _BYTES_PER_PRIM)

        # All reading comes first, since the stage is stale inside a change block.
        parents = {env.rpartition("/")[0] for env in envs} - {""}
        for parent in parents:
            stage.DefinePrim(parent)
        placement = Placement(stage, plan)
        rows, roots = list(plan._placements()), set(envs)
        places = {source: (row, place) for row, (source, place, _) in reversed(list(enumerate(rows)))}
        prototypes = [
            _Prototype(stage, places, source, place, home_of(source, roots)) for source, place, _ in rows
        ]
        with Sdf.ChangeBlock():
            for parent in parents:
                _recompose_whole(Sdf.CreatePrimInLayer(layer, parent))
            unplaced = set(range(len(envs)))
            for prototype, (_, place, columns) in zip(prototypes, rows, strict=True):
                if place or self._copy:
                    for column in columns.tolist():
                        prototype.author(layer, envs[column], self._copy)
                else:
                    _stamp_envs(
                        layer, prototype, placement, {column: envs[column] for column in columns.tolist()}
                    )
                    unplaced.difference_update(columns.tolist())
            for column in sorted(unplaced):
                placement.define(layer, column)
            retire_prototypes(layer, plan)


def usd_replicate(
    stage: Any,
    sources: Sequence[str],
    destinations: Sequence[str],
    env_ids: Any,
    mask: Any = None,
    positions: Any = None,
    quaternions: Any = None,
) -> None:
    """Author clones on the stage only, without registering them with the physics.

    The arguments after `stage` are those of a `ClonePlan`.

    Args:
        stage: The stage to work on, or None for the current one.
        sources: The path of the prototype of each row.
        destinations: For each row, a path with `{}` for the env's id.
        env_ids: The id of each env.
        mask: Whether each env takes each row, of shape `(rows, envs)`. By default every env takes every row.
        positions: Where each env's root stands in the world, of shape `(envs, 3)`.
        quaternions: How each env's root is turned in the world, with w first, of shape `(envs, 4)`.

    Raises:
        JostleError: If the plan is invalid, a source is not on the stage, or the root layer is not the edit
            target.
    """
    if mask is None:
        mask = np.broadcast_to(True, (len(as_strings("sources", sources)), as_array("env_ids", env_ids).size))
    UsdReplicateContext().replicate(
        ClonePlan(sources, destinations, mask, env_ids, positions, quaternions), stage
    )


def _stamp_envs(layer: Any, prototype: "_Prototype", placement: Placement, envs: dict[int, str]) -> None:
    """New envs are copies of the first new one's spec, which takes a third of the calls."""
    stamp = None
    for column, env in envs.items():
        is_new = not layer.GetPrimAtPath(env)
        if is_new and stamp:
            Sdf.CopySpec(layer, stamp, layer, env)
            placement.move(layer, column)
        else:
            prototype.author(layer, env, copy=False)
            placement.define(layer, column)
            stamp = env if is_new else stamp


def _recompose_whole(spec: Any) -> None:
    """Count a prim as changed. USD takes quadratic time to add its children one by one."""
    specifier = spec.specifier
    spec.specifier = Sdf.SpecifierClass if specifier == Sdf.SpecifierOver else Sdf.SpecifierOver
    spec.specifier = specifier


class _Prototype:
    """What one row's clones need to know of their source."""

    def __init__(
        self, stage: Any, places: Mapping[str, tuple[int, str]], source: str, place: str, home: str | None
    ) -> None:
        """`home` is the env that the source stands in, if any."""
        self._source, self._place, self._home = source, place, home
        prim = stage.GetPrimAtPath(self._source)
        self._type = prim.GetTypeName() or "Xform"
        self._targets = outward_targets(prim, self._home, places) if self._home else []

    def author(self, layer: Any, env: str, copy: bool) -> None:
        path = env + self._place
        if path == self._source:
            spec = Sdf.CreatePrimInLayer(layer, path)
        else:
            self._define_groups(layer, env)
            spec = Sdf.CreatePrimInLayer(layer, path)
            if copy:
                Sdf.CopySpec(layer, self._source, layer, path)
            else:
                spec.inheritPathList.prependedItems = [self._source]
        spec.specifier, spec.typeName = Sdf.SpecifierDef, self._type
        for target in self._targets:
            target.author(layer, path, env)

    def _define_groups(self, layer: Any, env: str) -> None:
        """The prims between an env's root and a clone are like those above the source, transform and all."""
        names = self._place.split("/")[1:-1]
        for depth in range(1, len(names) + 1):
            within = "".join(f"/{name}" for name in names[:depth])
            if layer.GetPrimAtPath(env + within):
                continue
            group, model = (
                Sdf.CreatePrimInLayer(layer, env + within),
                self._home and layer.GetPrimAtPath(self._home + within),
            )
            group.specifier, group.typeName = Sdf.SpecifierDef, (model and model.typeName) or "Xform"
            for attribute in model.attributes if model else ():
                Sdf.CopySpec(layer, attribute.path, layer, group.path.AppendProperty(attribute.name))
