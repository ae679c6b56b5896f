"""Assets and their configs. Constructing an asset spawns its prototypes and queues it for replication."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jostle.cloner import REPLICATION_QUEUE, UsdReplicateContext
from jostle.cloner.physics import physics_context
from jostle.cloner.planner import destination_of, prototypes_of
from jostle.cloner.stage import current_record
from jostle.errors import JostleError, JostleTypeError, located, show
from jostle.nodes.parameters import Names
from jostle.runtime.views.names import find_names
from jostle.sim.articulation_view import ArticulationView
from jostle.sim.camera_view import CameraView
from jostle.sim.configs.base import Config, configclass
from jostle.sim.configs.optics import PinholeCameraCfg, _LightCfg
from jostle.sim.configs.spawner import SpawnerCfg
from jostle.sim.engine import POSITION_TARGETS
from jostle.sim.prim_view import PrimView
from jostle.sim.rigid_view import RigidPrimView


class AssetBase:
    """Scenery or a light. `name` is the last name in its path, unless given."""

    def __init__(self, cfg: "AssetBaseCfg", name: str | None = None) -> None:
        self.cfg, destination = cfg, destination_of(cfg)
        self.name = name or destination.rpartition("/")[2]
        if isinstance(self, PrimView):
            PrimView.__init__(self, destination.replace("{}", ".*"), self.name)
        with current_record().all_or_nothing():
            for path, spawner in prototypes_of(cfg):
                self._spawn(path, spawner)
        physical = not isinstance(cfg.spawn, _LightCfg | PinholeCameraCfg)
        contexts = [physics_context(current_record())] * physical + [UsdReplicateContext]
        REPLICATION_QUEUE.extend((cfg, context) for context in contexts)

    def _spawn(self, path: str, spawner: Any) -> None:
        if spawner is None:
            if not current_record().stage.GetPrimAtPath(path):
                raise JostleError(f"{self.cfg.prim_path} has no spawner, and there is no prim at {path}")
            return
        if not isinstance(spawner, SpawnerCfg):
            raise JostleTypeError(f"the spawn of {self.cfg.prim_path} must be a spawner, got {show(spawner)}")
        spawner = spawner._as_rigid_body() if isinstance(self, RigidObject) else spawner
        spawner.func(path, spawner, self.cfg.init_state.pos, self.cfg.init_state.rot)


class RigidObject(AssetBase, RigidPrimView):
    """A rigid body in each env, and the view of them. A shape needs no `rigid_props` or `collision_props`."""


class Camera(AssetBase, CameraView):
    """A camera in each env, and the view of them."""


class Articulation(AssetBase, ArticulationView):
    """A robot in each env, and the view of them."""

    cfg: "ArticulationCfg"

    def __init__(self, cfg: "ArticulationCfg", name: str | None = None) -> None:
        super().__init__(cfg, name)
        if cfg.init_state.joint_pos or cfg.actuators:
            self._record.on_play.append(self._take_initial_values)

    def _take_initial_values(self) -> None:
        settings: list[tuple[str, Sequence[str], float | None]] = [
            (name, [joints], value)
            for joints, value in self.cfg.init_state.joint_pos.items()
            for name in ("joint_positions", POSITION_TARGETS)
        ]
        for actuator in self.cfg.actuators.values():
            settings += [
                (name, actuator.joint_names_expr, getattr(actuator, name))
                for name in ("stiffness", "damping")
            ]
        known = [name for part in self._parts() for name in part.names.dofs]
        for attribute, patterns, value in settings:
            with located(f"asset {self.name!r}"):
                names = [
                    name
                    for pattern in Names().parse("joint_names_expr", patterns)
                    for name in self._joints_named(pattern, known)
                ]
                for part in self._parts():
                    self._write(
                        {attribute: value}, part.rows, np.flatnonzero(np.isin(part.names.dofs, names))
                    )

    def _joints_named(self, pattern: str, known: list[str]) -> tuple[str, ...]:
        try:
            return find_names("joints", [pattern], known)
        except JostleError:
            # The name may belong to a variant that no env drew.
            plan, destination = self._record.plan, destination_of(self.cfg)
            if plan and not plan.clone_mask[np.equal(plan.destinations, destination)].any(axis=1).all():
                return ()
            raise


@configclass
class AssetBaseCfg(Config):
    """`prim_path` begins with "{ENV_REGEX_NS}" for an asset in each env. Any other is shared by all."""

    @configclass
    class InitialStateCfg(Config):
        """Relative to the parent prim, with w first."""

        pos: Sequence[float] = (0.0, 0.0, 0.0)
        rot: Sequence[float] = (1.0, 0.0, 0.0, 0.0)

    prim_path: str = ""
    spawn: SpawnerCfg | None = None
    """None for a prim that is there already."""
    init_state: InitialStateCfg = InitialStateCfg()
    class_type: type = AssetBase


@configclass
class RigidObjectCfg(AssetBaseCfg):
    class_type: type = RigidObject


@configclass
class ImplicitActuatorCfg(Config):
    """The gains of some joints' drives. None keeps the asset's."""

    joint_names_expr: Sequence[str]
    stiffness: float | None = None
    damping: float | None = None


@configclass
class ArticulationCfg(AssetBaseCfg):
    @configclass
    class InitialStateCfg(AssetBaseCfg.InitialStateCfg):
        joint_pos: Mapping[str, float] = {}
        """By name or regular expression: where joints start, and where their drives hold them."""

    init_state: InitialStateCfg = InitialStateCfg()
    actuators: Mapping[str, ImplicitActuatorCfg] = {}
    class_type: type = Articulation


@configclass
class CameraCfg(AssetBaseCfg):
    spawn: SpawnerCfg | None = PinholeCameraCfg()
    class_type: type = Camera
