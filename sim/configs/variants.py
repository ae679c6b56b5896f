"""Spawners of files, and of assets that differ from env to env."""

import os
import zlib
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, located, show
from jostle.nodes.control import SEED
from jostle.nodes.value import Array
from jostle.sim.arrays import as_floats
from jostle.sim.configs.base import configclass
from jostle.sim.configs.properties import CollisionPropertiesCfg, MassPropertiesCfg, RigidBodyPropertiesCfg
from jostle.sim.configs.shapes import ShapeCfg
from jostle.sim.configs.spawner import SpawnerCfg
from jostle.sim.stage import add_reference_to_stage


@configclass
class UsdFileCfg(SpawnerCfg):
    """Spawns a USD, URDF or MJCF file, as `add_reference_to_stage` does.

    Args:
        usd_path: The file.
        fixed_base: Fixes a URDF or MJCF robot to the world, or frees it. By default a URDF robot is fixed,
            and an MJCF robot is as its file says.
        keyframe: The name or the number of the MJCF keyframe to start at. False says that none is wanted.
    """

    usd_path: str | os.PathLike[str]
    fixed_base: bool | None = None
    keyframe: str | int | None = None

    def _define(self, stage: Any, path: Any) -> Any:
        return add_reference_to_stage(self.usd_path, path, fixed_base=self.fixed_base, keyframe=self.keyframe)


@configclass
class _VariantsCfg(SpawnerCfg):
    """Envs take the variants in turn, or, with `random_choice` or `weights`, by a seeded draw."""

    random_choice: bool = False
    weights: Sequence[float] | None = None
    seed: int = 0

    @abstractmethod
    def _listed(self) -> list[SpawnerCfg]: ...

    def _variants(self) -> list[SpawnerCfg]:
        if not (variants := self._listed()):
            raise JostleError(f"{type(self).__name__} needs at least one variant")
        return variants

    def _choose(self, count: int, destination: str) -> Array:
        """An env's draw depends on neither the env count nor the other assets."""
        options = len(self._variants())
        if self.weights is None and not self.random_choice:
            return np.arange(count) % options
        with located(destination):
            weights = as_floats("weights", 1 if self.weights is None else self.weights, (options,)).astype(
                float
            )
            if weights.min() < 0 or not weights.any():
                raise JostleError(f"weights must not be negative or all zero, got {show(self.weights)}")
            seeds = [SEED.parse("seed", self.seed), zlib.crc32(destination.encode())]
        draws = np.random.Generator(np.random.PCG64(seeds)).random(count)
        return np.asarray(np.searchsorted(np.cumsum(weights), draws * weights.sum(), side="right"))

    def _define(self, stage: Any, path: Any) -> Any:
        raise JostleError("variants need a plan. Give this spawner to an asset config, in a ReplicateSession")


@configclass
class MultiAssetSpawnerCfg(_VariantsCfg):
    """Spawns one of several variants in each env.

    Args:
        assets_cfg: A spawner for each variant.
        rigid_props: If given, replaces that of each variant. All variants must then be shapes.
        mass_props: If given, replaces that of each variant. All variants must then be shapes.
        collision_props: If given, replaces that of each variant. All variants must then be shapes.
        random_choice: Whether each env draws its variant at random. By default, envs take the variants in
            turn.
        weights: The relative probability of each variant. With weights, the choice is always random.
        seed: The seed of the random choice. An env's draw depends on it and on the asset's path, and not on
            the env count.
    """

    assets_cfg: Sequence[SpawnerCfg]
    rigid_props: RigidBodyPropertiesCfg | None = None
    mass_props: MassPropertiesCfg | None = None
    collision_props: CollisionPropertiesCfg | None = None

    def _listed(self) -> list[SpawnerCfg]:
        listed = isinstance(self.assets_cfg, list | tuple)
        if not listed or not all(isinstance(each, SpawnerCfg) for each in self.assets_cfg):
            raise JostleTypeError(f"assets_cfg must be a list of spawners, got {show(self.assets_cfg)}")
        given = {name: getattr(self, name) for name in ("rigid_props", "mass_props", "collision_props")}
        common = {name: value for name, value in given.items() if value is not None}
        if common and not all(isinstance(each, ShapeCfg) for each in self.assets_cfg):
            raise JostleError(f"{', '.join(common)} can be given for shapes only. A file has its own")
        return [each.replace(**common) for each in self.assets_cfg]


@configclass
class MultiUsdFileCfg(_VariantsCfg):
    """Spawns one of several USD, URDF or MJCF files in each env.

    Args:
        usd_path: A file for each variant, or a single file.
        fixed_base: Fixes a URDF or MJCF robot to the world, or frees it. By default a URDF robot is fixed,
            and an MJCF robot is as its file says.
        random_choice: Whether each env draws its variant at random. By default, envs take the variants in
            turn.
        weights: The relative probability of each variant. With weights, the choice is always random.
        seed: The seed of the random choice. An env's draw depends on it and on the asset's path, and not on
            the env count.
    """

    usd_path: Sequence[str | os.PathLike[str]] | str
    fixed_base: bool | None = None

    def _listed(self) -> list[SpawnerCfg]:
        files = [self.usd_path] if isinstance(self.usd_path, str | os.PathLike) else self.usd_path
        return [UsdFileCfg(usd_path=file, fixed_base=self.fixed_base) for file in files]
