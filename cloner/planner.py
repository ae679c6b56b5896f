"""Makes a plan from asset configs.

A config has a `prim_path` and a `spawn`. A spawner of several variants has `_choose(count, prim_path)`,
which gives the variant of each env, and `_variants()`.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from pxr import UsdGeom

from jostle.cloner.arguments import as_env_count, as_list, check_plan_size, prim_path
from jostle.cloner.grid import checked_spacing, grid_positions
from jostle.cloner.overlaps import ancestors
from jostle.cloner.plan import ClonePlan, split_destination
from jostle.cloner.stage import current_record
from jostle.errors import JostleError, JostleTypeError, show

ENV_REGEX_NS = "/World/envs/env_.*"
ENV_TEMPLATE = "/World/envs/env_{}"


def destination_of(cfg: Any) -> str:
    """The config's path with "{}" for the env's id. An asset that all envs share has none."""
    if not isinstance(getattr(cfg, "prim_path", None), str):
        raise JostleTypeError(f"an asset config needs a prim_path, got {show(cfg)}")
    template = re.sub(r"\.\*", "{}", cfg.prim_path.replace("{ENV_REGEX_NS}", ENV_REGEX_NS), count=1)
    prim_path(template.replace("{}", "0", 1))
    return template


def prototypes_of(cfg: Any) -> list[tuple[str, Any]]:
    """The path at which each variant of an asset is spawned, and its spawner."""
    destination, spawn = destination_of(cfg), cfg.spawn
    path = destination.replace("{}", "0")
    if not hasattr(spawn, "_variants"):
        return [(path, spawn)]
    if "{}" not in destination or not split_destination(destination)[1]:
        raise JostleError(
            f"{cfg.prim_path} has variants, so it must lie inside the envs: '{{ENV_REGEX_NS}}/Name'"
        )
    return [(f"{path}_{index}", variant) for index, variant in enumerate(spawn._variants())]


def make_clone_plan(
    cfgs: Iterable[Any], num_clones: int, env_spacing: float, device: Any = "cpu"
) -> ClonePlan:
    """Plan envs on a grid that is horizontal on the current stage. The stage is not changed.

    Args:
        cfgs: The asset configs.
        num_clones: The number of envs.
        env_spacing: The distance between neighbouring envs.
        device: Makes no difference, since a plan's arrays are always NumPy arrays.

    Returns:
        The plan. If no asset has variants, it has one row, which clones all of env 0.

    Raises:
        JostleError: If two assets claim one destination, the assets lie in different envs, or an asset with
            variants lies outside the envs, inside another asset or around one.
    """
    count, up = as_env_count("num_clones", num_clones), UsdGeom.GetStageUpAxis(current_record().stage)
    positions = grid_positions(count, checked_spacing(env_spacing), up)
    cloned: dict[str, Any] = {}
    for cfg in as_list("cfgs", cfgs, "asset configs"):
        destination = destination_of(cfg)
        if "{}" in destination and not hasattr(cfg, "spawn"):
            raise JostleTypeError(f"an asset config needs a spawn, which may be None, got {show(cfg)}")
        if "{}" in destination and cloned.setdefault(destination, cfg) is not cfg:
            raise JostleError(f"two assets claim the destination {cfg.prim_path}")
    roots = sorted({split_destination(destination)[0] for destination in cloned}) or [ENV_TEMPLATE]
    if len(roots) > 1:
        raise JostleError(f"all assets must lie in the same envs, got {roots[0]!r} and {roots[1]!r}")
    varied = {destination for destination, cfg in cloned.items() if hasattr(cfg.spawn, "_variants")}
    if not varied:
        return ClonePlan.from_env_0(roots[0].replace("{}", "0"), roots[0], count, device, positions)

    rows: list[tuple[str, str, Any]] = []
    for destination, cfg in cloned.items():
        holders = {outer for outer in ancestors(destination) if outer in cloned}
        if holders and cfg.spawn is not None and varied & {destination, *holders}:
            raise JostleError(f"{cfg.prim_path} lies inside another asset, so neither can have variants")
        if not holders:
            chosen = cfg.spawn._choose(count, destination) if destination in varied else np.zeros(count)
            check_plan_size(len(rows) + len(prototypes := prototypes_of(cfg)), count)
            rows += [(path, destination, chosen == index) for index, (path, _) in enumerate(prototypes)]
    sources, destinations, mask = zip(*rows, strict=True)
    return ClonePlan(sources, destinations, mask, None, positions)
