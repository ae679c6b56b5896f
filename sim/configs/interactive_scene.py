"""A whole scene from one config."""

from typing import Any

from jostle.cloner import ClonePlan, ReplicateSession
from jostle.cloner.collisions import author_groups
from jostle.cloner.stage import current_record
from jostle.errors import JostleTypeError, located, show, unknown
from jostle.sim.configs.assets import Articulation, AssetBase, AssetBaseCfg, Camera, RigidObject
from jostle.sim.configs.base import Config, configclass

_GROUPS = "/World/collisions"


@configclass
class InteractiveSceneCfg(Config):
    """Subclass it under `@configclass`, with an asset config in each further field.

    `filter_collisions` keeps envs apart on PhysX, as they always are on Newton. Both engines find the envs
    that differ by themselves, so `replicate_physics` makes no difference.
    """

    num_envs: int
    env_spacing: float
    replicate_physics: bool = True
    filter_collisions: bool = True


class InteractiveScene:
    """Spawns a config's assets on the current stage, in order, and clones them. `scene[name]` is an asset."""

    def __init__(self, cfg: InteractiveSceneCfg) -> None:
        if not isinstance(cfg, InteractiveSceneCfg):
            raise JostleTypeError(f"cfg must be an InteractiveSceneCfg, got {show(cfg)}")
        self.cfg, self.stage = cfg, current_record().stage
        # Class attributes count too, so that a forgotten @configclass loses no asset.
        fields = {
            name: value
            for owner in (*reversed(type(cfg).__mro__), cfg)
            for name, value in vars(owner).items()
        }
        cfgs = {name: value for name, value in fields.items() if isinstance(value, Config)}
        for name, value in cfgs.items():
            if not isinstance(value, AssetBaseCfg):
                raise JostleTypeError(f"{name} must be an asset config, got a {type(value).__name__}")

        self._assets: dict[str, AssetBase] = {}
        with ReplicateSession(cfgs.values(), cfg.num_envs, cfg.env_spacing) as session:
            self.stage.DefinePrim(session.plan.env_paths[0])
            for name, asset_cfg in cfgs.items():
                with located(f"asset {name!r}"):
                    self._assets[name] = asset_cfg.class_type(asset_cfg)  # type: ignore[attr-defined]
                self._assets[name].name = name
            # A World that comes later may be of either engine.
            if cfg.filter_collisions and current_record().engine != "newton":
                author_groups(self.stage, _GROUPS, session.plan.env_paths, None)
        self.clone_plan: ClonePlan = session.plan
        current_record().interactive_scene = self

    def __getitem__(self, name: str) -> Any:
        if name not in self._assets:
            raise unknown("asset", name, self._assets)
        return self._assets[name]

    def keys(self) -> list[str]:
        return list(self._assets)

    @property
    def num_envs(self) -> int:
        return len(self.clone_plan.env_ids)

    @property
    def env_origins(self) -> Any:
        return self.clone_plan.positions.copy()

    @property
    def env_prim_paths(self) -> list[str]:
        return self.clone_plan.env_paths

    @property
    def rigid_objects(self) -> dict[str, RigidObject]:
        return {name: asset for name, asset in self._assets.items() if isinstance(asset, RigidObject)}

    @property
    def articulations(self) -> dict[str, Articulation]:
        return {name: asset for name, asset in self._assets.items() if isinstance(asset, Articulation)}

    @property
    def sensors(self) -> dict[str, Camera]:
        return {name: asset for name, asset in self._assets.items() if isinstance(asset, Camera)}
