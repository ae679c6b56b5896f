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
    """The config of a scene. Subclass it under `@configclass`, with an asset config in each further field.

    Args:
        num_envs: The number of envs.
        env_spacing: The distance between neighbouring envs on the grid, in metres.
        replicate_physics: Makes no difference, since both engines find the envs that differ by themselves.
        filter_collisions: Whether to keep envs from colliding with each other on PhysX. On Newton they never
            do.
    """

    num_envs: int
    env_spacing: float
    replicate_physics: bool = True
    filter_collisions: bool = True


class InteractiveScene:
    """Spawns a config's assets on the current stage, in order, and clones them.

    `scene[name]` is the asset of the config's field of that name.

    Args:
        cfg: The config of the scene.

    Attributes:
        stage: The stage that holds the scene.
        clone_plan: The plan by which the envs were cloned.

    Raises:
        JostleError: If an asset cannot be spawned or cloned.
        JostleTypeError: If `cfg` is not an `InteractiveSceneCfg`, or holds a config that is not an asset's.
    """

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
        """List the assets.

        Returns:
            Their names, in the order of the config.
        """
        return list(self._assets)

    @property
    def num_envs(self) -> int:
        """The number of envs."""
        return len(self.clone_plan.env_ids)

    @property
    def env_origins(self) -> Any:
        """The position of each env's origin, as a NumPy array of shape `(num_envs, 3)`."""
        return self.clone_plan.positions.copy()

    @property
    def env_prim_paths(self) -> list[str]:
        """The path of each env's root prim."""
        return self.clone_plan.env_paths

    @property
    def rigid_objects(self) -> dict[str, RigidObject]:
        """The assets that are rigid bodies, by name."""
        return {name: asset for name, asset in self._assets.items() if isinstance(asset, RigidObject)}

    @property
    def articulations(self) -> dict[str, Articulation]:
        """The assets that are robots, by name."""
        return {name: asset for name, asset in self._assets.items() if isinstance(asset, Articulation)}

    @property
    def sensors(self) -> dict[str, Camera]:
        """The assets that are cameras, by name."""
        return {name: asset for name, asset in self._assets.items() if isinstance(asset, Camera)}
